"""Writes the typed cells of Parquet and xlsx files as the text that a CSV file would hold."""

import json
from datetime import date, time
from decimal import Decimal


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
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | tuple):
        return json.dumps(list(map(cell_text, value)), ensure_ascii=False)
    return str(value)
