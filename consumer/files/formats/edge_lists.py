"""Reads an edge list, and turns it into the sets of the paper's graph problems."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from consumer.errors import BadInput
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.grouping import Pair, grouped
from consumer.files.records import ParsedFile, Record, set_record
from consumer.reading.rows import Row

_SET_DESCRIPTIONS = {
    "edges": "an edge's two ends",
    "incident": "a vertex's edges",
    "neighbours": "a vertex with its neighbours",
}
_VERTEX_COLUMN_NAME = re.compile(
    r"(source|src|from|target|dst|dest|to|node|vertex)[ _]?(node)?[ _]?(id)?\d?"
)
_Edge = tuple[int, str, str]


def read_graph(file: OpenedFile) -> ParsedFile | None:
    if file.format != "edges":
        return None
    file.require_no_column_flag("an edge list")
    rows = (row for row in file.read_rows() if not row[1][0].startswith(("#", "%")))
    edges, graph = _edges(file.name, rows, file.settings.header), file.settings.graph or "edges"
    records: Iterator[Record]
    if graph == "edges":
        records = (set_record(line, None, [a, b]) for line, a, b in edges if a != b)
    else:
        pairs = map(_incident if graph == "incident" else _neighbours, edges)
        records = grouped(file.name, chain.from_iterable(pairs))
    return file.with_row_description(
        ParsedFile(f"an edge list, where a set is {_SET_DESCRIPTIONS[graph]}", records)
    )


def _incident(edge: _Edge) -> list[Pair]:
    """Put the edge into the sets of both its vertices. A loop adds no element."""
    line, a, b = edge
    element = "" if a == b else f"{min(a, b)}\t{max(a, b)}"
    return [(a, "insert", element, line, None, ""), (b, "insert", element, line, None, "")]


def _neighbours(edge: _Edge) -> list[Pair]:
    """Put both of the edge's vertices into the sets of both."""
    line, a, b = edge
    return [(vertex, "insert", other, line, None, "") for vertex in (a, b) for other in (a, b)]


def _edges(name: str, rows: Iterator[Row], header: bool | None) -> Iterator[_Edge]:
    """Yield each edge's line and vertices, and skip a header or a leading row of counts.

    A first row that could give the numbers of vertices and edges is held back. It is yielded last,
    as an edge, if the rest of the file does not fit those numbers.
    """
    top = list(islice(rows, 2))
    if top and (header or (header is None and _is_header(top))):
        top.pop(0)
    count_row = top.pop(0) if len(top) == 2 and _may_be_count_row(top[0][1]) else None
    edges_read, largest = 0, 0
    for line, cells in chain(top, rows):
        if len(cells) < 2 or not (cells[0] and cells[1]):
            raise BadInput(f"{name} line {line} has one vertex, and an edge needs two; correct it")
        edges_read += 1
        largest = max(largest, _number_or_zero(cells[0]), _number_or_zero(cells[1]))
        yield line, cells[0], cells[1]
    if count_row and len(count_row[1]) > 1:
        vertices, edges = int(count_row[1][0]), int(count_row[1][-1])
        other_shape = len(count_row[1]) != len(top[0][1])
        if not (largest <= vertices and (other_shape or edges_read in (edges, 2 * edges))):
            yield count_row[0], count_row[1][0], count_row[1][1]


def _number_or_zero(cell: str) -> int:
    return int(cell) if cell.isdecimal() and len(cell) < 19 else 0


def _may_be_count_row(cells: list[str]) -> bool:
    square = len(cells) == 3 and cells[0] == cells[1]  # Matrix Market gives rows, columns, entries.
    return (len(cells) < 3 or square) and all(map(_number_or_zero, cells))


def _is_header(top: list[Row]) -> bool:
    """Return whether the first of the top rows names the columns, judging by the row below."""
    first, second = top[0][1][:2], top[-1][1][:2]
    if all(cell.isdecimal() for cell in second):
        return not any(cell.isdecimal() for cell in first)
    named = [
        all(_VERTEX_COLUMN_NAME.fullmatch(cell.lower()) for cell in row) for row in (first, second)
    ]
    return named == [True, False]
