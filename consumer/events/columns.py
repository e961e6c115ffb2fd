"""What the scanner reads and writes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import Bytes, Flags, Ints, Words
from algorithms.arrays.ragged import Ragged, join
from algorithms.model.sets import MAX_ID_BYTES
from consumer.events.faults import VALID
from consumer.events.framing import PADDING

Payloads: TypeAlias = Sequence[bytes | None]
"""The values or the keys of some records."""


class Buffer(NamedTuple):
    """Byte strings end to end, and then padding. A null has the length -1."""

    data: Bytes
    lengths: Ints

    @classmethod
    def of(cls, payloads: Sequence[Any]) -> "Buffer":
        try:
            lengths = np.fromiter(map(len, payloads), np.int64, len(payloads))
        except TypeError:
            lengths = np.array([-1 if item is None else len(item) for item in payloads], np.int64)
            payloads = [item for item in payloads if item]
        return cls(join([*payloads, bytes(PADDING)], np.uint8), lengths)


class Columns(NamedTuple):
    """The fields that were found, with a row for each record. A faulty record has none."""

    signs: Ints
    """The op's sign: +1 inserts, -1 deletes, and 0 means that there is no op."""
    has_id: Flags
    ids: Bytes
    id_offsets: Ints
    has_elements: Flags
    elements: Words
    element_offsets: Ints
    faults: Ints
    """Each record's first fault, or VALID."""
    numbers: Ints
    places: Ints
    """The number and the place that the fault's message quotes."""

    @classmethod
    def empty(cls, rows: int, elements: Words) -> "Columns":
        """Make room for that many records. Their fingerprints go into `elements`."""
        return cls(
            signs=np.empty(rows, np.int64),
            has_id=np.empty(rows, bool),
            ids=np.empty(rows * MAX_ID_BYTES, np.uint8),
            id_offsets=np.zeros(rows + 1, np.int64),
            has_elements=np.empty(rows, bool),
            elements=elements,
            element_offsets=np.zeros(rows + 1, np.int64),
            faults=np.empty(rows, np.int64),
            numbers=np.zeros(rows, np.int64),
            places=np.zeros(rows, np.int64),
        )

    def copy_ids(self) -> Ragged:
        return Ragged(self.ids[: self.id_offsets[-1]].copy(), self.id_offsets)

    def copy_elements(self) -> Ragged:
        return Ragged(self.elements[: self.element_offsets[-1]].copy(), self.element_offsets)

    def reject(self, rows: Flags, fault: int) -> None:
        """Give the flagged records this fault, unless they have one already."""
        if rows.any():
            self.faults[rows & (self.faults == VALID)] = fault
