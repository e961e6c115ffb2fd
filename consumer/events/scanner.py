"""Scans the bytes of many records straight into columns of ops, ids and element fingerprints.

The scanner extracts the fields that an envelope names. The envelope decides what they mean.

A library decoder makes a Python object for each element, which alone costs more than updating the
kernel. The compiled scan allocates nothing, so a record cannot make it use more memory than the
record's own size allows.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import (
    Bytes,
    Int,
    Ints,
    Word,
    compiled,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import hash_integer, hash_text, salt_of
from algorithms.model.sets import MAX_SET_SIZE
from consumer.events import faults, fields, framing
from consumer.events.columns import Buffer, Columns, Payloads
from consumer.events.faults import MALFORMED, MAX_DEPTH, VALID
from consumer.events.field_names import FieldNames
from consumer.events.fields import ABSENT, ID_BYTES, IGNORED, SIGN, SIZE, Event, Names, record_fault
from consumer.events.framing.tokens import ARRAY, BINARY, BROKEN, MAP, NEGATIVE, NULL, TEXT

_KIND, _NODE, _ITEMS, _SEEN = range(4)
_STACK_SHAPE = MAX_DEPTH, 4
"""The stack has a row for each open map or list.

A row holds the container's token kind, its node in the tree of field names, the item count from its
token, and the number of items read so far.
"""
_LONG_LIST = 64
"""In a list that declares at least this many items, runs of integers are read in bulk."""


class Rules(NamedTuple):
    """Holds the field names to look for, and the salt for the elements' fingerprints."""

    names: Names
    salt: Word


class Scanner:
    """Extracts fields from records' values. Only one thread may use a scanner at a time."""

    def __init__(self, field_names: FieldNames, seed: int) -> None:
        self._rules = Rules(fields.names_of(field_names), salt_of(seed))
        self._elements = np.empty(0, np.uint64)

    def scan(self, values: Buffer) -> Columns:
        """Return a row for each value. The columns are valid only until the next scan.

        JSON escapes are decoded in place, so the scan may change `values.data`.
        """
        if len(self._elements) < len(values.data):  # An element takes at least one byte.
            self._elements = np.empty(2 * len(values.data), np.uint64)
        out = Columns.empty(len(values.lengths), self._elements)
        _scan_values(
            values, self._rules, out, np.zeros(5, np.int64), np.zeros(_STACK_SHAPE, np.int64)
        )
        return out


def scan_ids(texts: Payloads) -> Columns:
    """Read each whole byte string as an id, and return a row for each. A null gets NO_ID."""
    out = Columns.empty(len(texts), np.empty(0, np.uint64))
    _scan_ids(Buffer.of(texts), out, np.zeros(5, np.int64))
    return out


@inlined
def _take_elements(
    event: Event, data: Bytes, at: Int, end: Int, framed_as: Int, items: Int, salt: Word
) -> tuple[Int, Int]:
    """Fingerprint a list's items. Return a fault or VALID, and the position after the list."""
    if items > MAX_SET_SIZE:
        return faults.TOO_MANY_ELEMENTS, at
    size = 0
    while size <= MAX_SET_SIZE:
        more, at = framing.next_item(framed_as, data, at, end, False, size, items)
        if more <= 0:
            event.found[SIZE] = size
            return record_fault(event.found, MALFORMED if more else VALID, at), at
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
            return record_fault(event.found, MALFORMED, at), at
        else:
            event.found[fields.PLACE] = size + 1
            return record_fault(event.found, faults.ELEMENT_TYPE, kind), at
        size += 1
    return faults.TOO_MANY_ELEMENTS, at


@inlined
def _next_value(
    data: Bytes, at: Int, end: Int, framed_as: Int, stack: Ints, depth: Int, names: Names
) -> tuple[Int, Int, Int]:
    """Move to the next value, past its key and past the ends of finished containers.

    Return the value's position, depth and node. The depth is 0 when the outer map has ended, and -1
    if the bytes are malformed.
    """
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
        return after, depth, fields.child_node(names, top[_NODE], data, start, i64(number))
    return at, depth, IGNORED


