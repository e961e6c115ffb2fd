"""Defines the scanner's input, a `Buffer`, and its output, `Columns`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import Bytes, Flags, Ints, Words
from algorithms.arrays.ragged import Ragged, join, lengths_of
from algorithms.model.sets import MAX_ID_BYTES
from consumer.events.faults import FILTERED_OUT, VALID
from consumer.events.framing import PADDING

Payloads: TypeAlias = Sequence[bytes | None]
"""This holds either the values or the keys of some records."""


Headers: TypeAlias = Sequence[Any]
"""This holds, for each record, None or its headers as pairs of a name and bytes."""


@dataclass(frozen=True)
class Records:
    """Holds some records. All but their values take time to fetch, so those are functions."""

    values: Payloads
    keys: Callable[[], Payloads]
    timestamps: Callable[[], Ints]
    headers: Callable[[], Headers]
    key_failures: dict[int, str] = field(default_factory=dict)
    """Once `keys` has been called, this says by row why a key could not be read."""


class Buffer(NamedTuple):
    """Holds byte strings end to end, followed by padding. A null has the length -1."""

    data: Bytes
    lengths: Ints

    @classmethod
    def of(cls, payloads: Sequence[Any]) -> "Buffer":
        try:
            lengths = lengths_of(payloads)
        except TypeError:
            lengths = np.array([-1 if item is None else len(item) for item in payloads], np.int64)
            payloads = [item for item in payloads if item]
        return cls(join([*payloads, bytes(PADDING)], np.uint8), lengths)


class Columns(NamedTuple):
    """Holds the fields that the scanner found, with a row for each record.

    A record in which the scanner found a fault has no id and no elements.
    """

    signs: Ints
    """A sign is +1 for an insert, -1 for a delete, and 0 for a record without an op."""
    has_id: Flags
    null_id: Flags
    """This tells a field that is null from one that is absent. So does `null_elements`."""
    ids: Bytes
    id_offsets: Ints
    """Row i's id is ids[id_offsets[i] : id_offsets[i + 1]]."""
    has_elements: Flags
    null_elements: Flags
    elements: Words
    element_offsets: Ints
    """These offsets divide the fingerprints in `elements` into rows in the same way."""
    times: Ints
    """A time is in milliseconds. It is NO_TIME if absent, and UNREAD if Python must read it."""
    time_spans: Ints
    """For an UNREAD time, a row holds the start and the end of its text in the buffer.

    The end is negated if the bytes are a MessagePack value instead of text.
    """
    costs: Ints
    """If costs are read, a row holds the token's kind, and then a span as in `time_spans`.

    For a whole number, the number takes the place of the span's start.
    """
    faults: Ints
    """This holds each record's first fault, or VALID."""
    fault_numbers: Ints
    """This holds the token kind, size or byte position that the fault's message needs."""
    fault_places: Ints
    """This holds a bad element's number from 1, or where an unknown op starts in the buffer."""
    skipped: Flags
    """The decoder flags the records that fail --where, and the envelope may change that."""

    @classmethod
    def empty(
        cls, rows: int, elements: Words, spare_id_bytes: int = 0, costs: bool = False
    ) -> "Columns":
        """Allocate columns for `rows` records. Their fingerprints will go into `elements`."""
        return cls(
            signs=np.empty(rows, np.int64),
            has_id=np.empty(rows, bool),
            null_id=np.empty(rows, bool),
            null_elements=np.empty(rows, bool),
            ids=np.empty(rows * MAX_ID_BYTES + spare_id_bytes + PADDING, np.uint8),
            id_offsets=np.zeros(rows + 1, np.int64),
            has_elements=np.empty(rows, bool),
            elements=elements,
            element_offsets=np.zeros(rows + 1, np.int64),
            times=np.empty(rows, np.int64),
            time_spans=np.empty((rows, 2), np.int64),
            costs=np.empty((rows * costs, 3), np.int64),
            skipped=np.zeros(rows, bool),
            faults=np.empty(rows, np.int64),
            fault_numbers=np.zeros(rows, np.int64),
            fault_places=np.zeros(rows, np.int64),
        )

    def copy_ids(self) -> Ragged:
        return Ragged(self.ids[: self.id_offsets[-1]].copy(), self.id_offsets)

    def copy_elements(self) -> Ragged:
        return Ragged(self.elements[: self.element_offsets[-1]].copy(), self.element_offsets)

    def drop_skipped(self) -> None:
        self.faults[self.skipped] = FILTERED_OUT

    def reject(self, rows: Flags, fault: int) -> None:
        """Give the flagged records this fault, unless they have one already."""
        if rows.any():
            self.faults[rows & (self.faults == VALID)] = fault
