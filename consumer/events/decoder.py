"""Decodes a batch of records. An invalid record is set aside, and does not affect the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.model.batch import Batch
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.model.shape import KernelShape
from consumer.events import faults
from consumer.events.columns import Buffer, Columns, Payloads
from consumer.events.envelopes.base import Envelope
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.framing import PADDING
from consumer.events.scanner import Scanner


@dataclass(frozen=True)
class Decoded:
    """Holds the events of the valid records, and a rejection for each invalid one."""

    batch: Batch
    rejections: list[Rejection]
    """The rejections are in the order of their records."""
    nbytes: int
    """This is the total size of the records' values, valid or not."""


class Decoder:
    """Runs records through the scanner and the envelope. Only one thread may use it at a time."""

    def __init__(self, shape: KernelShape, envelope: Envelope) -> None:
        self._scanner, self._envelope = Scanner(envelope.field_names, shape.seed), envelope
        self._explainer = FaultExplainer(envelope.field_names)
        self._size_limit = shape.size_limit

    def decode(self, values: Payloads, keys: Callable[[], Payloads]) -> Decoded:
        """Decode records' values. An invalid record becomes a rejection, and raises nothing.

        `keys` returns the records' keys, and is called only if the envelope needs them.
        """
        buffer = Buffer.of(values)
        found = self._scanner.scan(buffer)
        batch = self._envelope.interpret(found, keys)
        self._reject_large_sets(batch, found)
        rejections = [
            self._explain(buffer, found, row) for row in np.flatnonzero(found.faults).tolist()
        ]
        if rejections:
            batch = batch.take(np.flatnonzero(found.faults == faults.VALID))
        return Decoded(batch, rejections, len(buffer.data) - PADDING)

    def _reject_large_sets(self, batch: Batch, found: Columns) -> None:
        """Reject sets larger than --max-set-size. A repeated element counts once."""
        limit = self._size_limit
        if limit < MAX_SET_SIZE and batch.elements.lengths.max(initial=0) > limit:
            large = (batch.sets.sizes > limit) & (found.faults == faults.VALID)
            found.reject(large, faults.ABOVE_MAX_SET_SIZE)
            found.fault_numbers[large] = batch.sets.sizes[large]

    def _explain(self, buffer: Buffer, found: Columns, row: int) -> Rejection:
        fault, number, place = (
            int(found.faults[row]),
            int(found.fault_numbers[row]),
            int(found.fault_places[row]),
        )
        op = buffer.data[place : place + min(number, 40)] if fault == faults.UNKNOWN_OP else b""
        return self._explainer.explain(
            row, fault, number, place, bytes(op).decode(errors="replace")
        )
