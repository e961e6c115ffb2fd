"""Decodes a batch of records. An invalid one is set aside, and disturbs none of the others."""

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
    batch: Batch
    rejections: list[Rejection]
    """The invalid records, in their order."""
    nbytes: int


class Decoder:
    """Puts records through the scanner and the envelope. It is for one thread at a time."""

    def __init__(self, shape: KernelShape, envelope: Envelope) -> None:
        self._scanner, self._envelope = Scanner(envelope.field_names, shape.seed), envelope
        self._explainer = FaultExplainer(envelope.field_names)
        self._size_limit = shape.size_limit

    def decode(self, values: Payloads, keys: Callable[[], Payloads]) -> Decoded:
        """`keys` is called only if the envelope needs the records' keys."""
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
        """Reject sets above the declared size, where repeated elements count once."""
        limit = self._size_limit
        if limit < MAX_SET_SIZE and batch.elements.lengths.max(initial=0) > limit:
            large = (batch.sets.sizes > limit) & (found.faults == faults.VALID)
            found.reject(large, faults.ABOVE_MAX_SET_SIZE)
            found.numbers[large] = batch.sets.sizes[large]

    def _explain(self, buffer: Buffer, found: Columns, row: int) -> Rejection:
        fault, number, place = (
            int(found.faults[row]),
            int(found.numbers[row]),
            int(found.places[row]),
        )
        op = buffer.data[place : place + min(number, 40)] if fault == faults.UNKNOWN_OP else b""
        return self._explainer.reject(row, fault, number, place, bytes(op).decode(errors="replace"))
