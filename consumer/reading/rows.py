"""Splits lines into cells."""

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
_EXCEL_SEP_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
"""A file that is meant for Excel may name its delimiter in a first line such as `sep=;`."""
_COMMENT = re.compile(r"[#%](\s|%|$)")


def delimiter_of(name: str, sample: list[str]) -> str | None:
    """Return the delimiter that most lines hold, or None if lines seem split by spaces alone.

    Raises BadInput if two delimiters are about equally likely.
    """
    if hint := _EXCEL_SEP_LINE.fullmatch(sample[0]):
        return hint[1]
    kept = "\n".join(line for line in sample[:2000] if not _COMMENT.match(line))
    lines = [line for line in _QUOTED.sub("q", kept).split("\n") if line.strip()]
    line_counts = {char: sum(char in line for line in lines) for char in "\t;,|"}
    best = max(line_counts, key=line_counts.__getitem__)
    if not line_counts[best] or line_counts[best] < 0.1 * len(lines):
        return None
    likely = [char for char in line_counts if line_counts[char] >= 0.9 * line_counts[best]]
    if "\t" in likely and any("\t" in line.strip() for line in lines):
        return "\t"
    likely = [char for char in likely if char != "\t"] or likely
    in_first = [char for char in likely if char in lines[0]]
    if len(likely) == 1 or (len(in_first) == 1 and line_counts[in_first[0]] == len(lines)):
        return likely[0] if len(likely) == 1 else in_first[0]
    raise BadInput(
        f"{name} is ambiguous: its lines hold both {NAMES[likely[0]]} and {NAMES[likely[1]]}; "
        f"say which separates the cells with --delimiter '{likely[0]}' or '{likely[1]}'"
    )


def spaced_rows(lines: Iterable[str]) -> Iterator[Row]:
    """Split lines at white space, and skip blank lines and comments."""
    for number, line in enumerate(lines, 1):
        if (cells := line.split()) and not _COMMENT.match(line):
            yield number, cells


def delimited_rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Parse lines as CSV, and skip blank rows. Raises BadInput for an unclosed quote."""
    csv.field_size_limit(MAX_RECORD_BYTES)
    ended = False

    def source() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader, start = csv.reader(source(), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for raw in reader:
            if ended:
                raise csv.Error("a quote is opened and never closed")
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (start == 1 and _EXCEL_SEP_LINE.fullmatch(delimiter.join(raw))):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"{name} line {start}: {error}; close the quote, or remove it") from None
