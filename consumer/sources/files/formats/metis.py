"""Reads a graph in the METIS format, where line i after the counts lists vertex i's neighbours."""

from collections.abc import Iterable, Iterator

from consumer.errors import BadInput
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.formats.graphs import NumberedEdge, graph_file, numbered_edges
from consumer.sources.files.io.numbers import is_count
from consumer.sources.files.io.text import CutShort
from consumer.sources.files.records import ParsedFile

_LEAST_EDGES_TO_DETECT = 3


def read_metis(file: OpenedFile) -> ParsedFile | None:
    if file.format != "metis" and not (file.format in (None, "graph") and _looks_like_metis(file)):
        return None
    file.require_no_column_flag("a METIS graph")
    edges = (arc for arc in _arcs(file.name, file.text.lines()) if arc[1] <= arc[2])
    with_ids = file.settings.graph in (None, "edges")
    return graph_file(file, "METIS", numbered_edges(edges, with_ids))


def _looks_like_metis(file: OpenedFile) -> bool:
    """Judge by the name, or by whether each edge of the first lines is listed at both its ends."""
    if file.suffix == ".metis":
        return True
    arcs, last_vertex = set(), 0
    try:
        for _, last_vertex, neighbour in _arcs(file.name, file.text.sample):
            arcs.add((last_vertex, neighbour))
    except CutShort:
        if file.text.sample_is_whole and file.suffix != ".graph" and last_vertex < 20:
            return False
    except BadInput:
        return False
    seen = [(a, b) for a, b in arcs if a != b and b <= last_vertex]
    if file.suffix != ".graph" and len(seen) < 2 * _LEAST_EDGES_TO_DETECT:
        return False
    return bool(arcs) and all((b, a) in arcs for a, b in seen)


def _arcs(name: str, lines: Iterable[str]) -> Iterator[NumberedEdge]:
    """Yield a line, a vertex and a neighbour. Each vertex also comes as its own neighbour."""
    rows = _rows(name, lines)
    line, counts = next((row for row in rows if row[1]), (1, []))
    if not 2 <= len(counts) <= 4 or set(str([*counts, 0][2])) - {"0", "1"}:
        raise BadInput(
            f"{name} line {line} is not the counts of vertices and edges; check --format"
        )
    vertices, edges, code, weights = [*counts, *(0, 1)[len(counts) - 2 :]]
    # The code's three digits announce a vertex's size, its weights, and a weight for each edge.
    start, step = code // 100 + code // 10 % 10 * weights, 1 + code % 10
    vertex = arcs = balance = 0
    for line, numbers in rows:
        if (vertex := vertex + 1) > vertices and not numbers:
            continue
        neighbours = numbers[start::step]
        if vertex > vertices or not all(0 < other <= vertices for other in neighbours):
            raise BadInput(
                f"{name} line {line} goes beyond the vertices 1 to {vertices:,}; a blank line "
                "counts as a vertex, so correct the file, or check --format"
            )
        yield line, vertex, vertex
        for other in neighbours:
            arcs += 1
            balance += hash((vertex, other)) - hash((other, vertex))
            yield line, vertex, other
    if vertex < vertices - 1 or arcs != 2 * edges or balance:
        raise CutShort(
            f"{name} ends on line {line} without listing each of its {edges:,} edges at both ends, "
            f"for {vertices:,} vertices; fetch it again, or check --format"
        )
    if vertex < vertices:  # An editor may have removed a blank last line.
        yield line, vertices, vertices


def _rows(name: str, lines: Iterable[str]) -> Iterator[tuple[int, list[int]]]:
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("%"):
            continue
        words = line.split()
        if not all(map(is_count, words)):
            raise BadInput(f"{name} line {number} is not all whole numbers; check --format")
        yield number, list(map(int, words))
