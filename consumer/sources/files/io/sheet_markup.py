"""Reads the XML of a workbook's sheet, for what calamine would not survive or does not tell."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from string import digits
from typing import IO, TypeAlias
from xml.parsers import expat

Attributes: TypeAlias = dict[str, str]
Place: TypeAlias = tuple[int, int]
"""A place holds a row and a column, which count from 1."""

_AS_PLAIN_ASCII = bytes(
    byte if chr(byte) in "\t\n\r" or (32 <= byte < 127 and chr(byte) != "&") else ord("_")
    for byte in range(256)
)
"""Text keeps only its length, as calamine accepts characters in it that XML forbids."""
_TRUE = "1", "true"
_PLAIN_ROWS = re.compile(
    rb"""(?:<row\ r="(\d{1,9})"(?:\ (?!hidden="[1t]|ht="0|r=)[\w:]++="[^"<>]*+")*+>
        (?:<c\ r="[A-Z]{1,3}\1"(?:\ s="\d++")?+(?:\ t="(?:[snb]|inlineStr)")?+
            (?:\ ?/>|><v>[^<]++</v></c>|><is><t>[^<]*+</t></is></c>))*+
    </row>)+""",
    re.VERBOSE,
)
"""Most rows are written like this, and are summed up several times as fast as XML is parsed."""
_FILLED_CELL = re.compile(rb'<c r="([A-Z]++)(\d++)[^>/]*+>')
_SHARED_INDEX = re.compile(rb't="s"><v>(\d{1,9})<')


class SheetMarkup:
    """Collects the facts about one sheet. A cell is filled if it has a value."""

    def __init__(self, shared_lengths: list[int], keeps_negatives: bool = False) -> None:
        self.row = self.last_row = self.shared_bytes = self.hidden_rows = self.formulas = 0
        self.errors: dict[Place, str] = {}
        """This holds the text of each cell such as #REF!, which calamine reads as blank."""
        self.negatives: dict[Place, float] = {}
        self.unsaved_formula: Place | None = None
        self.has_computed_formula = False
        """This is true if any formula has a value other than 0."""
        self._lengths, self._keeps_negatives = shared_lengths, keeps_negatives
        self._filled_columns, self._hidden_spans = set[int](), list[tuple[int, int]]()
        self._cell: Attributes = {}
        self._column, self._cell_row, self._is_row_hidden, self._has_formula = 0, 0, False, False
        self._value: list[str] | None = None
        self._parser = expat.ParserCreate("us-ascii")

    @property
    def last_column(self) -> int:
        return max(self._filled_columns, default=0)

    @property
    def hidden_columns(self) -> int:
        """Count the hidden columns that have a filled cell."""
        spans, count = sorted(self._hidden_spans, reverse=True), 0
        for column in sorted(self._filled_columns):
            while spans and spans[-1][1] < column:
                spans.pop()
            count += bool(spans) and spans[-1][0] <= column
        return count

    def read(self, content: IO[bytes], check: Callable[[], None]) -> None:
        """Read the sheet, and call `check` now and then. Raises ExpatError or ValueError."""
        self._parser.StartElementHandler = self._start
        self._parser.buffer_text = True
        for chunk in _chunks(content):
            start = 0
            for rows in () if self._keeps_negatives else _PLAIN_ROWS.finditer(chunk):
                self._parser.Parse(chunk[start : rows.start()])
                self._add_plain_rows(rows[0], last=int(rows[1]))
                start = rows.end()
            self._parser.Parse(chunk[start:])
            check()
        _finish(self._parser)
        self._end_cell()
        check()

    def _add_plain_rows(self, rows: bytes, last: int) -> None:
        self._end_cell()
        self.row, self._column = last, 0
        if cells := _FILLED_CELL.findall(rows):
            letters, numbers = map(set, zip(*cells, strict=True))
            self._filled_columns.update(_column_number(column.decode()) for column in letters)
            self.last_row = max(self.last_row, *map(int, numbers))
        indexes = list(map(int, _SHARED_INDEX.findall(rows)))
        self._add_shared(indexes + [0] * (rows.count(b't="s"><v>') - len(indexes)))

    def _add_shared(self, indexes: list[int]) -> None:
        count = len(self._lengths)
        self.shared_bytes += sum(self._lengths[index] for index in indexes if index < count)

    def _start(self, tag: str, attributes: Attributes) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self._end_cell()
            self._cell = attributes
            if place := attributes.get("r"):
                letters = place.rstrip(digits)
                self._column = _column_number(letters)
                self._cell_row = int(place[len(letters) :])
            else:
                self._column, self._cell_row = self._column + 1, self.row
        elif tag in ("v", "is"):
            self._value = [] if tag == "v" else ["inline text"]
            self._parser.CharacterDataHandler = self._value.append
        elif tag == "f":  # The extensions at a sheet's end have formulas too.
            self._has_formula = bool(self._column)
            self._parser.CharacterDataHandler = None
        elif tag == "row":
            self._end_cell()
            self.row, self._column = int(attributes.get("r", self.row + 1)), 0
            self._is_row_hidden = _is_hidden(attributes, "ht")
        elif tag == "col" and _is_hidden(attributes, "width"):
            first = int(attributes.get("min", 0))
            self._hidden_spans.append((first, int(attributes.get("max", first))))
        elif tag == "extLst":
            self._end_cell()
            self._column = 0

    def _end_cell(self) -> None:
        parts, kind = self._value, self._cell.get("t")
        value = "".join(parts).strip() if parts else ""
        self._parser.CharacterDataHandler = self._value = None
        if self._has_formula:
            self._has_formula, self.formulas = False, self.formulas + 1
            if not value and (parts is None or kind != "str"):
                self.unsaved_formula = self.unsaved_formula or (self._cell_row, self._column)
            self.has_computed_formula |= value != "0"
        if parts is None:
            return
        self._filled_columns.add(self._column)
        if self._cell_row > self.last_row:
            self.last_row = self._cell_row
        if value and self._is_row_hidden:
            self._is_row_hidden, self.hidden_rows = False, self.hidden_rows + 1
        if kind == "s":  # calamine takes the first text for an index that is no number.
            self._add_shared([int(value) if value.isdecimal() else 0])
        elif kind == "e":
            self.errors[self._cell_row, self._column] = value
        elif self._keeps_negatives and value.startswith("-"):
            with suppress(ValueError):
                self.negatives[self._cell_row, self._column] = float(value)


