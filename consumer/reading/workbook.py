"""Reads one sheet of an xlsx workbook as a table, with the library calamine."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from consumer.errors import BadInput
from consumer.reading.opening import Input
from consumer.reading.rows import Row, trimmed
from consumer.reading.table import Table, sample_of
from consumer.reading.typed_cells import cell_text
from consumer.reading.workbook_archive import error_cells, require_sound_workbook

_LIST_CELLS = 2**18


class WorkbookTable(Table):
    def __init__(self, source: Input, sheet_flag: str | None, can_choose: bool) -> None:
        """`can_choose` says whether --sheet applies to this file."""
        self.name = source.name
        require_sound_workbook(self.name, source.seekable)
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
        if not sheet.height:
            raise BadInput(f"the sheet {sheet.name!r} of {self.name} is empty; check --sheet")
        self.description = f"in the sheet {sheet.name!r}"
        self._advance, self._width = source.progress_by_rows(sheet.height), max(1, sheet.width)
        self._rows = _rows_of(sheet, error_cells(self.name, source.seekable, sheet.name))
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


def _rows_of(sheet: Any, errors: dict[tuple[int, int], str]) -> Iterator[Row]:
    """Yield the rows. The library leaves out empty columns on the left, but not rows above."""
    left, columns = sheet.start[1], range(sheet.width)
    errors_by_row: dict[int, list[tuple[int, str]]] = {}
    for (row, column), text in errors.items():
        errors_by_row.setdefault(row, []).append((column - left, text))
    merged = {
        (top, column - left): bottom
        for (top, column), (bottom, last) in sheet.merged_cell_ranges or ()
        if column == last and column - left in columns
    }
    merged_columns, above = {at for _, at in merged}, dict[int, tuple[int, Any]]()
    for row, values in enumerate(sheet.iter_rows()):
        for at, text in errors_by_row.get(row, ()):
            if at in columns:
                values[at] = text
        for at in merged_columns:  # A cell that is merged over several rows counts for each.
            if (row, at) in merged:
                above[at] = merged[row, at], values[at]
            elif at in above and row <= above[at][0]:
                values[at] = above[at][1]
        if cells := trimmed(map(cell_text, values)):
            yield row + 1, cells
