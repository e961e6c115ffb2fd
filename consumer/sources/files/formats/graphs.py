"""Turns a graph's edges into the sets of the paper's graph problems."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import Ints
from consumer.errors import BadInput
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.grouping import grouped
from consumer.sources.files.io.columns import Column
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock

_SET_DESCRIPTIONS = {
    "edges": "an edge's two ends",
    "incident": "a vertex's edges",
    "neighbours": "a vertex with its neighbours",
}
MOST_LONE_VERTICES = 10**6
"""A file may announce this many more vertices than its edges could have."""
_BLOCK_EDGES = 2**17


class Edges(NamedTuple):
    """Holds some edges. A loop is no edge, but shows that its vertex exists."""

    lines: Ints
    ends: Column
    """Edge i joins the cells 2i and 2i + 1. No two of the values are equal."""
    ids: Column | None = None
    """These are the ids for --graph edges, if a line may hold several edges."""


NumberedEdge: TypeAlias = tuple[int, int, int]
"""This holds a line and two vertices."""


def loops(line: int, vertices: int) -> Iterator[NumberedEdge]:
    """Yield a loop at each vertex, since one without edges is in the graph too."""
    return ((line, vertex, vertex) for vertex in range(1, vertices + 1))


def numbered_edges(edges: Iterator[NumberedEdge], with_ids: bool = False) -> Iterator[Edges]:
    """Collect edges into blocks. `with_ids` names each edge after its ends."""
    while some := list(islice(edges, _BLOCK_EDGES)):
        table = np.array(some, np.int64)
        vertices, codes = np.unique(table[:, 1:].ravel(), return_inverse=True)
        ids = Column.of([f"{a}-{b}" for _, a, b in some]) if with_ids else None
        yield Edges(table[:, 0], Column(codes, list(map(str, vertices.tolist()))), ids)


def graph_file(file: OpenedFile, kind: str, edges: Iterable[Edges]) -> ParsedFile:
    """Return a file whose format is only for graphs. Raises BadInput if no flag was given."""
    if not (graph := file.settings.graph) and not file.format:
        raise BadInput(
            f"{file.name} is ambiguous: it is a {kind} graph, in which a set may be a vertex with "
            "its neighbours, a vertex's edges, or an edge; settle it with --graph neighbours, "
            "--graph incident or --graph edges"
        )
    sets = sets_of_graph(edges, graph, file.text.place)
    return ParsedFile(f"a {kind} graph, {describe_sets(graph)}", sets)


def describe_sets(graph: str | None) -> str:
    return f"where a set is {_SET_DESCRIPTIONS[graph or 'edges']}"


def sets_of_graph(
    edges: Iterable[Edges], graph: str | None, place: Callable[[int], str]
) -> Iterator[SetBlock]:
    """Return the sets that --graph asks for."""
    if graph in (None, "edges"):
        return map(_two_ends, edges)
    return grouped(map(_incident if graph == "incident" else _neighbours, edges), place)


def _two_ends(edges: Edges) -> SetBlock:
    kept = edges.ends.codes[::2] != edges.ends.codes[1::2]
    ids = Column.of_numbers(edges.lines) if edges.ids is None else edges.ids
    ends = edges.ends.take(np.repeat(kept, 2))
    return SetBlock.of(edges.lines[kept], ids.take(kept), ends, np.full(kept.sum(), 2))


def _incident(edges: Edges) -> SetBlock:
    """Put each edge into the sets of both its vertices."""
    ends = edges.ends.cells()
    pairs = zip(ends[::2], ends[1::2], strict=True)
    names = ["" if a == b else f"{a}\t{b}" if a < b else f"{b}\t{a}" for a, b in pairs]
    elements = Column(np.repeat(np.arange(len(names)), 2), names)
    return SetBlock.of(np.repeat(edges.lines, 2), edges.ends, elements)


def _neighbours(edges: Edges) -> SetBlock:
    """Put both of each edge's vertices into the sets of both."""
    both = np.tile(edges.ends.codes.reshape(-1, 2), 2).ravel()
    elements, sizes = Column(both, edges.ends.values), np.full(len(edges.ends), 2)
    return SetBlock.of(np.repeat(edges.lines, 2), edges.ends, elements, sizes)
