"""Finds the schema that a key or a value names.

A record names its schema in a header, or else at its start, with a zero byte and an id of four
bytes. A header may instead hold a one and a GUID of sixteen.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from consumer.events.faults import MAX_RECORD_BYTES
from consumer.records import Headers, Payloads

NAME_BYTES = {0: 5, 1: 17}
"""This maps a frame's first byte to the length of the part that names the schema."""


class Converted(NamedTuple):
    payloads: Payloads
    failures: dict[int, str]
    """This says, by row, why a payload could not be read."""


def named_in(headers: Sequence[Headers | None], header: str) -> dict[int, bytes]:
    """Return, by row, the value of the header that names the schema."""
    found = ((row, dict(each).get(header)) for row, each in enumerate(headers) if each)
    return {row: name for row, name in found if name}


def framed_rows(payloads: Payloads, names: dict[int, bytes]) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield the row, the schema's name and the content of each payload that names a schema."""
    for row, payload in enumerate(payloads):
        if payload is None or len(payload) > MAX_RECORD_BYTES:
            continue
        framed = names[row] + payload if row in names else payload
        length = NAME_BYTES.get(framed[0], 0) if framed else 0
        if length and len(framed) >= length and (not framed[0] or row in names):
            yield row, framed[:length], framed[length:]
