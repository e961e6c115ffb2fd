"""A sparse recovery sketch takes any number of sets, and gives them back once few are left.

The sets are stored plainly, one row each, until a sketch of them would be smaller. The sketch is an
invertible Bloom lookup table. Each set is added to one cell in each of the table's parts, and
decoding peels off sets that are alone in a cell until none is left. Both forms are linear, and both
decode exactly when at most `capacity` distinct sets have a count other than zero. So the result
depends only on the live sets.
"""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Flags,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    compiled_without_gil,
    i64,
    inlined,
    prefetch,
    u64,
)
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect, expect_array
from algorithms.sketches.cells import COUNT, HEADER, ID_SCRATCH, KEY, decode, decode_rows
from algorithms.sketches.field import (
    add_into,
    add_matrix_into,
    aligned_zeros,
    invert,
    is_zero,
    multiply,
    scale,
    subtract,
    to_signed_array,
)
from algorithms.sketches.keyed import KeyedCells

PEELING_FAILURE = 1e-4
"""A table that is filled to its capacity fails to decode with at most this probability."""
CHUNK_FAILURE = 1e-3
"""Tables of a few hundred chunks are most of the default state, and are a third smaller so."""
_CELLS_PER_SET = {3: 1.222, 4: 1.295}
_LEAST_FOR_THREE_PARTS = 100_000
_MANY_SETS = 4000
"""Adding more sets than this takes long enough to be worth releasing the GIL."""
_PREFETCH_AHEAD = 8
"""A set's cells are prefetched this many sets before they are needed."""
_SAMPLED_CELLS = 512
_STUCK, _OVERFULL = -1, -2


def part_count(capacity: int, chunked: bool) -> int:
    """Return into how many cells each set goes. Three are too few for a small table."""
    return 3 if chunked and capacity >= _LEAST_FOR_THREE_PARTS else 4


def table_cells(capacity: int, chunked: bool = False) -> int:
    """Return how many cells a table needs to decode `capacity` sets.

    Decoding can fail in two ways. Peeling needs a fixed number of cells for each set, plus a margin
    whose share shrinks as the table grows. Small tables fail mostly because two sets collide in all
    their cells.
    """
    parts = part_count(capacity, chunked)
    for_peeling = (_CELLS_PER_SET[parts] * capacity + 4.5 * math.sqrt(capacity)) / parts
    failure = (
        CHUNK_FAILURE if chunked and 200 <= capacity < _LEAST_FOR_THREE_PARTS else PEELING_FAILURE
    )
    for_collisions = (capacity**2 / failure) ** (1 / parts)
    return parts * math.ceil(max(for_peeling, for_collisions))


class Recovery(NamedTuple):
    rows: Ragged | None
    """These are the cells for `cells.unpack`, or None if the sets cannot be recovered."""
    failed: bool = False
    """This is true if decoding failed although the sketch appears to be within its capacity."""


class SparseRecovery:
    """This sketch sums packed sets, and recovers them while at most `capacity` are left."""

    def __init__(self, capacity: int, chunked: bool = False) -> None:
        """If `chunked` is true, what this class calls sets are the chunks of `chunks.py`."""
        self._capacity, self._chunked = capacity, chunked
        self._parts = part_count(capacity, chunked)
        self._cell_count = table_cells(capacity, chunked)
        self._store: KeyedCells | Words = KeyedCells(HEADER)
        """This holds a plain row for each set at first, and later the invertible table."""

    def load(self, state: Any) -> None:
        if "table" in state:
            self._store = expect_array(state["table"], np.uint64, (self._cell_count, None))
            expect(self._store.shape[1] >= HEADER, "table width")
        else:
            self._store = KeyedCells(HEADER)
            self._store.load(state)

    def state(self) -> dict[str, Any]:
        store = self._store
        return store.state() if isinstance(store, KeyedCells) else {"table": store}

    @property
    def overfull(self) -> bool:
        """Tell whether the table is so full that it must be over its capacity.

        This quick test may miss an overfull sketch. In a table within its capacity, at least one
        cell in 22 is empty on average.
        """
        return not isinstance(self._store, KeyedCells) and not _empty_share(self._store)

    @property
    def mostly_empty(self) -> bool:
        """Tell whether the sketch appears to hold less than half its capacity."""
        if isinstance(self._store, KeyedCells):
            return 2 * len(self._store.entries()[0]) < self._capacity
        return _empty_share(self._store) > 0.33

    @property
    def is_empty(self) -> bool:
        """Tell whether the sketch is in its plain form, and holds nothing."""
        return isinstance(self._store, KeyedCells) and not len(self._store.entries()[0])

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
            start = store.add_rows(keys, cells, start, end, width, most=break_even)
            if start == end:
                return
        add = _add_many_to_cells if end - start > _MANY_SETS else _add_to_cells
        add(self._ensure_table(width), self._parts, keys, cells.data, cells.offsets, start, end)

    def merge(self, other: "SparseRecovery") -> None:
        """Add the other sketch's sets to this sketch. Both must have the same capacity."""
        if isinstance(other._store, KeyedCells):
            keys, cells = other._store.entries()
            self.add(keys, Ragged.of_matrix(cells), 0, len(keys), cells.shape[1])
        else:
            add_matrix_into(self._ensure_table(other._store.shape[1]), other._store)

    def recover(self) -> Recovery:
        """Decode the sketch without changing its contents."""
        store = self._store
        if isinstance(store, KeyedCells):
            _, cells = store.entries()
            fits = len(cells) <= self._capacity
            return Recovery(decode_rows(cells, self._chunked) if fits else None)
        if self.overfull:
            return Recovery(None)
        out = np.empty((self._capacity + 1, store.shape[1]), np.uint64)
        table, changed = np.empty_like(store), np.empty(len(store), bool)
        found = _peel(
            store, self._parts, out, table, changed, self._chunked, np.empty(ID_SCRATCH, np.uint8)
        )
        if found >= 0:
            return Recovery(Ragged.of_matrix(out[:found]))
        counts = to_signed_array(store[:, COUNT])
        # Deletes without an insert lower the counts, and make an overfull table look half empty.
        within_capacity = counts.min() >= 0 and counts.sum() <= self._parts * self._capacity
        return Recovery(None, failed=bool(found == _STUCK and within_capacity))

    def view_for_solving(self) -> Self:
        """Return a view that recovers the same. Of an overfull table, it has just what shows so."""
        view = copy.copy(self)
        if isinstance(self._store, np.ndarray) and self.overfull:
            view._store = self._store[:_SAMPLED_CELLS]
        return view

    def shrink(self) -> None:
        """Give back the memory that deletes have freed. This does not change the contents."""
        if isinstance(self._store, KeyedCells):
            self._store.shrink()
        elif self.mostly_empty and (rows := self.recover().rows) is not None:
            cells = rows.data.reshape(-1, self._store.shape[1])
            keys, self._store = cells[:, KEY].copy(), KeyedCells(HEADER)
            _multiply_by_counts(cells)
            self._store.add_matrix(keys, cells)

    def _ensure_table(self, width: int) -> Words:
        """Convert the store to a table at least `width` words wide, if need be, and return it."""
        store = self._store
        if isinstance(store, KeyedCells):
            keys, cells = store.entries()
            rows = Ragged.of_matrix(cells)
            store = aligned_zeros(self._cell_count, max(width, store.width))
            _add_to_cells(store, self._parts, keys, rows.data, rows.offsets, 0, len(keys))
        elif store.shape[1] < width:
            store = np.pad(store, ((0, 0), (0, width - store.shape[1])))
        self._store = store
        return store


