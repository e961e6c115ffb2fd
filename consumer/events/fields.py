"""Takes an event's op, id and elements from tokens, and checks each."""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Bool, Bytes, Int, Ints, Word, Words, i64, inlined, u64
from algorithms.arrays.ragged import Ragged
from algorithms.model.sets import MAX_ID_BYTES
from consumer.events import faults
from consumer.events.field_names import FieldNames
from consumer.events.framing.tokens import BINARY, NEGATIVE, NULL, TEXT, is_utf8

OP, ID, ELEMENTS, ROOT = range(4)
"""The first nodes of the tree of field names. The maps that lead to nested fields follow."""
IGNORED = -1
_INSERT, _DELETE = -2, -3
"""The ops are in the same table of names, with these in place of a parent."""
SIGN, ID_BYTES, SIZE, NUMBER, PLACE = range(5)
"""What is known of the current record. The last two describe a fault."""
ABSENT = -1


class Names(NamedTuple):
    text: Bytes
    offsets: Ints
    parents: Ints


class Event(NamedTuple):
    """Room for the current record's event."""

    found: Ints
    id: Bytes
    elements: Words


def names_of(field_names: FieldNames) -> Names:
    nodes = [tuple(path) for path in field_names.paths] + [()]
    nodes += sorted({path[:depth] for path in nodes for depth in range(1, len(path))})
    words = [path[-1] if path else "" for path in nodes] + list(field_names.signs)
    parents = [nodes.index(path[:-1]) if path else IGNORED for path in nodes]
    parents += [_INSERT if sign > 0 else _DELETE for sign in field_names.signs.values()]
    text = Ragged.of_bytes([word.encode() for word in words])
    return Names(text.data, text.offsets, np.array(parents))


@inlined
def _is_name(names: Names, node: Int, data: Bytes, start: Int, length: Int, fold: Bool) -> Bool:
    first = names.offsets[u64(node)]
    if names.offsets[u64(node + 1)] - first != length:
        return False
    for at in range(length):
        byte = i64(data[u64(start + at)])
        if (byte | 0x20 if fold and 0x41 <= byte <= 0x5A else byte) != names.text[u64(first + at)]:
            return False
    return True


@inlined
def child(names: Names, parent: Int, data: Bytes, start: Int, length: Int) -> Int:
    """Return the node that a key leads to."""
    if parent >= ROOT:
        for node in range(len(names.parents)):
            if names.parents[node] == parent and _is_name(names, node, data, start, length, False):
                return node
    return IGNORED


@inlined
def fail(found: Ints, fault: Int, number: Int) -> Int:
    found[NUMBER] = number
    return fault


@inlined
def take_op(found: Ints, names: Names, data: Bytes, kind: Int, start: Int, length: Int) -> Int:
    if kind != TEXT and kind != BINARY:
        return fail(found, faults.OP_TYPE, kind)
    for node in range(ROOT + 1, len(names.parents)):
        if names.parents[node] <= _INSERT and _is_name(names, node, data, start, length, True):
            found[SIGN] = 1 if names.parents[node] == _INSERT else -1
            return faults.VALID
    found[PLACE] = start
    return fail(found, faults.UNKNOWN_OP, length)


@inlined
def take_id(event: Event, data: Bytes, kind: Int, start: Int, number: Word) -> Int:
    length = i64(number)
    if kind == NULL:
        length = ABSENT
    elif kind <= NEGATIVE:
        length = _write_decimal(event.id, number, kind == NEGATIVE)
    elif kind > BINARY:
        return fail(event.found, faults.ID_TYPE, kind)
    elif length > MAX_ID_BYTES:
        return fail(event.found, faults.ID_TOO_LONG, length)
    elif kind == BINARY and not is_utf8(data, start, start + length):
        return faults.ID_NOT_TEXT
    else:
        for at in range(length):
            event.id[at] = data[u64(start + at)]
    event.found[ID_BYTES] = length
    return faults.VALID


@inlined
def _write_decimal(out: Bytes, magnitude: Word, negative: Bool) -> Int:
    length, rest = 1 + i64(negative), magnitude
    while rest >= u64(10):
        length, rest = length + 1, rest // u64(10)
    for at in range(length - 1, -1, -1):
        out[at], magnitude = u64(0x30) + magnitude % u64(10), magnitude // u64(10)
    if negative:
        out[0] = 0x2D
    return length
