"""Sparse recovery: any number of sets go in, and they come out again once few are left.

Sets are held plainly until a sketch of them would be smaller. The sketch is an invertible Bloom
lookup table: each set is added to one cell in each of four parts, and decoding peels off sets that
are alone in a cell until none is left. Both forms are linear, and both decode exactly when at most
`capacity` distinct sets have a count other than zero. So the result depends on the live sets alone.
"""

import math
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import (
    Bytes,
    Flags,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    i64,
    inlined,
    prefetch,
    u64,
)
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect, expect_array
from algorithms.sketches.cells import COUNT, HEADER, ID_SCRATCH, KEY, isolate, isolate_all
from algorithms.sketches.field import add_into, all_signed, invert, is_zero, multiply, subtract
from algorithms.sketches.keyed import KeyedCells

PEELING_FAILURE = 1e-4
"""The most probability that a table filled to its capacity does not decode."""
_PARTS = 4
_AHEAD = 4
"""How many sets early a set's cells are asked for from memory."""
_STUCK, _OVERFULL = -1, -2


def table_cells(capacity: int) -> int:
    """Size a table against both ways to fail.

    Peeling with four parts needs 1.295 cells a set, and a margin that shrinks as the table grows.
    Small tables fail mostly because two sets share all four cells.
    """
    above_threshold = (1.295 * capacity + 4.5 * math.sqrt(capacity)) / _PARTS
    against_twins = (capacity**2 / PEELING_FAILURE) ** (1 / _PARTS)
    return _PARTS * math.ceil(max(above_threshold, against_twins))


class SparseRecovery:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._cells = table_cells(capacity)
        self._store: KeyedCells | Words = KeyedCells(HEADER)

    @classmethod
    def from_state(cls, capacity: int, state: Any) -> Self:
        restored = cls(capacity)
        if "table" in state:
            restored._store = expect_array(state["table"], np.uint64, (restored._cells, None))
            expect(restored._store.shape[1] >= HEADER, "table width")
        else:
            restored._store = KeyedCells.from_state(state, HEADER)
        return restored

    def state(self) -> dict[str, Any]:
        store = self._store
        return store.state() if isinstance(store, KeyedCells) else {"table": store}

    @property
    def overfull(self) -> bool:
        """A quick test that may miss: a table within its capacity has many empty cells."""
        return not isinstance(self._store, KeyedCells) and not _has_empty_cell(self._store)

    @property
    def nbytes(self) -> int:
        return self._store.nbytes

    def add(self, keys: Words, cells: Ragged, start: int, end: int, width: int) -> None:
        """Add the cells from start to end, none of which is wider than `width`."""
        store = self._store
        if isinstance(store, KeyedCells):
            words = max(width, store.width)
            break_even = self._cells * words // (words + 2)  # A plain row has a key and an index.
            start = store.add(keys, cells, start, end, width, most=break_even)
            if start == end:
                return
        _spread(self._table(width), keys, cells.data, cells.offsets, start, end)

    def merge(self, other: "SparseRecovery") -> None:
        if isinstance(other._store, KeyedCells):
            keys, cells = other._store.items()
            self.add(keys, Ragged.of_matrix(cells), 0, len(keys), cells.shape[1])
        else:
            _add_table(self._table(other._store.shape[1]), other._store)

    def recover(self) -> tuple[Ragged | None, bool]:
        """Return the cells for `unpack`, or None; and whether None is a failure."""
        store = self._store
        if isinstance(store, KeyedCells):
            _, cells = store.items()
            return (isolate_all(cells) if len(cells) <= self._capacity else None), False
        if self.overfull:
            return None, False
        out = np.empty((self._capacity + 1, store.shape[1]), np.uint64)
        table, changed = np.empty_like(store), np.empty(len(store), bool)
        found = _peel(store, out, table, changed, np.empty(ID_SCRATCH, np.uint8))
        if found >= 0:
            return Ragged.of_matrix(out[:found]), False
        counts = all_signed(store[:, COUNT])
        # Deletes without an insert lower the counts, and make an overfull table look half empty.
        within_capacity = counts.min() >= 0 and counts.sum() <= _PARTS * self._capacity
        return None, bool(found == _STUCK and within_capacity)

    def _table(self, width: int) -> Words:
        """Return the sketch, converted and widened as needed."""
        store = self._store
        if isinstance(store, KeyedCells):
            keys, cells = store.items()
            rows = Ragged.of_matrix(cells)
            store = np.zeros((self._cells, max(width, store.width)), np.uint64)
            _spread(store, keys, rows.data, rows.offsets, 0, len(keys))
        elif store.shape[1] < width:
            store = np.pad(store, ((0, 0), (0, width - store.shape[1])))
        self._store = store
        return store


@inlined
def _place(key: Word, part: Int, cells: Int) -> Int:
    length = cells // _PARTS
    return part * length + i64(
        (mix(key + u64(part + 1) * GOLDEN) >> u64(32)) * u64(length) >> u64(32)
    )


@compiled
def _spread(table: Words, keys: Words, cells: Words, offsets: Ints, start: Int, end: Int) -> None:
    for row in range(start, end):
        cell = cells[offsets[row] : offsets[row + 1]]
        for part in range(_PARTS):
            later = table[_place(keys[min(row + _AHEAD, end - 1)], part, len(table))]
            for at in range(0, min(len(later), 32) + 7, 8):
                prefetch(later, at)
            add_into(table[_place(keys[row], part, len(table))], cell)


@compiled
def _add_table(table: Words, other: Words) -> None:
    for row in range(len(table)):
        add_into(table[row], other[row])


@compiled
def _has_empty_cell(table: Words) -> bool:
    for row in range(len(table)):  # noqa: SIM110
        if not table[row, KEY]:
            return True
    return False


@inlined
def _could_be_alone(table: Words, row: Int) -> bool:
    """Test cheaply that the key which the cell would hold belongs in this cell."""
    key = multiply(table[row, KEY], invert(table[row, COUNT]))
    return bool(_place(key, row // (len(table) // _PARTS), len(table)) == row)


@inlined
def _remove(table: Words, row: Int, key: Word, changed: Flags) -> None:
    """Take the set that is alone in `row` out of all its cells."""
    for step in range(1, _PARTS + 1):  # The cell itself goes last.
        place = _place(key, (row // (len(table) // _PARTS) + step) % _PARTS, len(table))
        changed[place] = True
        for at in range(table.shape[1]):
            table[place, at] = subtract(table[place, at], table[row, at])


@compiled
def _peel(source: Words, out: Words, table: Words, changed: Flags, scratch: Bytes) -> Int:
    """Decode a copy of `source` into `out`; return how many sets it held, or why it cannot."""
    for row in range(len(source)):
        changed[row] = True
        for at in range(source.shape[1]):
            table[row, at] = source[row, at]
    found, before = 0, -1
    while found > before:
        before = found
        for row in range(len(table)):
            worth_trying, changed[row] = changed[row], False
            if (
                worth_trying
                and _could_be_alone(table, row)
                and isolate(table[row], out[found], scratch)
            ):
                _remove(table, row, out[found, KEY], changed)
                found += 1
                if found == len(out):
                    return _OVERFULL
    for row in range(len(table)):
        if not is_zero(table[row]):
            return _STUCK
    return found
