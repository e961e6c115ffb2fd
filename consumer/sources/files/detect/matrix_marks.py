"""Finds the columns of a table that hold yes-or-no marks, and the heading above them."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from consumer.sources.files.detect.footers import surely_names_a_summary
from consumer.sources.files.detect.headers import (
    is_number,
    is_usual_name,
    names_respondents,
    patterns_of,
)
from consumer.sources.files.io.marks import mark_of
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.spellings import is_error_value

_HEADING_ROWS = 8


@dataclass(frozen=True)
class MarkColumns:
    heading_end: int
    """This is the heading's last line, or 0."""
    names: list[str]
    marked: set[int]
    """These columns hold marks, except perhaps for a few cells that the reader will refuse."""
    own_labels: dict[int, str]
    """This maps a column to the label that it holds in place of a mark."""
    further_headers: int
    """This many of the heading's rows stand below its first header."""


def find_marks(
    rows: list[Row], missing: frozenset[str], header: bool | None, is_matrix: bool
) -> MarkColumns:
    """Look for marks in a table's first rows. `is_matrix` says that flags have settled that."""
    wide = (at for at, (_, cells) in enumerate(rows[:_HEADING_ROWS]) if len(cells) > 1)
    top = next(wide, 0) if header is not False else 0
    table = [cells for _, cells in rows[top:] if not surely_names_a_summary(cells[0])]
    width = max(map(len, table), default=0)
    missing -= {cell for row in table[:1] for cell in row if cell.istitle() or cell.islower()}
    columns = [
        [c for row in table if (c := cell_at(row, at)) not in missing] for at in range(width)
    ]
    marked = {at for at, cells in enumerate(columns) if _holds_marks(cells)}
    labels = {} if header is False else _own_labels(columns, marked, least=1 if is_matrix else 2)
    unnamed = _labelled_in_heading(table, labels)
    below = table[1 + _has_spans(table) :]
    labels = {
        at: label
        for at, label in labels.items()
        if at in unnamed or _may_be_an_answer(table, below, at, label, missing)
    }
    if not (is_matrix or _labels_are_telling(table, columns, marked, labels, missing)):
        labels = {}
    marked |= set(labels)
    count, headers = (
        (0, 0)
        if header is False
        else _heading_length(rows, marked, labels, unnamed & set(labels), missing)
    )
    heading = rows[: max(count, top + 1 if header else 0)]
    end = heading[-1][0] if heading else 0
    return MarkColumns(end, _names(heading, marked), marked, labels, max(0, headers - 1))


def _holds_marks(cells: list[str]) -> bool:
    counts = Counter(cells[1:])
    marks = sum(count for cell, count in counts.items() if mark_of(cell) is not None)
    long_headings = sum(len(cell) > 9 and mark_of(cell) is None for cell in cells[1:3])
    others = len(cells) - 1 - marks - long_headings
    return marks > max(0, 2 * others) and others <= max(1, marks / 4)


def _own_labels(columns: list[list[str]], marked: set[int], least: int) -> dict[int, str]:
    """Find the columns that hold one label against blanks, as many survey tools export them.

    Unless the heading holds the label too, it must stand in at least `least` rows.
    """
    labels = {}
    for at, cells in enumerate(columns):
        said = [cell for cell in cells if mark_of(cell) is not False]
        if at not in marked and len(said) > 1 and (first := said.index(label := said[-1])) <= 3:
            is_known = len(said) - first >= least or any(label in cell for cell in said[:first])
            if is_known and set(said[first:]) == {label} and len(set(said[:first])) == first:
                labels[at] = label
    return {at: label for at, label in labels.items() if not is_error_value(label)}


def _may_be_an_answer(
    table: list[list[str]], below: list[list[str]], at: int, label: str, missing: frozenset[str]
) -> bool:
    """Return whether the label stands against blanks, or is part of the column's heading."""
    cells = [cell_at(row, at) for row in table]
    answers = (cell_at(row, at) for row in below)
    has_blanks = any(cell in missing or mark_of(cell) is False for cell in answers)
    return has_blanks or any(label in cell for cell in cells[: cells.index(label)])


def _has_spans(table: list[list[str]]) -> bool:
    """Return whether a question spans several columns, and has its options in the second row."""
    return len(table) > 2 and ("" in table[0][1:] or len(table[0]) < len(table[1]))


