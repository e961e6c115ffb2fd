"""Finds the header, the vertices and any row of counts in a table that has an edge in each row."""

import re
from dataclasses import dataclass

from consumer.errors import BadInput
from consumer.sources.files.detect.column_names import VERTICES, folded
from consumer.sources.files.detect.headers import find_header, first_wide_row
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.marks import are_marks
from consumer.sources.files.io.numbers import is_count, is_numeral
from consumer.sources.files.io.rows import Row
from consumer.sources.files.io.spellings import is_error_value


@dataclass(frozen=True)
class EdgeLayout:
    sample: Sample
    ends: list[int]
    value: int | None
    """This is the column that --at-least and --at-most test."""
    count_row: Row | None
    """This first row may give the numbers of vertices and edges, or be an edge itself."""


def detect_edges(file: OpenedFile) -> EdgeLayout:
    """Return the layout. Raises BadInput if it is unclear."""
    table, settings = file.table, file.settings
    rows = [row for row in table.sample if not is_comment(row[1][0])]
    flags = [*filter(None, [settings.id_column, *settings.element_columns])]
    if (index := _header_index(rows, flags, table.has_header or settings.header)) is None:
        has_title = len(rows) > 1 and len(rows[0][1]) == 1 and not is_numeral(rows[0][1][0])
        sample = Sample.below(table, rows[0][0] if has_title else 0, [], rows)
    else:
        sample = Sample.below(table, *rows[index], rows)
    ends, value, count_row = _vertex_columns(sample, flags), None, None
    if file.format != "edges" and not flags:
        _refuse_adjacency_matrix(sample)
    if settings.has_threshold:
        value = sample.require_column(settings.value_column or str(max(ends) + 2), "--value-column")
    may_count = index is None and settings.header is None and len(sample.rows) > 1
    if may_count and _may_be_counts(sample.rows[0]):
        count_row = next(row for row in rows if row[0] > sample.heading_end)
    return EdgeLayout(sample, ends, value, count_row)


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "%"))


def _may_be_counts(cells: list[str]) -> bool:
    square = len(cells) == 3 and cells[0] == cells[1]  # Matrix Market gives rows, columns, entries.
    return (len(cells) < 3 or square) and all(is_count(cell) and int(cell) for cell in cells)


def _header_index(rows: list[Row], flags: list[str], header: bool | None) -> int | None:
    """Find the header as in any table, but also by what sets it apart from an edge."""
    found = find_header(rows, flags, header)
    if header is not None or not rows or not all(map(str.isdecimal, flags)):
        return found
    top = first_wide_row(rows)
    first, *below = (cells for _, cells in rows[top:])
    if not first[0] or (below and _is_no_edge(first, below)):
        return top
    return found if len(rows) > 2 and not is_numeral(first[0]) else None


def _is_no_edge(first: list[str], below: list[list[str]]) -> bool:
    """Return whether a row has words above numbers, or names such as from,to or gene1,gene2."""
    second = below[0]
    if any(map(is_numeral, second)) and not any(is_numeral(c) or is_error_value(c) for c in first):
        return True
    if sum(cell in VERTICES for cell in first) > 1 >= sum(cell in VERTICES for cell in second):
        return True
    stems, next_stems = ({re.sub("[12ab]$", "", folded(c)) for c in r[:2]} for r in (first, second))
    recurs = any(cell in cells for cells in below for cell in first[:2])
    return len(stems) == 1 and len(min(stems)) > 2 and stems != next_stems and not recurs


def _vertex_columns(sample: Sample, flags: list[str]) -> list[int]:
    if flags:
        if len(flags) != 2:
            raise BadInput("an edge has two ends; name them with --id-column and --element-column")
        return [sample.require_column(flag, "an edge's end") for flag in flags]
    named = [at for at, name in enumerate(sample.names) if name in VERTICES]
    if len(named) == 2:
        return named
    first = len(sample.index_columns()) if sample.width > 2 else 0
    may_count = len(sample.rows) > 4 and sample.width > 2 and not first and all(sample.cells(0))
    if may_count and sample.counts_rows(0):
        second, third = (set(sample.values(at)) for at in (1, 2))
        if len(third) > 2 and len(third & second) >= len(third) / 3:
            raise sample.ambiguity_error(
                "column 1 may number the rows, or hold vertices",
                "--id-column 2 --element-column 3, or --id-column 1 --element-column 2",
            )
    left, middle, right = (set(sample.values(first + at)) for at in range(3))
    if left.isdisjoint(middle) and not all(map(is_numeral, right)) and left & right:
        raise sample.ambiguity_error(
            f"an edge's second vertex may be in column {first + 2}, or in column {first + 3}",
            f"--id-column {first + 1} and --element-column {first + 2} or {first + 3}",
        )
    return [first, first + 1]


def _refuse_adjacency_matrix(sample: Sample) -> None:
    cells = {cell for row in sample.rows[1:] for cell in row[1:] if cell}
    lengths = set(map(len, sample.rows))
    is_wide = sample.width > 3 or (
        sample.width == len(sample.rows) and set(sample.cells(0)) <= {"0", "1"}
    )
    if is_wide and len(sample.rows) > 2 and are_marks(cells):
        raise sample.ambiguity_error(
            "it may be an adjacency matrix, or a list of edges with more columns",
            "--format matrix and no --graph, or --format edges",
        )
    if len(lengths) > 2 and max(lengths) > 3 and all(map(str.isdecimal, cells)):
        raise sample.ambiguity_error(
            "its rows may be lists of neighbours, or edges with more columns",
            "--format edges, or --format metis if a line of counts leads them; any other lists of "
            "neighbours must be saved as edges",
        )
