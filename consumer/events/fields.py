"""Matches map keys against the field names, and reads and checks an event's op and id.

The fields' paths form a tree. Its root is the record's outer map, and its leaves are the op, the
id, the elements, the time and the cost. The scanner tracks which node of the tree each value
belongs to.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Int,
    Ints,
    Word,
    Words,
    i64,
    inlined,
    load_word,
    store_word,
    u64,
)
from algorithms.arrays.hashing import first_bytes
from algorithms.arrays.ragged import Ragged
from algorithms.model.sets import MAX_ID_BYTES
from algorithms.time.parsing import UNREAD
from consumer.events import faults
from consumer.events.framing.tokens import BINARY, BOOLEAN, NEGATIVE, NULL, TEXT, is_utf8

OP, ID, ELEMENTS, TIME, COST, ROOT = range(6)
"""These are the tree's first nodes. Nodes for the maps that lead to nested fields follow them."""
IGNORED = -1
"""This stands in for the node of a value that is outside the tree."""
_NOTHING = -2
"""This stands in for the parent of the root, and of a leaf that is not read."""
_INSERT, _DELETE = -3, -4
"""The ops' words share the table of names, where they have one of these in place of a parent."""
SIGN, ID_BYTES, SIZE, NUMBER, PLACE, ID_COUNT, TIME_VALUE, TIME_START, TIME_END = range(9)
"""These index `Event.found`, which holds what is known of the current record.

ID_BYTES is the id's length, and SIZE is the number of elements. Either is ABSENT if its field is
missing, or IS_NULL. NUMBER and PLACE describe a fault, as in `Columns`. ID_COUNT is the number of
ids in a list of them. The last three hold the time, and where its text lies, as in `Columns`.
"""
COST_KIND, COST_START, COST_END = range(TIME_END + 1, TIME_END + 4)
"""These hold the kind of the cost's token, or NULL, and where its text lies."""
FOUND_LENGTH = COST_END + 1
ABSENT, IS_NULL = -1, -2
NO_TIME = UNREAD + 1


class Names(NamedTuple):
    """Lists the tree's nodes and then the ops' words, in arrays that compiled code can read.

    Entry i has the name text[offsets[i] : offsets[i + 1]] and the parent parents[i].
    """

    text: Bytes
    offsets: Ints
    parents: Ints
    tags: Words
    """A name's tag holds its first six bytes, its length and its parent, for a quick first test."""
    boolean_signs: Ints
    """These are the signs of false and true, if those are words of the ops, and otherwise 0."""


class Event(NamedTuple):
    """Holds the arrays into which the current record's fields are written."""

    found: Ints
    id: Bytes
    elements: Words


def names_of(leaves: Sequence[Sequence[str]], signs: Mapping[str, int]) -> Names:
    """Build the tree whose first nodes have these paths. An empty path makes a node without a name.

    The root is the node after them.
    """
    nodes = [tuple(path) for path in leaves] + [()]
    nodes += sorted({path[:depth] for path in nodes for depth in range(1, len(path))})
    words = [path[-1] if path else "" for path in nodes] + list(signs)
    parents = [nodes.index(path[:-1], len(leaves)) if path else _NOTHING for path in nodes]
    parents += [_INSERT if sign > 0 else _DELETE for sign in signs.values()]
    text = Ragged.of_bytes([word.encode() for word in words])
    tags = [
        int.from_bytes(name[:6], "little") | (len(name) & 0xFF) << 48 | (parent & 0xFF) << 56
        for name, parent in zip(text.to_bytes(), parents, strict=True)
    ]
    booleans = np.array([signs.get("false", 0), signs.get("true", 0)], np.int64)
    return Names(text.data, text.offsets, np.array(parents), np.array(tags, np.uint64), booleans)


@inlined
def _is_name(names: Names, node: Int, data: Bytes, start: Int, length: Int, fold: Bool) -> Bool:
    """Return whether the bytes equal the node's name. With `fold`, ASCII case is ignored."""
    first = names.offsets[u64(node)]
    if names.offsets[u64(node + 1)] - first != length:
        return False
    for at in range(length):
        byte = i64(data[u64(start + at)])
        if (byte | 0x20 if fold and 0x41 <= byte <= 0x5A else byte) != names.text[u64(first + at)]:
            return False
    return True


@inlined
def child_node(names: Names, parent: Int, data: Bytes, start: Int, length: Int) -> Int:
    """Return the child of `parent` that a map's key names, or IGNORED if there is none."""
    if parent == IGNORED:
        return IGNORED
    tag = (
        first_bytes(data, start, min(length, 6))
        | u64(length & 0xFF) << u64(48)
        | u64(parent) << u64(56)
    )
    for node in range(len(names.tags)):
        if names.tags[node] == tag and names.parents[node] == parent:
            if length <= 6 and names.offsets[node + 1] - names.offsets[node] == length:
                return node
            if _is_name(names, node, data, start, length, False):
                return node
    return IGNORED


@inlined
def record_fault(found: Ints, fault: Int, number: Int) -> Int:
    """Store the number that the fault's message needs, and return the fault."""
    found[NUMBER] = number
    return fault


@inlined
def take_op(found: Ints, names: Names, data: Bytes, kind: Int, start: Int, length: Int) -> Int:
    """Store the sign of an op's token in `found`. Return a fault, or VALID."""
    if kind == BOOLEAN:
        found[SIGN] = names.boolean_signs[u64(length)]
        return faults.VALID if found[SIGN] else record_fault(found, faults.OP_TYPE, kind)
    if kind != TEXT and kind != BINARY:
        return record_fault(found, faults.OP_TYPE, kind)
    for node in range(ROOT + 1, len(names.parents)):
        if names.parents[node] <= _INSERT and _is_name(names, node, data, start, length, True):
            found[SIGN] = 1 if names.parents[node] == _INSERT else -1
            return faults.VALID
    found[PLACE] = start
    return record_fault(found, faults.UNKNOWN_OP, length)


@inlined
def take_id(event: Event, data: Bytes, kind: Int, start: Int, number: Word, at: Int) -> Int:
    """Write an id's token to event.id[at:], an integer in decimal. Return a fault, or VALID."""
    length = i64(number)
    if kind == NULL:
        length = IS_NULL
    elif kind <= NEGATIVE:
        length = _write_decimal(event.id[at:], number, kind == NEGATIVE)
    elif kind > BINARY:
        return record_fault(event.found, faults.ID_TYPE, kind)
    elif length > MAX_ID_BYTES:
        return record_fault(event.found, faults.ID_TOO_LONG, length)
    elif kind == BINARY and not is_utf8(data, start, start + length):
        return faults.ID_NOT_TEXT
    else:
        for place in range(0, max(16, length), 8):  # Both buffers have room for the excess.
            store_word(event.id, at + place, load_word(data, start + place))
    event.found[ID_BYTES] = at + length
    return faults.VALID


@inlined
def _write_decimal(out: Bytes, magnitude: Word, negative: Bool) -> Int:
    """Write an integer as decimal text, and return the text's length."""
    length, rest = 1 + i64(negative), magnitude
    while rest >= u64(10):
        length, rest = length + 1, rest // u64(10)
    for at in range(length - 1, -1, -1):
        out[at], magnitude = u64(0x30) + magnitude % u64(10), magnitude // u64(10)
    if negative:
        out[0] = 0x2D
    return length
