"""Reads the values of an event's op, ids and elements."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Int,
    Word,
    Words,
    compiled,
    i64,
    inlined,
    load_word,
    store_word,
    u64,
)
from algorithms.arrays.hashing import hash_integer, hash_text
from algorithms.model.batch import ID_SEPARATOR
from algorithms.model.sets import MAX_ID_BYTES, MAX_SET_SIZE
from consumer.events import faults, fields, framing
from consumer.events.faults import MALFORMED, VALID
from consumer.events.fields import Names
from consumer.events.framing import tokens
from consumer.events.framing.tokens import BINARY, NEGATIVE, NULL, TEXT, is_utf8

Found: TypeAlias = Any
"""This is one row of the type FOUND, whose fields compiled code reads as attributes."""
FOUND = np.dtype(
    [
        ("sign", np.int64),
        ("id_bytes", np.int64),  # This is the id's length, or ABSENT or IS_NULL.
        ("id_count", np.int64),  # This is the number of ids in a list of them.
        ("element_count", np.int64),  # This too may be ABSENT or IS_NULL.
        ("fault", np.int64),
        ("number", np.int64),  # These two describe the fault, as in `Columns`.
        ("place", np.int64),
    ]
)
ABSENT, IS_NULL = -1, -2
_LONG_LIST = 64
"""In a list that declares at least this many items, runs of integers are read in bulk."""


class Event(NamedTuple):
    """Holds the places into which the current record's fields are written."""

    found: Found
    id: Bytes
    elements: Words
    time: Any
    cost: Any
    """Each of these two is a CELL."""


class Rules(NamedTuple):
    """Holds the field names to look for, and the salt for the elements' fingerprints."""

    names: Names
    salt: Word
    members: Bool
    """If this is true, the id may be a list, and the elements may be a single value."""


@inlined
def record_fault(found: Found, fault: Int, number: Int) -> Int:
    """Store the number that the fault's message needs, and return the fault."""
    found.number = number
    return fault


@inlined
def take_op(found: Found, names: Names, data: Bytes, kind: Int, start: Int, length: Int) -> Int:
    """Store the sign of an op's token in `found`. Return a fault, or VALID."""
    if names.is_wary and kind != TEXT:
        return faults.UNUSUAL
    if kind == NULL:
        return VALID
    if kind == tokens.BOOLEAN:
        found.sign = names.boolean_signs[u64(length)]
        return VALID if found.sign else record_fault(found, faults.OP_TYPE, kind)
    if kind != TEXT and kind != BINARY:
        return record_fault(found, faults.OP_TYPE, kind)
    found.sign = fields.sign_of(names, data, start, length)
    if found.sign:
        return VALID
    found.place = start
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
    event.found.id_bytes = at + length
    return VALID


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


@inlined
def take_elements(
    event: Event, data: Bytes, at: Int, end: Int, framed_as: Int, items: Int, salt: Word
) -> tuple[Int, Int]:
    """Fingerprint a list's items but the nulls. Return a fault or VALID, and the next position."""
    if items > MAX_SET_SIZE:
        return faults.TOO_MANY_ELEMENTS, at
    size = nulls = 0
    while size + nulls <= MAX_SET_SIZE:
        more, at = framing.next_item(framed_as, data, at, end, False, size + nulls, items)
        if more <= 0:
            event.found.element_count = size
            return record_fault(event.found, MALFORMED if more else VALID, at), at
        last = at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind <= NEGATIVE:
            event.elements[size] = hash_integer(number, kind == NEGATIVE, salt)
            if items >= _LONG_LIST:
                run = event.elements[size + 1 : items - nulls]
                count, at = framing.integer_run(framed_as, data, last, at, end, run)
                for place in range(count):
                    run[place] = hash_integer(run[place], False, salt)
                size += count
        elif kind <= BINARY:
            event.elements[size] = hash_text(data, start, start + i64(number), salt)
        elif kind == NULL:
            size, nulls = size - 1, nulls + 1
        elif kind == tokens.BROKEN:
            return record_fault(event.found, MALFORMED, at), at
        else:
            event.found.place = size + nulls + 1
            return record_fault(event.found, faults.ELEMENT_TYPE, kind), at
        size += 1
    return faults.TOO_MANY_ELEMENTS, at


@inlined
def take_single(
    event: Event, data: Bytes, kind: Int, start: Int, number: Word, rules: Rules
) -> Int:
    """Take a value that is no list from the field of the elements. Return a fault, or VALID."""
    event.found.element_count = IS_NULL
    if kind == NULL:
        return VALID
    if not rules.members or kind > BINARY:
        fault = faults.MEMBER_TYPE if rules.members else faults.ELEMENTS_TYPE
        return record_fault(event.found, fault, kind)
    if kind <= NEGATIVE:
        event.elements[0] = hash_integer(number, kind == NEGATIVE, rules.salt)
    else:
        event.elements[0] = hash_text(data, start, start + i64(number), rules.salt)
    event.found.element_count = 1
    return VALID


@compiled
def take_id_list(
    event: Event, data: Bytes, at: Int, end: Int, framed_as: Int, items: Int
) -> tuple[Int, Int]:
    """Store a list's ids with separators. Return a fault or VALID, and the position after it."""
    found, count, seen = event.found, i64(0), i64(0)
    found.id_bytes = 0
    while True:
        more, at = framing.next_item(framed_as, data, at, end, False, seen, items)
        if more <= 0:
            found.id_count = count
            return record_fault(found, MALFORMED if more else VALID, at), at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind == tokens.BROKEN:
            return record_fault(found, MALFORMED, at), at
        seen += 1
        if kind == NULL:
            continue
        event.id[found.id_bytes] = ID_SEPARATOR
        fault = take_id(event, data, kind, start, number, found.id_bytes + (count > 0))
        if fault:
            return fault, at
        count += 1
