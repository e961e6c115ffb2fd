"""Writes the typed cells of Parquet and xlsx files as the text that a CSV file would hold."""

import json
import re
from datetime import date, time
from decimal import Decimal

_FALSE_ESCAPE = re.compile(rb"\\(?=x(5c|[89a-f][0-9a-f]))")
"""This backslash must be escaped itself, or two different byte strings would get one text."""


def cell_text(value: object) -> str:
    """Return a value's text. A null is blank, a whole number has no point, and a list is JSON."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**63:
            return str(int(value))
        return "" if value != value else repr(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        return str(int(value)) if value == int(value) else f"{value:f}".rstrip("0")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return _FALSE_ESCAPE.sub(rb"\\x5c", value).decode(errors="backslashreplace")
    if isinstance(value, list | tuple):
        return json.dumps(list(map(cell_text, value)), ensure_ascii=False)
    return str(value)
