"""This module does arithmetic modulo the prime 2^64 - 59, which the sketches call the field.

Sums modulo 2^64 would lose one bit of every word each time a set's count doubled. In a field, a
cell that holds c copies of a set can always be divided by c.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from algorithms.arrays.compiled import Int, Ints, Word, Words, compiled, inlined, intrinsic, u64
from algorithms.arrays.hashing import PRIME
from algorithms.sketches.vectors import LANES, add_vector

_EXCESS = u64(59)  # This is 2^64 modulo the prime.
_HALF = u64(int(PRIME) // 2)


@intrinsic(types.uint64, types.uint64, types.uint64)
def _high_product(builder: Any, left: Word, right: Word) -> Word:
    """Return the high 64 bits of a 128-bit product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))


def aligned_zeros(rows: int, width: int) -> Words:
    """Return a matrix that starts at a pair of cache lines, which processors load together."""
    words = np.zeros(rows * width + 16, np.uint64)
    start = -words.ctypes.data % 128 // 8
    return words[start : start - 16].reshape(rows, width)


@inlined
def subtract(left: Word, right: Word) -> Word:
    return left - right + (PRIME if left < right else u64(0))


@inlined
def add(left: Word, right: Word) -> Word:
    return subtract(left, PRIME - right)


@inlined
def multiply(left: Word, right: Word) -> Word:
    high = _high_product(left, right)
    carried = _high_product(high, _EXCESS) * _EXCESS
    return add(add(left * right % PRIME, high * _EXCESS % PRIME), carried)


@compiled
def invert(value: Word) -> Word:
    """Return the multiplicative inverse of a value, or 1 for the value 0.

    If p = q·v + r, then 1/v = −q/r. The small counts in a sketch need only a step or two of this.
    """
    negative = value > _HALF
    value = PRIME - value if negative else value
    inverse = PRIME - u64(1) if negative else u64(1)
    while value > u64(1):
        inverse = multiply(inverse, PRIME - PRIME // value)
        value = PRIME % value
    return inverse


@inlined
def from_signed(count: Int) -> Word:
    return PRIME - u64(-count) if count < 0 else u64(count)


def to_signed_array(words: Words) -> Ints:
    """Convert field values to signed integers. The upper half of the field is negative."""
    return np.where(words > _HALF, words + _EXCESS, words).view(np.int64)


@compiled
def weighted_sum(words: Words, counts: Ints) -> Word:
    total = u64(0)
    for at in range(len(words)):
        total = add(total, multiply(words[at], from_signed(counts[at])))
    return total


@inlined
def add_into(target: Words, source: Words) -> None:
    """Add `source` to the start of `target` in place. Both must be contiguous."""
    whole = len(source) // LANES * LANES
    for at in range(0, whole, LANES):
        add_vector(target, source, at)
    for at in range(whole, len(source)):
        target[u64(at)] = add(target[u64(at)], source[u64(at)])


@compiled
def add_matrix_into(target: Words, source: Words) -> None:
    """Add each row of `source` to the start of the same row of `target`."""
    for row in range(len(target)):
        add_into(target[row], source[row])


@inlined
def scale(words: Words, factor: Word) -> None:
    """Multiply the words by `factor` in place."""
    if factor == PRIME - u64(1):
        for at in range(len(words)):
            words[at] = subtract(u64(0), words[at])
    elif factor != u64(1):
        for at in range(len(words)):
            words[at] = multiply(words[at], factor)


@inlined
def is_zero(words: Words) -> bool:
    for word in words:  # noqa: SIM110 (Numba compiles no generator expressions)
        if word:
            return False
    return True
