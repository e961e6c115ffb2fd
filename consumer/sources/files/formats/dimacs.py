"""Reads a graph or a hitting set problem in the formats of the DIMACS and PACE challenges.

A line such as `p edge 8 7` gives the numbers of vertices and of edges. Vertices count from 1.
"""

import re
from collections.abc import Iterator

from consumer.errors import BadInput
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.formats.graphs import (
    MOST_LONE_VERTICES,
    NumberedEdge,
    graph_file,
    loops,
    numbered_edges,
)
from consumer.sources.files.grouping import grouped
from consumer.sources.files.io.columns import Column
from consumer.sources.files.io.numbers import is_count
from consumer.sources.files.io.text import Text
from consumer.sources.files.notes import quoted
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
    kind, vertices, edges = problem[1].lower(), int(problem[2]), int(problem[3])
    if vertices > min(MAX_VERTICES, 2 * edges + MOST_LONE_VERTICES):
        raise BadInput(
            f"{file.name} announces {vertices:,} vertices, and the limits are {MAX_VERTICES:,}, "
            f"and {MOST_LONE_VERTICES:,} without an edge; correct the 'p' line"
        )
    if kind in ("cnf", "wcnf", "ocr") or (kind == "hs" and file.settings.graph):
        raise BadInput(
            f"{file.name} holds a problem of the kind {kind!r}, which is no plain graph; leave "
            "--graph out for 'hs', and convert any other kind to pairs"
        )
    parser = _Parser(file.text, vertices, edges)
    if kind != "hs":
        return graph_file(file, "DIMACS or PACE", numbered_edges(parser.edges()))
    sets = grouped(parser.hitting_parts(), file.text.place)
    return ParsedFile("a PACE hitting set problem, where a set is a vertex", sets)


class _Parser:
    def __init__(self, text: Text, vertices: int, edges: int) -> None:
        self._text, self._vertices, self._edges, self._line = text, vertices, edges, 0

    def edges(self) -> Iterator[NumberedEdge]:
        for words in self._rows():
            if len(words) < 2:
                raise BadInput(f"{self._text.place(self._line)} has no two vertices; correct it")
            yield self._line, self._vertex(words[0]), self._vertex(words[1])
        yield from loops(self._line, self._vertices)

    def hitting_parts(self) -> Iterator[SetBlock]:
        """Give each vertex the lines that it is on."""
        pairs = ((self._line, self._vertex(word), 0) for words in self._rows() for word in words)
        for part in numbered_edges(pairs):
            vertices = part.ends.take(slice(None, None, 2))
            yield SetBlock.of(part.lines, vertices, Column.of_numbers(part.lines))

    def _rows(self) -> Iterator[list[str]]:
        """Yield the words of each edge's line. Raises BadInput if there are too few or many."""
        count, has_started = 0, False
        for number, line in enumerate(self._text.lines(), 1):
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
                f"{self._text.name} announces {self._edges:,} edges, but has {count:,} by its last "
                f"line, {self._line}; fetch it again, or correct the 'p' line"
            )

    def _vertex(self, word: str) -> int:
        if not (is_count(word, 12) and 0 < (vertex := int(word)) <= self._vertices):
            raise BadInput(
                f"{self._text.place(self._line)}: {quoted(word)} is no vertex from 1 to "
                f"{self._vertices:,}; correct it, or the 'p' line"
            )
        return vertex
