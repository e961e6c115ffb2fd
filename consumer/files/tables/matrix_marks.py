"""Finds the columns of a table that hold yes-or-no marks, and the heading above them."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from consumer.files.tables.footers import surely_names_a_summary
from consumer.files.tables.headers import is_number, is_usual_name
from consumer.files.tables.marks import mark_of
from consumer.reading.rows import Row, cell_at

_HEADING_ROWS = 8


@dataclass(frozen=True)
class MarkColumns:
    heading_end: int
    """This is the heading's last line, or 0."""
    names: list[str]
    marked: list[int]
    """These columns hold marks, except perhaps for a few cells that the reader will refuse."""
    own_labels: dict[int, str]
    """This maps a column to the label that it holds in place of a mark."""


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
    marked = [at for at, cells in enumerate(columns) if _holds_marks(cells)]
    labels = {} if header is False else _own_labels(columns, marked, least=1 if is_matrix else 2)
    unnamed = _labelled_in_heading(table, labels)
    labels = {
        at: label
        for at, label in labels.items()
        if at in unnamed or _may_be_an_answer(table, at, label, missing)
    }
    if not (is_matrix or _labels_are_telling(table, columns, marked, labels, missing)):
        labels = {}
    marked = sorted({*marked, *labels})
    count = (
        0
        if header is False
        else _heading_length(rows, marked, labels, unnamed & set(labels), missing)
    )
    heading = rows[: max(count, top + 1 if header else 0)]
    return MarkColumns(heading[-1][0] if heading else 0, _names(heading, marked), marked, labels)


def _holds_marks(cells: list[str]) -> bool:
    counts = Counter(cells[1:])
    marks = sum(count for cell, count in counts.items() if mark_of(cell) is not None)
    long_headings = sum(len(cell) > 9 and mark_of(cell) is None for cell in cells[1:3])
    others = len(cells) - 1 - marks - long_headings
    return marks > max(0, 2 * others) and others <= max(1, marks / 4)


def _own_labels(columns: list[list[str]], marked: list[int], least: int) -> dict[int, str]:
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
    return labels


def _may_be_an_answer(table: list[list[str]], at: int, label: str, missing: frozenset[str]) -> bool:
    """Return whether the label stands against blanks, or is part of the column's heading."""
    cells = [cell_at(row, at) for row in table]
    below = cells[1 + _has_spans(table) :]
    has_blanks = any(cell in missing or mark_of(cell) is False for cell in below)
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
    marked: list[int],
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
    marked: list[int],
    labels: dict[int, str],
    unnamed: set[int],
    missing: frozenset[str],
) -> int:
    """Count the rows of the title and the header. Some tools write two or three headers.

    The heading goes on until the columns in `unnamed` have shown their labels.
    """
    length, has_header = 0, False
    for index, (_, row) in enumerate(rows[:_HEADING_ROWS]):
        cells = {at: cell for at in marked if (cell := cell_at(row, at)) and cell not in missing}
        words = [
            at for at, cell in cells.items() if mark_of(cell) is None and cell != labels.get(at)
        ]
        is_full = len(cells) > len(marked) / 2
        names_labels = unnamed and all(cells.get(at) == labels[at] for at in unnamed)
        is_distinct = len(set(cells.values())) == len(cells)
        has_words = len(words) == len(cells) or (is_distinct and 2 * len(words) >= len(cells))
        has_corner = not has_header and any(
            at not in marked and is_usual_name(cell) for at, cell in enumerate(row[:2])
        )
        if is_full and (has_words or ((names_labels or has_corner) and is_distinct)):
            length, has_header = index + 1, True
            unnamed -= {at for at in labels if labels[at] in cells.get(at, "")}
        elif len(words) < len(cells) or (has_header and not unnamed):
            break
        elif cells:
            length = index + 1  # This is a title, or a question above its options.
    return length


def _names(heading: list[Row], marked: list[int]) -> list[str]:
    """Take the row that best tells the columns apart, and fill its blanks from the others."""

    def distinct(cells: list[str]) -> int:
        return len({cell_at(cells, at) for at in marked} - {""})

    rows = sorted((cells for _, cells in heading if len(cells) > 1), key=distinct, reverse=True)
    width = max(map(len, rows), default=0)
    rows = [cells for cells in rows if cells is rows[0] or len(cells) > 2 or width == 2]
    return [next(filter(None, (cell_at(cells, at) for cells in rows)), "") for at in range(width)]
