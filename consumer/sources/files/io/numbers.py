"""Recognizes and reads numbers, with any decimal comma, digit groups or currency."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from algorithms.arrays.compiled import Floats
from consumer.errors import BadInput
from consumer.logs import log

INFINITE = frozenset(["inf", "Inf", "INF", "Infinity", "∞"])
"""A table of distances holds these where there is no route."""
_NUMERAL = re.compile(r"[-+]?\d[\d.,]*")
_FRACTION = re.compile(r"-?\d*\.\d*[1-9]\d*", re.ASCII)
_CURRENCY = re.compile(r"[$£¥\u20a0-\u20c0]")
_DECORATION = re.compile(rf"[\s'\u2019]|{_CURRENCY.pattern}")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DIGITS_AND_POINTS = re.compile(r"[-\d.]*", re.ASCII)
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
    """Return whether `read_number` can read the text, with either decimal mark."""
    return not (math.isnan(read_number(text)) and math.isnan(read_number(text, ",")))


def is_numeral(text: str) -> bool:
    """Return whether the text is bare digits and marks, and so is hardly a column's name.

    A price such as $5 is a number that may well name a column. The date 1.2.2024 is the reverse.
    """
    return bool(_NUMERAL.fullmatch(text))


def is_count(text: str, most_digits: int = 18) -> bool:
    """Return whether the text is digits alone. By default, its number fits into 64 bits."""
    return text.isdecimal() and len(text) <= most_digits


def is_fraction(text: str) -> bool:
    """Return whether the text is a number such as 1.5, beside which 1.0 may be a code."""
    return "." in text and bool(_FRACTION.fullmatch(text))


def has_digit(text: str) -> bool:
    return any(map(str.isdecimal, text))


class NumberReader:
    """Reads one column of a file. It raises BadInput for a number that could be read two ways.

    The first number that can be read only one way decides the decimal mark. Until then, a point is
    one unless something speaks against it, and a comma is not one if commas divide the file.
    """

    def __init__(self, name: str, sample: Iterable[str], delimiter: str) -> None:
        self._name, self._delimiter = name, delimiter
        self._mark: str | None = None
        self._has_whole_numbers = self._has_warned = False
        self._learn_from(list(sample))

    def read(self, text: str) -> float:
        if text.isascii() and text.isdecimal():
            self._has_whole_numbers = True
            return float(text)
        self._learn_from([text])
        number = read_number(text, self._mark or ".")
        if self._mark or math.isnan(number):
            return number
        if self._is_ambiguous(text):
            raise BadInput(
                f"{self._name} is ambiguous: in numbers such as {text[:20]} the mark may group "
                "digits or start decimals; save them without groups, or with a fourth decimal"
            )
        if "." in text and self._delimiter != "," and not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s: numbers such as %s are read with a decimal point; if the point groups "
                "digits, save them without it",
                *(self._name, text[:20]),
            )
        return number

    def read_all(self, texts: list[str]) -> Floats:
        self._learn_from(texts)
        joined = "".join(texts)
        if (self._mark == "." or "." not in joined) and _DIGITS_AND_POINTS.fullmatch(joined):
            with suppress(ValueError):
                return np.array([float(text or "nan") for text in texts])
        return np.fromiter(map(self.read, texts), np.float64, len(texts))

    def _learn_from(self, texts: list[str]) -> None:
        if not self._mark:
            self._mark = next(filter(None, map(_proved_mark, texts)), None)
            self._has_whole_numbers = self._has_whole_numbers or any(map(str.isdecimal, texts))

    def _is_ambiguous(self, text: str) -> bool:
        """Return whether a number such as 1,250 or 1.250 may well be meant either way."""
        if "." not in text:
            return "," in text and self._delimiter != ","
        if self._delimiter == ";" or _CURRENCY.search(text):
            return True
        # A program that writes 900 may write 1.125 beside it, but it does not write 1.250.
        return self._has_whole_numbers and (self._delimiter != "," or text.endswith("0"))


def _proved_mark(text: str) -> str | None:
    if "," not in text and "." not in text:
        return None
    by_point, by_comma = (not math.isnan(read_number(text, mark)) for mark in ".,")
    return None if by_point == by_comma else "." if by_point else ","
