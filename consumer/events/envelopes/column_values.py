"""Rewrites the values that connectors give as maps, and a row that they give as JSON text.

Debezium writes a `numeric` without a declared scale as `{scale, value}`. Its MongoDB connector
writes the document as extended JSON inside a string, with values such as `{"$oid": "..."}`.
"""

import base64
import json
import re
from contextlib import suppress
from functools import cache
from typing import Any

import msgpack
import numpy as np

from consumer.events import faults
from consumer.events.columns import Columns
from consumer.events.decimals import plain_number, scaled
from consumer.events.framing.tokens import MAP
from consumer.events.wrappers import parsed
from consumer.records import Payloads

_WRONG_TYPES = faults.ID_TYPE, faults.MEMBER_TYPE, faults.ELEMENT_TYPE, faults.COST_TYPE
_EXTENDED_JSON: dict[str, Any] = {
    "$oid": str,
    "$uuid": str,
    "$numberDecimal": str,
    "$numberInt": int,
    "$numberLong": int,
    "$numberDouble": float,
    "$binary": lambda value: value["base64"] if isinstance(value, dict) else value,
    "$date": lambda value: _simple(value),
}
_STARTS_TEXT = rb'(?:"\s*:\s*"|[\xa0-\xbf\xd9-\xdb])'
_STARTS_MAP = rb'(?:"\s*:\s*\{|[\x81\x82])'


def simplified(
    values: Payloads, found: Columns, row_field: str, read: list[list[str]], tested: list[list[str]]
) -> Payloads | None:
    """Return all the values with those at these paths made simple, or None if none changes.

    `read` holds the scanner's paths, and `tested` those of --where. Either starts with any
    `row_field`.
    """
    has_map = np.isin(found.faults, _WRONG_TYPES) & (found.fault_numbers == MAP)
    rows: set[int] = set(np.flatnonzero(has_map).tolist())
    marks = [_mark(path[-1], _STARTS_MAP) for path in tested]
    marks += [_mark(row_field, _STARTS_TEXT)] if row_field else []
    if marks and len(unread := np.flatnonzero(found.skipped | ~found.has_id).tolist()):
        joined = b"".join(filter(None, map(values.__getitem__, unread)))
        for mark in (mark for mark in marks if mark.search(joined)):
            rows.update(row for row in unread if mark.search(values[row] or b""))
    rewritten, changed = list(values) if rows else [], False
    for row in rows:
        with suppress(ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
            if isinstance(record := parsed(values[row]), dict):
                _read_document(record, row_field, read)
                for path in filter(None, read + tested):
                    _simplify_at(record, path)
                rewritten[row], changed = msgpack.packb(record), True
    return rewritten if changed else None


@cache
def _mark(name: str, start_of_value: bytes) -> re.Pattern[bytes]:
    """Return a quick test for a field of this name and kind, in JSON or MessagePack."""
    return re.compile(re.escape(name.encode(errors="surrogateescape")) + start_of_value)


def _read_document(record: dict[Any, Any], row_field: str, read: list[list[str]]) -> None:
    if row_field and isinstance(record.get(row_field), str):
        record[row_field] = json.loads(record[row_field])
        # An update gives the whole document, so an id or a list that it lacks has been removed.
        for *parents, name in read[1:3] if record.get("op") == "u" else ():
            holder = record
            for parent in parents:
                holder = holder.setdefault(parent, {}) if isinstance(holder, dict) else holder
            if isinstance(holder, dict):
                holder.setdefault(name, None)


def _simplify_at(holder: Any, path: list[str]) -> None:
    for name in path[:-1]:
        holder = holder.get(name) if isinstance(holder, dict) else None
    if isinstance(holder, dict) and (name := path[-1]) in holder:
        value = holder[name]
        holder[name] = list(map(_simple, value)) if isinstance(value, list) else _simple(value)


def _simple(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value.keys() == {"scale", "value"} and type(value["scale"]) is int:
        digits = value["value"]
        digits = digits if isinstance(digits, bytes) else base64.b64decode(digits, validate=True)
        return plain_number(scaled(digits, value["scale"]))
    kind = next(iter(value.keys() & _EXTENDED_JSON.keys()), None)
    return _EXTENDED_JSON[kind](value[kind]) if kind else value
