"""Turns a file's rows or records into batches, by the same rules as a topic's."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.batch import Batch, TimeNotes
from algorithms.model.tables import weight_of
from algorithms.time.times import TimeReader
from consumer.errors import BadInput
from consumer.events.causes import Causes, causes_of, merge_causes
from consumer.events.decoder import Decoded
from consumer.events.faults import Rejection
from consumer.job_config import JobConfig
from consumer.logs import RateLimitedLog, log
from consumer.records import RecordBatch
from consumer.sources.files.block_batches import BlockConverter, in_small_batches
from consumer.sources.files.set_blocks import SetBlock
from consumer.sources.files.source import Chunk, Source
from consumer.stages import through_stage
from consumer.state.progress import Progress


class FileDecoder:
    """Decodes and counts the records of one file, and logs the invalid ones unless `quiet`."""

    def __init__(
        self,
        source: Source,
        config: JobConfig,
        on_invalid: str,
        quiet: bool = False,
        checks_times: bool = False,
    ) -> None:
        """Times are read if the job has a window, or with `checks_times`."""
        self._source, self._stops, self._quiet = source, on_invalid == "stop", quiet
        time_format = source.parsed.time_format if config.window or checks_times else None
        self._decoder = config.new_standard_decoder(
            single_members=source.parsed.holds_members,
            times=None if time_format is None else TimeReader(time_format),
            hints=source.parsed.keeps_own_fields,
        )
        self._config = config
        self._log = RateLimitedLog()
        self.records = self.rejected = 0
        self.causes: Causes = {}

    @property
    def progress(self) -> Progress:
        """Return the counts so far of rejected, accepted and skipped records."""
        counted = Progress(rejected=self.rejected, causes=self.causes)
        skipped = self._source.parsed.notes.skipped
        return counted.with_accepted(self.records - self.rejected + skipped, skipped)

    def population(self, window: tuple[int, int] | None = None) -> float | None:
        """Return the population that is given, or else that of a file which lists it, or None.

        Call this once the file has been read. With a window, only its rows count.
        """
        config, listed = self._config, self._source.parsed.population
        if config.question.population or listed is None:
            return config.question.population
        elements, scale = listed.sample(window)
        return weight_of(elements, config.shape.weights) * scale or None

    def decode(self, chunk: Chunk) -> Decoded:
        """Decode a chunk, and add it to `records`, `rejected` and `causes`.

        With --on-invalid stop, an invalid record raises BadInput.
        """
        decoded = self._decoder.decode(RecordBatch(chunk.values))
        self._count(chunk.lines, decoded.batch, decoded.rejections)
        lines = np.array(chunk.lines)[decoded.rows]
        return replace(decoded, batch=self._with_places(decoded.batch, lines))

    def decode_keys(self, chunk: Chunk) -> list[bytes | None]:
        """Decode and count a chunk, and return each record's id, or None for an invalid record."""
        decoded = self.decode(chunk)
        ids, invalid = iter(decoded.batch.ids.to_bytes()), {r.index for r in decoded.rejections}
        return [None if index in invalid else next(ids) for index in range(len(chunk.values))]

    def batches(self) -> Iterator[Batch]:
        """Yield inserts and deletes for a kernel. Raises BadInput if every record is invalid."""
        if (blocks := self._source.parsed.blocks) is None:
            events: Iterator[Batch] = (self.decode(c).batch for c in self._source.chunks())
        else:
            events = self._batches_of(blocks)
        yield from through_stage(self._config, events)
        if skipped_times := self._source.parsed.skipped_times:
            yield replace(Batch.concat([]), time_notes=TimeNotes.concat(skipped_times))
        if self.rejected == self.records > 0:
            raise BadInput(
                f"no record of {self._source.name} is valid, for the reasons above; "
                "correct the records, or check --format"
            )
        self._source.census.is_complete = True
        if self.progress.skipped and not self.records:
            log.warning("--where has left out all of %s; check its value", self._source.name)

    def _batches_of(self, blocks: Iterable[SetBlock]) -> Iterator[Batch]:
        converter = BlockConverter(self._source.parsed, self._config)
        for block in blocks:
            batch, rejections = converter.convert(block)
            self._count(block.lines, batch, rejections)
            lines = np.delete(block.lines, [rejection.index for rejection in rejections])
            yield from in_small_batches(self._with_places(batch, lines))

    def _with_places(self, batch: Batch, lines: Ints) -> Batch:
        return batch.with_places(lambda row: self._source.place(lines[row]))

    def _count(self, lines: Sequence[int] | Ints, valid: Batch, rejected: list[Rejection]) -> None:
        for rejection in rejected:
            problem = f"{self._source.place(lines[rejection.index])}: {rejection.message}"
            if self._stops:
                raise BadInput(f"{problem}. To go on without it, use --on-invalid reject")
            if not self._quiet:
                self._log.warn(f"rejected {problem}")
        self.records += len(lines)
        self.rejected += len(rejected)
        self.causes = merge_causes(self.causes, causes_of(rejected))
        if not self._quiet:
            self._source.census.add(valid)
            self._source.parsed.notes.leave_out(len(rejected), "invalid record", "as logged above")
