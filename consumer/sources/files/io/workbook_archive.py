"""Opens a workbook's zip archive, and refuses one on which calamine would end the process."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import IO
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from consumer.errors import BadInput
from consumer.sources.files.io.sheet_markup import SheetMarkup, shared_text_lengths

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 20_000_000
"""A sheet is held in memory as a grid up to its last row and column, which may have this size."""
_DAMAGE = (
    *(EOFError, KeyError, NotImplementedError, OSError, ValueError),
    *(ElementTree.ParseError, ExpatError, zipfile.BadZipFile, zlib.error),
)


class WorkbookArchive:
    """Every method raises BadInput for damage, and for a workbook that is past a limit."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self._name = name
        with _explaining_damage(name):
            self._archive = zipfile.ZipFile(file)
        parts = self._archive.infolist()
        self._parts = {_folded(part.filename): part for part in parts}
        if any(part.flag_bits & 1 for part in parts):
            raise BadInput(f"{name} is an encrypted zip archive; unpack it first")
        if "xl/workbook.xml" not in self._parts:
            raise BadInput(
                f"{name} is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx "
                "or CSV"
            )
        if (size := sum(part.file_size for part in parts)) > MAX_UNPACKED_BYTES:
            raise BadInput(
                f"{name} unpacks to {size:,} bytes, and the limit is 1 GiB; save it as CSV"
            )
        for path in self._parts:
            with self._opened(path) as content:
                while content.read(2**20):  # This checks the part's sum.
                    pass

    def markup(self, number: int, sheet: str, keeps_negatives: bool = False) -> SheetMarkup:
        """Read the sheet of this number, from 0, and of this name."""
        markup = SheetMarkup(self._shared_lengths, keeps_negatives)
        place = f"{self._name}, sheet {sheet!r},"

        def require_within_limits() -> None:
            rows, columns = markup.last_row, markup.last_column
            if rows * columns > MAX_CELLS:
                raise BadInput(
                    f"{place} spans {rows:,} rows and {columns:,} columns, and the limit is "
                    f"{MAX_CELLS:,} cells; delete far-off cells, or save it as CSV"
                )
            if markup.shared_bytes > MAX_UNPACKED_BYTES:
                raise BadInput(
                    f"{place} holds more than 1 GiB of text by row {markup.row}, which is the "
                    "limit; shorten or delete the long texts that its cells repeat"
                )

        with self._opened(self._path_of_sheet(number)) as content:
            markup.read(content, require_within_limits)
        return markup

    def is_set(self, element: str, attribute: str) -> bool:
        """Return whether one of the workbook's own options is on."""
        found = self._book.iterfind(f"{{*}}{element}")
        return any(option.get(attribute) in ("1", "true") for option in found)

    @cached_property
    def _book(self) -> ElementTree.Element:
        return self._tree("xl/workbook.xml")

    @cached_property
    def _shared_lengths(self) -> list[int]:
        if (path := "xl/sharedstrings.xml") not in self._parts:
            return []
        with self._opened(path) as content:
            return shared_text_lengths(content)

    def _path_of_sheet(self, number: int) -> str:
        entries = self._book.findall(".//{*}sheet")[number : number + 1]
        ids = {value for entry in entries for key, value in entry.items() if key.endswith("id")}
        links = self._tree("xl/_rels/workbook.xml.rels")
        target = next((link.get("Target", "") for link in links if link.get("Id") in ids), "")
        target = _folded(target)
        return target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}"

    def _tree(self, path: str) -> ElementTree.Element:
        with self._opened(path) as content:
            return ElementTree.fromstring(content.read().lstrip())

    @contextmanager
    def _opened(self, path: str) -> Iterator[IO[bytes]]:
        place = f"{self._name}, in {path},"
        with _explaining_damage(place), self._archive.open(self._parts[path]) as content:
            yield content


@contextmanager
def _explaining_damage(place: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise BadInput(
            f"{place} is a damaged or cut Excel workbook or zip archive: {error}; fetch it again"
        ) from None


def _folded(path: str) -> str:
    return path.replace("\\", "/").lower()
