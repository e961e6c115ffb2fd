"""This module advances a job in two ways: by input events, or by its workers' partial kernels."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from algorithms.model.batch import Batch
from consumer.errors import Failure, StopAfterSaving
from consumer.events.causes import causes_of
from consumer.events.decoder import Decoded
from consumer.job_config import JobConfig
from consumer.kafka.gaps import RESET_ADVICE
from consumer.kafka.reader import Reader, decode_messages, describe_location
from consumer.kafka.watcher import TopicWatcher
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.service.job_state import JobState
from consumer.service.metrics import Metrics
from consumer.service.rejects import RejectedRecords
from consumer.state import partials

_BATCH_READS = 16
_BATCH_BYTES = 4 * 2**20
_WORKER_SILENCE_SECONDS = 30


class Feed(Protocol):
    """A feed reads a topic and applies it to the job. Only the loop's thread calls it."""

    def apply_available(self, job: JobState) -> None:
        """Apply what has arrived, and advance the job's progress. Wait briefly if nothing has."""

    def track_input_ends(self, job: JobState, ends: Mapping[int, int]) -> None:
        """Take up any new partitions in `ends`, and reconnect if records are not arriving."""

    def finished(self, job: JobState) -> bool:
        """Return whether the job has reached the ends that --until-end stops at."""


class EventFeed:
    """This feed decodes the input's records, and applies their events."""

    def __init__(
        self, reader: Reader, config: JobConfig, rejects: RejectedRecords | None, metrics: Metrics
    ) -> None:
        """If `rejects` is None, the job stops just before the first invalid record."""
        self._reader, self._rejects, self._metrics = reader, rejects, metrics
        self._decoder, self._follows_clock = config.new_decoder(), config.follows_clock
        self._offsets: dict[int, int] = {}
        self._decoding_seconds = 0.0

    def apply_available(self, job: JobState) -> None:
        """Decode several reads, and apply them as one batch.

        Small reads stay in the processor's cache, while the kernel is faster with large batches.
        """
        parts: list[Decoded] = []
        try:
            while self._read(parts) and _has_room(parts):
                pass
        except StopAfterSaving:
            self._apply(job, parts)
            raise
        self._apply(job, parts)

    def track_input_ends(self, job: JobState, ends: Mapping[int, int]) -> None:
        if added := ends.keys() - self._reader.positions.keys():
            log.info("reading the new partitions %s from their start", sorted(added))
            self._reader.assign(dict.fromkeys(added, 0))
        self._reader.reconnect_if_starved(ends)

    def finished(self, job: JobState) -> bool:
        return self._reader.at_end

    def _read(self, parts: list[Decoded]) -> bool:
        """Decode one read into `parts`, and return whether more records are waiting."""
        messages: list[Any] = self._reader.read()
        self._offsets = dict(self._reader.positions)
        if not messages:
            return False
        started, decoded = time.perf_counter(), decode_messages(self._decoder, messages)
        for rejection in decoded.rejections:
            if self._rejects is None:
                unread = reversed(messages[rejection.index :])
                self._offsets |= {message.partition(): message.offset() for message in unread}
                parts.append(decode_messages(self._decoder, messages[: rejection.index]))
                location = describe_location(messages[rejection.index])
                raise StopAfterSaving(
                    f"stopped before the invalid record at {location}: {rejection.message}. "
                    "To set it aside and go on, use --on-invalid reject"
                )
            self._rejects.add(messages[rejection.index], rejection)
        parts.append(decoded)
        self._decoding_seconds += time.perf_counter() - started
        return self._reader.has_backlog

    def _apply(self, job: JobState, parts: list[Decoded]) -> None:
        started, metrics = time.perf_counter(), self._metrics
        batch = Batch.concat([part.batch for part in parts])
        late = job.apply(batch, follow_clock=self._follows_clock)
        if parts:
            deletes, filtered = int((batch.signs < 0).sum()), sum(part.skipped for part in parts)
            metrics.events.labels("insert").inc(len(batch) - deletes - late)
            metrics.events.labels("delete").inc(deletes)
            metrics.skipped.labels("where").inc(filtered)
            metrics.skipped.labels("window").inc(late)
            metrics.input_bytes.inc(sum(part.nbytes for part in parts))
            metrics.batch_seconds.observe(self._decoding_seconds + time.perf_counter() - started)
            self._decoding_seconds = 0.0
            job.progress = job.progress.with_accepted(len(batch) + filtered, filtered + late)
        job.progress = job.progress.advanced(self._offsets, self._reader.epochs)
        if rejections := [rejection for part in parts for rejection in part.rejections]:
            job.progress = job.progress.with_rejects(len(rejections), causes_of(rejections))


def _has_room(parts: list[Decoded]) -> bool:
    return len(parts) < _BATCH_READS and sum(part.nbytes for part in parts) < _BATCH_BYTES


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
        job.apply(Batch.concat([]), follow_clock=self._config.follows_clock)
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
        job.kernel.merge(partial.kernel)
        job.progress = job.progress.followed_by(covered)
