"""This module advances a job by its workers' partial kernels."""

from dataclasses import replace

from algorithms.kernels.conversion import merged
from consumer.brokers.base import Watcher
from consumer.clock import Timer
from consumer.errors import RESET_ADVICE, Failure, StopAfterSaving
from consumer.job_config import JobConfig
from consumer.library_errors import explaining_state_errors
from consumer.records import Offsets
from consumer.service.job_state import JobState
from consumer.service.status import Status
from consumer.sources.base import Source
from consumer.state import partials

_WORKER_SILENCE_SECONDS = 30


class PartialFeed:
    """This feed merges the workers' partial kernels into the job's kernel.

    Each partial kernel names the input that it covers, so a repeat is skipped and a gap raises
    Failure.
    """

    def __init__(
        self,
        source: Source,
        watcher: Watcher,
        config: JobConfig,
        ends: Offsets | None,
        status: Status,
    ) -> None:
        """`source` and `watcher` follow the partials topic, while `ends` belong to the input."""
        self._source, self._watcher, self._ends, self._metrics = (
            source,
            watcher,
            ends,
            status.metrics,
        )
        self._new_kernel, self._input_topic = config.new_kernel, config.settings.input_topic
        self.problem: str | None = None
        self._assembler = partials.ChunkAssembler()
        self._silence = Timer(status.clock, _WORKER_SILENCE_SECONDS)

    def apply_available(self, job: JobState) -> None:
        for record in self._source.read():
            self._silence.restart()
            with explaining_state_errors(f"the partial kernel at {record.place}"):
                if data := self._assembler.add(record):
                    with self._metrics.batch_seconds.time():
                        partial = partials.decode(data, self._input_topic, self._new_kernel())
                        self._merge(job, partial, record.place)
        job.move_window()
        [offset] = self._source.offsets.values()
        job.progress = replace(job.progress, partials_offset=self._assembler.resume_offset(offset))

    def track_input_ends(self, job: JobState, ends: Offsets) -> None:
        job.progress = job.progress.advanced(dict.fromkeys(ends.keys() - job.progress.offsets, 0))
        self._watcher.problem()  # This raises if the topic has been recreated.
        self._source.reconnect_if_starved(self._watcher.ends)

    def finished(self, job: JobState) -> bool:
        if self._ends is None:
            return False
        if job.progress.has_reached(self._ends):
            return True
        if self._silence.is_due:
            raise StopAfterSaving(
                f"no worker has written for {_WORKER_SILENCE_SECONDS} s, and the job has not "
                "reached the end of the input; start `coverstream combine` with the job's settings"
            )
        return False

    def _merge(self, job: JobState, partial: partials.PartialKernel, place: str) -> None:
        reached, covered = job.progress.offsets, partial.progress
        if covered.topic_id and job.progress.topic_id not in (None, covered.topic_id):
            raise Failure(
                f"the partial kernel at {place} was made from another input topic; {RESET_ADVICE}"
            )
        if job.progress.has_reached(covered.offsets):
            return
        for partition, start in partial.starts.items():
            if start != reached.get(partition, 0):
                raise Failure(
                    f"the partial kernel at {place} starts at offset {start} of input partition "
                    f"{partition.number}, but the job has reached {reached.get(partition, 0)}, so "
                    "the workers' offsets were changed or partial kernels were lost; "
                    f"{RESET_ADVICE}"
                )
        # Workers that have no byte limit will go on without one, so the job must too.
        job.kernel = merged(job.kernel, partial.kernel, smaller_limit=True)
        job.progress = job.progress.followed_by(covered)
        job.order = job.order.merged(partial.order)