def _labelled_in_heading(table: list[list[str]], labels: dict[int, str]) -> set[int]:
    """Return the columns that have their own label for a name, and not only as an answer."""
    heading = table[: 1 + _has_spans(table)]
    return {at for at in labels if any(cell_at(row, at) == labels[at] for row in heading)}


def _labels_are_telling(
    table: list[list[str]],
    columns: list[list[str]],
    marked: set[int],
    labels: dict[int, str],
    missing: frozenset[str],
) -> bool:
    """Rule out baskets, whose cells have no gaps between them, and columns that are constant."""
    span = sorted({*labels, *marked})
    are_names = len(_labelled_in_heading(table, labels)) == len(labels) and not any(
        map(is_number, labels.values())
    )
    nothing = missing | {"0"} if are_names else missing
    chosen = ([cell_at(row, at) not in nothing for at in span] for row in table[1:])
    has_gaps = any(right and not left for row in chosen for left, right in pairwise(row))
    has_respondents = bool(table) and 0 not in span and is_usual_name(table[0][0])
    varies = any(len(columns[at]) < len(table) or len(set(columns[at][3:])) > 1 for at in labels)
    return (has_gaps or (are_names and has_respondents)) and varies and len(labels) >= len(marked)


def _heading_length(
    rows: list[Row],
    marked: set[int],
    labels: dict[int, str],
    unnamed: set[int],
    missing: frozenset[str],
) -> tuple[int, int]:
    """Count the rows of the heading, and the headers among them. Some tools write two or three.

    The heading goes on until the columns in `unnamed` have shown their labels.
    """
    length = headers = 0
    for index, (_, row) in enumerate(rows[:_HEADING_ROWS]):
        cells = {at: cell for at in marked if (cell := cell_at(row, at)) and cell not in missing}
        words = [
            at for at, cell in cells.items() if mark_of(cell) is None and cell != labels.get(at)
        ]
        names = _count_names(rows[length - 1][1], marked) if headers and not unnamed else 0
        is_named = names == len(marked)
        if _holds_answers(rows[index:], marked, cells, is_named):
            break
        is_full = len(cells) > len(marked) / 2
        names_labels = unnamed and all(cells.get(at) == labels[at] for at in unnamed)
        is_distinct = len(set(cells.values())) == len(cells)
        has_words = len(words) == len(cells) or (is_distinct and 2 * len(words) >= len(cells))
        has_corner = not headers and any(
            at not in marked and is_usual_name(cell) for at, cell in enumerate(row[:2])
        )
        if is_full and (has_words or ((names_labels or has_corner) and is_distinct)):
            length, headers = index + 1, headers + 1
            unnamed -= {at for at in labels if labels[at] in cells.get(at, "")}
        elif len(words) < len(cells) or (headers and not unnamed):
            break
        elif cells:
            length = index + 1  # This is a title, or a question above its options.
    return length, headers


def _count_names(header: list[str], marked: set[int]) -> int:
    return len({cell_at(header, at) for at in marked} - {""})


def _holds_answers(
    rows: list[Row], marked: set[int], cells: dict[int, str], is_named: bool
) -> bool:
    """Return whether the first row is data, although some of its `cells` are no marks.

    `is_named` says that a header above it already has a name for each column.
    """
    odd = [cell for cell in cells.values() if mark_of(cell) is None]
    errors = sum(map(is_error_value, odd))
    if errors and (is_named or errors == len(odd)):
        return True
    label, below = rows[0][1][0], [row[0] for _, row in rows[1:_HEADING_ROWS]]
    is_like_below = 0 not in marked and bool(label) and patterns_of([label]) == patterns_of(below)
    has_marks = len(odd) < len(cells)
    if not is_named:
        return is_like_below and has_marks and not all(map(is_number, odd))
    has_corner = 0 not in marked and (not label or is_usual_name(label) or names_respondents(label))
    repeats_a_word = 0 not in marked and len(set(odd)) == 1 < len(odd)
    has_answers = has_marks or repeats_a_word or any(map(is_number, odd))
    return is_like_below or (has_answers and not has_corner)


def _names(heading: list[Row], marked: set[int]) -> list[str]:
    """Take the row that best tells the columns apart, and fill its blanks from the others."""

    rows = [cells for _, cells in heading if len(cells) > 1]
    rows.sort(key=lambda cells: _count_names(cells, marked), reverse=True)
    width = max(map(len, rows), default=0)
    rows = [cells for cells in rows if cells is rows[0] or len(cells) > 2 or width == 2]
    return [next(filter(None, (cell_at(cells, at) for cells in rows)), "") for at in range(width)]
