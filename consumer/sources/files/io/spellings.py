"""Brings different spellings of one value together."""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal

_WHOLE_FLOAT = re.compile(r"(-?(?:0|[1-9]\d*))(?:\.0*|,0{1,2})", re.ASCII)
_EXPONENT = re.compile(r"-?\d(\.\d+)?[eE]\+\d\d?", re.ASCII)
_ERROR_VALUE = re.compile(
    r"#[¡¿]?[^\W\da-z][^\Wa-z]*([/ .][^\Wa-z]+)*[!?]|#(N/[ABD]|NV|Н/Д|GETTING_DATA|##+)|Err:\d{3}"  # noqa: RUF001
)
_FALSE_ESCAPE = re.compile(rb"\\(?=x(5c|[89a-f][0-9a-f]))")
"""This backslash must be escaped itself, or two different byte strings would get one text."""


def cell_text(value: object) -> str:
    """Write a typed cell as a CSV file would hold it. A null is blank, and a list is JSON."""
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


def whole_number(text: str) -> str:
    """Write a whole number such as 7.0 or 1e+05 in digits alone, and return other text as it is."""
    if match := _WHOLE_FLOAT.fullmatch(text):
        return match[1]
    if "+" in text and _EXPONENT.fullmatch(text) and (number := Decimal(text)) == int(number):
        return str(int(number))
    return text


def is_error_value(text: str) -> bool:
    """Return whether a spreadsheet writes this for a failed formula, as it does #DIV/0!."""
    return bool(_ERROR_VALUE.fullmatch(text))


def folded_name(text: str) -> str:
    """Return a name as --fold reads it: in lower case, of normal width, with no mark at its end."""
    plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return whole_number(plain.rstrip(" .,;:!?。、") or plain)


def patterns_of(cells: Iterable[str]) -> set[str]:
    """Return the distinct cells with each run of digits as 0, so that r7 and r12 look alike."""
    return {re.sub(r"\d+", "0", cell) for cell in set(cells)}
