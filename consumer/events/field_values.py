"""Reads the fields that may hold more than one simple value: elements, ids, times and costs."""

from typing import NamedTuple

from algorithms.arrays.compiled import (
    Bool,
    Bytes,
    Int,
    Ints,
    Word,
    compiled,
    i64,
    inlined,
    u64,
)
from algorithms.arrays.hashing import hash_integer, hash_text
from algorithms.model.batch import ID_SEPARATOR
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.time.parsing import UNREAD, time_of_number, time_of_text
from consumer.events import faults, fields, framing
from consumer.events.faults import MALFORMED, VALID
from consumer.events.fields import (
    COST_END,
    COST_KIND,
    COST_START,
    ID_BYTES,
    ID_COUNT,
    IS_NULL,
    NO_TIME,
    SIZE,
    TIME_END,
    TIME_START,
    TIME_VALUE,
    Event,
    Names,
    record_fault,
)
from consumer.events.framing.tokens import (
    ARRAY,
    BINARY,
    BROKEN,
    FLOAT,
    HUGE,
    MAP,
    NEGATIVE,
    NULL,
    OTHER,
    POSITIVE,
    TEXT,
    Token,
)

_LONG_LIST = 64
"""In a list that declares at least this many items, runs of integers are read in bulk."""


class Rules(NamedTuple):
    """Holds the field names to look for, and the salt for the elements' fingerprints."""

    names: Names
    salt: Word
    members: Bool
    """If this is true, the id may be a list, and the elements may be a single value."""
    per_second: Int
    """This is the unit of a time that is a number, or -1 if only Python may read such times."""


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
            event.found[SIZE] = size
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
        elif kind == BROKEN:
            return record_fault(event.found, MALFORMED, at), at
        else:
            event.found[fields.PLACE] = size + nulls + 1
            return record_fault(event.found, faults.ELEMENT_TYPE, kind), at
        size += 1
    return faults.TOO_MANY_ELEMENTS, at


@inlined
def take_single(
    event: Event, data: Bytes, kind: Int, start: Int, number: Word, rules: Rules
) -> Int:
    """Take a value that is no list from the field of the elements. Return a fault, or VALID."""
    event.found[SIZE] = IS_NULL
    if kind == NULL:
        return VALID
    if not rules.members or kind > BINARY:
        fault = faults.MEMBER_TYPE if rules.members else faults.ELEMENTS_TYPE
        return record_fault(event.found, fault, kind)
    if kind <= NEGATIVE:
        event.elements[0] = hash_integer(number, kind == NEGATIVE, rules.salt)
    else:
        event.elements[0] = hash_text(data, start, start + i64(number), rules.salt)
    event.found[SIZE] = 1
    return VALID


@compiled
def take_id_list(
    event: Event, data: Bytes, at: Int, end: Int, framed_as: Int, items: Int
) -> tuple[Int, Int]:
    """Store a list's ids with separators. Return a fault or VALID, and the position after it."""
    found, count, seen = event.found, i64(0), i64(0)
    found[ID_BYTES] = 0
    while True:
        more, at = framing.next_item(framed_as, data, at, end, False, seen, items)
        if more <= 0:
            found[ID_COUNT] = count
            return record_fault(found, MALFORMED if more else VALID, at), at
        kind, at, start, number = framing.token(framed_as, data, at, end)
        if kind == BROKEN:
            return record_fault(found, MALFORMED, at), at
        seen += 1
        if kind == NULL:
            continue
        event.id[found[ID_BYTES]] = ID_SEPARATOR
        fault = fields.take_id(event, data, kind, start, number, found[ID_BYTES] + (count > 0))
        if fault:
            return fault, at
        count += 1


@compiled
def take_time(
    found: Ints, data: Bytes, before: Int, token: Token, framed_as: Int, per_second: Int
) -> Int:
    """Store the time of the token that was read at `before`. Return a fault, or VALID."""
    kind, after, start, number = token
    if kind == NULL:
        found[TIME_VALUE] = NO_TIME
        return VALID
    is_text = kind == TEXT or (framed_as == framing.JSON and kind in (NEGATIVE, FLOAT, HUGE))
    if not (is_text or kind <= NEGATIVE or kind in (FLOAT, OTHER)):
        return record_fault(found, faults.TIME_TYPE, kind)
    if is_text or framed_as == framing.JSON:
        end = start + i64(number) if kind == TEXT else after
        found[TIME_START], found[TIME_END] = start, end
    else:
        found[TIME_START], found[TIME_END] = before, -after
    if kind == OTHER or (kind == FLOAT and not is_text and per_second >= 0):
        found[TIME_VALUE] = framing.binary_time(data, before, after, per_second)
    elif per_second >= 0 and is_text:
        found[TIME_VALUE] = time_of_text(data, start, found[TIME_END], per_second)
    elif per_second >= 0 and kind == POSITIVE:
        found[TIME_VALUE] = time_of_number(number, i64(0), per_second)
    else:
        found[TIME_VALUE] = UNREAD
    return VALID


@inlined
def take_cost(found: Ints, before: Int, token: Token, framed_as: Int) -> Int:
    """Store a cost that is a whole number, or else where it lies. Return a fault, or VALID."""
    kind, after, start, number = token
    if kind == MAP or kind == ARRAY:  # noqa: SIM109
        return record_fault(found, faults.COST_TYPE, kind)
    found[COST_KIND], found[COST_START], found[COST_END] = kind, before, -after
    if kind == POSITIVE:
        found[COST_START] = i64(min(number, u64(2**62)))
    elif kind == TEXT:
        found[COST_START], found[COST_END] = start, start + i64(number)
    elif framed_as == framing.JSON:
        found[COST_END] = after
    return VALID
