"""Gives compiled code a way to compare sixteen numbers with sixteen others, without a branch."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BLOCK = 16
_NUMBER = ir.IntType(32)
_VECTOR = ir.VectorType(_NUMBER, BLOCK)


def _type_count_smaller(context: Any, numbers: Any, block: Any, others: Any, ranks: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(array: int, index: Any, item_type: Any) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [index]), item_type.as_pointer())

        mine = builder.load(address(0, arguments[1], _VECTOR), align=4, typ=_VECTOR)
        counts = builder.load(address(3, arguments[1], _VECTOR), align=4, typ=_VECTOR)
        for lane in range(BLOCK):
            place = builder.add(arguments[2], ir.IntType(64)(lane))
            other = builder.load(address(0, place, _NUMBER), typ=_NUMBER)
            first_lane = builder.insert_element(_VECTOR(None), other, _NUMBER(0))
            every_lane = builder.shuffle_vector(first_lane, _VECTOR(None), _VECTOR(None))
            smaller = builder.icmp_signed("<", every_lane, mine)
            counts = builder.sub(counts, builder.sext(smaller, _VECTOR))
        builder.store(counts, address(3, arguments[1], _VECTOR), align=4)

    return types.void(numbers, types.int64, types.int64, ranks), emit


count_smaller = intrinsic(_type_count_smaller)
"""For each of numbers[block:block + 16], count the smaller ones in numbers[others:others + 16].

The counts are added to ranks[block:block + 16]. Both arrays must be contiguous int32.
"""
