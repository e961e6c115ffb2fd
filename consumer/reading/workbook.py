"""Reads one sheet of an xlsx workbook as a table, with the library calamine."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from consumer.errors import BadInput
from consumer.reading.opening import Input
from consumer.reading.rows import Row, trimmed
from consumer.reading.table import Table, sample_of
from consumer.reading.typed_cells import cell_text

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 20_000_000
"""A sheet is held in memory as a grid up to its last row and column, which may have this size."""
_LIST_CELLS = 2**18
_WIDE_COLUMN = re.compile(rb"""r=["']([A-Z]{2,7})\d""")
_CELL = re.compile(rb"""r=["']([A-Z]{1,7})(\d{1,10})""")


class WorkbookTable(Table):
    def __init__(self, source: Input, sheet_flag: str | None, can_choose: bool) -> None:
        """`can_choose` says whether --sheet applies to this file."""
        self.name = source.name
        _require_sound_workbook(self.name, source.seekable)
        try:
            import python_calamine as calamine
        except ImportError:
            raise BadInput(
                f"{self.name} is an Excel workbook, which needs an extra; install it with "
                "pip install 'coverstream[xlsx]', or save the sheet as CSV"
            ) from None
        source.progress_by_rows(None)
        source.seekable.seek(0)
        try:
            book = calamine.load_workbook(source.seekable)
            sheet = self._chosen_sheet(book, sheet_flag, can_choose)
        except calamine.CalamineError as error:
            raise BadInput(f"{self.name} is a damaged workbook: {error}; save it again") from None
        self.description = f"in the sheet {sheet.name!r}"
        self._advance, self._width = source.progress_by_rows(sheet.height), max(1, sheet.width)
        self._rows = _rows_of(sheet)
        self.sample = sample_of(self._rows)

    def row_lists(self) -> Iterator[list[Row]]:
        rows = chain(self.sample, self._rows)
        while some := list(islice(rows, _LIST_CELLS // self._width)):
            yield some
            self._advance(len(some))

    def _chosen_sheet(self, book: Any, flag: str | None, can_choose: bool) -> Any:
        names = book.sheet_names
        if flag:
            numbers = {str(number): name for number, name in enumerate(names, 1)}
            known = numbers | {name.strip().casefold(): name for name in names}
            if (name := known.get(flag.strip().casefold())) is None:
                raise BadInput(
                    f"{self.name} has no sheet {flag!r}; give --sheet one of {_listed(names)}"
                )
            return book.get_sheet_by_name(name)
        shown = [
            about.name
            for about in book.sheets_metadata
            if str(about.typ).endswith(".WorkSheet") and str(about.visible).endswith(".Visible")
        ]
        filled = list(islice((s for s in map(book.get_sheet_by_name, shown) if s.height), 2))
        if len(filled) > 1:
            remedy = "choose one with --sheet" if can_choose else "save the right one on its own"
            raise BadInput(
                f"{self.name} is ambiguous: it has the sheets {_listed(shown)}; {remedy}"
            )
        if not filled:
            raise BadInput(f"{self.name} has no visible sheet with cells; check the file")
        return filled[0]


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:20]))


def _rows_of(sheet: Any) -> Iterator[Row]:
    """Yield the rows. The library leaves out empty columns on the left, but not rows above."""
    for number, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        if cells := trimmed(map(cell_text, values)):
            yield number, cells


def _require_sound_workbook(name: str, file: IO[bytes]) -> None:
    """Check the archive's sums and sizes, since calamine would end the process on a huge sheet."""
    place = name
    try:
        with zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
            if any(part.flag_bits & 1 for part in parts):
                raise BadInput(f"{name} is an encrypted zip archive; unpack it first")
            if "xl/workbook.xml" not in archive.namelist():
                raise BadInput(
                    f"{name} is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx "
                    "or CSV"
                )
            if (size := sum(part.file_size for part in parts)) > MAX_UNPACKED_BYTES:
                raise BadInput(
                    f"{name} unpacks to {size:,} bytes, and the limit is 1 GiB; save it as CSV"
                )
            for part in parts:
                place = f"{name}, in {part.filename},"
                with archive.open(part) as content:
                    rows, columns = _extent(content)
                if "sheets/" in part.filename and rows * columns > MAX_CELLS:
                    raise BadInput(
                        f"{place} spans {rows:,} rows and {columns:,} columns, and the limit is "
                        f"{MAX_CELLS:,} cells; delete far-off cells, or save it as CSV"
                    )
    except (EOFError, NotImplementedError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise BadInput(
            f"{place} is a damaged or cut Excel workbook or zip archive: {error}; fetch it again"
        ) from None


def _extent(content: IO[bytes]) -> tuple[int, int]:
    """Return about how many rows and columns a sheet's XML spans. Its rows are in order."""
    rows, names, end = 0, {b"A"}, b""
    while chunk := content.read(2**20):
        chunk, end = end + chunk, chunk[-32:]
        names.update(_WIDE_COLUMN.findall(chunk))
        last_cells = _CELL.findall(chunk, max(0, chunk.rfind(b"<c ") - 4096))
        names.update(name for name, _ in last_cells)
        rows = max([rows, *(int(row) for _, row in last_cells)])
    widest = max(names, key=lambda name: (len(name), name))
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(widest[::-1]))
