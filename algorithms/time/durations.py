"""Reads and writes durations such as 90s, 15m, 24h and 7d."""

import math
import re

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_PART = r"(\d{1,15}(?:\.\d+)?|\.\d+) ?(ms|[wdhms]) ?"


def seconds_in(text: str) -> float:
    """Return the seconds in a plain number, or in parts with units such as 1h30m, or else NaN.

    An upper-case M is not read, because it may stand for months.
    """
    text = text.strip()
    if "M" not in text and re.fullmatch(f"(?:{_PART})+", text.lower()):
        return sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_PART, text.lower()))
    try:
        return float(text)
    except ValueError:
        return math.nan


def duration_text(seconds: float) -> str:
    """Write a duration in the largest unit that divides it, such as 24h or 7d."""
    units = "dhm" if seconds > _SECONDS["d"] else "hm"
    for unit in units:
        if seconds % _SECONDS[unit] == 0:
            return f"{seconds // _SECONDS[unit]:.0f}{unit}"
    return f"{seconds:.12g}s"


def rough_duration_text(seconds: float) -> str:
    """Write a duration to a tenth of the largest unit that it reaches, such as 2.5d."""
    unit = next((unit for unit in "dhm" if seconds >= _SECONDS[unit]), "s")
    return f"{round(seconds / _SECONDS[unit], 1):g}{unit}"
