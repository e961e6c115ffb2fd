"""Walks through the bytes of many records, and stores the fields of each, in compiled code.

A library decoder makes a Python object for each element, which alone costs more than updating the
kernel. This loop allocates nothing, so a record cannot make it use more memory than the record's
own size allows.
"""

from typing import Any, NamedTuple

from algorithms.arrays.compiled import Bytes, Int, Ints, compiled_without_gil, i64, inlined
from algorithms.arrays.ragged import Rows
from algorithms.model.sets import MAX_SET_SIZE
from consumer.events import faults, field_values, fields, framing, walk
from consumer.events.cells import store_cell
from consumer.events.faults import MALFORMED, MAX_DEPTH, VALID
from consumer.events.field_values import ABSENT, Event, Found, Rules, record_fault
from consumer.events.framing.tokens import ARRAY, BINARY, BOOLEAN, BROKEN, MAP


class Scanned(NamedTuple):
    """Holds the arrays that the loop fills, each with a row for every record."""

    found: Found
    ids: Rows
    elements: Rows
    times: Any
    costs: Any
    """Each of these two holds CELLs."""


@inlined
def _read_value(event: Event, data: Bytes, at: Int, end: Int, stack: Ints, rules: Rules) -> Int:
    """Walk a record's whole value, and store its fields in `event`. Return a fault, or VALID."""
    framed_as, at = framing.detect(data, at, end)
    depth, node, fault = i64(0), i64(fields.ROOT), i64(VALID)
    while True:
        before, token = at, framing.token(framed_as, data, at, end)
        kind, at, start, number = token
        if kind == BROKEN:
            return record_fault(event.found, MALFORMED, at)
        if depth == MAX_DEPTH and (kind == MAP or kind == ARRAY):  # noqa: SIM109
            return faults.TOO_DEEP
        if node == fields.ROOT and kind != MAP:
            if not (kind == ARRAY and rules.names.is_wary and not rules.members):
                return record_fault(event.found, faults.NOT_A_MAP, kind)
            node = i64(fields.ELEMENTS)
        if node == fields.OP:
            fault = field_values.take_op(event.found, rules.names, data, kind, start, i64(number))
        elif node == fields.ID and kind == ARRAY and rules.members:
            fault, at = field_values.take_id_list(event, data, at, end, framed_as, i64(number))
        elif node == fields.ID:
            event.found.id_count = 1
            fault = field_values.take_id(event, data, kind, start, number, i64(0))
        elif node == fields.ELEMENTS and kind == ARRAY:
            fault, at = field_values.take_elements(
                event, data, at, end, framed_as, i64(number), rules.salt
            )
        elif node == fields.ELEMENTS:
            fault = field_values.take_single(event, data, kind, start, number, rules)
        elif node == fields.TIME and kind not in (BINARY, MAP, ARRAY, BOOLEAN):
            store_cell(event.time, before, token, framed_as)
        elif node == fields.COST and kind not in (MAP, ARRAY):
            store_cell(event.cost, before, token, framed_as)
        elif node in (fields.TIME, fields.COST):
            wrong_type = faults.TIME_TYPE if node == fields.TIME else faults.COST_TYPE
            fault = record_fault(event.found, wrong_type, kind)
        elif node == fields.LOOKALIKE:
            fault = faults.UNUSUAL
        elif kind == MAP or kind == ARRAY:  # noqa: SIM109
            depth = walk.enter(stack, depth, kind, node, i64(number))
        if fault:
            return fault
        at, depth, node = walk.next_value(data, at, end, framed_as, stack, depth, rules.names)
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
        event.found.number -= at  # The message counts bytes from the record's start.
    if not fault and event.found.id_count * event.found.element_count > MAX_SET_SIZE:
        return faults.TOO_MANY_PAIRS
    if not event.found.id_count:  # An empty list of ids makes no pair.
        event.found.element_count = min(0, event.found.element_count)
    return fault


@compiled_without_gil
def scan_values(data: Bytes, lengths: Ints, rules: Rules, stack: Ints, out: Scanned) -> None:
    """Fill a row of `out` for each value. `stack` is scratch space."""
    at, ids, elements = i64(0), out.ids, out.elements  # A plain 0 would compile each callee twice.
    for row in range(len(lengths)):
        found, id_start, element_start = out.found[row], ids.offsets[row], elements.offsets[row]
        found.sign, found.id_count, found.id_bytes, found.element_count = 0, 1, ABSENT, ABSENT
        time, cost = out.times[row], out.costs[row]
        time.kind = cost.kind = BROKEN
        event = Event(found, ids.data[id_start:], elements.data[element_start:], time, cost)
        found.fault = _read_record(event, data, at, lengths[row], stack, rules)
        if found.fault:
            found.id_bytes = found.element_count = ABSENT
        ids.offsets[row + 1] = id_start + max(0, found.id_bytes)
        elements.offsets[row + 1] = element_start + max(0, found.element_count)
        at += max(0, lengths[row])
