"""Goes from the bytes of many records straight to columns of fingerprints.

A library decoder makes a Python object for each element, which alone costs more than the kernel.
The scanner allocates nothing, so no record can make it use more memory than its own size allows.
"""

from typing import NamedTuple

from algorithms.arrays.compiled import (
    Bytes,
    Int,
    Ints,
    Word,
    Words,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import hash_integer, hash_text
from algorithms.model.sets import MAX_SET_SIZE
from consumer.events import faults, fields, framing
from consumer.events.faults import MALFORMED, MAX_DEPTH, VALID
from consumer.events.fields import ABSENT, ID_BYTES, IGNORED, SIGN, SIZE, Event, Names, fail
from consumer.events.framing.tokens import ARRAY, BINARY, BROKEN, MAP, NEGATIVE, NULL, TEXT

_KIND, _NODE, _ITEMS, _SEEN = range(4)
STACK_SHAPE = MAX_DEPTH, 4
_LONG_LIST = 64


class Buffer(NamedTuple):
    """Byte strings end to end, then padding. A null has the length -1."""

    data: Bytes
    lengths: Ints


class Columns(NamedTuple):
    """The valid events in order, and a row of (index, fault, number, place) for each other one."""

    signs: Ints
    ids: Bytes
    id_offsets: Ints
    elements: Words
    offsets: Ints
    faults: Ints


class Rules(NamedTuple):
    names: Names
    accepts_deletes: bool
    last_event_wins: bool
    salt: Word


@inlined
def _take_elements(
    event: Event, data: Bytes, at: Int, end: Int, framed_as: Int, items: Int, salt: Word
) -> tuple[Int, Int]:
    """Fingerprint a list's items; return a fault and the position after the list."""
    if items > MAX_SET_SIZE:
        return faults.TOO_MANY_ELEMENTS, at
    size = 0
    while size <= MAX_SET_SIZE:
        more, at = framing.next_item(framed_as, data, at, end, False, size, items)
        if more <= 0:
            event.found[SIZE] = size
            return fail(event.found, MALFORMED if more else VALID, at), at
        last = at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind <= NEGATIVE:
            event.elements[size] = hash_integer(number, kind == NEGATIVE, salt)
            if items >= _LONG_LIST:
                run = event.elements[size + 1 : items]
                count, at = framing.integer_run(framed_as, data, last, at, end, run)
                for place in range(count):
                    run[place] = hash_integer(run[place], False, salt)
                size += count
        elif kind <= BINARY:
            event.elements[size] = hash_text(data, start, start + i64(number), salt)
        elif kind == BROKEN:
            return fail(event.found, MALFORMED, at), at
        else:
            event.found[fields.PLACE] = size + 1
            return fail(event.found, faults.ELEMENT_TYPE, kind), at
        size += 1
    return faults.TOO_MANY_ELEMENTS, at


@inlined
def _advance(
    data: Bytes, at: Int, end: Int, framed_as: Int, stack: Ints, depth: Int, names: Names
) -> tuple[Int, Int, Int]:
    """Move to the next value. Returns its position, depth (-1 if malformed) and node."""
    while depth:
        top = stack[depth - 1]
        more, at = framing.next_item(
            framed_as, data, at, end, top[_KIND] == MAP, top[_SEEN], top[_ITEMS]
        )
        if more < 0:
            return at, -1, IGNORED
        if not more:
            depth -= 1
            continue
        top[_SEEN] += 1
        if top[_KIND] != MAP:
            break
        kind, at, start, number = framing.token(framed_as, data, at, end)
        after = framing.after_key(framed_as, data, at, end, kind)
        if after < 0:
            return at, -1, IGNORED
        if kind != TEXT and kind != BINARY:
            return after, depth, IGNORED
        return after, depth, fields.child(names, top[_NODE], data, start, i64(number))
    return at, depth, IGNORED


@inlined
def _read_value(event: Event, data: Bytes, at: Int, end: Int, stack: Ints, rules: Rules) -> Int:
    """Walk the whole value, and take the fields on the way. Returns a fault."""
    framed_as, at = framing.detect(data, at, end)
    depth, node, fault = i64(0), i64(fields.ROOT), i64(VALID)
    while True:
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind == BROKEN:
            return fail(event.found, MALFORMED, at)
        if depth == MAX_DEPTH and (kind == MAP or kind == ARRAY):  # noqa: SIM109
            return faults.TOO_DEEP
        if node == fields.ROOT and kind != MAP:
            return fail(event.found, faults.NOT_A_MAP, kind)
        if node == fields.OP:
            fault = fields.take_op(event.found, rules.names, data, kind, start, i64(number))
        elif node == fields.ID:
            fault = fields.take_id(event, data, kind, start, number)
        elif node == fields.ELEMENTS and kind == ARRAY:
            fault, at = _take_elements(event, data, at, end, framed_as, i64(number), rules.salt)
        elif node == fields.ELEMENTS:
            event.found[SIZE] = ABSENT
            fault = fail(event.found, VALID if kind == NULL else faults.ELEMENTS_TYPE, kind)
        elif kind == MAP or kind == ARRAY:  # noqa: SIM109
            top = stack[depth]
            top[_KIND], top[_NODE], top[_ITEMS], top[_SEEN] = kind, node, i64(number), 0
            depth += 1
        if fault:
            return fault
        at, depth, node = _advance(data, at, end, framed_as, stack, depth, rules.names)
        if depth <= 0:
            at = framing.after_value(framed_as, data, at, end)
            return fail(event.found, MALFORMED if depth or at < end else VALID, at)


@inlined
def _check_stream(found: Ints, rules: Rules) -> Int:
    if not found[SIGN]:
        return faults.NO_OP
    if found[SIGN] < 0 and not rules.accepts_deletes:
        return faults.DELETE_IN_APPEND
    if found[SIZE] == ABSENT and found[SIGN] > 0:
        return faults.NO_ELEMENTS
    if found[SIZE] == ABSENT and not rules.last_event_wins:
        return faults.DELETE_WITHOUT_ELEMENTS
    return VALID


@inlined
def _read_record(event: Event, data: Bytes, at: Int, length: Int, stack: Ints, rules: Rules) -> Int:
    found = event.found
    found[SIGN], found[ID_BYTES], found[SIZE] = 0, ABSENT, ABSENT
    if length < 0:
        found[SIGN] = -1
        return VALID if rules.last_event_wins else faults.NULL_VALUE
    if length == 0:
        return faults.EMPTY_VALUE
    if length > faults.MAX_RECORD_BYTES:
        return fail(found, faults.RECORD_TOO_LARGE, length)
    fault = _read_value(event, data, at, at + length, stack, rules)
    if fault == MALFORMED:
        found[fields.NUMBER] -= at
    return fault or _check_stream(found, rules)


@compiled_without_gil
def scan(values: Buffer, keys: Buffer, rules: Rules, out: Columns, found: Ints, stack: Ints) -> Int:
    """Fill `out`, and return how many records are valid."""
    valid = at = key_at = i64(0)  # A plain 0 would compile each callee twice.
    for index in range(len(values.lengths)):
        event = Event(found, out.ids[out.id_offsets[valid] :], out.elements[out.offsets[valid] :])
        fault = _read_record(event, values.data, at, values.lengths[index], stack, rules)
        key_length = keys.lengths[index]
        if not fault and found[ID_BYTES] == ABSENT:
            fault = faults.NO_ID
            if key_length >= 0:
                fault = fields.take_id(event, keys.data, i64(BINARY), key_at, u64(key_length))
                if fault and values.lengths[index] < 0:  # A tombstone's key need not be an id.
                    fault, found[ID_BYTES] = VALID, 0
        if fault:
            row = out.faults[index - valid]
            row[0], row[1], row[2], row[3] = index, fault, found[fields.NUMBER], found[fields.PLACE]
        else:
            out.signs[valid] = found[SIGN]
            out.id_offsets[valid + 1] = out.id_offsets[valid] + found[ID_BYTES]
            out.offsets[valid + 1] = out.offsets[valid] + max(0, found[SIZE])
            valid += 1
        at, key_at = at + max(0, values.lengths[index]), key_at + max(0, key_length)
    return valid
