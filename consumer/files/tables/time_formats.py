"""Works out how a column's times are written, by looking ahead through its rows."""

from collections.abc import Callable, Iterator
from itertools import chain

from algorithms.model.times import (
    COMPACT_DATE,
    DAY_FIRST,
    MONTH_FIRST,
    AmbiguousDateError,
    TimeReader,
    date_order,
)
from consumer.errors import BadInput
from consumer.logs import log
from consumer.reading.rows import Row

_SAMPLE_ROWS = 2000
_MOST_ROWS = 500_000
"""This many rows are held in memory while waiting for a day after the twelfth."""


def detect_time_format(
    name: str, rows: Iterator[Row], time_of: Callable[[list[str]], str]
) -> tuple[str, Iterator[Row]]:
    """Return a format for `TimeReader`, and all the rows again.

    Raises BadInput if the dates can be read both with the day first and with the month first.
    """
    held, unsettled = [], dict[str, int]()
    for row in rows:
        held.append(row)
        text = time_of(row[1])
        if order := text not in unsettled and date_order(text):
            return order, chain(held, rows)
        if order == "":
            unsettled[text] = row[0]
        if len(held) >= (_MOST_ROWS if unsettled else _SAMPLE_ROWS):
            break
    reader = TimeReader()
    for text, line in unsettled.items():
        try:
            reader.read(text)
        except AmbiguousDateError:
            raise BadInput(
                f"{name} is ambiguous: the date {text!r} on line {line} can be read two ways; "
                f"settle it with --time-format {DAY_FIRST} or --time-format {MONTH_FIRST}, "
                "or with a pattern such as '%y/%m/%d'"
            ) from None
        except ValueError:
            continue  # The row will be rejected with its own reason.
    texts = [text for _, cells in held[:_SAMPLE_ROWS] if (text := time_of(cells))]
    return _unit_of_small_numbers(name, texts), chain(held, rows)


def _unit_of_small_numbers(name: str, texts: list[str]) -> str:
    """Return "seconds" for numbers of up to eight digits, so that none is taken for a date."""
    wholes = [text.partition(".")[0] for text in texts]
    small = all(whole.isdecimal() and len(whole) <= 8 for whole in wholes)
    if not small or all(map(COMPACT_DATE.fullmatch, texts)):
        return ""
    log.warning(
        "the times of %s are small numbers, which are read as seconds since 1970; if they count "
        "days or years, write them as dates, and otherwise confirm with --time-format seconds",
        name,
    )
    return "seconds"
