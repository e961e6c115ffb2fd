"""Reads a set cover problem from the OR-Library, in which a column is a set and a row an element.

The file holds the numbers of rows and of columns, each column's cost, and then for each row how
many columns cover it and which. Line breaks mean nothing.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

from consumer.errors import BadInput
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.io.numbers import is_count
from consumer.sources.files.io.text import CutShort
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import Record

_LEAST_ROWS_TO_DETECT = 3


def read_orlib(file: OpenedFile) -> ParsedFile | None:
    if file.format != "orlib" and (file.format or file.column_flag or not _looks_like_orlib(file)):
        return None
    file.require_no_column_flag("an OR-Library problem")
    described = "an OR-Library problem, whose columns are sets with costs"
    return ParsedFile(
        described,
        standard_records=_sets(file.name, file.text.lines()),
        unit="column",
        holds_costs=True,
    )


def _looks_like_orlib(file: OpenedFile) -> bool:
    """Tell whether the file's start parses, since sets on lines would hardly do so by chance."""
    lines = file.text.sample
    if len(next(filter(str.strip, lines), "").split()) != 2:
        return False
    rows = 0
    try:
        for _ in _Parser(file.name, lines).rows():
            rows += 1
    except CutShort:
        return not file.text.sample_is_whole and rows >= 20
    except BadInput:
        return False
    return rows >= _LEAST_ROWS_TO_DETECT


def _sets(name: str, lines: Iterable[str]) -> Iterator[Record]:
    parser, elements = _Parser(name, lines), dict[int, list[int]]()
    for row, columns in enumerate(parser.rows(), 1):
        for column in columns:
            elements.setdefault(column, []).append(row)
    for column, cost in enumerate(parser.costs, 1):
        covered = elements.get(column, [])
        yield column, {"op": "insert", "id": column, "elements": covered, "cost": cost}


class _Parser:
    def __init__(self, name: str, lines: Iterable[str]) -> None:
        self._name, self._line = name, 0
        self._words = self._words_of(lines)
        self.costs: list[int] = []

    def rows(self) -> Iterator[list[int]]:
        """Fill `costs`, and yield the columns that cover each row."""
        row_count, column_count = self._take(2)
        self.costs = self._take(column_count)
        for row in range(1, row_count + 1):
            columns = self._take(*self._take(1))
            valid = {column for column in columns if 0 < column <= column_count}
            if not columns or len(valid) < len(columns):
                raise self._error(f"row {row} must list distinct columns from 1 to {column_count}")
            yield columns
        if next(self._words, None):
            raise self._error(f"there is more after the last of the {row_count} rows")

    def _words_of(self, lines: Iterable[str]) -> Iterator[str]:
        for self._line, line in enumerate(lines, 1):
            yield from line.split()

    def _take(self, count: int) -> list[int]:
        numbers = []
        for word in islice(self._words, count):
            if not (word.isascii() and is_count(word, 15)):
                raise self._error(f"{word[:20]!r} is not a whole number")
            numbers.append(int(word))
        if len(numbers) < count:
            raise CutShort(
                f"{self._name} ends before its last row; fetch it again, or check --format"
            )
        return numbers

    def _error(self, cause: str) -> BadInput:
        return BadInput(f"{self._name} line {self._line}: {cause}; correct it, or check --format")
