"""Splits the bytes of a record into tokens, according to its framing: JSON or MessagePack.

A framing knows nothing of fields or events. Each framing is a module of compiled functions, and the
functions below dispatch to the one that a record uses. A function reads only data[at:end], apart
from the padding after the last record, and reports malformed bytes instead of raising.
"""

from algorithms.arrays.compiled import Bool, Bytes, Int, Words, i64, inlined, u64
from consumer.events.framing import json_tokens, msgpack_tokens
from consumer.events.framing.tokens import Token

MESSAGEPACK, JSON = range(2)
PADDING = 16
"""This many zero bytes must follow the last record, because a number is read as a whole word."""


@inlined
def detect(data: Bytes, at: Int, end: Int) -> tuple[Int, Int]:
    """Return the framing of a record that is not empty, and the position of its first token."""
    if msgpack_tokens.starts_container(data[u64(at)]):
        return i64(MESSAGEPACK), at
    return i64(JSON), json_tokens.skip_mark(data, at, end)


@inlined
def token(framing: Int, data: Bytes, at: Int, end: Int) -> Token:
    """Read one scalar, or the start of a map or a list."""
    if framing == JSON:
        return json_tokens.token(data, at, end)
    return msgpack_tokens.token(data, at, end)


@inlined
def next_item(
    framing: Int, data: Bytes, at: Int, end: Int, in_map: Bool, seen: Int, items: Int
) -> tuple[Int, Int]:
    """Move to the next item of a map or a list.

    `items` is the count from the container's token, and `seen` is how many items have been read.
    Return a status and the new position. The status is 1 before an item, 0 after the container's
    end, and -1 if the container is malformed.
    """
    if framing == JSON:
        return json_tokens.next_item(data, at, end, in_map, seen == 0)
    return i64(seen < items), at


@inlined
def after_key(framing: Int, data: Bytes, at: Int, end: Int, kind: Int) -> Int:
    """Return where the value starts after a map's key of this kind, or -1 if it is malformed."""
    if framing == JSON:
        return json_tokens.after_key(data, at, end, kind)
    return msgpack_tokens.after_key(at, kind)


@inlined
def after_value(framing: Int, data: Bytes, at: Int, end: Int) -> Int:
    """Skip the white space that may follow a record's value, and return the new position."""
    return json_tokens.skip_space(data, at, end) if framing == JSON else at


@inlined
def integer_run(
    framing: Int, data: Bytes, last: Int, at: Int, end: Int, out: Words
) -> tuple[Int, Int]:
    """Read in bulk the unsigned integers that follow the one at `last`, where that is quicker.

    Return how many integers went into `out`, which may be none, and the position after them.
    """
    if framing == MESSAGEPACK:
        return msgpack_tokens.integer_run(data, last, at, end, out)
    return i64(0), at
