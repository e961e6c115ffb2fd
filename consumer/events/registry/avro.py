"""Reads Avro with fastavro, under a schema that is rewritten so that no record can harm the job.

fastavro trusts its input. A record of a recursive schema can overflow its stack, and a list of
items that take no bytes can claim to be endless.
"""

import json
import math
import uuid
from datetime import date
from io import BytesIO
from typing import Any

import fastavro
import numpy as np
from fastavro.read import LOGICAL_READERS

from consumer.events.faults import MAX_DEPTH
from consumer.events.registry.purposes import Purpose, Reader, as_written

_OWN = "coverstream-"
"""The logical types whose names start so are read by this module, and never refuse a value."""


def reader(text: str, references: dict[str, str]) -> Reader:
    """Return a function that reads one record. It may raise anything, and so may this."""
    named: dict[str, Any] = {}
    for reference in references.values():
        fastavro.parse_schema(_essentials(json.loads(reference)), named)
    original = fastavro.parse_schema(_essentials(json.loads(text)), named)
    for_keys, for_values = (
        fastavro.parse_schema(_Rewriter(named, shortens).rewritten(original, 0)[0])
        for shortens in (False, True)
    )

    def read(payload: bytes, purpose: Purpose) -> Any:
        stream, schema = BytesIO(payload), for_keys if purpose is Purpose.KEY else for_values
        record = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() != len(payload):
            raise ValueError("bytes are left after the record")
        return record

    return read


def _essentials(schema: Any) -> Any:
    """Return the schema without what reading does not need, since fastavro would check that.

    Defaults serve only to read with another schema, and an invalid logical type must be ignored.
    A timestamp stays a number, which the scanner reads, and which cannot be out of range.
    """
    if isinstance(schema, list):
        return list(map(_essentials, schema))
    if not isinstance(schema, dict):
        return schema
    kept = {key: schema[key] for key in ("name", "namespace", "size", "symbols") if key in schema}
    for key in "type", "items", "values", "fields":
        if key in schema:
            kept[key] = _essentials(schema[key])
    logical = schema.get("type"), schema.get("logicalType")
    if logical in (("int", "date"), ("string", "uuid")):
        kept["logicalType"] = _OWN + logical[1]
    elif logical in (("bytes", "decimal"), ("fixed", "decimal")) and _is_valid_decimal(schema):
        kept |= {key: schema.get(key, 0) for key in ("logicalType", "precision", "scale")}
    return kept


def _is_valid_decimal(schema: dict[str, Any]) -> bool:
    precision, scale = schema.get("precision"), schema.get("scale", 0)
    most = math.log10(2) * (8 * schema["size"] - 1) if schema["type"] == "fixed" else 2**31
    return (
        type(precision) is type(scale) is int and 0 <= scale <= precision <= most and precision > 0
    )


def _read_date(days: int, *_: Any) -> date | str:
    try:
        return date.fromordinal(days + date(1970, 1, 1).toordinal())
    except (OverflowError, ValueError):
        return str(np.datetime64(days, "D"))


def _read_uuid(text: str, *_: Any) -> uuid.UUID | str:
    try:
        return uuid.UUID(text)
    except ValueError:
        return text


_OWN_READERS: dict[str, Any] = {
    f"int-{_OWN}date": _read_date,
    f"string-{_OWN}uuid": _read_uuid,
    f"float-{_OWN}shortest": lambda value, *_: as_written(value),
}
LOGICAL_READERS.update(_OWN_READERS)


class _Rewriter:
    """Gives each record type a copy for each depth at which it occurs, up to the limit."""

    def __init__(self, named: dict[str, Any], shortens_floats: bool) -> None:
        self._named, self._shortens_floats = named, shortens_floats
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
        if kind == "float" and self._shortens_floats:
            return {"type": kind, "logicalType": _OWN + "shortest"}, True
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
