"""This module gives compiled code field arithmetic on four words at once.

The compiler uses vector instructions by itself only for long loops, and a sketch's cells are short.
"""

from typing import Any

from llvmlite import ir
from numba import types

from algorithms.arrays.compiled import CONTIGUOUS, Int, Words, address, intrinsic
from algorithms.arrays.hashing import PRIME

LANES = 4
_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_PRIMES = _VECTOR([int(PRIME)] * LANES)


def _subtract_at(builder: Any, target: Words, at: Int, right: Any) -> None:
    pointer = address(builder, target, at, _VECTOR)
    left = builder.load(pointer, align=8, typ=_VECTOR)
    correction = builder.select(builder.icmp_unsigned("<", left, right), _PRIMES, _VECTOR(None))
    builder.store(builder.add(builder.sub(left, right), correction), pointer, align=8)


@intrinsic(types.void, CONTIGUOUS, types.int64, types.UniTuple(types.uint64, LANES))
def subtract_vector(builder: Any, target: Words, at: Int, words: Any) -> None:
    """Subtract a tuple of four words from an array, starting at its flat position `at`."""
    right = _VECTOR(None)
    for lane in range(LANES):
        word = builder.extract_value(words, lane)
        right = builder.insert_element(right, word, ir.IntType(32)(lane))
    _subtract_at(builder, target, at, right)


@intrinsic(types.void, CONTIGUOUS, CONTIGUOUS, types.int64)
def add_vector(builder: Any, target: Words, source: Words, at: Int) -> None:
    """Add source[at:at + 4] to target[at:at + 4]. All four positions must exist in each."""
    words = builder.load(address(builder, source, at, _VECTOR), align=8, typ=_VECTOR)
    _subtract_at(builder, target, at, builder.sub(_PRIMES, words))
