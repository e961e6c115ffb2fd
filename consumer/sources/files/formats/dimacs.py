"""Reads a graph or a hitting set problem in the formats of the DIMACS and PACE challenges.

A line such as `p edge 8 7` gives the numbers of vertices and of edges. Vertices count from 1.
"""

import re
from collections.abc import Iterator
from itertools import chain

from consumer.errors import BadInput
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.formats.graphs import MOST_LONE_VERTICES, graph_file, numbered_edges
from consumer.sources.files.grouping import grouped
from consumer.sources.files.io.columns import Column
from consumer.sources.files.notes import Notes, quoted
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock

MAX_VERTICES = 10**8
_PROBLEM = re.compile(r"\s*p\s+([a-z]+)\s+(\d{1,12})\s+(\d{1,12})(\s+\d+)*\s*", re.I | re.ASCII)
_COMMENT = re.compile(r"\s*(?:[cC](?![a-zA-Z\d])|[%#]|$)")


def read_dimacs(file: OpenedFile) -> ParsedFile | None:
    if file.format not in (None, "graph", "dimacs"):
        return None
    lines = (line for line in file.text.sample if not _COMMENT.match(line))
    if not (problem := _PROBLEM.fullmatch(next(lines, ""))):
        if file.format == "dimacs":
            raise BadInput(f"{file.name} starts with no line such as 'p edge 8 7'; check --format")
        return None
    file.require_no_column_flag("a DIMACS file")
    parser, kind, graph = _Parser(file, problem), problem[1].lower(), file.settings.graph
    if kind in ("cnf", "wcnf", "ocr") or (kind == "hs" and graph):
        raise BadInput(
            f"{file.name} holds a problem of the kind {kind!r}, which is no plain graph; leave "
            "--graph out for 'hs', and convert any other kind to pairs"
        )
    if kind == "hs":
        sets = grouped(parser.hitting_parts(), parser.place)
        return ParsedFile.of_blocks("a PACE hitting set problem, where a set is a vertex", sets)
    require_graph_flag(file, "DIMACS or PACE")
    edges = numbered_edges(chain(parser.edges(), parser.loops()), with_ids=False)
    return graph_file("a DIMACS or PACE graph, {}", edges, graph, parser.place, Notes())


def require_graph_flag(file: OpenedFile, kind: str) -> None:
    if not file.settings.graph and not file.format:
        raise BadInput(
            f"{file.name} is ambiguous: it is a {kind} graph, in which a set may be a vertex with "
            "its neighbours, a vertex's edges, or an edge; settle it with --graph neighbours, "
            "--graph incident or --graph edges"
        )


class _Parser:
    def __init__(self, file: OpenedFile, problem: re.Match[str]) -> None:
        self._file, self._line = file, 0
        self._vertices, self._edges = int(problem[2]), int(problem[3])
        if self._vertices > min(MAX_VERTICES, 2 * self._edges + MOST_LONE_VERTICES):
            raise BadInput(
                f"{file.name} announces {self._vertices:,} vertices, and the limits are "
                f"{MAX_VERTICES:,}, and {MOST_LONE_VERTICES:,} without an edge; correct the 'p' "
                "line"
            )

    def place(self, line: int) -> str:
        return f"{self._file.name} line {line}"

    def edges(self) -> Iterator[tuple[int, int, int]]:
        for words in self._rows():
            if len(words) < 2:
                raise BadInput(f"{self.place(self._line)} has no two vertices; correct it")
            yield self._line, self._vertex(words[0]), self._vertex(words[1])

    def loops(self) -> Iterator[tuple[int, int, int]]:
        """Yield a loop at each vertex, since one without edges is in the graph too."""
        return ((self._line, vertex, vertex) for vertex in range(1, self._vertices + 1))

    def hitting_parts(self) -> Iterator[SetBlock]:
        """Give each vertex the lines that it is on."""
        pairs = ((self._line, self._vertex(word), 0) for words in self._rows() for word in words)
        for part in numbered_edges(pairs, with_ids=False):
            vertices = part.ends.take(slice(None, None, 2))
            yield SetBlock.of(part.lines, vertices, Column.of_numbers(part.lines))

    def _rows(self) -> Iterator[list[str]]:
        """Yield the words of each edge's line. Raises BadInput if there are too few or many."""
        count, has_started = 0, False
        for number, line in enumerate(self._file.text.lines(), 1):
            self._line = number
            if _COMMENT.match(line):
                continue
            words = line.split()
            if has_started and words[0].lower() not in ("n", "v"):  # These give a vertex a weight.
                count += 1
                yield words[1:] if words[0].lower() in ("e", "a") else words
            has_started = True
        # Some files list each edge in both directions, and some count it twice but list it once.
        if count != self._edges and count != 2 * self._edges and 2 * count != self._edges:
            raise BadInput(
                f"{self._file.name} announces {self._edges:,} edges, but has {count:,} by its last "
                f"line, {self._line}; fetch it again, or correct the 'p' line"
            )

    def _vertex(self, word: str) -> int:
        if not (word.isdecimal() and len(word) < 13 and 0 < int(word) <= self._vertices):
            raise BadInput(
                f"{self.place(self._line)}: {quoted(word)} is no vertex from 1 to "
                f"{self._vertices:,}; correct it, or the 'p' line"
            )
        return int(word)
