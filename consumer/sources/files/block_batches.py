"""Turns a file's blocks into batches, and rejects the rows that a job would reject as events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from algorithms.arrays.compiled import Flags, Ints
from algorithms.arrays.ragged import Ragged
from algorithms.errors import StreamError
from algorithms.model.batch import Batch, RecordKeys, fingerprints_of
from algorithms.model.sets import MAX_ID_BYTES, MAX_SET_SIZE
from algorithms.model.tables import are_costs, fault_of
from algorithms.time import times
from algorithms.time.parsing import UNREAD
from algorithms.time.window import MAX_LEAD
from consumer.events import faults
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.remedies import Origin, Remedies
from consumer.job_config import JobConfig
from consumer.library_errors import message_with_flags
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock

_BATCH_ROWS = 2**15
_BATCH_ELEMENTS = 2**19


class BlockConverter:
    def __init__(self, parsed: ParsedFile, config: JobConfig) -> None:
        self._config, self._holds_members = config, parsed.holds_members
        self._time_reader = times.TimeReader(parsed.time_format or "")
        self._explainer = FaultExplainer(Remedies(config.settings, config.shape, Origin.TABLE))

    def convert(self, block: SetBlock) -> tuple[Batch, list[Rejection]]:
        """Return the valid rows' events, and a rejection for each other row."""
        config, count = self._config, len(block)
        fingerprints = fingerprints_of(block.elements.texts, config.spec.seed)
        batch = Batch(
            np.ones(count, np.int64) if block.signs is None else block.signs,
            block.ids.texts.take(block.ids.codes),
            Ragged(fingerprints[block.elements.codes], block.offsets),
            RecordKeys([None] * count, [False] * count) if config.needs_ledger else None,
            block.times if config.window else None,
            block.costs if config.costs_are_in_events else None,
        )
        found = np.full(count, faults.VALID)
        for fault, rows in self._checks(batch):
            found[rows & (found == faults.VALID)] = fault
        invalid = np.flatnonzero(found).tolist()
        rejections = [self._explain(block, batch, row, int(found[row])) for row in invalid]
        if batch.costs is not None:
            batch = replace(batch, costs=np.where(self._needs_cost(batch), batch.costs, 0))
        return batch.take(np.flatnonzero(found == faults.VALID)) if invalid else batch, rejections

    def _checks(self, batch: Batch) -> Iterator[tuple[int, Flags]]:
        """Yield each fault with the rows that have it. A row is rejected for its first."""
        config, sizes, limit = self._config, batch.elements.lengths, self._config.shape.size_limit
        yield faults.UNKNOWN_OP, batch.signs == 0
        yield faults.ID_TOO_LONG, batch.ids.lengths > MAX_ID_BYTES
        yield faults.TOO_MANY_ELEMENTS, sizes > MAX_SET_SIZE
        if self._holds_members:
            yield faults.NO_MEMBER, sizes == 0
        if not config.mode.accepts_deletes:
            yield faults.DELETE_IN_APPEND, batch.signs < 0
        if self._holds_members:
            yield faults.NO_ID, batch.ids.lengths == 0
        if limit < min(MAX_SET_SIZE, sizes.max(initial=0)):
            yield faults.ABOVE_MAX_SET_SIZE, batch.sets.sizes > limit
        if batch.times is not None:
            yield faults.BAD_TIME, batch.times == UNREAD
            yield faults.TIME_AHEAD, batch.times > times.now() + MAX_LEAD
        if batch.costs is not None:
            yield faults.BAD_COST, self._needs_cost(batch) & ~are_costs(batch.costs)
        elif costs := config.shape.costs:
            yield faults.UNLISTED_COST, self._needs_cost(batch) & (costs.of_ids(batch.ids) == 0)

    def _needs_cost(self, batch: Batch) -> Flags:
        return (batch.signs > 0) | (not self._config.mode.last_event_wins)

    def _explain(self, block: SetBlock, batch: Batch, row: int, fault: int) -> Rejection:
        line, number, text = int(block.lines[row]), 0, ""
        if fault == faults.UNKNOWN_OP:
            text = block.unreadable[line, "op"][:40]
        elif fault == faults.ID_TOO_LONG:
            number = len(batch.ids[row])
        elif fault == faults.ABOVE_MAX_SET_SIZE:
            number = int(batch.sets.sizes[row])
        elif fault == faults.BAD_TIME:
            cell = block.unreadable.get((line, "time"))
            fault, text = (
                (fault, time_fault(self._time_reader, cell)) if cell else (faults.NO_TIME, "")
            )
        elif fault == faults.TIME_AHEAD and batch.times is not None:
            text = times.iso_text(times.as_datetime(int(batch.times[row])))
        elif fault == faults.BAD_COST and batch.costs is not None:
            cost = float(batch.costs[row])
            if np.isnan(cost) and (line, "cost") not in block.unreadable:
                fault = faults.NO_COST if batch.signs[row] > 0 else faults.DELETE_WITHOUT_COST
            cell = block.unreadable.get((line, "cost"), repr(cost))
            text = f"{cell!r:.40}; {fault_of(cost, may_be_zero=False)}"
        elif fault == faults.UNLISTED_COST:
            text = repr(block.ids.text(row))
        return self._explainer.explain(row, fault, number, 0, text)


def time_fault(reader: times.TimeReader, cell: str) -> str:
    """Say why a cell is not a time."""
    try:
        reader.read(cell)
    except StreamError as error:
        return message_with_flags(error)
    raise AssertionError(cell)


def in_small_batches(batch: Batch) -> Iterator[Batch]:
    """Divide a batch, so that a kernel's working memory stays small."""
    rows: Ints = np.arange(len(batch))
    numbers = rows // _BATCH_ROWS + batch.elements.offsets[:-1] // _BATCH_ELEMENTS
    parts = np.split(rows, np.flatnonzero(np.diff(numbers)) + 1)
    yield from map(batch.take, parts) if len(parts) > 1 else [batch]
