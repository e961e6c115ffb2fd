"""Looks into a workbook's zip archive, for what calamine would not survive or does not tell."""

import html
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from consumer.errors import BadInput

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 20_000_000
"""A sheet is held in memory as a grid up to its last row and column, which may have this size."""
_WIDE_COLUMN = re.compile(rb"""r=["']([A-Z]{2,7})\d""")
_CELL = re.compile(rb"""r=["']([A-Z]{1,7})(\d{1,10})""")
_FILLED_CELL = re.compile(_CELL.pattern + rb"[^<>]*(?<!/)><(?!/)")
_ERROR = re.compile(
    _CELL.pattern + rb"""[^<>]*t=["']e["'][^<>]*>(?:<f[^<>]*>[^<]*(?:</f>)?)?<v>([^<]*)"""
)
_UNSAVED_FORMULA = re.compile(
    _CELL.pattern + rb"""(?![^<>]*t=["']str)[^<>]*><f[^<>]*>[^<]*(?:</f>)?(?:<v ?/>|<v></v>|</c>)"""
)


def require_sound_workbook(name: str, file: IO[bytes]) -> None:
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
                    rows, columns = _extent(content, is_exact=False)
                    if rows * columns > MAX_CELLS:  # Cells that are only formatted take no room.
                        content.seek(0)
                        rows, columns = _extent(content, is_exact=True)
                if "sheets/" in part.filename and rows * columns > MAX_CELLS:
                    raise BadInput(
                        f"{place} spans {rows:,} rows and {columns:,} columns, and the limit is "
                        f"{MAX_CELLS:,} cells; delete far-off cells, or save it as CSV"
                    )
    except (
        EOFError,
        NotImplementedError,
        OSError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise BadInput(
            f"{place} is a damaged or cut Excel workbook or zip archive: {error}; fetch it again"
        ) from None


def error_cells(name: str, file: IO[bytes], sheet: str) -> dict[tuple[int, int], str]:
    """Map the row and column, from 0, of each cell such as #REF! to its text.

    calamine reads those as blank, and also a formula without a saved value, which raises BadInput.
    """
    errors = {}
    with zipfile.ZipFile(file) as archive:
        for part in _parts_of_sheet(archive, sheet):
            with archive.open(part) as content:
                for chunk in _chunks(content):
                    if b"<f" in chunk and (cell := _UNSAVED_FORMULA.search(chunk)):
                        raise BadInput(
                            f"{name}, sheet {sheet!r}, cell {(cell[1] + cell[2]).decode()} holds a "
                            "formula without a value; open the file in a spreadsheet, and save it"
                        )
                    has_errors = b't="e"' in chunk or b"t='e'" in chunk
                    for column, row, text in _ERROR.findall(chunk) if has_errors else ():
                        place = int(row) - 1, _column_number(column) - 1
                        errors[place] = html.unescape(text.decode(errors="replace"))
    return errors


def _parts_of_sheet(archive: zipfile.ZipFile, sheet: str) -> list[str]:
    """Return the part that holds the sheet, if the workbook's index leads to one."""
    try:
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{name}"))
            for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
    except (KeyError, ElementTree.ParseError):
        return []
    entries = (entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
    ids = {value for entry in entries for key, value in entry.items() if key.endswith("}id")}
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    paths = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return [path for path in paths if path in archive.namelist()]


def _chunks(content: IO[bytes]) -> Iterator[bytes]:
    """Yield pieces that overlap, so that a cell of any usual length is whole in one of them."""
    end = b""
    while chunk := content.read(2**20):
        yield end + chunk
        end = chunk[-(2**14) :]


def _extent(content: IO[bytes], is_exact: bool) -> tuple[int, int]:
    """Return how many rows and columns a sheet spans. The quick way counts empty cells too."""
    rows, names = 0, {b"A"}
    for chunk in _chunks(content):
        if is_exact:
            cells = _FILLED_CELL.findall(chunk)
        else:  # The rows are in order.
            names.update(_WIDE_COLUMN.findall(chunk))
            cells = _CELL.findall(chunk, max(0, chunk.rfind(b"<c ") - 4096))
        names.update(name for name, _ in cells)
        rows = max([rows, *(int(row) for _, row in cells)])
    return rows, max(map(_column_number, names))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
