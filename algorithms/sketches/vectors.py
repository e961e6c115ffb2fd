"""This module gives compiled code field arithmetic on four words at once.

The compiler uses vector instructions by itself only for long loops, and a sketch's cells are short.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from algorithms.arrays.hashing import PRIME

LANES = 4
_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_PRIMES = _VECTOR([int(PRIME)] * LANES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _subtract_at(builder: Any, address: Any, right: Any) -> None:
    left = builder.load(address, align=8, typ=_VECTOR)
    correction = builder.select(builder.icmp_unsigned("<", left, right), _PRIMES, _VECTOR(None))
    builder.store(builder.add(builder.sub(left, right), correction), address, align=8)


def _type_subtract_vector(context: Any, target: Any, at: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        right = _VECTOR(None)
        for lane in range(LANES):
            word = builder.extract_value(arguments[2], lane)
            right = builder.insert_element(right, word, ir.IntType(32)(lane))
        _subtract_at(builder, _address(context, builder, target, *arguments[:2]), right)

    if target.layout != "C":
        return None
    return types.void(target, types.int64, types.UniTuple(types.uint64, LANES)), emit


def _type_add_vector(context: Any, target: Any, source: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source_address = _address(context, builder, source, arguments[1], arguments[2])
        negated = builder.sub(_PRIMES, builder.load(source_address, align=8, typ=_VECTOR))
        address = _address(context, builder, target, arguments[0], arguments[2])
        _subtract_at(builder, address, negated)

    if target.layout != "C" or source.layout != "C":
        return None
    return types.void(target, source, types.int64), emit


subtract_vector = intrinsic(_type_subtract_vector)
"""Subtract a tuple of four words from a contiguous array, starting at its flat position `at`."""
add_vector = intrinsic(_type_add_vector)
"""Add source[at:at + 4] to target[at:at + 4]. Both arrays must be contiguous, and all four
positions must exist in each."""
