"""This module advances a job by the events of its input topic."""

import time
from collections.abc import Mapping
from typing import Any

from algorithms.model.batch import Batch
from consumer.errors import StopAfterSaving
from consumer.events.causes import causes_of
from consumer.events.decoder import Decoded
from consumer.job_config import JobConfig
from consumer.kafka.reader import Reader, decode_messages, describe_location
from consumer.logs import log
from consumer.service.job_state import JobState
from consumer.service.metrics import Metrics
from consumer.service.rejects import RejectedRecords

_BATCH_READS = 16
_BATCH_BYTES = 4 * 2**20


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
