"""Finds a table's title and its header row."""

from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

from consumer.sources.files.detect.column_names import (
    RESPONDENTS,
    folded,
    has_default_names,
    meaning,
)
from consumer.sources.files.io.cell_lists import inside_brackets
from consumer.sources.files.io.names import USUALLY_MISSING
from consumer.sources.files.io.numbers import has_digit, is_numeral
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.spellings import is_error_value

HEADING_ROWS = 8
"""A title and a header are looked for in this many rows."""


def first_wide_row(rows: list[Row]) -> int:
    """Return the index of the first row with several cells, which follows any title, or else 0."""
    return next((at for at, (_, cells) in enumerate(rows[:HEADING_ROWS]) if len(cells) > 1), 0)


def find_header(rows: list[Row], flags: Iterable[str | None], header: bool | None) -> int | None:
    """Return the index of the header row, or None. Any rows above the header are a title.

    The header is the first row that holds all the column names in `flags`. Failing that, it is a
    row of usual column names, or else the first row with several cells, if that row differs from
    those below it. `header` is --header, which accepts that row even if it does not differ.
    """
    if header is False or not rows:
        return None
    table = [cells for _, cells in rows]
    names = {folded(flag) for flag in flags if flag and not flag.isdecimal() and flag != "none"}
    for index, cells in enumerate(table[:HEADING_ROWS]):
        if names and names <= set(map(folded, cells)):
            return index
    row_counts = Counter(cell for cells in table for cell in set(cells))
    for index, cells in enumerate(table[:HEADING_ROWS]):
        below, filled = table[index + 1 :], list(filter(None, cells))
        is_placed = index == 0 or (len(filled) > 1 and below)
        if is_placed and all(row_counts[c] <= 2 for c in filled) and _has_usual_names(cells, below):
            return index
        if len(filled) > 2 or sum(row_counts[cell] > 1 for cell in filled) > 1:
            break  # This row is not part of a title, so no header can follow it.
    top = first_wide_row(rows)
    return top if header or _differs_from_below(table[top], table[top + 1 :], row_counts) else None


def title_end(rows: list[Row]) -> int:
    """Return the last line of the title in a table without a header, or 0 if it has no title.

    A title is either leading comments, or rows of one cell that recur nowhere and stand above the
    only blank line.
    """
    if comments := list(takewhile(lambda row: row[1][0].startswith("# "), rows)):
        return comments[-1][0] if len(comments) < len(rows) else 0
    gaps = [at for at in range(1, len(rows)) if rows[at][0] > rows[at - 1][0] + 1]
    if len(gaps) != 1 or gaps[0] > 3:
        return 0
    title, below = rows[: gaps[0]], [cells for _, cells in rows[gaps[0] :]]
    used = set().union(*below)
    lone = all(
        len(cells) == 1 and not is_numeral(cells[0]) and cells[0] not in used for _, cells in title
    )
    return title[-1][0] if lone and sum(len(cells) > 1 for cells in below) >= 5 else 0


def _known_share(cells: list[str]) -> float:
    """Return the fraction of the non-empty cells that are usual column names."""
    filled = list(filter(None, cells))
    return sum(meaning(cell) is not None for cell in filled) / len(filled)


def _has_usual_names(cells: list[str], below: list[list[str]]) -> bool:
    """Return whether the cells are usual column names, and those in the rows below are not."""
    if len(cells) == 1 and any(len(row) > 1 and _known_share(row) > 0.5 for row in below[:4]):
        return False  # The cell is a title, such as "Products", above the real header.
    if len(cells) > 1 and below and cells[0] in RESPONDENTS:
        return True
    if any(map(is_numeral, cells)) or _known_share(cells) <= 0.5:
        return False
    if not below:
        return len(cells) > 1
    if all(meaning(cell) == "numbered" for cell in filter(None, cells)):
        # The elements themselves may be called item1, item2 and so on.
        return not any(meaning(cell) == "numbered" for row in below[:20] for cell in row[1:])
    return set(map(meaning, cells)) != set(map(meaning, below[0]))


def _differs_from_below(cells: list[str], below: list[list[str]], row_counts: Counter[str]) -> bool:
    """Return whether the row is so unlike those below that it is a header, whatever its names."""
    if not below or len(cells) < max(map(len, below)):
        return False
    filled = list(filter(None, cells))
    if has_default_names(cells):
        rows = below[:20]
        if not cells[0] or not any(is_numeral(row[0]) for row in rows):
            return True
        return len(cells) > 2 and not any(is_numeral(cell) for row in rows for cell in row[1:])
    if any(is_numeral(cell) or row_counts[cell] > 1 for cell in filled):
        return False
    if 2 * sum(map(is_error_value, filled)) >= len(filled):
        return False
    if not cells[0] and all(row[0] for row in below):
        return True  # pandas, R and spreadsheets leave the corner above the rows' names blank.
    if any(_stands_out(name, [cell_at(r, at) for r in below]) for at, name in enumerate(cells)):
        return True
    unique_rows = sum(all(row_counts[cell] == 1 for cell in row) for row in below)
    return len(below) >= 5 and unique_rows <= len(below) / 100 and len(set(map(len, below))) == 1


def _stands_out(name: str, below: list[str]) -> bool:
    """Return whether the cells below a word are all numbers, all codes like r17, or all lists."""
    cells = [cell for cell in below if cell and cell not in USUALLY_MISSING]
    if len(cells) < max(2, len(below) / 2) or is_error_value(name):
        return False
    if all(map(is_numeral, cells)):
        return True
    if len(cells) > 2 and not has_digit(name) and all(map(has_digit, cells)):
        return True
    return inside_brackets(name) is None and all(inside_brackets(c) is not None for c in cells)
