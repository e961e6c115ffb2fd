"""Brings different spellings of one name together."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_WHOLE_FLOAT = re.compile(r"(-?(?:0|[1-9]\d*))(?:\.0*|,0{1,2})", re.ASCII)
_EXPONENT = re.compile(r"-?\d(\.\d+)?[eE]\+\d\d?", re.ASCII)
_ERROR_VALUE = re.compile(
    r"#[¡¿]?[^\W\da-z][^\Wa-z]*([/ .][^\Wa-z]+)*[!?]|#(N/[ABD]|NV|Н/Д|GETTING_DATA|##+)|Err:\d{3}"  # noqa: RUF001
)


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
