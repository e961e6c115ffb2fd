"""Defines `Cells`, the one form of a field of records or a column of a table before it is read.

Conditions test cells, and times and costs are read from them.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np

from algorithms.arrays.compiled import (
    Bytes,
    Flags,
    Floats,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    i64,
    inlined,
)
from algorithms.arrays.hashing import PRIME, hash_integer, hash_text
from algorithms.arrays.ragged import Ragged
from algorithms.time.parsing import UNREAD, time_of_number, time_of_text
from algorithms.time.times import TimeReader
from consumer.events.framing import JSON, msgpack_tokens
from consumer.events.framing.tokens import (
    BINARY,
    BROKEN,
    FLOAT,
    NEGATIVE,
    NULL,
    OTHER,
    POSITIVE,
    TEXT,
    Token,
)

CELL = np.dtype(
    [
        ("kind", np.int64),  # This is the token's kind, or BROKEN if there is no simple value.
        ("number", np.uint64),  # This is an integer's absolute value.
        ("start", np.int64),  # A string's content, or any other value as it is written, lies here.
        ("end", np.int64),
        ("is_packed", np.int64),  # If this is 1, those bytes are a MessagePack value.
    ]
)
NO_TIME = UNREAD + 1
_MINUS, _DOT, _ZERO, _NINE = b"-.09"
_EXACT_DIGITS = 15


class Cells(NamedTuple):
    data: Bytes
    tokens: Any
    """This holds a CELL for each row, whose positions are in `data`."""
    are_typed: bool = True
    """If this is false, the cells are a table's, in which every value is only text."""

    @classmethod
    def of_texts(
        cls, texts: Ragged, *, are_typed: bool = False, absent: Flags | bool = False
    ) -> Self:
        tokens = np.zeros(len(texts), CELL)
        tokens["kind"] = np.where(absent, BROKEN, TEXT)
        tokens["start"], tokens["end"] = texts.offsets[:-1], texts.offsets[1:]
        return cls(texts.data, tokens, are_typed)

    def fingerprints(self, salt: Word) -> Words:
        """Return each value's fingerprint. A row without a value gets one that no text has."""
        out = np.empty(len(self.tokens), np.uint64)
        _fingerprint(self.data, self.tokens, salt, out)
        return out

    def times(self, reader: TimeReader) -> Ints:
        """Return each time in milliseconds, or NO_TIME, or UNREAD if only `reader` can read it."""
        out = np.empty(len(self.tokens), np.int64)
        _read_times(self.data, self.tokens, -1 if reader.pattern else reader.per_second, out)
        return out

    def numbers(self, wanted: Flags | bool = True) -> Floats:
        """Return the numbers, which may be written as text. A row that has none gets NaN.

        So may a row that is not `wanted`, if only Python could read its number.
        """
        numbers = np.empty(len(self.tokens))
        _read_numbers(self.data, self.tokens, numbers, numbers.view(np.uint64))
        rest = np.flatnonzero(np.isnan(numbers) & (self.tokens["kind"] != BROKEN) & wanted)
        numbers[rest] = [_number(self._value(*cell)) for cell in self.tokens[rest].tolist()]
        return numbers

    def value(self, row: int) -> object:
        """Return a row's value, or None. A number in JSON stays text, so that it is not rounded."""
        return self._value(*self.tokens[row].item())

    def _value(self, kind: int, number: int, start: int, end: int, is_packed: int) -> object:
        if kind in (BROKEN, NULL):
            return None
        raw = self.data[start:end].tobytes()
        if is_packed:
            with suppress(OverflowError, ValueError):
                return msgpack.unpackb(raw)
        return raw if is_packed or kind == BINARY else raw.decode(errors="replace")


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "_" in str(value):
        return math.nan
    try:
        return float(value)
    except ValueError:
        return math.nan


@inlined
def store_cell(cell: Any, before: Int, token: Token, framed_as: Int) -> None:
    """Store the token that was read at `before`, which must not be a map or a list."""
    kind, after, start, number = token
    is_string = TEXT <= kind <= BINARY
    cell.kind, cell.number, cell.is_packed = kind, number, not is_string and framed_as != JSON
    cell.start = before if cell.is_packed else start
    cell.end = start + i64(number) if is_string else after


@compiled
def _fingerprint(data: Bytes, tokens: Any, salt: Word, out: Words) -> None:
    for row in range(len(out)):
        cell = tokens[row]
        if cell.kind == BROKEN:
            out[row] = PRIME
        elif cell.kind <= NEGATIVE:
            out[row] = hash_integer(cell.number, cell.kind == NEGATIVE, salt)
        else:
            out[row] = hash_text(data, cell.start, cell.end, salt)


@compiled
def _read_times(data: Bytes, tokens: Any, per_second: Int, out: Ints) -> None:
    """`per_second` is the unit of a number, or -1 if only Python may read numbers and text."""
    for row in range(len(out)):
        cell, out[row] = tokens[row], UNREAD
        if cell.kind in (BROKEN, NULL):
            out[row] = NO_TIME
        elif cell.kind == OTHER or (cell.kind == FLOAT and cell.is_packed and per_second >= 0):
            out[row] = msgpack_tokens.time(data, cell.start, cell.end, per_second)
        elif per_second >= 0 and cell.kind == POSITIVE:
            out[row] = time_of_number(cell.number, i64(0), per_second)
        elif per_second >= 0 and not cell.is_packed:
            out[row] = time_of_text(data, cell.start, cell.end, per_second)


@compiled
def _read_numbers(data: Bytes, tokens: Any, out: Floats, bits: Words) -> None:
    """Read integers, doubles and short decimals, and give the rest NaN. `bits` is `out` again."""
    for row in range(len(out)):
        cell, out[row] = tokens[row], math.nan
        if cell.kind <= NEGATIVE:
            out[row] = -float(cell.number) if cell.kind == NEGATIVE else float(cell.number)
        elif cell.kind == TEXT or (cell.kind == FLOAT and not cell.is_packed):
            out[row] = _short_decimal(data, cell.start, cell.end)
        elif cell.kind == FLOAT and cell.end - cell.start > 8:
            bits[row] = cell.number


@inlined
def _short_decimal(data: Bytes, start: Int, end: Int) -> float:
    """Read text such as -2.5, or return NaN. With so few digits, one division rounds correctly."""
    is_negative = start < end and data[start] == _MINUS
    value, scale, digits, has_dot = 0.0, 1.0, 0, False
    for at in range(start + is_negative, end):
        if data[at] == _DOT and not has_dot:
            has_dot = True
        elif _ZERO <= data[at] <= _NINE and digits < _EXACT_DIGITS:
            value, digits = 10 * value + (data[at] - _ZERO), digits + 1
            scale *= 10 if has_dot else 1
        else:
            return math.nan
    return (-value if is_negative else value) / scale if digits else math.nan
