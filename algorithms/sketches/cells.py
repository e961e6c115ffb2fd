"""This module packs a set into a cell: a vector that can be summed with those of other sets.

When only one set is left in a sum, the cell can be recognised and decoded. Its words are:

    count | key | shape | fingerprints ... | id, eight bytes a word ... | zeros ...

Every word is multiplied by the set's count, in the field of `field.py`. The key is a hash of the id
and the contents, and so serves as the checksum. The shape word holds the set's true size, the
number of stored fingerprints and the length of the id. Eight bytes of an id are always below the
prime, because UTF-8 has no byte 0xFF.
"""

import math
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import PRIME, hash_bytes, mix
from algorithms.arrays.ragged import Ragged, Rows, offsets_of, row_of
from algorithms.model.sets import MAX_SET_SIZE, Sets, digest
from algorithms.sketches.field import from_signed, invert, scale, to_signed_array

COUNT, KEY, SHAPE, HEADER = 0, 1, 2, 3
CHECKSUM = SHAPE
"""A chunk of `chunks.py` has a tag in place of the key, and here the tag's checksum."""
ID_SCRATCH = 4096
"""A buffer of this many bytes holds any id whose length fits in the shape word."""
_SIZE_SHIFT, _STORED_SHIFT = u64(38), u64(12)
_STORED_MASK, _ID_MASK = u64(2**26 - 1), u64(ID_SCRATCH - 1)


class _SetColumns(NamedTuple):
    counts: Ints
    sizes: Ints
    keys: Words
    ids: Rows
    elements: Rows


def overhead(id_bytes: float) -> int:
    """Return how many words a cell has besides its fingerprints."""
    return HEADER + math.ceil(id_bytes / 8)


def widths_of(sets: Sets) -> Ints:
    """Return how many words each set's cell has."""
    return HEADER + sets.elements.lengths + (sets.ids.lengths + 7) // 8


def pack(sets: Sets, keys: Words, order: Ints) -> Ragged:
    """Return a cell for each set, arranged by `order`, which is a permutation of the rows."""
    widths = widths_of(sets)
    offsets = offsets_of(widths[order])
    cells, starts = np.empty(offsets[-1], np.uint64), np.empty_like(order)
    starts[order] = offsets[:-1]  # Scattered writes cost less than scattered reads.
    columns = _SetColumns(sets.counts, sets.sizes, keys, sets.ids.rows, sets.elements.rows)
    _pack(columns, starts, widths, cells)
    return Ragged(cells, offsets)


def unpack(cells: Ragged) -> Sets:
    """Return the sets in cells that `decode` has accepted and written out."""
    starts = cells.offsets[:-1]
    sizes, stored, id_bytes = np.array(_split_shape(cells.data[starts + SHAPE]), np.int64)
    elements = Ragged(np.empty(stored.sum(), np.uint64), offsets_of(stored))
    ids = Ragged(np.empty(id_bytes.sum(), np.uint8), offsets_of(id_bytes))
    _unpack(cells.data, starts, ids.data, ids.offsets, elements.data, elements.offsets)
    return Sets(to_signed_array(cells.data[starts + COUNT]), sizes, ids, elements)


def decode_rows(cells: Words, chunked: bool = False) -> Ragged:
    """Return what `decode` writes out for the rows of a matrix of cells that it accepts."""
    out = np.empty_like(cells)
    found = _decode_rows(cells, out, chunked, np.empty(ID_SCRATCH, np.uint8))
    return Ragged.of_matrix(out[:found])


def _split_shape(shape: Word) -> tuple[Word, Word, Word]:
    """Return the set's true size, its number of stored elements and its id's length in bytes."""
    return shape >> _SIZE_SHIFT, (shape >> _STORED_SHIFT) & _STORED_MASK, shape & _ID_MASK


_split_shape_inlined = inlined(_split_shape)


@inlined
def width_for_shape(shape: Word) -> Int:
    """Return how many words a cell with this shape word has, or 0 if no set has this shape."""
    size, stored, id_bytes = _split_shape_inlined(shape)
    if not u64(0) < stored <= size <= u64(MAX_SET_SIZE):
        return 0
    return HEADER + i64(stored) + (i64(id_bytes) + 7) // 8


@inlined
def _read_id(words: Words, set_id: Bytes) -> None:
    for at in range(len(set_id)):
        set_id[at] = (words[at >> 3] >> u64(8 * (at & 7))) & u64(255)


@compiled_without_gil
def _pack(sets: _SetColumns, starts: Ints, widths: Ints, cells: Words) -> None:
    for row in range(len(starts)):
        cell = cells[starts[row] : starts[row] + widths[row]]
        members, set_id = row_of(sets.elements, row), row_of(sets.ids, row)
        cell[COUNT], cell[KEY] = 1, sets.keys[row]
        shape = u64(sets.sizes[row]) << _SIZE_SHIFT | u64(len(members)) << _STORED_SHIFT
        cell[SHAPE] = shape | u64(len(set_id))
        body, id_words = cell[HEADER:], cell[HEADER + len(members) :]
        for at in range(len(members)):
            body[at] = members[at]
        for at in range(len(id_words)):
            word = u64(0)
            for byte in range(min(8, len(set_id) - 8 * at)):
                word |= u64(set_id[u64(8 * at + byte)]) << u64(8 * byte)
            id_words[at] = word
        scale(cell, from_signed(sets.counts[row]))


@compiled
def _unpack(
    cells: Words, starts: Ints, ids: Bytes, id_offsets: Ints, elements: Words, offsets: Ints
) -> None:
    for row in range(len(starts)):
        body, members = cells[starts[row] + HEADER :], elements[offsets[row] : offsets[row + 1]]
        for at in range(len(members)):
            members[at] = body[at]
        _read_id(body[len(members) :], ids[id_offsets[row] : id_offsets[row + 1]])


@inlined
def tag_checksum(tag: Word) -> Word:
    return min(mix(tag), PRIME - u64(1))


@compiled
def decode(cell: Words, out: Words, chunked: Bool, scratch: Bytes) -> Bool:
    """Tell whether the cell holds copies of a single set, or of one chunk, and nothing else.

    If it does, `out` holds the count, followed by the words of one copy. Otherwise `out` may hold
    anything. `scratch` must have `ID_SCRATCH` bytes.
    """
    if not cell[COUNT]:
        return False
    inverse = invert(cell[COUNT])
    for at in range(len(cell)):
        out[at] = cell[at]
    scale(out[KEY:HEADER], inverse)
    if chunked and tag_checksum(out[KEY]) != out[CHECKSUM]:
        return False
    if not chunked and not 0 < width_for_shape(out[SHAPE]) <= len(out):
        return False
    scale(out[HEADER:], inverse)
    return chunked or _key_of(out, scratch) == out[KEY]


@inlined
def _key_of(cell: Words, scratch: Bytes) -> Word:
    """Hash the id and the contents that a cell of one copy holds."""
    size, stored, id_bytes = _split_shape_inlined(cell[SHAPE])
    end = HEADER + i64(stored)
    _read_id(cell[end:], scratch[: i64(id_bytes)])
    return hash_bytes(scratch, 0, i64(id_bytes), digest(cell[HEADER:end], size))


@compiled
def _decode_rows(cells: Words, out: Words, chunked: Bool, scratch: Bytes) -> Int:
    found = 0
    for row in range(len(cells)):
        found += decode(cells[row], out[found], chunked, scratch)
    return found
