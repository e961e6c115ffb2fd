"""Reads MessagePack one token at a time, without making Python objects."""

import math

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Int,
    Word,
    Words,
    big_endian_word,
    compiled,
    i64,
    inlined,
    u64,
)
from algorithms.time.parsing import UNREAD, time_of_float, time_of_number
from consumer.events.framing import tokens
from consumer.events.framing.tokens import BINARY, BROKEN, NEGATIVE, POSITIVE, TEXT, Token, is_utf8


def _formats() -> Bytes:
    """Build a table with a row for each first byte of a token.

    A row holds the token's kind, the width in bytes of the number that follows the first byte, and
    a constant to add to that number.
    """
    table = np.zeros((256, 4), np.uint8)
    for first, count, kind in (
        (0x00, 128, POSITIVE),
        (0x80, 16, tokens.MAP),
        (0x90, 16, tokens.ARRAY),
        (0xA0, 32, TEXT),
    ):
        table[first : first + count, :3] = [(kind, 0, number) for number in range(count)]
    table[0xE0:, :3] = [(NEGATIVE, 0, number) for number in range(32, 0, -1)]
    for first, kind, widths, extra in (
        (0xC0, tokens.NULL, [0], 0),
        (0xC1, BROKEN, [0], 0),
        (0xC2, tokens.BOOLEAN, [0], 0),
        (0xC3, tokens.BOOLEAN, [0], 1),
        (0xC4, BINARY, [1, 2, 4], 0),
        (0xC7, tokens.OTHER, [1, 2, 4], 1),
        (0xCA, tokens.FLOAT, [4, 8], 0),
        (0xCC, POSITIVE, [1, 2, 4, 8], 0),
        (0xD0, NEGATIVE, [1, 2, 4, 8], 0),
        (0xD9, TEXT, [1, 2, 4], 0),
        (0xDC, tokens.ARRAY, [2, 4], 0),
        (0xDE, tokens.MAP, [2, 4], 0),
    ):
        table[first : first + len(widths), :3] = [(kind, width, extra) for width in widths]
    table[0xD4:0xD9, :3] = [(tokens.OTHER, 0, 1 + 2**power) for power in range(5)]
    return table


_FORMATS = _formats()


@inlined
def starts_container(first: Int) -> Bool:
    return 0x80 <= first <= 0x9F or 0xDC <= first <= 0xDF


@compiled
def _as_integer_if_whole(bits: Word, width: Int) -> tuple[Int, Word]:
    """Return a float's kind and number: those of an integer if it is whole and certainly exact."""
    precision, bias = (52, 1023) if width == 8 else (23, 127)
    sign = u64(1) << u64(8 * width - 1)
    magnitude, leading_one = bits & ~sign, u64(1) << u64(precision)
    shift = precision + bias - i64(magnitude >> u64(precision))
    if not magnitude:
        return i64(POSITIVE), magnitude
    digits = magnitude & leading_one - u64(1) | leading_one
    if not 0 <= shift <= precision or digits >> u64(shift) << u64(shift) != digits:
        return i64(tokens.FLOAT), bits
    return i64(NEGATIVE if bits & sign else POSITIVE), digits >> u64(shift)


@inlined
def token(data: Bytes, at: Int, end: Int) -> Token:
    first = data[u64(at)]
    kind, width = i64(_FORMATS[first, 0]), i64(_FORMATS[first, 1])
    half_shift = u64(32 - 4 * width)  # Shift in two steps, because a shift by 64 is undefined.
    number = (big_endian_word(data, at + 1) >> half_shift >> half_shift) + u64(_FORMATS[first, 2])
    start = after = at + 1 + width
    if kind == NEGATIVE and width:
        signed = i64(number << u64(64 - 8 * width)) >> (64 - 8 * width)
        kind, number = (NEGATIVE, u64(0) - u64(signed)) if signed < 0 else (POSITIVE, number)
    elif kind == tokens.FLOAT:
        kind, number = _as_integer_if_whole(number, width)
    elif kind == TEXT or kind == BINARY or kind == tokens.OTHER:  # noqa: SIM109
        after += i64(number)
    if after > end or kind == BROKEN or (kind == TEXT and not is_utf8(data, start, after)):
        return BROKEN, at, at, u64(0)
    return kind, after, start, number


@inlined
def after_key(at: Int, kind: Int) -> Int:
    return -1 if kind in (tokens.MAP, tokens.ARRAY, BROKEN) else at


@inlined
def integer_run(data: Bytes, last: Int, at: Int, end: Int, out: Words) -> tuple[Int, Int]:
    """Read the unsigned integers that have the same width as the one at `last`.

    Their positions are known in advance, so the processor can read several at once.
    """
    first, step, count = data[u64(last)], at - last, i64(0)
    if 0xCC <= first <= 0xCF:
        while count < len(out) and at + step <= end and data[u64(at)] == first:
            out[u64(count)] = big_endian_word(data, at + 1) >> u64(72 - 8 * step)
            count, at = count + 1, at + step
    return count, at


@inlined
def time(data: Bytes, at: Int, end: Int, per_second: Int) -> Int:
    """Read the token data[at:end] as a double, or a timestamp of 32 or 64 bits, or else UNREAD."""
    first, word = data[u64(at)], big_endian_word(data, max(at, end - 8))
    if first == 0xCB:
        exponent, fraction = i64(word >> u64(52)), word & u64(2**52 - 1) | u64(2**52)
        return time_of_float(math.ldexp(float(fraction), exponent - 1075), per_second)
    if first == 0xD6 and data[u64(at + 1)] == 0xFF:
        return time_of_number(word >> u64(16) & u64(2**32 - 1), i64(0), i64(1))
    if first == 0xD7 and data[u64(at + 1)] == 0xFF and word >> u64(34) < u64(10**9):
        return time_of_number(word & u64(2**34 - 1), i64(word >> u64(34)) // 10**6, i64(1))
    return UNREAD
