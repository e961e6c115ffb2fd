"""Finds the header and the two columns of a table of weights or costs."""

import re
from typing import NamedTuple

from consumer.errors import BadInput
from consumer.logs import log
from consumer.sources.files.detect.column_names import Vocabulary, folded
from consumer.sources.files.detect.headers import HEADING_ROWS, first_wide_row
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.numbers import is_number
from consumer.sources.files.io.rows import Row
from consumer.sources.files.io.spellings import is_error_value

_BAD_NUMBER = re.compile(r"\W*\d.*|#?n/?a|nan|null|none|inf|[-?.]+", re.IGNORECASE)
"""A cell like this is meant as a number, whether or not it is one, and so is no column's name."""


class Kind(NamedTuple):
    key: str
    number: str
    key_names: Vocabulary
    number_names: Vocabulary


WEIGHTS = Kind(
    "element",
    "weight",
    Vocabulary("(element|member|item)?(id|name)?"),
    Vocabulary("weights?|population|pop"),
)
COSTS = Kind("id", "cost", Vocabulary("(set|site|channel)?(id|name)?"), Vocabulary("costs?|price"))


def heading_length(name: str, rows: list[Row], kind: Kind) -> int:
    """Return how many rows are a title and a header. Warn if the last of them may be an entry.

    Unlike in a table of sets, a row without a number cannot be data. So unless a header has a usual
    name, the first row of several cells is the header if it has no number.
    """
    top = first_wide_row(rows)
    if not rows or len(first := rows[top][1]) < 2:
        return min(len(rows), 1)
    numeric_line = None
    for index, (line, cells) in enumerate(rows[:HEADING_ROWS]):
        if len(cells) > 1 and any(map(is_number, cells)):
            numeric_line = numeric_line or line
        elif len(cells) > 1 and any(map(_names_numbers, cells)):
            if numeric_line is None:
                return index + 1
            if _names_keys(cells[0]) and not _names_keys(first[0]):
                raise BadInput(
                    f"{name} line {line} looks like a header, but line {numeric_line} above it "
                    "holds a number; remove that line if it is a title, or else move the header up"
                )
    if _names_keys(first[0]):
        return top + 1
    is_entry = any(_BAD_NUMBER.fullmatch(cell) or is_error_value(cell) for cell in first[1:])
    if length := top if is_entry else top + 1:
        line, cells = rows[length - 1]
        log.warning(
            "%s line %d is taken for a heading, so %r gets no %s; give it a number if it is an "
            "entry, or else name the columns %r and %r",
            *(name, line, cells[0][:60], kind.number, kind.key, kind.number),
        )
    return length


def find_columns(sample: Sample, kind: Kind) -> tuple[int, int]:
    """Return the columns of the keys and of the numbers. Raises BadInput if they are unclear."""
    names = list(map(_without_unit, sample.names))
    columns = list(range(len(names) or 2))
    numbers = [at for at, name in enumerate(names) if name in kind.number_names]
    keys = [at for at, name in enumerate(names) if folded(name) and name in kind.key_names]
    if len(columns) > 2 and not keys and folded(names[0]) in ("", "unnamed:0", "index"):
        # pandas and R write the rows' names here, which are the keys unless they only count.
        keys = [0]
        if all(map(str.isdecimal, sample.values(0))):
            columns = columns[1:]
            keys = [at for at in columns if not all(map(is_number, sample.cells(at)))]
    if len(columns) == 2:
        numbers = numbers or (columns[:1] if keys == columns[1:] else columns[1:])
        keys = [at for at in columns if at not in numbers]
    if len(numbers) != 1 or len(keys) != 1:
        raise BadInput(
            f"{sample.name} is ambiguous: it has {len(names)} columns; name two of them "
            f"{kind.key!r} and {kind.number!r}, or remove the others"
        )
    if sample.rows and not sample.values(keys[0]):
        raise BadInput(
            f"{sample.name}: column {keys[0] + 1} is empty, but it should hold each "
            f"{kind.number}'s {kind.key}; fill it in, or name the right column {kind.key!r}"
        )
    return keys[0], numbers[0]


def _names_keys(cell: str) -> bool:
    return any(_without_unit(cell) in kind.key_names for kind in (WEIGHTS, COSTS))


def _names_numbers(cell: str) -> bool:
    return any(_without_unit(cell) in kind.number_names for kind in (WEIGHTS, COSTS))


def _without_unit(name: str) -> str:
    return re.sub(r"\(.*\)", "", name)
