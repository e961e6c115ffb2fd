"""Finds the header and the two columns of a table of weights or costs."""

import re
from dataclasses import dataclass

from consumer.errors import BadInput
from consumer.reading.numbers import is_number
from consumer.reading.rows import Row, cell_at

_HEADING_ROWS = 8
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


def first_data_row(sample: list[Row]) -> int:
    """Return how many rows are a title and a header.

    Unless a header has a usual name, the first row of several cells is the header or else data.
    """
    table = [cells for _, cells in sample[:_HEADING_ROWS]]
    known = f"{WEIGHTS.number_names}|{COSTS.number_names}"
    wide = [index for index, cells in enumerate(table) if len(cells) > 1]
    for index in wide:
        if any(map(is_number, table[index])):
            break
        if any(re.fullmatch(known, _folded(cell)) for cell in table[index]):
            return index + 1
    if not wide:
        return min(len(sample), 1)
    first = table[wide[0]]
    if re.fullmatch(f"{WEIGHTS.key_names}|{COSTS.key_names}", _folded(first[0])):
        return wide[0] + 1
    return wide[0] + (not any(map(_BAD_NUMBER.fullmatch, first[1:])))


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
        counts = all(cells[0].isdecimal() for cells in data)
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
    return keys[0], numbers[0]


def _folded(name: str) -> str:
    return re.sub(r"[\s_#.-]|\(.*\)", "", name).casefold()
