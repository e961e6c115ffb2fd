"""Reads a graph from a table that has an edge in each row."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from consumer.errors import BadInput
from consumer.sources.files.detect.column_names import VERTICES, folded, has_default_names
from consumer.sources.files.detect.footers import without_footer
from consumer.sources.files.detect.headers import find_header, first_wide_row
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.formats.graphs import (
    MOST_LONE_VERTICES,
    Edges,
    graph_file,
    numbered_edges,
)
from consumer.sources.files.formats.thresholds import Threshold
from consumer.sources.files.io.columns import Column, RowBlock
from consumer.sources.files.io.marks import mark_of
from consumer.sources.files.io.names import NameReader
from consumer.sources.files.io.numbers import is_numeral
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.spellings import is_error_value
from consumer.sources.files.notes import Notes
from consumer.sources.files.records import ParsedFile

_COMMENTS = "#", "%"


def read_edge_list(file: OpenedFile) -> ParsedFile | None:
    if file.format not in ("edges", "graph"):
        return None
    file.require_no_column_flag("an edge list")
    reader = _EdgeReader(file)
    kind = f"an edge list, {{}}, with {reader.describe()}, {file.table.description}"
    parsed = graph_file(kind, reader.edges(), file.settings.graph, file.table.place, reader.notes)
    return replace(parsed, unit=file.table.unit)


class _EdgeReader:
    def __init__(self, file: OpenedFile) -> None:
        self._table, settings, self.notes = file.table, file.settings, Notes()
        rows = [row for row in self._table.sample if not row[1][0].startswith(_COMMENTS)]
        flags = [*filter(None, [settings.id_column, *settings.element_columns])]
        index = _header_index(rows, flags, self._table.has_header or settings.header)
        end, names = (0, []) if index is None else rows[index]
        if (
            index is None
            and len(rows) > 1
            and len(rows[0][1]) == 1
            and not is_numeral(rows[0][1][0])
        ):
            end = rows[0][0]  # This is a title.
        self._sample = sample = Sample.below(file.table, end, names, rows)
        self._columns = _vertex_columns(sample, flags)
        if file.format != "edges" and not flags:
            _refuse_adjacency_matrix(sample)
        may_count = index is None and settings.header is None and len(sample.rows) > 1
        has_counts = may_count and _may_be_count_row(sample.rows[0])
        self._count_row = next(row for row in rows if row[0] > end) if has_counts else None
        vertices = [cell for at in self._columns for cell in sample.values(at)]
        self._names = NameReader(file.name, vertices, settings, self.notes, "lines")
        self._value, self._threshold = max(self._columns) + 1, None
        if settings.has_threshold:
            self._value = sample.require_column(
                settings.value_column or str(self._value + 1), "--value-column"
            )
            self._threshold = Threshold(sample, [self._value], settings)

    def describe(self) -> str:
        text = f"vertices from {self._sample.labels(self._columns)}"
        if self._threshold:
            text += f" if {self._sample.label(self._value)} is {self._threshold.text}"
        return text

    def edges(self) -> Iterator[Edges]:
        """Yield the edges.

        A first row that could give the numbers of vertices and edges is held back. It is yielded
        last, as an edge, if the rest of the file does not fit those numbers.
        """
        count, largest, held = 0, 0, self._count_row
        for block in without_footer(self._blocks(), self.notes, self._table.place):
            yield (edges := self._edges_of(block))
            count += len(block)
            largest = max(largest, *map(_number_or_zero, edges.ends.values), 0) if held else 0
        if held and len(cells := held[1]) > 1:
            other_shape = len(cells) != len(self._sample.rows[1])
            if largest > int(cells[0]) or not (other_shape or count / int(cells[-1]) in (1, 2)):
                yield self._edges_of(RowBlock.of([held], [*self._columns, self._value]))
                return
            if other_shape and count < int(cells[-1]):
                raise BadInput(
                    f"{self._table.place(held[0])} announces {int(cells[-1]):,} edges, but only "
                    f"{count:,} follow; fetch the file again, or correct that line"
                )
            if len(cells) == 3 and int(cells[0]) <= 2 * count + MOST_LONE_VERTICES:
                loops = ((held[0], vertex, vertex) for vertex in range(1, int(cells[0]) + 1))
                yield from numbered_edges(loops, with_ids=False)
        self.notes.leave_out(bool(held), "row", "of counts")

    def _blocks(self) -> Iterator[RowBlock]:
        start = self._count_row[0] if self._count_row else self._sample.heading_end
        for block in self._table.blocks(
            {0, *self._columns, *[self._value] * bool(self._threshold)}
        ):
            skipped = (block.lines <= start) | block.rows_equal_to([])
            skipped |= block.columns[0].evaluate(lambda cell: cell.startswith(_COMMENTS), bool)
            if not has_default_names(self._sample.names):
                skipped |= block.rows_equal_to(self._sample.names)
            yield block.without(skipped)

    def _edges_of(self, block: RowBlock) -> Edges:
        a, b = (block.columns[at] for at in self._columns)
        for line in block.lines[a.blanks() | b.blanks()][:1]:
            raise BadInput(
                f"{self._table.place(line)} has one vertex, and an edge needs two; correct it"
            )
        a, b = self._names.read(a), self._names.read(b)
        shared = Column.of([*a.values, *b.values])
        ends = shared.codes[np.column_stack([a.codes, b.codes + len(a.values)])]
        # An edge that does not count becomes two loops, which keep its vertices in the graph.
        lost = a.blanks() | b.blanks()
        if self._threshold:
            failing = ~self._threshold.passes(block, self._value)
            self.notes.leave_out(int(failing.sum()), "edge", "beyond the threshold")
            lost |= failing
        lines = np.concatenate([block.lines[~lost], np.repeat(block.lines[lost], 2)])
        column = Column(np.append(ends[~lost], np.repeat(ends[lost], 2)), shared.values)
        kept = ~column.blanks()
        return Edges(lines[kept[::2]], column.take(kept))


def _header_index(rows: list[Row], flags: list[str], header: bool | None) -> int | None:
    """Return the index of the row that names the columns, judging by the rows below it."""
    found = find_header(rows, flags, header)
    if header is not None or not rows or not all(map(str.isdecimal, flags)):
        return found
    index = first_wide_row(rows)
    first, second = rows[index][1], rows[min(index + 1, len(rows) - 1)][1]
    if not first[0] or (
        len(rows) > 1
        and any(map(is_numeral, second))
        and not any(is_numeral(cell) or is_error_value(cell) for cell in first)
    ):
        return index
    named = [sum(c in VERTICES for c in row) > 1 for row in (first, second)]
    stems = [{re.sub("[12ab]$", "", folded(cell)) for cell in row[:2]} for row in (first, second)]
    recurs = any(cell in cells for _, cells in rows[index + 1 :] for cell in first[:2])
    if named == [True, False] or (
        len(stems[0]) == 1 and len(min(stems[0])) > 2 and stems[0] != stems[1] and not recurs
    ):
        return index
    return found if len(rows) > 2 and not is_numeral(first[0]) else None


def _vertex_columns(sample: Sample, flags: list[str]) -> list[int]:
    if flags:
        if len(flags) != 2:
            raise BadInput("an edge has two ends; name them with --id-column and --element-column")
        return [sample.require_column(flag, "an edge's end") for flag in flags]
    named = [at for at, name in enumerate(sample.names) if name in VERTICES]
    if len(named) == 2:
        return named
    first = len(sample.index_columns()) if sample.width > 2 else 0
    cells = sample.cells(0)
    counts = len(cells) > 4 and cells[0] in ("0", "1") and sample.width > 2 and not first
    if counts and cells == [str(int(cells[0]) + n) for n in range(len(cells))]:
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
    cells = {cell_at(row, at) for row in sample.rows[1:] for at in range(1, sample.width)}
    lengths = set(map(len, sample.rows))
    is_wide = sample.width > 3 or (
        sample.width == len(sample.rows) and set(sample.cells(0)) <= {"0", "1"}
    )
    if is_wide and len(sample.rows) > 2 and None not in map(mark_of, cells - {""}):
        raise sample.ambiguity_error(
            "it may be an adjacency matrix, or a list of edges with more columns",
            "--format matrix and no --graph, or --format edges",
        )
    if len(lengths) > 2 and max(lengths) > 3 and all(map(str.isdecimal, cells - {""})):
        raise sample.ambiguity_error(
            "its rows may be lists of neighbours, or edges with more columns",
            "--format edges, or --format metis if a line of counts leads them; any other lists of "
            "neighbours must be saved as edges",
        )


def _number_or_zero(cell: str) -> int:
    return int(cell) if cell.isdecimal() and len(cell) < 19 else 0


def _may_be_count_row(cells: list[str]) -> bool:
    square = len(cells) == 3 and cells[0] == cells[1]  # Matrix Market gives rows, columns, entries.
    return (len(cells) < 3 or square) and all(map(_number_or_zero, cells))
