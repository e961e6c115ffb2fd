"""Decodes a batch of records. An invalid record is set aside, and does not affect the others."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.batch import Batch
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.model.shape import KernelShape
from algorithms.time.times import TimeReader
from consumer.clock import SYSTEM_CLOCK, Clock
from consumer.events import faults
from consumer.events.columns import Buffer, Columns, Records
from consumer.events.conditions import RecordFilter
from consumer.events.envelopes.base import Envelope
from consumer.events.event_costs import EventCosts
from consumer.events.event_times import EventTimes
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.field_names import UNSEEN_OP
from consumer.events.framing import PADDING
from consumer.events.hints import FAULTS_WITH_HINTS, fault_of_frame, hint_for
from consumer.events.remedies import Origin, Remedies
from consumer.events.scanner import Scanner
from consumer.events.wrappers import unquoted
from consumer.logs import log
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings

_MAY_BE_FRAMED = faults.EMPTY_VALUE, faults.MALFORMED, faults.NOT_A_MAP, faults.UNREADABLE_FRAME
_FAULTS_OF_KEYS = faults.VALID, faults.ID_NOT_TEXT, faults.ID_TOO_LONG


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
    warnings: dict[str, str] = field(default_factory=dict)
    """This holds, by warning code, what looks wrong in all the records so far."""


class Converter(Protocol):
    def __call__(self, records: Records) -> tuple[Records, dict[int, str]]:
        """Rewrite records as JSON or MessagePack, and say by row why some could not be."""

    def warnings(self) -> dict[str, str]:
        """Return, by warning code, what looks wrong in the records so far."""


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
        remedies: Remedies | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        names = envelope.field_names
        self._scanner = Scanner(envelope.scanned_names, shape.seed, times or TimeReader())
        self._times = EventTimes(times, bool(names.time_field), clock) if times else None
        self._costs = shape.costs and EventCosts(shape.costs, not envelope.mode.last_event_wins)
        self._envelope, self._filter, self._hints = envelope, record_filter, hints
        self._converter = converter
        self._remedies = remedies or Remedies(Settings(), shape, Origin.TOPIC)
        ops = envelope.scanned_names if envelope.holds_rows else None
        self._explainer = FaultExplainer(self._remedies, names, ops)
        self._logged: set[str] = set()
        self._size_limit, self._elements_path = shape.size_limit, envelope.scanned_names.paths[2]
        self._doubts_op = names.names_an_op and not names.needs_op

    def decode(self, batch_of_records: RecordBatch) -> Decoded:
        """Decode records. An invalid record becomes a rejection, and raises nothing.

        What the converter raises is passed on, and the call may then be repeated.
        """
        given, values = batch_of_records, batch_of_records.values
        records = Records(
            values, lambda: given.keys, lambda: given.timestamps.copy(), lambda: given.headers
        )
        records, texts = self._converter(records) if self._converter else (records, {})
        records, buffer, found = self._scan(records)
        if inner := unquoted(records.values, found, self._elements_path):
            records, buffer, found = self._scan(replace(records, values=inner))
        tested = self._filter.paths if self._filter else []
        if simple := self._envelope.simplified(records.values, found, tested):
            records, buffer, found = self._scan(replace(records, values=simple))
        found.faults[list(texts)] = faults.UNREADABLE_FRAME
        self._warn_of_unseen_op(found)
        batch = self._envelope.interpret(found, records)
        texts |= _reject_unread_keys(records, batch, found)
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
            rows, skipped = np.arange(len(batch)), int(found.skipped.sum())
            return Decoded(batch, [], nbytes, rows, skipped, len(values), warnings=self._warnings())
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
            warnings=self._warnings(),
        )

    def _warnings(self) -> dict[str, str]:
        warnings = self._converter.warnings() if self._converter else {}
        for code in warnings.keys() - self._logged:
            log.warning("%s", warnings[code])
        self._logged |= warnings.keys()
        return warnings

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
            if fault in _MAY_BE_FRAMED:
                framed = fault_of_frame(value, records.headers()[row])
                is_explained = self._converter and framed == faults.NEEDS_REGISTRY
                fault = fault if is_explained else framed or fault
            number, place = int(found.fault_numbers[row]), int(found.fault_places[row])
            if fault == faults.UNKNOWN_OP:
                text = bytes(buffer.data[place : place + min(number, 40)]).decode(errors="replace")
            rejection = self._explainer.explain(row, fault, number, place, text)
            if fault in unhinted:
                unhinted.remove(fault)
                names, prefix = envelope.field_names, envelope.row_prefix
                hint = hint_for(value, names, self._remedies, prefix, envelope.holds_rows)
                rejection = replace(rejection, message=rejection.message + hint)
            yield rejection


def _reject_unread_keys(records: Records, batch: Batch, found: Columns) -> dict[int, str]:
    """Reject the records that need a key which could not be read, and return why by row."""
    texts = {
        row: text
        for row, text in records.key_failures.items()
        if found.faults[row] in _FAULTS_OF_KEYS and (batch.record_keys or not found.has_id[row])
    }
    found.faults[list(texts)] = faults.UNREADABLE_FRAME
    return texts
