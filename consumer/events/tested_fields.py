"""Finds the fields of records that --where tests.

They are found in a pass of their own, before a record is scanned. So a record of another kind is
skipped whatever its other fields hold, and a condition may test the op or the id too.
"""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Flags,
    Int,
    Ints,
    compiled_without_gil,
    i64,
    inlined,
)
from consumer.events import framing, walk
from consumer.events.cells import CELL, Cells, store_cell
from consumer.events.faults import MAX_DEPTH, MAX_RECORD_BYTES
from consumer.events.fields import Names
from consumer.events.framing.tokens import ARRAY, BROKEN, MAP


def cells_of_records(
    data: Bytes, lengths: Ints, names: Names, paths: int
) -> tuple[list[Cells], Flags]:
    """Return the cells at the tree's first `paths` nodes, and which records are well-formed maps.

    JSON escapes are decoded in place, so this may change `data`.
    """
    tokens, are_maps = np.empty((paths, len(lengths)), CELL), np.empty(len(lengths), bool)
    _read_records(data, lengths, names, walk.new_stack(), tokens, are_maps)
    return [Cells(data, each) for each in tokens], are_maps


@inlined
def _read_record(data: Bytes, at: Int, end: Int, names: Names, stack: Ints, out: Any) -> Bool:
    """Store a token for each path in `out`, and return whether the record is a well-formed map."""
    framed_as, at = framing.detect(data, at, end)
    depth, node = i64(0), i64(len(out))
    while True:
        before, token = at, framing.token(framed_as, data, at, end)
        kind, at, _, number = token
        is_container = MAP <= kind <= ARRAY
        if kind == BROKEN or (is_container and depth == MAX_DEPTH) or (depth == 0 and kind != MAP):
            return False
        if is_container:
            depth = walk.enter(stack, depth, kind, node, i64(number))
        elif 0 <= node < len(out):
            store_cell(out[node], before, token, framed_as)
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
