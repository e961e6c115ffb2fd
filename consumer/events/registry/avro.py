"""Reads Avro with fastavro, under a schema that is rewritten so that no record can harm the job.

fastavro trusts its input. A record of a recursive schema can overflow its stack, and a list of
items that take no bytes can claim to be endless.
"""

import json
from collections.abc import Callable
from io import BytesIO
from typing import Any

import fastavro

from consumer.events.faults import MAX_DEPTH

_KEPT_LOGICAL_TYPES = "decimal", "date", "uuid"
"""A timestamp stays a number, which the scanner reads, and which cannot be out of range."""


def reader(text: str, references: dict[str, str]) -> Callable[[bytes], Any]:
    """Return a function that reads one record. It may raise anything, and so may this."""
    named: dict[str, Any] = {}
    for reference in references.values():
        fastavro.parse_schema(json.loads(reference), named)
    original = fastavro.parse_schema(json.loads(text), named)
    schema = fastavro.parse_schema(_Rewriter(named).rewritten(original, 0)[0])

    def read(payload: bytes) -> Any:
        stream = BytesIO(payload)
        record = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() != len(payload):
            raise ValueError("bytes are left after the record")
        return record

    return read


class _Rewriter:
    """Gives each record type a copy for each depth at which it occurs, up to the limit."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._copies: dict[tuple[str, int], tuple[str, bool]] = {}

    def rewritten(self, schema: Any, depth: int) -> tuple[Any, bool]:
        """Return the new schema, and whether each of its values takes at least one byte."""
        if isinstance(schema, list):
            return [self.rewritten(branch, depth)[0] for branch in schema], True
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        kind = schema["type"]
        if not isinstance(kind, str) or kind in self._named:
            return self.rewritten(kind, depth)
        if kind in ("array", "map"):
            part = "items" if kind == "array" else "values"
            inner, has_bytes = self.rewritten(schema[part], depth + 1)
            if kind == "array" and not has_bytes:
                raise ValueError("it has a list of items that take no bytes")
            return {"type": kind, part: inner}, True
        if schema.get("logicalType") not in _KEPT_LOGICAL_TYPES:
            schema = {key: value for key, value in schema.items() if key != "logicalType"}
        if "name" not in schema:
            return schema if "logicalType" in schema else kind, kind != "null"
        return self._named_copy(schema, depth)

    def _named_copy(self, schema: dict[str, Any], depth: int) -> tuple[Any, bool]:
        key = schema["name"], min(depth, MAX_DEPTH)
        if key in self._copies:
            return self._copies[key]
        name = f"type{len(self._copies)}"
        self._copies[key] = name, schema.get("size") != 0
        if "fields" not in schema:
            own = {k: v for k, v in schema.items() if k != "namespace" and not k.startswith("__")}
            return own | {"name": name}, self._copies[key][1]
        if depth >= MAX_DEPTH:  # No value fits this, so a record that gets here is refused.
            return {"type": "enum", "name": name, "symbols": []}, True
        parts = [self.rewritten(field["type"], depth + 1) for field in schema["fields"]]
        has_bytes = any(takes_bytes for _, takes_bytes in parts)
        if not has_bytes and depth and any(part != "null" for part, _ in parts):
            raise ValueError("it nests records that take no bytes")
        self._copies[key] = name, has_bytes
        fields = [
            {"name": field["name"], "type": part}
            for field, (part, _) in zip(schema["fields"], parts, strict=True)
        ]
        return {"type": "record", "name": name, "fields": fields}, has_bytes
