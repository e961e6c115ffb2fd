"""This invertible table sums elements, and gives back their counts once few elements are left.

Each cell has four words:

    count | element | checksum | set key

An element of a set is added to one cell in each of the table's three parts, with every word
multiplied by the set's count. Decoding peels off the elements that are alone in a cell. If an
unmatched delete has cancelled the count of a live set, the set keys leave a remainder, and the
table does not decode.

Every element of a stream with deletes passes through this table, so it must be fast. A cell is one
vector register wide, and an element's cells are chosen by bits of its fingerprint, with no hashing.
"""

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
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
from algorithms.arrays.hashing import PRIME
from algorithms.arrays.ragged import Rows
from algorithms.sketches.field import from_signed, invert, multiply, subtract, to_signed_array
from algorithms.sketches.vectors import LANES, subtract_vector

_PARTS, _PART_BITS = 3, 11
SHAPE = (_PARTS << _PART_BITS, LANES)
"""Peeling needs 1.23 cells for each element. The table has 1.5 cells for each of the
`element_counts.FEW_ELEMENTS` elements that it must decode."""
_COUNT, _ELEMENT, _CHECK, _KEY = range(4)


def decode_counts(table: Words, most: int) -> Ints | None:
    """Return the count of each element, and leave the table unchanged.

    Return None if the table holds more than `most` elements or does not decode.
    """
    remainder, counts = table.copy(), np.empty(most + 1, np.uint64)
    found = _peel(remainder, counts)
    return None if found > most or remainder.any() else to_signed_array(counts[:found])


@inlined
def _cell_index(element: Word, part: Int) -> Int:
    """Return the table row of the element's cell in that part."""
    return part << _PART_BITS | i64(element >> u64(part * _PART_BITS)) & (2**_PART_BITS - 1)


@inlined
def _checksum(element: Word) -> Word:
    """Return a word below the prime that is not linear in the element."""
    return (element >> u64(32)) * (element & u64(2**32 - 1))


@inlined
def _multiply_unreduced(word: Word, factor: Word) -> Word:
    """Multiply in the field, with shortcuts for the usual factors 1 and −1.

    The result may be the prime instead of 0, which `subtract_vector` treats alike.
    """
    if factor == u64(1):
        return word
    return PRIME - word if factor == PRIME - u64(1) else multiply(word, factor)


@inlined
def _subtract_copies(table: Words, element: Word, count: Word, key_sum: Word) -> None:
    cell = (
        count,
        _multiply_unreduced(element, count),
        _multiply_unreduced(_checksum(element), count),
        key_sum,
    )
    for part in range(_PARTS):
        subtract_vector(table, _cell_index(element, part) * LANES, cell)


@compiled_without_gil
def add_sets(table: Words, rows: Rows, counts: Ints, keys: Words, start: Int) -> None:
    """Add the sets' elements to the table, skipping those before `start` in `rows.data`."""
    elements, offsets = rows.data, rows.offsets
    for row in range(len(counts)):
        negated = from_signed(-counts[row])
        key = _multiply_unreduced(keys[row], negated)
        for at in range(max(start, offsets[row]), offsets[row + 1]):
            _subtract_copies(table, elements[u64(at)], negated, key)


@compiled
def add_tallied(table: Words, elements: Words, sums: Words) -> None:
    """Add elements to the table. Each row of `sums` holds a count and a sum of set keys."""
    for at in range(len(elements)):
        count, key_sum = subtract(u64(0), sums[at, 0]), subtract(u64(0), sums[at, 1])
        _subtract_copies(table, elements[at], count, key_sum)


@inlined
def _peel_cell(table: Words, row: Int) -> Bool:
    """If one element is alone in the cell, remove it from the table and return True."""
    count = table[row, _COUNT]
    if not count:
        return False
    element = multiply(table[row, _ELEMENT], invert(count))
    alone = multiply(_checksum(element), count) == table[row, _CHECK]
    if not alone or _cell_index(element, row >> _PART_BITS) != row:
        return False
    _subtract_copies(table, element, count, table[row, _KEY])
    return True


@compiled
def _peel(table: Words, counts: Words) -> Int:
    """Remove elements until none is alone in a cell or `counts` is full.

    Write their counts to `counts`, and return how many elements were removed.
    """
    found, before = 0, -1
    while found > before:
        before = found
        for row in range(len(table)):
            counts[found] = table[row, _COUNT]
            found += _peel_cell(table, row)
            if found == len(counts):
                return found
    return found
