"""An invertible table of elements, which gives them back with their counts once few are left.

    count | element | check | set key

An element of a set is added to one cell in each of three parts, with every word multiplied by the
set's count. Decoding peels off the elements that are alone in a cell. Where a stray delete has
cancelled the count of a live set, the set keys leave a remainder, and the table does not decode.

Every element of a stream with deletes comes through here, so a cell is one vector register wide and
its places are bits of the fingerprint itself.
"""

import numpy as np

from algorithms.arrays.compiled import Bool, Int, Ints, Word, Words, compiled, i64, inlined, u64
from algorithms.arrays.hashing import PRIME
from algorithms.arrays.ragged import Ragged, Rows
from algorithms.sketches.field import add_into, all_signed, from_signed, invert, multiply, subtract
from algorithms.sketches.vectors import LANES, subtract_vector

_PARTS, _PART_BITS = 3, 11
SHAPE = (_PARTS << _PART_BITS, LANES)
"""Peeling needs 1.23 cells an element, and this has 1.5 for each of `FEW_ELEMENTS`."""
_COUNT, _ELEMENT, _CHECK, _KEY = range(4)


def empty_table() -> Words:
    """Return a table whose cells do not straddle cache lines."""
    words = np.zeros(SHAPE[0] * SHAPE[1] + 4, np.uint64)
    start = -words.ctypes.data % 32 // 8
    return words[start : start - 4].reshape(SHAPE)


def add_sets(table: Words, elements: Ragged, counts: Ints, keys: Words, start: int) -> None:
    """Add the sets' elements, from position `start` of them all."""
    _add_sets(table, elements.rows, counts, keys, start)


def add_tallied(table: Words, elements: Words, sums: Words) -> None:
    """Add elements, each with its count and its sum of set keys."""
    _add_tallied(table, elements, sums)


def add_table(table: Words, other: Words) -> None:
    _add_words(table.reshape(-1), other.reshape(-1))


def decode_counts(table: Words, most: int) -> Ints | None:
    """Return the count of each element, or None if there are over `most` or they do not decode."""
    remainder, counts = table.copy(), np.empty(most + 1, np.uint64)
    found = _peel(remainder, counts)
    return None if found > most or remainder.any() else all_signed(counts[:found])


@inlined
def _cell_index(element: Word, part: Int) -> Int:
    return part << _PART_BITS | i64(element >> u64(part * _PART_BITS)) & (2**_PART_BITS - 1)


@inlined
def _checksum(element: Word) -> Word:
    """Return a word below the prime that is not linear in the element."""
    return (element >> u64(32)) * (element & u64(2**32 - 1))


@inlined
def _subtract_element(table: Words, element: Word, cell: tuple[Word, Word, Word, Word]) -> None:
    for part in range(_PARTS):
        subtract_vector(table, _cell_index(element, part) * LANES, cell)


@inlined
def _multiply_unreduced(word: Word, factor: Word) -> Word:
    """Multiply for `subtract_vector`, which takes the prime for 0. Most factors are 1 or −1."""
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
    _subtract_element(table, element, cell)


@compiled
def _add_sets(table: Words, rows: Rows, counts: Ints, keys: Words, start: Int) -> None:
    elements, offsets = rows.data, rows.offsets
    for row in range(len(counts)):
        negated = from_signed(-counts[row])
        key = _multiply_unreduced(keys[row], negated)
        for at in range(max(start, offsets[row]), offsets[row + 1]):
            _subtract_copies(table, elements[u64(at)], negated, key)


@compiled
def _add_tallied(table: Words, elements: Words, sums: Words) -> None:
    for at in range(len(elements)):
        count, key_sum = subtract(u64(0), sums[at, 0]), subtract(u64(0), sums[at, 1])
        _subtract_copies(table, elements[at], count, key_sum)


@compiled
def _add_words(words: Words, others: Words) -> None:
    add_into(words, others)


@inlined
def _peel_cell(table: Words, row: Int) -> Bool:
    """If one element is alone in the cell, take it out of the table and say so."""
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
    """Take out elements until none is alone or `counts` is full; return how many there were."""
    found, before = 0, -1
    while found > before:
        before = found
        for row in range(len(table)):
            counts[found] = table[row, _COUNT]
            found += _peel_cell(table, row)
            if found == len(counts):
                return found
    return found
