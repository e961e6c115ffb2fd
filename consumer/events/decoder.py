"""Decodes a batch of records. An invalid record is set aside, and does not affect the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.batch import Batch
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.model.shape import KernelShape
from algorithms.model.times import TimeReader
from consumer.events import faults
from consumer.events.columns import Buffer, Columns, Headers, Payloads, Records
from consumer.events.conditions import RecordFilter
from consumer.events.envelopes.base import Envelope
from consumer.events.event_costs import EventCosts
from consumer.events.event_times import EventTimes
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.field_names import UNSEEN_OP
from consumer.events.framing import PADDING
from consumer.events.hints import FAULTS_WITH_HINTS, hint_for, is_framed
from consumer.events.scanner import Scanner
from consumer.events.wrappers import unquoted
from consumer.logs import log

_MAY_BE_FRAMED = faults.EMPTY_VALUE, faults.MALFORMED, faults.NOT_A_MAP


@dataclass(frozen=True)
class Decoded:
    """Holds the events of the valid records, and a rejection for each invalid one."""

    batch: Batch
    rejections: list[Rejection]
    """The rejections are in the order of their records."""
    nbytes: int
    """This is the total size of the records' values, valid or not."""
    rows: Ints
    """This holds, for each event of `batch`, the position of its record."""
    skipped: int = 0
    """This many valid records failed --where, or were not about a row."""
    accepted: int = 0
    """This many records were not rejected."""
    truncate_index: int | None = None
    """If a record emptied the table, this is the first such. `batch` then starts after the last."""


Converter: TypeAlias = Callable[[Records], tuple[Records, dict[int, str]]]
"""A converter rewrites records as JSON or MessagePack, and says by row why some could not be."""


class Decoder:
    """Runs records through the scanner and the envelope. Only one thread may use it at a time.

    Events get a time only if `times` is given. With `hints`, the first rejection for a missing
    field in each call also says which fields the record has.
    """

    def __init__(
        self,
        shape: KernelShape,
        envelope: Envelope,
        times: TimeReader | None = None,
        record_filter: RecordFilter | None = None,
        converter: Converter | None = None,
        hints: bool = False,
    ) -> None:
        names = envelope.field_names
        self._scanner = Scanner(envelope.scanned_names, shape.seed, times or TimeReader())
        self._times = EventTimes(times, bool(names.time_field)) if times else None
        self._costs = shape.costs and EventCosts(shape.costs, not envelope.mode.last_event_wins)
        self._envelope, self._filter, self._hints = envelope, record_filter, hints
        self._converter, self._explainer = converter, FaultExplainer(names)
        self._size_limit, self._elements_path = shape.size_limit, envelope.scanned_names.paths[2]
        self._doubts_op = names.names_an_op and not names.needs_op

    def decode(
        self,
        values: Payloads,
        keys: Callable[[], Payloads],
        timestamps: Callable[[], Ints] | None = None,
        headers: Callable[[], Headers] | None = None,
    ) -> Decoded:
        """Decode records' values. An invalid record becomes a rejection, and raises nothing.

        The other arguments return those parts of the records, and are called only if needed. What
        the converter raises is passed on, and the call may then be repeated.
        """
        records = Records(
            values,
            keys,
            timestamps or (lambda: np.full(len(values), -1)),
            cache(headers or (lambda: [None] * len(values))),
        )
        records, texts = self._converter(records) if self._converter else (records, {})
        records, buffer, found = self._scan(records)
        if inner := unquoted(records.values, found, self._elements_path):
            records, buffer, found = self._scan(replace(records, values=inner))
        found.faults[list(texts)] = faults.UNREADABLE_FRAME
        self._warn_of_unseen_op(found)
        batch = self._envelope.interpret(found, records)
        self._reject_large_sets(batch, found)
        if self._times:
            times, time_texts = self._times.read(buffer, found, records.timestamps)
            notes = self._times.of_skipped(buffer, found, times)
            batch, texts = replace(batch, times=times, time_notes=notes), texts | time_texts
        if self._costs:
            batch, cost_texts = self._costs.read(buffer, found, batch)
            texts |= cost_texts
        nbytes = len(buffer.data) - PADDING
        if records.values is not values:
            nbytes = sum(map(len, filter(None, values)))
        if not found.faults.any():
            return Decoded(
                batch, [], nbytes, np.arange(len(batch)), int(found.skipped.sum()), len(values)
            )
        invalid = ~np.isin(found.faults, (faults.VALID, faults.FILTERED_OUT, faults.TRUNCATE))
        rejections = list(self._explain(np.flatnonzero(invalid), records, buffer, found, texts))
        truncates, kept = (
            np.flatnonzero(found.faults == faults.TRUNCATE),
            np.flatnonzero(found.faults == faults.VALID),
        )
        kept = kept[kept > truncates.max(initial=-1)]
        return Decoded(
            batch.take(kept),
            rejections,
            nbytes,
            kept,
            skipped=int((found.skipped & ~invalid).sum()),
            accepted=len(values) - len(rejections),
            truncate_index=int(truncates[0]) if len(truncates) else None,
        )

    def _scan(self, wrapped: Records) -> tuple[Records, Buffer, Columns]:
        records = self._envelope.unwrap(wrapped)
        buffer = Buffer.of(records.values)
        skipped = self._filter.left_out(buffer) if self._filter else False
        found = self._scanner.scan(buffer)
        found.skipped[:] = skipped
        return records, buffer, found

    def _warn_of_unseen_op(self, found: Columns) -> None:
        """Warn if the first valid records all lack the op, since its flag may be misspelt."""
        if self._doubts_op and not (found.faults | found.skipped).all():
            self._doubts_op = False
            if not found.signs.any():
                log.warning(UNSEEN_OP, self._envelope.field_names.op_field)

    def _reject_large_sets(self, batch: Batch, found: Columns) -> None:
        """Reject sets larger than --max-set-size. A repeated element counts once."""
        limit = self._size_limit
        if limit < MAX_SET_SIZE and batch.elements.lengths.max(initial=0) > limit:
            large = (batch.sets.sizes > limit) & (found.faults == faults.VALID)
            found.reject(large, faults.ABOVE_MAX_SET_SIZE)
            found.fault_numbers[large] = batch.sets.sizes[large]

    def _explain(
        self, rows: Ints, records: Records, buffer: Buffer, found: Columns, texts: dict[int, str]
    ) -> Iterator[Rejection]:
        unhinted, envelope = set(FAULTS_WITH_HINTS if self._hints else ()), self._envelope
        for row in rows.tolist():
            fault, text, value = int(found.faults[row]), texts.get(row, ""), records.values[row]
            if (
                fault in _MAY_BE_FRAMED
                and not self._converter
                and is_framed(value, records.headers()[row])
            ):
                fault = faults.NEEDS_REGISTRY
            number, place = int(found.fault_numbers[row]), int(found.fault_places[row])
            if fault == faults.UNKNOWN_OP:
                text = bytes(buffer.data[place : place + min(number, 40)]).decode(errors="replace")
            rejection = self._explainer.explain(row, fault, number, place, text)
            if fault in unhinted:
                unhinted.remove(fault)
                hint = hint_for(
                    value, envelope.field_names, envelope.row_prefix, envelope.holds_rows
                )
                rejection = replace(rejection, message=rejection.message + hint)
            yield rejection