@inlined
def _cell_index(key: Word, part: Int, part_length: Int) -> Int:
    """Return the table row of the key's cell in that part."""
    return part * part_length + i64(
        (mix(key + u64(part + 1) * GOLDEN) >> u64(32)) * u64(part_length) >> u64(32)
    )


@compiled
def _add_to_cells(
    table: Words, parts: Int, keys: Words, cells: Words, offsets: Ints, start: Int, end: Int
) -> None:
    """Add each packed set from `start` to `end` to its cell in every part of the table."""
    part_length, width = len(table) // parts, table.shape[1]
    for row in range(start, end):
        cell, ahead = cells[offsets[row] : offsets[row + 1]], min(row + _PREFETCH_AHEAD, end - 1)
        for part in range(parts):
            upcoming = _cell_index(keys[ahead], part, part_length) * width
            for at in range(0, min(width, 32), 8):
                prefetch(table, upcoming + at)
            add_into(table[_cell_index(keys[row], part, part_length)], cell)


@compiled_without_gil
def _add_many_to_cells(
    table: Words, parts: Int, keys: Words, cells: Words, offsets: Ints, start: Int, end: Int
) -> None:
    _add_to_cells(table, parts, keys, cells, offsets, start, end)


@compiled
def _empty_share(table: Words) -> float:
    """Return the share of empty cells among the first few."""
    rows, empty = min(len(table), _SAMPLED_CELLS), 0
    for row in range(rows):
        empty += not table[row, KEY]
    return empty / rows


@compiled
def _multiply_by_counts(cells: Words) -> None:
    """Undo the division that decoding has made."""
    for row in range(len(cells)):
        scale(cells[row][KEY:], cells[row, COUNT])


@inlined
def _could_be_alone(table: Words, parts: Int, row: Int) -> bool:
    """Test cheaply whether the cell may hold a single set: that set's key must map to this cell."""
    key = multiply(table[row, KEY], invert(table[row, COUNT]))
    part_length = len(table) // parts
    return bool(_cell_index(key, row // part_length, part_length) == row)


@inlined
def _remove(table: Words, parts: Int, row: Int, key: Word, changed: Flags) -> None:
    """Subtract the set that is alone in `row` from all its cells, and flag them as changed."""
    part_length = len(table) // parts
    for step in range(1, parts + 1):  # The others subtract `row`, so it is cleared last.
        place = _cell_index(key, (row // part_length + step) % parts, part_length)
        changed[place] = True
        for at in range(table.shape[1]):
            table[place, at] = subtract(table[place, at], table[row, at])


@compiled_without_gil
def _peel(
    source: Words,
    parts: Int,
    out: Words,
    table: Words,
    changed: Flags,
    chunked: Bool,
    scratch: Bytes,
) -> Int:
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
                and _could_be_alone(table, parts, row)
                and decode(table[row], out[found], chunked, scratch)
            ):
                _remove(table, parts, row, out[found, KEY], changed)
                found += 1
                if found == len(out):
                    return _OVERFULL
    for row in range(len(table)):
        if not is_zero(table[row]):
            return _STUCK
    return found
