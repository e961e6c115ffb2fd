"""Reads one sheet of an xlsx workbook as a table, with the library calamine."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import chain, islice
from typing import Any

from consumer.errors import BadInput
from consumer.logs import log
from consumer.sources.files.io.opening import Input
from consumer.sources.files.io.rows import Row, trimmed
from consumer.sources.files.io.sheet_markup import Place, SheetMarkup, cell_name
from consumer.sources.files.io.spellings import cell_text
from consumer.sources.files.io.table import Table, in_lists, sample_of
from consumer.sources.files.io.workbook_archive import WorkbookArchive
from consumer.sources.files.notes import counted


class WorkbookTable(Table):
    def __init__(self, source: Input, sheet_flag: str | None, can_choose: bool) -> None:
        """`can_choose` says whether --sheet applies to this file."""
        self.name, file = source.name, source.seekable
        source.progress_by_rows(None)
        self._archive = WorkbookArchive(self.name, file)
        try:
            import python_calamine as calamine
        except ImportError:
            raise BadInput(
                f"{self.name} is an Excel workbook, which needs an extra; install it with "
                "pip install 'coverstream[xlsx]', or save the sheet as CSV"
            ) from None
        file.seek(0)
        try:
            self._book = calamine.load_workbook(file)
            sheet, markup = self._chosen_sheet(sheet_flag, can_choose)
        except calamine.CalamineError as error:
            raise BadInput(f"{self.name} is a damaged workbook: {error}; save it again") from None
        self._sheet_name = sheet.name
        self._check_formulas(markup)
        if not sheet.height:
            raise BadInput(f"the sheet {sheet.name!r} of {self.name} is empty; check --sheet")
        self.description = f"in the sheet {sheet.name!r}{_hidden_text(markup)}"
        self._advance = source.progress_by_rows(sheet.height)
        self._rows = self._rows_of(sheet, markup.errors)
        self.sample = sample_of(self._rows)

    def row_lists(self) -> Iterator[list[Row]]:
        for some in in_lists(chain(self.sample, self._rows)):
            yield some
            self._advance(len(some))

    def _chosen_sheet(self, flag: str | None, can_choose: bool) -> tuple[Any, SheetMarkup]:
        names = self._book.sheet_names
        if flag:
            numbers = {str(number): name for number, name in enumerate(names, 1)}
            known = numbers | {name.strip().casefold(): name for name in names}
            if (name := known.get(flag.strip().casefold())) is None:
                raise BadInput(
                    f"{self.name} has no sheet {flag!r}; give --sheet one of {_listed(names)}"
                )
            return self._load(name)
        shown = [
            about.name
            for about in self._book.sheets_metadata
            if str(about.typ).endswith(".WorkSheet") and str(about.visible).endswith(".Visible")
        ]
        filled = list(islice((pair for pair in map(self._load, shown) if pair[0].height), 2))
        if len(filled) > 1:
            remedy = "choose one with --sheet" if can_choose else "save the right one on its own"
            raise BadInput(
                f"{self.name} is ambiguous: it has the sheets {_listed(shown)}; {remedy}"
            )
        if not filled:
            raise BadInput(f"{self.name} has no visible sheet with cells; check the file")
        return filled[0]

    def _load(self, sheet: str) -> tuple[Any, SheetMarkup]:
        """Check the sheet against the limits, and only then let calamine hold it in memory."""
        markup = self._archive.markup(self._book.sheet_names.index(sheet), sheet)
        return self._book.get_sheet_by_name(sheet), markup

    def _check_formulas(self, markup: SheetMarkup) -> None:
        place = f"{self.name}, sheet {self._sheet_name!r}"
        remedy = "open the file in a spreadsheet, recalculate it, and save it"
        if cell := markup.unsaved_formula:
            raise BadInput(
                f"{place}, cell {cell_name(cell)} holds a formula without a value; {remedy}"
            )
        are_all_zero = markup.formulas and not markup.has_computed_formula
        if are_all_zero and self._archive.is_set("calcPr", "fullCalcOnLoad"):
            log.warning(
                "%s: every formula has the value 0, as if none had been computed; %s", place, remedy
            )

    def _rows_of(self, sheet: Any, errors: dict[Place, str]) -> Iterator[Row]:
        """Yield the rows. The library leaves out empty columns on the left, but not rows above."""
        left, columns = sheet.start[1], range(sheet.width)
        merged = {
            (top + 1, column - left): bottom + 1
            for (top, column), (bottom, last) in sheet.merged_cell_ranges or ()
            if column == last and column - left in columns
        }
        merged_columns, above = {at for _, at in merged}, dict[int, tuple[int, Any]]()
        error_rows, row = {row for row, _ in errors}, 0
        try:
            for row, values in enumerate(sheet.iter_rows(), 1):
                if row in error_rows or time in map(type, values):
                    for at, value in enumerate(values):
                        place = row, left + at + 1
                        values[at] = errors.get(place) or self._with_its_date(value, place)
                for at in merged_columns:  # A cell that is merged over rows counts for each.
                    if (row, at) in merged:
                        above[at] = merged[row, at], values[at]
                    elif at in above and row <= above[at][0]:
                        values[at] = above[at][1]
                if cells := trimmed(map(cell_text, values)):
                    yield row, cells
        except OverflowError:
            raise BadInput(
                f"{self.place(row + 1)} holds a time that is too large; correct it, or format its "
                "cell as a number"
            ) from None

    def _with_its_date(self, value: Any, place: Place) -> Any:
        """Restore a date before the workbook's first day, of which calamine keeps only a time."""
        if not isinstance(value, time) or (days := self._negative_numbers.get(place)) is None:
            return value
        is_from_1904 = self._archive.is_set("workbookPr", "date1904")
        start = datetime(1904, 1, 1) if is_from_1904 else datetime(1899, 12, 30)
        try:
            moment = start + timedelta(milliseconds=round(days * 86_400_000))
        except OverflowError:
            return days  # calamine gives the number for a date past the year 9999, too.
        return moment.date() if days.is_integer() else moment

    @cached_property
    def _negative_numbers(self) -> dict[Place, float]:
        number = self._book.sheet_names.index(self._sheet_name)
        return self._archive.markup(number, self._sheet_name, keeps_negatives=True).negatives


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:20]))


def _hidden_text(markup: SheetMarkup) -> str:
    counts = {"hidden or filtered row": markup.hidden_rows, "hidden column": markup.hidden_columns}
    hidden = " and ".join(counted(n, noun) for noun, n in counts.items() if n)
    return hidden and f", with its {hidden} read as if shown"
