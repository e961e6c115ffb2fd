"""Splits lines into cells, in Python. `arrow_csv.py` does the same faster for regular rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from consumer.errors import BadInput
from consumer.events.faults import MAX_RECORD_BYTES

Row: TypeAlias = tuple[int, list[str]]
"""A row holds the number of its first line, and its cells.

Spaces around a cell are stripped, and empty cells at the row's end are dropped.
"""

NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_QUOTED = re.compile(r'"[^"]*"')
_BRACKETED = re.compile(r"\[[^][\n]*\]|\{[^{}\n]*\}")
_EXCEL_SEP_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
"""A file that is meant for Excel may name its delimiter in a first line such as `sep=;`."""
_RULE = re.compile(r"[|+:]*---[-+|:]*")
"""Markdown and the shells of databases draw such a line below the header."""
_COMMENT = re.compile(r"[#%](\s|%|$)")


class OpenQuote(Exception):
    """The lines end inside a quoted cell, of a row that starts on `line`."""

    def __init__(self, line: int) -> None:
        self.line = line


def cell_at(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def trimmed(cells: Iterable[str]) -> list[str]:
    """Strip each cell, and drop the empty cells at the end."""
    stripped = list(map(str.strip, cells))
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def delimiter_of(name: str, sample: list[str], ruled_out: str = "") -> str | None:
    """Return the delimiter that most lines hold, or None if lines seem split by spaces alone.

    Raises BadInput if two delimiters are about equally likely.
    """
    if hint := _EXCEL_SEP_LINE.fullmatch(sample[0]):
        return hint[1]
    kept = "\n".join(line for line in sample[:2000] if not _COMMENT.match(line))
    kept = _BRACKETED.sub("q", _QUOTED.sub("q", kept))
    lines = [line for line in kept.split("\n") if line.strip()]
    line_counts = {char: sum(char in line for line in lines) for char in "\t;,|"}
    best = max(line_counts, key=line_counts.__getitem__)
    if not line_counts[best] or line_counts[best] < 0.1 * len(lines):
        return None
    likely = [char for char in line_counts if line_counts[char] >= 0.9 * line_counts[best]]
    if "\t" in likely and any("\t" in line.strip() for line in lines):
        return "\t"
    likely = [char for char in likely if char not in f"\t{ruled_out}"] or likely
    in_first = [char for char in likely if char in lines[0]]
    if len(likely) == 1 or (len(in_first) == 1 and line_counts[in_first[0]] == len(lines)):
        return likely[0] if len(likely) == 1 else in_first[0]
    raise BadInput(
        f"{name} is ambiguous: its lines hold both {NAMES[likely[0]]} and {NAMES[likely[1]]}; "
        f"say which separates the cells with --delimiter '{likely[0]}' or '{likely[1]}'"
    )


def spaced_rows(lines: Iterable[str], first_line: int) -> Iterator[Row]:
    """Split lines at white space, and skip blank lines and comments."""
    for number, line in enumerate(lines, first_line):
        if (cells := line.split()) and not _COMMENT.match(line):
            yield number, cells


def delimited_rows(lines: Iterable[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """Parse lines as CSV, and skip blank rows. Raises OpenQuote if the last row is not whole."""
    csv.field_size_limit(4 * MAX_RECORD_BYTES)  # The callers' own limits are lower.
    ended = False

    def source() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader, start = csv.reader(source(), delimiter=delimiter, skipinitialspace=True), first_line
    for raw in reader:
        if ended:
            raise OpenQuote(start)
        cells = trimmed(raw)
        is_rule = delimiter == "|" and _RULE.fullmatch("|".join(cells))
        if (
            cells
            and not is_rule
            and not (start == 1 and _EXCEL_SEP_LINE.fullmatch(delimiter.join(raw)))
        ):
            yield start, cells
        start = first_line + reader.line_num
