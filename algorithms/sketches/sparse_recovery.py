"""A sparse recovery sketch takes any number of sets, and gives them back once few are left.

The sets are stored plainly, one row each, until a sketch of them would be smaller. The sketch is an
invertible Bloom lookup table. Each set is added to one cell in each of the table's four parts, and
decoding peels off sets that are alone in a cell until none is left. Both forms are linear, and both
decode exactly when at most `capacity` distinct sets have a count other than zero. So the result
depends only on the live sets.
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
from algorithms.sketches.cells import COUNT, HEADER, ID_SCRATCH, KEY, decode_single, decode_singles
from algorithms.sketches.field import add_into, invert, is_zero, multiply, subtract, to_signed_array
from algorithms.sketches.keyed import KeyedCells

PEELING_FAILURE = 1e-4
"""A table that is filled to its capacity fails to decode with at most this probability."""
_PARTS = 4
_PREFETCH_AHEAD = 4
"""A set's cells are prefetched this many sets before they are needed."""
_STUCK, _OVERFULL = -1, -2


def table_cells(capacity: int) -> int:
    """Return how many cells a table needs to decode `capacity` sets.

    Decoding can fail in two ways. Peeling with four parts needs 1.295 cells for each set, plus a
    margin whose share shrinks as the table grows. Small tables fail mostly because two sets collide
    in all four cells.
    """
    for_peeling = (1.295 * capacity + 4.5 * math.sqrt(capacity)) / _PARTS
    for_collisions = (capacity**2 / PEELING_FAILURE) ** (1 / _PARTS)
    return _PARTS * math.ceil(max(for_peeling, for_collisions))


class SparseRecovery:
    """This sketch sums packed sets, and recovers them while at most `capacity` are left."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._cell_count = table_cells(capacity)
        self._store: KeyedCells | Words = KeyedCells(HEADER)
        """This holds a plain row for each set at first, and the invertible table after
        conversion."""

    @classmethod
    def from_state(cls, capacity: int, state: Any) -> Self:
        restored = cls(capacity)
        if "table" in state:
            restored._store = expect_array(state["table"], np.uint64, (restored._cell_count, None))
            expect(restored._store.shape[1] >= HEADER, "table width")
        else:
            restored._store = KeyedCells.from_state(state, HEADER)
        return restored

    def state(self) -> dict[str, Any]:
        store = self._store
        return store.state() if isinstance(store, KeyedCells) else {"table": store}

    @property
    def overfull(self) -> bool:
        """Tell whether the table has no empty cell, which shows that it is over its capacity.

        This quick test may miss an overfull sketch. A table within its capacity has many empty
        cells.
        """
        return not isinstance(self._store, KeyedCells) and not _has_empty_cell(self._store)

    @property
    def nbytes(self) -> int:
        return self._store.nbytes

    def add(self, keys: Words, cells: Ragged, start: int, end: int, width: int) -> None:
        """Add the packed sets `cells[start:end]`, none of which is wider than `width` words."""
        store = self._store
        if isinstance(store, KeyedCells):
            words = max(width, store.width)
            # A plain row takes two more words than a cell, for its key and its index slots.
            break_even = self._cell_count * words // (words + 2)
            start = store.add(keys, cells, start, end, width, most=break_even)
            if start == end:
                return
        _add_to_cells(self._ensure_table(width), keys, cells.data, cells.offsets, start, end)

    def merge(self, other: "SparseRecovery") -> None:
        """Add the other sketch's sets to this sketch. Both must have the same capacity."""
        if isinstance(other._store, KeyedCells):
            keys, cells = other._store.items()
            self.add(keys, Ragged.of_matrix(cells), 0, len(keys), cells.shape[1])
        else:
            _add_table(self._ensure_table(other._store.shape[1]), other._store)

    def recover(self) -> tuple[Ragged | None, bool]:
        """Decode the sketch without changing its contents.

        Return the cells for `cells.unpack`, or None if the sets cannot be recovered. The second
        value is True if decoding failed although the sketch appears to be within its capacity.
        """
        store = self._store
        if isinstance(store, KeyedCells):
            _, cells = store.items()
            return (decode_singles(cells) if len(cells) <= self._capacity else None), False
        if self.overfull:
            return None, False
        out = np.empty((self._capacity + 1, store.shape[1]), np.uint64)
        table, changed = np.empty_like(store), np.empty(len(store), bool)
        found = _peel(store, out, table, changed, np.empty(ID_SCRATCH, np.uint8))
        if found >= 0:
            return Ragged.of_matrix(out[:found]), False
        counts = to_signed_array(store[:, COUNT])
        # Deletes without an insert lower the counts, and make an overfull table look half empty.
        within_capacity = counts.min() >= 0 and counts.sum() <= _PARTS * self._capacity
        return None, bool(found == _STUCK and within_capacity)

    def _ensure_table(self, width: int) -> Words:
        """Convert the store to a table at least `width` words wide, if need be, and return it."""
        store = self._store
        if isinstance(store, KeyedCells):
            keys, cells = store.items()
            rows = Ragged.of_matrix(cells)
            store = np.zeros((self._cell_count, max(width, store.width)), np.uint64)
            _add_to_cells(store, keys, rows.data, rows.offsets, 0, len(keys))
        elif store.shape[1] < width:
            store = np.pad(store, ((0, 0), (0, width - store.shape[1])))
        self._store = store
        return store


@inlined
def _cell_index(key: Word, part: Int, cell_count: Int) -> Int:
    """Return the table row of the key's cell in that part."""
    part_length = cell_count // _PARTS
    return part * part_length + i64(
        (mix(key + u64(part + 1) * GOLDEN) >> u64(32)) * u64(part_length) >> u64(32)
    )


@compiled
def _add_to_cells(
    table: Words, keys: Words, cells: Words, offsets: Ints, start: Int, end: Int
) -> None:
    """Add each packed set from `start` to `end` to its cell in every part of the table."""
    for row in range(start, end):
        cell = cells[offsets[row] : offsets[row + 1]]
        for part in range(_PARTS):
            upcoming = table[
                _cell_index(keys[min(row + _PREFETCH_AHEAD, end - 1)], part, len(table))
            ]
            for at in range(0, min(len(upcoming), 32) + 7, 8):
                prefetch(upcoming, at)
            add_into(table[_cell_index(keys[row], part, len(table))], cell)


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
    """Test cheaply whether the cell may hold a single set: that set's key must map to this cell."""
    key = multiply(table[row, KEY], invert(table[row, COUNT]))
    return bool(_cell_index(key, row // (len(table) // _PARTS), len(table)) == row)


@inlined
def _remove(table: Words, row: Int, key: Word, changed: Flags) -> None:
    """Subtract the set that is alone in `row` from all its cells, and flag them as changed."""
    for step in range(1, _PARTS + 1):  # The others subtract `row`, so it is cleared last.
        place = _cell_index(key, (row // (len(table) // _PARTS) + step) % _PARTS, len(table))
        changed[place] = True
        for at in range(table.shape[1]):
            table[place, at] = subtract(table[place, at], table[row, at])


@compiled
def _peel(source: Words, out: Words, table: Words, changed: Flags, scratch: Bytes) -> Int:
    """Copy `source` to `table`, and decode the copy into `out`.

    Return the number of sets, or _OVERFULL if they fill `out`, or _STUCK if some cannot be peeled.
    """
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
                and decode_single(table[row], out[found], scratch)
            ):
                _remove(table, row, out[found, KEY], changed)
                found += 1
                if found == len(out):
                    return _OVERFULL
    for row in range(len(table)):
        if not is_zero(table[row]):
            return _STUCK
    return found
