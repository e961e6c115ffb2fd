"""Finds the header and the two columns of a table of weights or costs."""

import re
from dataclasses import dataclass

from consumer.errors import BadInput
from consumer.logs import log
from consumer.sources.files.detect.column_names import folded
from consumer.sources.files.detect.headers import HEADING_ROWS
from consumer.sources.files.io.numbers import is_number
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.spellings import is_error_value

_BAD_NUMBER = re.compile(r"\W*\d.*|#?n/?a|nan|null|none|inf|[-?.]+", re.IGNORECASE)
"""A cell like this is meant as a number, whether or not it is one, and so is no column's name."""


@dataclass(frozen=True)
class Kind:
    key: str
    number: str
    key_names: str
    number_names: str
    """These two patterns match the usual names of the columns, without case and separators."""


WEIGHTS = Kind("element", "weight", "(element|member|item)?(id|name)?", "weights?|population|pop")
COSTS = Kind("id", "cost", "(set|site|channel)?(id|name)?", "costs?|price")


def first_data_row(name: str, sample: list[Row], kind: Kind) -> int:
    """Return how many rows are a title and a header. Warn if the last of them may be an entry.

    Unless a header has a usual name, the first row of several cells is the header or else data.
    """
    table = [cells for _, cells in sample[:HEADING_ROWS]]
    wide = [index for index, cells in enumerate(table) if len(cells) > 1]
    numeric = [index for index in wide if any(map(is_number, table[index]))]
    for index in wide:
        if index in numeric or not any(map(_names_numbers, table[index])):
            continue
        if not numeric or index < numeric[0]:
            return index + 1
        if _names_keys(table[index][0]) and not _names_keys(table[wide[0]][0]):
            raise BadInput(
                f"{name} line {sample[index][0]} looks like a header, but line "
                f"{sample[numeric[0]][0]} above it holds a number; remove that line if it is a "
                "title, or else move the header up"
            )
    if not wide:
        return min(len(sample), 1)
    first = table[wide[0]]
    if _names_keys(first[0]):
        return wide[0] + 1
    count = wide[0] + (not any(_BAD_NUMBER.fullmatch(c) or is_error_value(c) for c in first[1:]))
    if count:
        line, cells = sample[count - 1]
        log.warning(
            "%s line %d is taken for a heading, so %r gets no %s; give it a number if it is an "
            "entry, or else name the columns %r and %r",
            *(name, line, cells[0][:60], kind.number, kind.key, kind.number),
        )
    return count


def is_sparse(data: list[list[str]], column: int) -> bool:
    """Return whether most rows have no number in the column."""
    return 2 * sum(is_number(cell_at(cells, column)) for cells in data) < len(data)


def find_columns(
    name: str, header: list[str], data: list[list[str]], kind: Kind
) -> tuple[int, int]:
    """Return the columns of the keys and of the numbers."""
    columns = list(range(len(header) or 2))

    def named(pattern: str) -> list[int]:
        return [at for at in columns if re.fullmatch(pattern, _folded(cell_at(header, at)) or "?")]

    numbers, keys = named(kind.number_names), named(kind.key_names)
    if len(columns) > 2 and not keys and _folded(header[0]) in ("", "unnamed:0", "index"):
        # pandas and R write the rows' names here, which are the keys unless they only count.
        counts = all(cells[0].isdecimal() or not cells[0] for cells in data)
        texts = [at for at in columns[1:] if not all(is_number(cell_at(row, at)) for row in data)]
        keys = texts if counts else [0]
        columns = columns[1:] if counts else columns
    if len(columns) == 2:
        numbers = numbers or (
            [at for at in columns if at not in keys] if len(keys) == 1 else columns[1:]
        )
        keys = [at for at in columns if at not in numbers]
    if len(numbers) != 1 or len(keys) != 1:
        raise BadInput(
            f"{name} is ambiguous: it has {len(header)} columns; name two of them {kind.key!r} "
            f"and {kind.number!r}, or remove the others"
        )
    if data and not any(cell_at(cells, keys[0]) for cells in data):
        raise BadInput(
            f"{name}: column {keys[0] + 1} is empty, but it should hold each {kind.number}'s "
            f"{kind.key}; fill it in, or name the right column {kind.key!r}"
        )
    return keys[0], numbers[0]


def _names_keys(cell: str) -> bool:
    return bool(re.fullmatch(f"{WEIGHTS.key_names}|{COSTS.key_names}", _folded(cell)))


def _names_numbers(cell: str) -> bool:
    return bool(re.fullmatch(f"{WEIGHTS.number_names}|{COSTS.number_names}", _folded(cell)))


def _folded(name: str) -> str:
    """Fold a name, and drop any unit in parentheses."""
    return folded(re.sub(r"\(.*\)", "", name))
