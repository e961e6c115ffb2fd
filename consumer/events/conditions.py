"""Implements --where, which keeps only the events that have certain values in certain fields.

A record is tested in a pass of its own, before it is scanned. So a record of another kind is
skipped whatever its other fields hold, and a condition may test the op or the id too.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import msgpack
import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Flags,
    Int,
    Ints,
    Word,
    Words,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import hash_integer, hash_text, salt_of
from algorithms.model.batch import fingerprints_of
from consumer.errors import BadInput
from consumer.events import fields, framing, walk
from consumer.events.columns import Buffer
from consumer.events.faults import MAX_DEPTH, MAX_RECORD_BYTES
from consumer.events.fields import Names
from consumer.events.framing.tokens import ARRAY, BINARY, BROKEN, MAP, NEGATIVE

Conditions: TypeAlias = dict[str, frozenset[str]]
"""This maps each path to the values that pass, as text. An event must pass on every path."""
_MAX_PATHS = 62


def conditions_of(where: Iterable[tuple[str, str]]) -> Conditions:
    conditions: Conditions = {}
    for path, value in sorted(where):
        conditions[path] = conditions.get(path, frozenset()) | {value}
    return conditions


def passes(value: object, wanted: frozenset[str]) -> bool:
    """Return whether a parsed value is one of those wanted. A map or a list never is."""
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    if isinstance(value, float) and value.is_integer() and str(int(value)) in wanted:
        return True
    if isinstance(value, int | float | None):
        value = json.dumps(value)
    return isinstance(value, str) and value in wanted


class _Rules(NamedTuple):
    names: Names
    root: Int
    """This is the root's node. The nodes before it are the paths that are tested."""
    wanted: Words
    """These are the fingerprints of the values that pass, each for the node in `nodes`."""
    nodes: Ints
    salt: Word


class RecordFilter:
    """Tests records' values. The constructor raises BadInput for paths that cannot be tested."""

    def __init__(self, conditions: Conditions) -> None:
        self.paths = paths = [path.split(".") for path in conditions]
        nested = any(a != b and a == b[: len(a)] for a in paths for b in paths)
        if nested or len(paths) > _MAX_PATHS or not all(map(all, paths)):
            raise BadInput(
                f"--where takes up to {_MAX_PATHS} paths, of which none is empty or inside "
                "another; name each field in full, such as payload.type=view"
            )
        spellings = [
            (node, spelling)
            for node, values in enumerate(conditions.values())
            for value in values
            for spelling in _spellings(value)
        ]
        self._rules = _Rules(
            fields.names_of(paths, {}),
            len(paths),
            fingerprints_of([spelling for _, spelling in spellings], seed=0),
            np.array([node for node, _ in spellings], np.int64),
            salt_of(0),
        )

    def left_out(self, values: Buffer) -> Flags:
        """Flag the records that are well-formed maps, and fail a condition."""
        out = np.empty(len(values.lengths), bool)
        unshared = Buffer(values.data.copy(), values.lengths)  # Reading decodes escapes in place.
        _test_values(unshared, self._rules, walk.new_stack(), out)
        return out


def _spellings(value: str) -> Iterator[bytes]:
    """Yield the text, and the other ways to write a boolean, null or float that it stands for."""
    yield value.encode(errors="surrogateescape")
    with suppress(OverflowError, RecursionError, ValueError):
        if isinstance(parsed := json.loads(value), bool | float | None):
            if isinstance(parsed, float) and parsed.is_integer():
                yield b"%d" % parsed
            yield msgpack.packb(parsed)
            yield msgpack.packb(parsed, use_single_float=True)


@inlined
def _is_wanted(fingerprint: Word, node: Int, rules: _Rules) -> Bool:
    for index in range(len(rules.wanted)):
        if rules.wanted[index] == fingerprint and rules.nodes[index] == node:
            return True
    return False


@inlined
def _fails(data: Bytes, at: Int, end: Int, stack: Ints, rules: _Rules) -> Bool:
    framed_as, at = framing.detect(data, at, end)
    depth, node, passed = i64(0), i64(rules.root), i64(0)
    while True:
        before = at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        is_container = MAP <= kind <= ARRAY
        if kind == BROKEN or (is_container and depth == MAX_DEPTH) or (depth == 0 and kind != MAP):
            return False
        if is_container:
            depth = walk.enter(stack, depth, kind, node, i64(number))
        elif 0 <= node < rules.root:
            if kind <= NEGATIVE:
                fingerprint = hash_integer(number, kind == NEGATIVE, rules.salt)
            else:
                first = start if kind <= BINARY or framed_as == framing.JSON else before
                last = start + i64(number) if kind <= BINARY else at
                fingerprint = hash_text(data, first, last, rules.salt)
            passed = passed & ~(1 << node) | i64(_is_wanted(fingerprint, node, rules)) << node
        at, depth, node = walk.next_value(data, at, end, framed_as, stack, depth, rules.names)
        if depth <= 0:
            whole = depth == 0 and framing.after_value(framed_as, data, at, end) == end
            return whole and passed != (1 << rules.root) - 1


@compiled_without_gil
def _test_values(values: Buffer, rules: _Rules, stack: Ints, out: Flags) -> None:
    at = i64(0)
    for row in range(len(out)):
        length = values.lengths[u64(row)]
        readable = 0 < length <= MAX_RECORD_BYTES
        out[row] = readable and _fails(values.data, at, at + length, stack, rules)
        at += max(0, length)
