"""Reads numbers as spreadsheets write them, with a decimal comma, digit groups or a currency."""

import math
import re
import unicodedata
from collections.abc import Iterable

from consumer.errors import BadInput

_DECORATION = re.compile(r"[\s'\u2019$€£¥]")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}


def read_number(text: str, decimal_mark: str = ".") -> float:
    """Return the number, or NaN if the text is not one with this decimal mark."""
    if text.isascii() and text.isdecimal():
        return float(text)
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-")
    group_mark = "," if decimal_mark == "." else "."
    if _GROUPED[decimal_mark].fullmatch(text):
        text = text.replace(group_mark, "")
    elif group_mark in text:
        return math.nan
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan


def is_number(text: str) -> bool:
    return not (math.isnan(read_number(text)) and math.isnan(read_number(text, ",")))


def require_decimal_mark(name: str, texts: Iterable[str], delimiter: str) -> str:
    """Return the decimal mark that a file's numbers use. Raises BadInput if that is unclear.

    The first number that can be read only one way decides. Failing that, a point is a decimal
    mark, and a comma is not one in a file that commas divide.
    """
    doubtful = False
    for text in texts:
        if "," in text or "." in text:
            by_point, by_comma = (not math.isnan(read_number(text, mark)) for mark in ".,")
            if by_point != by_comma:
                return "." if by_point else ","
            doubtful |= by_point and (delimiter == ";" or ("," in text and delimiter != ","))
    if doubtful:
        raise BadInput(
            f"{name} is ambiguous: in numbers such as 1,250 or 1.250 the mark may group digits or "
            "start decimals; save them without groups of digits, or with a fourth decimal"
        )
    return "."
