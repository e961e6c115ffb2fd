"""Edge lists, as the sets of the paper's graph problems."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from consumer.errors import BadInput
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.grouping import Pair, grouped
from consumer.files.records import ParsedFile, Record, set_record
from consumer.files.rows import Row

_SETS = {
    "edges": "an edge's two ends",
    "incident": "a vertex's edges",
    "neighbours": "a vertex with its neighbours",
}
_END_NAME = re.compile(r"(source|src|from|target|dst|dest|to|node|vertex)[ _]?(node)?[ _]?(id)?\d?")
_Edge = tuple[int, str, str]


def read_graph(file: OpenedFile) -> ParsedFile | None:
    if file.format != "edges":
        return None
    rows = (row for row in file.read_rows() if not row[1][0].startswith(("#", "%")))
    edges, graph = _edges(file.name, rows, file.settings.header), file.settings.graph or "edges"
    records: Iterator[Record]
    if graph == "edges":
        records = (set_record(line, None, [a, b]) for line, a, b in edges if a != b)
    else:
        pairs = map(_incident if graph == "incident" else _neighbours, edges)
        records = grouped(chain.from_iterable(pairs))
    return file.describing_rows(ParsedFile(f"an edge list, where a set is {_SETS[graph]}", records))


def _incident(edge: _Edge) -> list[Pair]:
    line, a, b = edge
    both = "" if a == b else f"{min(a, b)}\t{max(a, b)}"
    return [(a, "insert", both, line), (b, "insert", both, line)]


def _neighbours(edge: _Edge) -> list[Pair]:
    line, a, b = edge
    return [(vertex, "insert", other, line) for vertex in (a, b) for other in (a, b)]


def _edges(name: str, rows: Iterator[Row], header: bool | None) -> Iterator[_Edge]:
    """A first row that could be a count is held back until the rest has shown whether it is."""
    top = list(islice(rows, 2))
    if top and (header or (header is None and _is_header(top))):
        top.pop(0)
    counts = top.pop(0) if len(top) == 2 and _may_count(top[0][1]) else None
    lines, largest = 0, 0
    for line, cells in chain(top, rows):
        if len(cells) < 2 or not (cells[0] and cells[1]):
            raise BadInput(f"{name} line {line} has one vertex, and an edge needs two; mend it")
        lines += 1
        largest = max(largest, _number(cells[0]), _number(cells[1]))
        yield line, cells[0], cells[1]
    if counts and len(counts[1]) > 1:
        vertices, edges = int(counts[1][0]), int(counts[1][-1])
        other_shape = len(counts[1]) != len(top[0][1])
        if not (largest <= vertices and (other_shape or lines in (edges, 2 * edges))):
            yield counts[0], counts[1][0], counts[1][1]


def _number(cell: str) -> int:
    return int(cell) if cell.isdecimal() and len(cell) < 19 else 0


def _may_count(cells: list[str]) -> bool:
    square = len(cells) == 3 and cells[0] == cells[1]  # Matrix Market gives rows, columns, entries.
    return (len(cells) < 3 or square) and all(map(_number, cells))


def _is_header(top: list[Row]) -> bool:
    first, second = top[0][1][:2], top[-1][1][:2]
    if all(cell.isdecimal() for cell in second):
        return not any(cell.isdecimal() for cell in first)
    named = [all(_END_NAME.fullmatch(cell.lower()) for cell in row) for row in (first, second)]
    return named == [True, False]
