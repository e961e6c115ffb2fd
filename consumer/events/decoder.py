"""Decodes a batch of records. An invalid record is set aside, and does not affect the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.batch import Batch
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.model.shape import KernelShape
from algorithms.model.times import TimeReader
from consumer.events import faults
from consumer.events.columns import Buffer, Columns, Payloads
from consumer.events.conditions import RecordFilter
from consumer.events.envelopes.base import Envelope
from consumer.events.event_times import EventTimes
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.field_names import UNSEEN_OP
from consumer.events.framing import PADDING
from consumer.events.hints import FAULTS_WITH_HINTS, hint_for
from consumer.events.scanner import Scanner
from consumer.logs import log


@dataclass(frozen=True)
class Decoded:
    """Holds the events of the valid records, and a rejection for each invalid one."""

    batch: Batch
    rejections: list[Rejection]
    """The rejections are in the order of their records."""
    nbytes: int
    """This is the total size of the records' values, valid or not."""
    skipped: int = 0
    """This many records were left out by the filter."""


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
        hints: bool = False,
    ) -> None:
        names = envelope.field_names
        self._scanner = Scanner(names, shape.seed, times or TimeReader())
        self._times = EventTimes(times, bool(names.time_field)) if times else None
        self._envelope, self._filter, self._hints = envelope, record_filter, hints
        self._explainer = FaultExplainer(names)
        self._size_limit = shape.size_limit
        self._doubts_op = names.names_an_op and not names.needs_op

    def decode(
        self,
        values: Payloads,
        keys: Callable[[], Payloads],
        timestamps: Callable[[], Ints] | None = None,
    ) -> Decoded:
        """Decode records' values. An invalid record becomes a rejection, and raises nothing.

        `keys` and `timestamps` return those of the records, and are called only if they are needed.
        """
        buffer = Buffer.of(values)
        left_out = self._filter.left_out(buffer) if self._filter else None
        found, texts = self._scanner.scan(buffer), dict[int, str]()
        if left_out is not None:
            found.faults[left_out] = faults.FILTERED_OUT
        self._warn_of_unseen_op(found)
        batch = self._envelope.interpret(found, keys)
        self._reject_large_sets(batch, found)
        if self._times:
            times, texts = self._times.read(
                buffer, found, timestamps or (lambda: np.full(len(values), -1))
            )
            batch = replace(batch, times=times)
        if not found.faults.any():
            return Decoded(batch, [], len(buffer.data) - PADDING)
        rejections = list(self._explain(values, buffer, found, texts))
        batch = batch.take(np.flatnonzero(found.faults == faults.VALID))
        skipped = len(values) - len(batch) - len(rejections)
        return Decoded(batch, rejections, len(buffer.data) - PADDING, skipped)

    def _warn_of_unseen_op(self, found: Columns) -> None:
        """Warn if the first valid records all lack the op, since its flag may be misspelt."""
        if self._doubts_op and not found.faults.all():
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
        self, values: Payloads, buffer: Buffer, found: Columns, texts: dict[int, str]
    ) -> Iterator[Rejection]:
        unhinted = set(FAULTS_WITH_HINTS if self._hints else ())
        invalid = (found.faults != faults.VALID) & (found.faults != faults.FILTERED_OUT)
        for row in np.flatnonzero(invalid).tolist():
            fault, text = int(found.faults[row]), texts.get(row, "")
            number, place = int(found.fault_numbers[row]), int(found.fault_places[row])
            if fault == faults.UNKNOWN_OP:
                text = bytes(buffer.data[place : place + min(number, 40)]).decode(errors="replace")
            rejection = self._explainer.explain(row, fault, number, place, text)
            if fault in unhinted:
                unhinted.remove(fault)
                hint = hint_for(values[row], self._envelope.field_names)
                rejection = replace(rejection, message=rejection.message + hint)
            yield rejection
