"""This module provides a hash table from 64-bit keys to vectors that are summed in the field."""

from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Indices, Int, Ints, Word, Words, compiled, inlined
from algorithms.arrays.lookup import fill_index, index_of, slot_of
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect, expect_array
from algorithms.sketches.field import add_into, is_zero

_GROWTH = 1.4
_MAX_LOAD = 0.85
"""A full table grows if it is still fuller than this after its zero rows are dropped."""


class Table(NamedTuple):
    """This tuple holds the arrays of a `KeyedCells`, in a form that compiled code accepts."""

    keys: Words
    cells: Words
    """This matrix has a row of words for each key."""
    slots: Indices
    """This is an index of the keys, as in `arrays/lookup.py`."""
    used: Ints
    """The one item of this array is the number of rows in use."""


class KeyedCells:
    """This hash table sums the vectors that are added under each key.

    Its rows are stored densely and allocated on first use. A row that sums to zero is reclaimed.
    Growing or widening replaces `table`, so callers must not keep the old one.

    A sketch that is such a sum is a subclass, and so can be stored, merged and shrunk.
    """

    def __init__(self, width: int = 1) -> None:
        self.table = _table_of(np.empty(0, np.uint64), np.empty((0, 0), np.uint64), 1, width)

    def load(self, state: Any) -> None:
        """Fill an empty table from `state`, whose rows may be wider than its own."""
        keys = expect_array(state["keys"], np.uint64, (None,))
        cells = expect_array(state["cells"], np.uint64, (len(keys), None))
        expect(cells.shape[1] >= self.width and len(np.unique(keys)) == len(keys), "table")
        if len(keys):
            self.table = _table_of(keys, cells, len(keys), cells.shape[1])

    def state(self) -> dict[str, Any]:
        keys, cells = self.entries()
        return {"keys": keys, "cells": cells}

    @property
    def room(self) -> int:
        """Return how many rows are allocated, whether or not they are in use."""
        return len(self.table.keys)

    @property
    def width(self) -> int:
        return int(self.table.cells.shape[1])

    @property
    def nbytes(self) -> int:
        return self.table.keys.nbytes + self.table.cells.nbytes + self.table.slots.nbytes

    def entries(self) -> tuple[Words, Words]:
        """Drop the rows that sum to zero, and return the keys and cells of the others.

        Both arrays are views, which are valid until the table changes.
        """
        used = _compact(self.table)
        return self.table.keys[:used], self.table.cells[:used]

    def add_rows(
        self, keys: Words, cells: Ragged, start: int, end: int, width: int, most: int = 2**31
    ) -> int:
        """Add `cells[start:end]` under their keys. No cell may be wider than `width` words.

        Return the first row that was not added. That is `end`, unless the table would have to grow
        past `most` rows.
        """
        if width > self.width:
            self.table = _table_of(*self.entries(), self.room, width)
        while (start := _add_rows(self.table, keys, cells.data, cells.offsets, start, end)) < end:
            if self.room >= most:
                break
            self.grow(most=most)
        return start

    def add_matrix(self, keys: Words, cells: Words) -> None:
        """Add each row of the matrix `cells` under its key."""
        self.add_rows(keys, Ragged.of_matrix(cells), 0, len(keys), cells.shape[1])

    def merge(self, other: Self) -> None:
        self.add_matrix(*other.entries())

    def grow(self, extra: int = 1, most: int = 2**31) -> None:
        """Enlarge the table by a fixed factor plus `extra` rows, but to no more than `most`."""
        room = min(most, int(self.room * _GROWTH) + extra)
        self.table = _table_of(*self.entries(), room, self.width)

    def shrink(self) -> None:
        """Give back the room of the rows that sum to zero, if they are most of the table."""
        keys, cells = self.entries()
        if 2 * len(keys) < self.room:
            self.table = _table_of(keys, cells, len(keys) + 1, self.width)


def _table_of(keys: Words, cells: Words, room: int, width: int) -> Table:
    table = Table(
        keys=np.zeros(room, np.uint64),
        cells=np.zeros((room, width), np.uint64),
        slots=index_of(keys, 2 * room),
        used=np.array([len(keys)]),
    )
    table.keys[: len(keys)] = keys
    table.cells[: len(keys), : cells.shape[1]] = cells
    return table


@inlined
def find(table: Table, key: Word) -> Int:
    """Return the key's row, or -1 if the key is absent."""
    return table.slots[slot_of(key, table.keys, table.slots)] - 1


@inlined
def find_or_add(table: Table, key: Word) -> Int:
    """Return the key's row, and allocate one if the key is new. Return -1 if no row is free."""
    keys, slots, used = table.keys, table.slots, table.used
    slot = slot_of(key, keys, slots)
    if not slots[slot] and used[0] < len(keys):
        keys[used[0]] = key
        used[0] += 1
        slots[slot] = used[0]
    return slots[slot] - 1


@inlined
def free_rows(table: Table) -> Int:
    return len(table.keys) - table.used[0]


@compiled
def _compact(table: Table) -> Int:
    """Drop the rows that are zero, move the others to the front, and return how many remain."""
    keys, cells, used = table.keys, table.cells, table.used
    kept = 0
    for row in range(used[0]):
        if is_zero(cells[row]):
            continue
        if kept < row:
            keys[kept] = keys[row]
            for at in range(cells.shape[1]):
                cells[kept, at], cells[row, at] = cells[row, at], 0
        kept += 1
    if kept < used[0]:
        used[0] = kept
        fill_index(keys[:kept], table.slots)
    return kept


@compiled
def _add_rows(table: Table, keys: Words, cells: Words, offsets: Ints, start: Int, end: Int) -> Int:
    """Add the cells from `start` on. Return the row at which the table must grow, or `end`."""
    for at in range(start, end):
        row = find_or_add(table, keys[at])
        if row < 0:
            if _compact(table) > _MAX_LOAD * len(table.keys):
                return at
            row = find_or_add(table, keys[at])
        add_into(table.cells[row], cells[offsets[at] : offsets[at + 1]])
    return end
