"""Scans the bytes of many records straight into columns of ops, ids, fingerprints and times.

The scanner extracts the fields that an envelope names. The envelope decides what they mean.

A library decoder makes a Python object for each element, which alone costs more than updating the
kernel. The compiled scan allocates nothing, so a record cannot make it use more memory than the
record's own size allows.
"""

import numpy as np

from algorithms.arrays.compiled import (
    Bytes,
    Int,
    Ints,
    compiled,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import salt_of
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.time.parsing import UNREAD
from algorithms.time.times import TimeReader
from consumer.events import faults, field_values, fields, framing, walk
from consumer.events.columns import Buffer, Columns, Payloads
from consumer.events.faults import MALFORMED, MAX_DEPTH, VALID
from consumer.events.field_names import FieldNames
from consumer.events.field_values import Rules
from consumer.events.fields import (
    ABSENT,
    FOUND_LENGTH,
    ID_BYTES,
    ID_COUNT,
    IS_NULL,
    NO_TIME,
    SIGN,
    SIZE,
    TIME_END,
    TIME_START,
    TIME_VALUE,
    Event,
    record_fault,
)
from consumer.events.framing.tokens import (
    ARRAY,
    BINARY,
    BROKEN,
    MAP,
    NULL,
)


class Scanner:
    """Extracts fields from records' values. Only one thread may use a scanner at a time."""

    def __init__(self, field_names: FieldNames, seed: int, times: TimeReader) -> None:
        self._rules = Rules(
            fields.names_of(field_names.paths, field_names.signs),
            salt_of(seed),
            bool(field_names.member_field),
            -1 if times.pattern else times.per_second,
        )
        self._elements, self._reads_costs = np.empty(0, np.uint64), bool(field_names.cost_field)

    def scan(self, values: Buffer) -> Columns:
        """Return a row for each value. The columns are valid only until the next scan.

        JSON escapes are decoded in place, so the scan may change `values.data`.
        """
        if len(self._elements) < len(values.data):  # An element takes at least one byte.
            self._elements = np.empty(2 * len(values.data), np.uint64)
        # A list of ids becomes at most four times as long when its integers are written as text.
        spare_id_bytes = 4 * len(values.data) if self._rules.members else 0
        out = Columns.empty(len(values.lengths), self._elements, spare_id_bytes, self._reads_costs)
        _scan_values(values, self._rules, out, np.zeros(FOUND_LENGTH, np.int64), walk.new_stack())
        return out


def scan_ids(texts: Payloads) -> Columns:
    """Read each whole byte string as an id, and return a row for each. A null gets NO_ID."""
    out = Columns.empty(len(texts), np.empty(0, np.uint64))
    _scan_ids(Buffer.of(texts), out, np.zeros(FOUND_LENGTH, np.int64))
    return out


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
            return record_fault(event.found, faults.NOT_A_MAP, kind)
        if node == fields.OP:
            if kind != NULL:
                fault = fields.take_op(event.found, rules.names, data, kind, start, i64(number))
        elif node == fields.ID and kind == ARRAY and rules.members:
            fault, at = field_values.take_id_list(event, data, at, end, framed_as, i64(number))
        elif node == fields.ID:
            event.found[ID_COUNT] = 1
            fault = fields.take_id(event, data, kind, start, number, i64(0))
        elif node == fields.ELEMENTS and kind == ARRAY:
            fault, at = field_values.take_elements(
                event, data, at, end, framed_as, i64(number), rules.salt
            )
        elif node == fields.ELEMENTS:
            fault = field_values.take_single(event, data, kind, start, number, rules)
        elif node == fields.TIME:
            fault = field_values.take_time(
                event.found, data, before, token, framed_as, rules.per_second
            )
        elif node == fields.COST:
            fault = field_values.take_cost(event.found, before, token, framed_as)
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
        event.found[fields.NUMBER] -= at  # The message counts bytes from the record's start.
    if not fault and event.found[ID_COUNT] * event.found[SIZE] > MAX_SET_SIZE:
        return faults.TOO_MANY_PAIRS
    if not event.found[ID_COUNT]:  # An empty list of ids makes no pair.
        event.found[SIZE] = min(0, event.found[SIZE])
    return fault


@inlined
def _start_row(found: Ints) -> None:
    found[SIGN], found[ID_BYTES], found[SIZE] = 0, ABSENT, ABSENT
    found[ID_COUNT], found[TIME_VALUE], found[fields.COST_KIND] = 1, NO_TIME, NULL


@inlined
def _finish_row(out: Columns, row: Int, found: Ints, fault: Int) -> None:
    id_bytes, size = (ABSENT, ABSENT) if fault else (found[ID_BYTES], found[SIZE])
    out.signs[row], out.has_id[row], out.has_elements[row] = found[SIGN], id_bytes >= 0, size >= 0
    out.null_id[row], out.null_elements[row] = id_bytes == IS_NULL, size == IS_NULL
    out.id_offsets[row + 1] = out.id_offsets[row] + max(0, id_bytes)
    out.element_offsets[row + 1] = out.element_offsets[row] + max(0, size)
    out.faults[row], out.times[row] = fault, found[TIME_VALUE]
    if found[TIME_VALUE] == UNREAD:
        out.time_spans[row, 0], out.time_spans[row, 1] = found[TIME_START], found[TIME_END]
    if len(out.costs):
        for place in range(3):
            out.costs[row, place] = found[fields.COST_KIND + place]
    if fault:
        out.fault_numbers[row], out.fault_places[row] = found[fields.NUMBER], found[fields.PLACE]


@compiled_without_gil
def _scan_values(values: Buffer, rules: Rules, out: Columns, found: Ints, stack: Ints) -> None:
    """Fill a row of `out` for each value. `found` and `stack` are scratch space."""
    at = i64(0)  # With a plain 0, Numba would compile each callee twice.
    for row in range(len(values.lengths)):
        _start_row(found)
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
        _start_row(found)
        event, fault = Event(found, out.ids[out.id_offsets[row] :], out.elements), i64(faults.NO_ID)
        length = texts.lengths[row]
        if length >= 0:
            fault = fields.take_id(event, texts.data, i64(BINARY), at, u64(length), i64(0))
        _finish_row(out, row, found, fault)
        at += max(0, length)