def shared_text_lengths(content: IO[bytes]) -> list[int]:
    """Return the bytes of each text in a workbook's table of shared strings."""
    lengths, parser = list[int](), expat.ParserCreate("us-ascii")

    def start(tag: str, _: Attributes) -> None:
        if tag == "si" or tag.endswith(":si"):
            lengths.append(0)

    def add(text: str) -> None:
        if lengths:
            lengths[-1] += len(text)

    parser.StartElementHandler, parser.CharacterDataHandler = start, add
    for chunk in _chunks(content):
        parser.Parse(chunk)
    _finish(parser)
    return lengths


def cell_name(place: Place) -> str:
    """Return a name such as B7."""
    (row, column), letters = place, ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _chunks(content: IO[bytes]) -> Iterator[bytes]:
    chunk = content.read(2**18).removeprefix(codecs.BOM_UTF8).lstrip()
    while chunk:
        yield chunk.translate(_AS_PLAIN_ASCII)
        chunk = content.read(2**18)


def _finish(parser: expat.XMLParserType) -> None:
    with suppress(expat.ExpatError):  # calamine judges whether a part ends too soon.
        parser.Parse(b"", True)


def _is_hidden(attributes: Attributes, size: str) -> bool:
    return attributes.get("hidden") in _TRUE or attributes.get(size) in ("0", "0.0")


@cache
def _column_number(letters: str) -> int:
    if not (letters.isalpha() and len(letters) < 8):
        raise ValueError(f"{letters[:20]!r} names no column")
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1]))
