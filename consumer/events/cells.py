"""Defines `Cells`, the one form in which --where sees a field of records or a column of a table.

A record's fields are found in a pass of their own, before it is scanned. So a record of another
kind is skipped whatever its other fields hold, and a condition may test the op or the id too.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Flags,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    compiled_without_gil,
    i64,
    inlined,
)
from algorithms.arrays.hashing import PRIME, hash_integer, hash_text
from algorithms.arrays.ragged import Ragged
from consumer.events import framing, walk
from consumer.events.faults import MAX_DEPTH, MAX_RECORD_BYTES
from consumer.events.fields import Names
from consumer.events.framing.tokens import ARRAY, BINARY, BROKEN, MAP, NEGATIVE, TEXT

_CELL = np.dtype(
    [("kind", np.int64), ("start", np.int64), ("end", np.int64), ("number", np.uint64)]
)


class Cells(NamedTuple):
    """Holds a token for each row: its `kind`, and either an integer's `number` or its bytes.

    The bytes are data[start:end]. They are the text of a string, and any other value as JSON or
    MessagePack writes it. The kind is BROKEN if the field is absent, or is a map or a list.
    """

    data: Bytes
    tokens: Any
    are_typed: bool
    """If this is false, the cells are a table's, in which every value is only text."""

    @classmethod
    def of_texts(cls, texts: Ragged, *, are_typed: bool, absent: Flags | bool = False) -> Self:
        tokens = np.zeros(len(texts), _CELL)
        tokens["kind"] = np.where(absent, BROKEN, TEXT)
        tokens["start"], tokens["end"] = texts.offsets[:-1], texts.offsets[1:]
        return cls(texts.data, tokens, are_typed)

    def fingerprints(self, salt: Word) -> Words:
        """Return each value's fingerprint. A row without a value gets one that no text has."""
        out = np.empty(len(self.tokens), np.uint64)
        _fingerprint(self.data, self.tokens, salt, out)
        return out


def cells_of_records(
    data: Bytes, lengths: Ints, names: Names, paths: int
) -> tuple[list[Cells], Flags]:
    """Return the cells at the tree's first `paths` nodes, and which records are well-formed maps.

    JSON escapes are decoded in place, so this may change `data`.
    """
    tokens, are_maps = np.empty((paths, len(lengths)), _CELL), np.empty(len(lengths), bool)
    _read_records(data, lengths, names, walk.new_stack(), tokens, are_maps)
    return [Cells(data, each, are_typed=True) for each in tokens], are_maps


@inlined
def _read_record(data: Bytes, at: Int, end: Int, names: Names, stack: Ints, out: Any) -> Bool:
    """Store a token for each path in `out`, and return whether the record is a well-formed map."""
    framed_as, at = framing.detect(data, at, end)
    depth, node = i64(0), i64(len(out))
    while True:
        before = at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        is_container = MAP <= kind <= ARRAY
        if kind == BROKEN or (is_container and depth == MAX_DEPTH) or (depth == 0 and kind != MAP):
            return False
        if is_container:
            depth = walk.enter(stack, depth, kind, node, i64(number))
        elif 0 <= node < len(out):
            cell, is_string = out[node], TEXT <= kind <= BINARY
            cell.kind, cell.number = kind, number
            cell.start = start if is_string or framed_as == framing.JSON else before
            cell.end = start + i64(number) if is_string else at
        at, depth, node = walk.next_value(data, at, end, framed_as, stack, depth, names)
        if depth <= 0:
            return depth == 0 and framing.after_value(framed_as, data, at, end) == end


@compiled_without_gil
def _read_records(
    data: Bytes, lengths: Ints, names: Names, stack: Ints, tokens: Any, are_maps: Flags
) -> None:
    at = i64(0)
    for row in range(len(lengths)):
        length, out = lengths[row], tokens[:, row]
        for path in range(len(out)):
            out[path].kind = BROKEN
        is_readable = 0 < length <= MAX_RECORD_BYTES
        are_maps[row] = is_readable and _read_record(data, at, at + length, names, stack, out)
        at += max(0, length)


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
