"""This table records, for each element, the size of the largest set that holds it.

It has room for a fixed number of elements. When they are too many, it forgets those with the
smallest sizes, and remembers only a floor that none of them exceeds. The floor is the lowest that
leaves few enough elements, so the contents do not depend on the order of the sets.
"""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import (
    Flags,
    Int,
    Ints,
    Word,
    Words,
    compiled_without_gil,
    i64,
    inlined,
    prefetch,
    u64,
)
from algorithms.arrays.ragged import Ragged, Rows
from algorithms.arrays.serial import expect, expect_array, expect_count

_ELEMENT, _SIZE = range(2)
_MAX_LOAD = 0.7
_PREFETCH_AHEAD = 32
_NO_FLAGS = np.empty(0, bool)
SLOT_BYTES = 16


def slot_count(elements: float) -> int:
    """Return how many slots the table has for this many elements, which fill at most half."""
    return 1 << max(4, int(2 * elements - 1).bit_length())


class LargestSizes:
    def __init__(self, room: int) -> None:
        self._room, self._used = room, 0
        self.floor = 0
        """Sets of up to this size are not recorded. `contents` may raise it."""
        self._slots = np.zeros((slot_count(0), 2), np.uint64)
        """This is an open-addressed table of elements and sizes. A free slot has the size 0."""

    def load(self, state: Any) -> None:
        elements = expect_array(state["elements"], np.uint64, (None,))
        sizes = expect_array(state["sizes"], np.int64, (len(elements),))
        expect(((sizes > 0) & (sizes <= 2**62)).all(), "set sizes")
        self.raise_floor(expect_count(state["floor"]))
        self.add_pairs(elements, sizes)

    def state(self) -> dict[str, Any]:
        return dict(zip(("elements", "sizes", "floor"), self.contents(), strict=True))

    @property
    def nbytes(self) -> int:
        return self._slots.nbytes

    def contents(self) -> tuple[Words, Ints, int]:
        """Return the elements, their sizes, and the floor."""
        # This is several times as fast as indexing the rows with flags.
        entries = self._slots.take(np.flatnonzero(self._slots[:, _SIZE] > self.floor), axis=0)
        sizes = entries[:, _SIZE].astype(np.int64)
        if (excess := len(sizes) - self._room) > 0:
            self.floor = int(np.partition(sizes, excess - 1)[excess - 1])
        above = np.flatnonzero(sizes > self.floor)
        return entries[:, _ELEMENT][above], sizes[above], self.floor

    def raise_floor(self, size: int) -> None:
        """Record that any element may be in a set of this size."""
        self.floor = max(self.floor, size)

    def add(self, elements: Ragged, sizes: Ints, raised: Flags = _NO_FLAGS) -> None:
        """Record that the elements of each row are in a set of the row's size.

        If `raised` has a flag for each of the elements, it is set where a size went up.
        """
        done, progress = 0, np.zeros(1, np.int64)
        while done < len(elements.data):
            progress[0] = free = int(_MAX_LOAD * len(self._slots)) - self._used
            done = _raise_sizes(
                self._slots, elements.rows, sizes, self.floor, done, progress, raised
            )
            self._used += free - int(progress[0])
            if done < len(elements.data):
                self._rebuild(*self.contents()[:2])

    def add_pairs(self, elements: Words, sizes: Ints) -> None:
        self.add(Ragged.of_matrix(elements[:, None]), sizes)

    def merge(self, other: "LargestSizes") -> None:
        elements, sizes, floor = other.contents()
        self.raise_floor(floor)
        self.add_pairs(elements, sizes)

    def exceeded_by(self, elements: Ragged, sizes: Ints, ties_below: int = 0) -> Flags:
        """Flag the rows that `add` would record.

        Also flag those that equal the size recorded for a fingerprint below `ties_below`.
        """
        above = np.flatnonzero(sizes > self.floor)
        if 2 * len(above) < len(sizes):
            flags = np.zeros(len(sizes), bool)
            flags[above] = self.exceeded_by(elements.take(above), sizes[above], ties_below)
            return flags
        flags = np.empty(len(sizes), bool)
        _flag_rows(self._slots, elements.rows, sizes, u64(ties_below), flags)
        return flags & (sizes > self.floor)

    def _rebuild(self, elements: Words, sizes: Ints) -> None:
        self._slots, self._used = np.zeros((slot_count(len(elements)), 2), np.uint64), 0
        self.add_pairs(elements, sizes)


@inlined
def _slot_of(slots: Words, element: Word) -> Word:
    """Return the element's slot, or the free one that it would take.

    Elements that come in the order of another table's slots would crowd together if the two tables
    used the same bits of them, so the bits depend on the table's length.
    """
    mask = u64(len(slots) - 1)
    slot = _first_slot(element, mask)
    while slots[slot, _ELEMENT] != element and slots[slot, _SIZE]:
        slot = (slot + u64(1)) & mask
    return slot


@inlined
def _first_slot(element: Word, mask: Word) -> Word:
    return (element * mask >> u64(24)) & mask


@compiled_without_gil
def _raise_sizes(
    slots: Words, rows: Rows, sizes: Ints, floor: Int, start: Int, free: Ints, raised: Flags
) -> Int:
    """Record the elements from position `start` on, and count down `free[0]` for each new one.

    Return the position at which no slot was free, or the number of elements.
    """
    for row in range(len(sizes)):
        if sizes[row] > floor:
            for at in range(max(start, rows.offsets[row]), rows.offsets[row + 1]):
                slot = _slot_of(slots, rows.data[at])
                if not slots[slot, _SIZE]:
                    if not free[0]:
                        return at
                    free[0] -= 1
                if len(raised):
                    raised[at] = slots[slot, _SIZE] < u64(sizes[row])
                slots[slot, _ELEMENT] = rows.data[at]
                slots[slot, _SIZE] = max(slots[slot, _SIZE], u64(sizes[row]))
    return len(rows.data)


@compiled_without_gil
def _flag_rows(slots: Words, rows: Rows, sizes: Ints, ties_below: Word, flags: Flags) -> None:
    elements, mask = rows.data, u64(len(slots) - 1)
    for row in range(len(sizes)):
        least = sizes[row]
        for at in range(rows.offsets[row], rows.offsets[row + 1]):
            element = elements[u64(at)]
            upcoming = elements[u64(min(at + _PREFETCH_AHEAD, len(elements) - 1))]
            prefetch(slots, i64(_first_slot(upcoming, mask)) * 2)
            size = slots[_slot_of(slots, element), _SIZE]
            least = min(least, i64(size) - (element < ties_below))
        flags[row] = least < sizes[row]
