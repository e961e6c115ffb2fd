"""Gives compiled code a way to compare sixteen numbers with sixteen others, without a branch."""

from typing import Any

from llvmlite import ir
from numba import types

from algorithms.arrays.compiled import ARRAY, Indices, Int, address, intrinsic

BLOCK = 16
_NUMBER = ir.IntType(32)
_VECTOR = ir.VectorType(_NUMBER, BLOCK)


@intrinsic(types.void, ARRAY, types.int64, types.int64, ARRAY)
def count_smaller(builder: Any, numbers: Indices, block: Int, others: Int, ranks: Indices) -> None:
    """For each of numbers[block:block + 16], count the smaller ones in numbers[others:others + 16].

    The counts are added to ranks[block:block + 16]. Both arrays must be contiguous.
    """
    mine = builder.load(address(builder, numbers, block, _VECTOR), align=4, typ=_VECTOR)
    counts = builder.load(address(builder, ranks, block, _VECTOR), align=4, typ=_VECTOR)
    for lane in range(BLOCK):
        place = builder.add(others, ir.IntType(64)(lane))
        other = builder.load(address(builder, numbers, place, _NUMBER), typ=_NUMBER)
        first_lane = builder.insert_element(_VECTOR(None), other, _NUMBER(0))
        every_lane = builder.shuffle_vector(first_lane, _VECTOR(None), _VECTOR(None))
        smaller = builder.icmp_signed("<", every_lane, mine)
        counts = builder.sub(counts, builder.sext(smaller, _VECTOR))
    builder.store(counts, address(builder, ranks, block, _VECTOR), align=4)
