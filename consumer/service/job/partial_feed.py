"""This module advances a job by its workers' partial kernels."""

import time
from collections.abc import Mapping
from dataclasses import replace

from algorithms.kernels.conversion import merged
from algorithms.model.batch import Batch
from consumer.brokers.gaps import RESET_ADVICE
from consumer.brokers.watcher import TopicWatcher
from consumer.errors import Failure, StopAfterSaving
from consumer.job_config import JobConfig
from consumer.library_errors import explaining_state_errors
from consumer.service.job_state import JobState
from consumer.service.metrics import Metrics
from consumer.sources.kafka import Reader, describe_location
from consumer.state import partials

_WORKER_SILENCE_SECONDS = 30


class PartialFeed:
    """This feed merges the workers' partial kernels into the job's kernel.

    Each partial kernel names the input that it covers, so a repeat is skipped and a gap raises
    Failure.
    """

    def __init__(
        self,
        reader: Reader,
        watcher: TopicWatcher,
        config: JobConfig,
        ends: Mapping[int, int] | None,
        metrics: Metrics,
    ) -> None:
        """`reader` and `watcher` follow the partials topic, while `ends` belong to the input."""
        self._reader, self._config, self._ends, self._metrics = reader, config, ends, metrics
        self._watcher = watcher
        self.problem: str | None = None
        self._assembler = partials.ChunkAssembler()
        self._last_record_time = time.monotonic()

    def apply_available(self, job: JobState) -> None:
        for message in self._reader.read():
            self._last_record_time = time.monotonic()
            place = describe_location(message)
            with explaining_state_errors(f"the partial kernel at {place}"):
                if data := self._assembler.add(message):
                    with self._metrics.batch_seconds.time():
                        self._merge(job, partials.decode(data, self._config.new_kernel()), place)
        job.apply(Batch.concat([]), **self._config.window_moves)
        resume = self._assembler.resume_offset(self._reader.positions[0])
        job.progress = replace(job.progress, partials_offset=resume)

    def track_input_ends(self, job: JobState, ends: Mapping[int, int]) -> None:
        job.progress = job.progress.advanced(dict.fromkeys(ends.keys() - job.progress.offsets, 0))
        self._watcher.require_same_topic()
        self._reader.reconnect_if_starved(self._watcher.ends)

    def finished(self, job: JobState) -> bool:
        if self._ends is None:
            return False
        if all(job.progress.offsets.get(p, 0) >= end for p, end in self._ends.items()):
            return True
        if time.monotonic() - self._last_record_time > _WORKER_SILENCE_SECONDS:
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
        if all(end <= reached.get(p, 0) for p, end in covered.offsets.items()):
            return
        for partition, start in partial.starts.items():
            if start != reached.get(partition, 0):
                raise Failure(
                    f"the partial kernel at {place} starts at offset {start} of input partition "
                    f"{partition}, but the job has reached {reached.get(partition, 0)}, so the "
                    f"workers' offsets were changed or partial kernels were lost; {RESET_ADVICE}"
                )
        # Workers that have no budget will go on without one, so the job must too.
        job.kernel = merged(job.kernel, partial.kernel, smaller_limit=True)
        job.progress = job.progress.followed_by(covered)
        job.order = job.order.merged(partial.order)
