"""Rewrites framed keys and values as JSON or MessagePack, which the scanner can read.

A record names its schema in a header, or else at its start, with a zero byte and an id of four
bytes. A header may instead hold a one and a GUID of sixteen. A record that does neither is left as
it is.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

import msgpack

from consumer.events.columns import Headers, Payloads, Records
from consumer.events.faults import MAX_RECORD_BYTES
from consumer.events.registry.schemas import Schemas, UnreadableRecord

_NAME_BYTES = {0: 5, 1: 17}
"""This maps a frame's first byte to the length of the part that names the schema."""


class RegistryConverter:
    """A call raises Unavailable if the registry does not answer, and may then be repeated."""

    def __init__(self, schemas: Schemas) -> None:
        self._schemas = schemas
        self._pack = msgpack.Packer(default=_plain).pack

    def __call__(self, records: Records) -> tuple[Records, dict[int, str]]:
        names = _named_in(records.headers(), "__value_schema_id")
        values, failures = self._converted(records.values, names, self._pack, bytes)

        def keys() -> Payloads:
            """Return the keys. One that only looks framed, such as a number, stays as it is."""
            key_names = _named_in(records.headers(), "__key_schema_id")
            return self._converted(records.keys(), key_names, _key_text, _json_key_text)[0]

        return replace(records, values=values, keys=keys), failures

    def _converted(
        self,
        payloads: Payloads,
        names: dict[int, bytes],
        write: Callable[[Any], bytes],
        rewrite_json: Callable[[bytes], bytes],
    ) -> tuple[Payloads, dict[int, str]]:
        """Apply `write` to what Avro or Protobuf holds, and `rewrite_json` to framed JSON."""
        self._schemas.start_batch()
        converted, failures, reader_for = list(payloads), {}, self._schemas.reader_for
        for row, payload in enumerate(payloads):
            if payload is None or len(payload) > MAX_RECORD_BYTES:
                continue
            framed = names[row] + payload if row in names else payload
            length = _NAME_BYTES.get(framed[0], 0) if framed else 0
            if not length or len(framed) < length or (framed[0] and row not in names):
                continue
            try:
                read = reader_for(framed[:length])
                converted[row] = (
                    write(read(framed[length:])) if read else rewrite_json(framed[length:])
                )
            except UnreadableRecord as error:
                failures[row] = str(error)
            except (OverflowError, TypeError, ValueError):
                failures[row] = "the value is nested too deeply, or cannot be written; flatten it"
        return converted, failures


def _json_key_text(text: bytes) -> bytes:
    try:
        return _key_text(json.loads(text))
    except RecursionError:
        return text


def _named_in(headers: Headers, header: str) -> dict[int, bytes]:
    """Return, by row, the value of the header that names the schema."""
    found = ((row, dict(each).get(header)) for row, each in enumerate(headers) if each)
    return {row: name for row, name in found if name}


def _key_text(key: Any) -> bytes:
    """Write a key alike under each version of its schema, and so that it can serve as an id."""
    if isinstance(key, bytes):
        return key
    if isinstance(key, dict):  # A field that a later version adds is empty or 0 for an old row.
        present = {name: value for name, value in key.items() if value}
        return json.dumps(present, default=repr, sort_keys=True, separators=(",", ":")).encode()
    return str(key).encode()


def _plain(value: object) -> object:
    """Return what MessagePack can hold of a decimal, a date or a UUID."""
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value) if abs(value) < 2**63 else f"{value.to_integral_value():f}"
    return value.isoformat() if isinstance(value, date) else str(value)