@inlined
def _read_value(event: Event, data: Bytes, at: Int, end: Int, stack: Ints, rules: Rules) -> Int:
    """Walk a record's whole value, and store its fields in `event`. Return a fault, or VALID."""
    framed_as, at = framing.detect(data, at, end)
    depth, node, fault = i64(0), i64(fields.ROOT), i64(VALID)
    while True:
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind == BROKEN:
            return record_fault(event.found, MALFORMED, at)
        if depth == MAX_DEPTH and (kind == MAP or kind == ARRAY):  # noqa: SIM109
            return faults.TOO_DEEP
        if node == fields.ROOT and kind != MAP:
            return record_fault(event.found, faults.NOT_A_MAP, kind)
        if node == fields.OP:
            fault = fields.take_op(event.found, rules.names, data, kind, start, i64(number))
        elif node == fields.ID:
            fault = fields.take_id(event, data, kind, start, number)
        elif node == fields.ELEMENTS and kind == ARRAY:
            fault, at = _take_elements(event, data, at, end, framed_as, i64(number), rules.salt)
        elif node == fields.ELEMENTS:
            event.found[SIZE] = ABSENT
            fault = record_fault(event.found, VALID if kind == NULL else faults.ELEMENTS_TYPE, kind)
        elif kind == MAP or kind == ARRAY:  # noqa: SIM109
            top = stack[depth]
            top[_KIND], top[_NODE], top[_ITEMS], top[_SEEN] = kind, node, i64(number), 0
            depth += 1
        if fault:
            return fault
        at, depth, node = _next_value(data, at, end, framed_as, stack, depth, rules.names)
        if depth <= 0:
            at = framing.after_value(framed_as, data, at, end)
            return record_fault(event.found, MALFORMED if depth or at < end else VALID, at)


@inlined
def _read_record(event: Event, data: Bytes, at: Int, length: Int, stack: Ints, rules: Rules) -> Int:
    """Check a record's length, and read its value. Return a fault, or VALID."""
    if length < 0:
        return faults.NULL_VALUE
    if length == 0:
        return faults.EMPTY_VALUE
    if length > faults.MAX_RECORD_BYTES:
        return record_fault(event.found, faults.RECORD_TOO_LARGE, length)
    fault = _read_value(event, data, at, at + length, stack, rules)
    if fault == MALFORMED:
        event.found[fields.NUMBER] -= at  # The message counts bytes from the record's start.
    return fault


@inlined
def _finish_row(out: Columns, row: Int, found: Ints, fault: Int) -> None:
    id_bytes, size = (ABSENT, ABSENT) if fault else (found[ID_BYTES], found[SIZE])
    out.signs[row], out.has_id[row], out.has_elements[row] = found[SIGN], id_bytes >= 0, size >= 0
    out.id_offsets[row + 1] = out.id_offsets[row] + max(0, id_bytes)
    out.element_offsets[row + 1] = out.element_offsets[row] + max(0, size)
    out.faults[row] = fault
    if fault:
        out.fault_numbers[row], out.fault_places[row] = found[fields.NUMBER], found[fields.PLACE]


@compiled_without_gil
def _scan_values(values: Buffer, rules: Rules, out: Columns, found: Ints, stack: Ints) -> None:
    """Fill a row of `out` for each value. `found` and `stack` are scratch space."""
    at = i64(0)  # With a plain 0, Numba would compile each callee twice.
    for row in range(len(values.lengths)):
        found[SIGN], found[ID_BYTES], found[SIZE] = 0, ABSENT, ABSENT
        event = Event(
            found, out.ids[out.id_offsets[row] :], out.elements[out.element_offsets[row] :]
        )
        fault = _read_record(event, values.data, at, values.lengths[row], stack, rules)
        _finish_row(out, row, found, fault)
        at += max(0, values.lengths[row])


@compiled
def _scan_ids(texts: Buffer, out: Columns, found: Ints) -> None:
    at = i64(0)
    for row in range(len(texts.lengths)):
        found[SIGN], found[ID_BYTES], found[SIZE] = 0, ABSENT, ABSENT
        event, fault = Event(found, out.ids[out.id_offsets[row] :], out.elements), i64(faults.NO_ID)
        length = texts.lengths[row]
        if length >= 0:
            fault = fields.take_id(event, texts.data, i64(BINARY), at, u64(length))
        _finish_row(out, row, found, fault)
        at += max(0, length)
