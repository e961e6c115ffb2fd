"""Reads a matrix, in which a cell says whether its row belongs to its column."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from algorithms.arrays.compiled import Flags
from consumer.errors import BadInput
from consumer.logs import log
from consumer.settings.catalogue import Settings
from consumer.sources.files.detect.footers import names_a_summary, surely_names_a_summary
from consumer.sources.files.detect.matrix_layout import MatrixLayout
from consumer.sources.files.formats import table_reader as gathering
from consumer.sources.files.formats.data_rows import below_heading
from consumer.sources.files.formats.side_columns import SideReader
from consumer.sources.files.formats.thresholds import Threshold
from consumer.sources.files.io.columns import Column, RowBlock
from consumer.sources.files.io.marks import crosses_that_mean_no, mark_of
from consumer.sources.files.io.names import NameReader, missing_words
from consumer.sources.files.io.numbers import read_number
from consumer.sources.files.io.rows import cell_at
from consumer.sources.files.io.table import Table
from consumer.sources.files.notes import quoted
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock

_YES, _NO, _MISSING, _UNKNOWN = range(4)


class MatrixReader:
    def __init__(self, table: Table, layout: MatrixLayout, settings: Settings) -> None:
        self._table, self._layout, self._settings = table, layout, settings
        self._sample = sample = layout.sample
        self._sides = SideReader(sample, table.delimiter, settings)
        self._notes, self._missing = self._sides.notes, missing_words(settings)
        self._notes.leave_out(layout.further_headers, "row", "taken for further headers")
        cells = {cell for at in layout.cells for cell in sample.values(at)}
        self._crosses = crosses_that_mean_no(cells)
        self._threshold = Threshold(table, cells, settings) if settings.has_threshold else None
        labels = [] if layout.label is None else sample.values(layout.label)
        self._labels = NameReader(sample.name, labels, settings, self._notes, "baskets")
        names = [cell_at(sample.names, at) or str(at + 1) for at in layout.cells]
        own = [layout.own_labels.get(at, "") for at in layout.cells]
        self._names = own if len(set(own)) == len(own) and all(map(_is_word, own)) else names
        self._totals = np.zeros(len(names), np.int64)
        """This counts each column's marks so far, to recognize a row of totals without a label."""

    def read(self) -> ParsedFile:
        layout, sample, table, sides = self._layout, self._sample, self._table, self._sides
        columns = {
            *layout.cells,
            *sides.columns.all,
            *[layout.label or 0] * (layout.label is not None),
        }
        if spare := [at for at in range(sample.width) if at not in columns]:
            self._notes.other_columns = sample.listed(spare)
        if layout.label is None and not layout.sets_in_rows and not sides.columns.all:
            columns.update(self._column_that_shows_rows(spare))
        blocks = below_heading(table.blocks(sorted(columns), sample.width), sample)
        parts: Iterable[SetBlock] = map(self._parts_of, sides.start(self._data_in(blocks)))
        if layout.sets_in_rows:
            sides.count_in_population(Column.of(self._names))
        if gathering.wants_members(self._settings):
            parts = (part.take(np.flatnonzero(part.sizes)) for part in parts)
            return gathering.as_members(self._describe(), parts, table, sides)
        if not (layout.sets_in_rows or sides.columns.values):
            parts = chain([self._empty_sets()], parts)
        return gathering.as_gathered(self._describe(), parts, table, sides)

    def _column_that_shows_rows(self, spare: list[int]) -> list[int]:
        """Return a column that tells a row without a mark from a blank row, if one is needed."""
        sample = self._sample
        if not any("" in sample.cells(at) for at in self._layout.cells):
            return []
        if spare:
            fullest = min(spare, key=lambda at: sample.cells(at).count(""))
            if any(sample.cells(fullest)):
                return [fullest]
        if not self._settings.population:
            log.warning(
                "%s: a row without any mark looks blank, so it is not in the population; give "
                "--population, or add a column that names the rows",
                sample.name,
            )
        return []

    def _describe(self) -> str:
        layout, sample, unit = self._layout, self._sample, self._table.unit
        rows = f"{unit} numbers" if layout.label is None else sample.label(layout.label)
        sides = [f"the columns from {sample.label(layout.cells[0])} on", rows]
        sets, elements = reversed(sides) if layout.sets_in_rows else sides
        counts = (
            f", where a number counts if it is {self._threshold.text}" if self._threshold else ""
        )
        heading = sample.heading_text(unit)
        return f"a matrix with {heading}, ids from {sets}, elements from {elements}{counts}"

    def _empty_sets(self) -> SetBlock:
        """Return a set for each column, so that one which nobody chose still exists."""
        count = len(self._names)
        lines = np.full(count, self._sample.heading_end)
        return SetBlock.of(lines, Column.of(self._names), Column.of([""] * count))

    def _data_in(self, blocks: Iterable[RowBlock]) -> Iterator[RowBlock]:
        """Drop repeated headers, and rows of totals or statistics."""
        layout, names = self._layout, self._sample.names
        # Without a column of labels, a row of own labels looks like the header, and is none.
        repeats_header = names and (layout.label is not None or not layout.own_labels)
        follows_total = False
        for block in blocks:
            if repeats_header and not self._table.has_header and not _may_be_data(names, layout):
                block = block.without(block.rows_equal_to(names))
            labels = block.columns[layout.cells[0] if layout.label is None else layout.label]
            summaries = np.zeros(len(block), bool)
            for row in np.flatnonzero(labels.evaluate(names_a_summary, bool)).tolist():
                cells = [block.columns[at][row] for at in layout.cells]
                has_figures = not self._threshold and any(
                    self._code(at, cell) == _UNKNOWN
                    for at, cell in zip(layout.cells, cells, strict=True)
                )
                is_total = surely_names_a_summary(labels[row]) and layout.label is not None
                follows_total = follows_total or is_total
                summaries[row] = is_total or (
                    layout.label is not None and (has_figures or follows_total)
                )
            self._notes.leave_out(int(summaries.sum()), "row", "of totals or statistics")
            yield block.without(summaries)

    def _parts_of(self, block: RowBlock) -> SetBlock:
        layout = self._layout
        is_total = np.zeros(len(block), bool)
        cells = self._passing(block) if self._threshold else self._marked(block, is_total)
        rows, columns = np.nonzero(cells)
        labels = Column.of_numbers(block.lines)
        if layout.label is not None:
            labels = self._labels.read(block.columns[layout.label])
            if labels.blanks().any():
                named = zip(labels.cells(), block.lines.tolist(), strict=True)
                labels = Column.of([name or f"{self._table.unit} {line}" for name, line in named])
        names = Column(np.arange(len(self._names)), self._names).take(columns)
        if layout.sets_in_rows:
            sizes = np.bincount(rows, minlength=len(block))
            return self._sides.add_to(SetBlock.of(block.lines, labels, names, sizes), block)
        self._sides.count_in_population(labels.blank_where(is_total), block)
        return self._sides.add_to(
            SetBlock.of(block.lines[rows], names, labels.take(rows)), block, rows
        )

    def _passing(self, block: RowBlock) -> Flags:
        assert self._threshold
        passing = np.empty((len(block), len(self._names)), bool)
        for index, at in enumerate(self._layout.cells):
            column = block.columns[at]
            passing[:, index] = self._threshold.passes(
                column,
                lambda row, at=at: self._place(block, row, at),  # type: ignore[misc]
            )
            self._notes.leave_out(int(column.is_in(self._missing).sum()), "cell", "without a value")
        return passing

    def _marked(self, block: RowBlock, is_total: Flags) -> Flags:
        """Flag the cells that say yes, and in `is_total` the rows that only add up the others.

        Raises BadInput for a cell that is no mark.
        """
        cells = self._layout.cells
        codes = np.empty((len(block), len(cells)), np.int8)
        for index, at in enumerate(cells):
            column = block.columns[at]
            codes[:, index] = np.array([self._code(at, cell) for cell in column.values])[
                column.codes
            ]
        for row in np.flatnonzero((codes == _UNKNOWN).any(axis=1)).tolist():
            totals = self._totals + (codes[:row] == _YES).sum(axis=0)
            if [read_number(block.columns[at][row] or "0") for at in cells] != totals.tolist():
                at = cells[int((codes[row] == _UNKNOWN).argmax())]
                raise BadInput(
                    f"{self._place(block, row, at)}: {quoted(block.columns[at][row])} says neither "
                    "yes nor no; correct it, list it in --missing, leave the column out with "
                    "--columns, or for numbers add --at-least or --at-most"
                )
            codes[row], is_total[row] = _NO, True
            self._notes.leave_out(1, "row", "of totals or statistics")
        self._notes.leave_out(int((codes == _MISSING).sum()), "cell", "without a value")
        marked: Flags = codes == _YES
        self._totals += marked.sum(axis=0)
        return marked

    def _code(self, at: int, cell: str) -> int:
        if not cell or cell in self._crosses:
            return _NO
        if cell == self._layout.own_labels.get(at):
            return _YES
        if cell in self._missing and (self._settings.missing or mark_of(cell) is None):
            return _MISSING
        if (mark := mark_of(cell)) is None:
            is_own = cell == cell_at(self._sample.names, at) and _is_word(cell)
            return _YES if is_own else _UNKNOWN
        return _YES if mark else _NO

    def _place(self, block: RowBlock, row: int, at: int) -> str:
        return f"{self._table.place(block.lines[row])}, {self._sample.label(at)}"


def _is_word(label: str) -> bool:
    return any(map(str.isalpha, label))


def _may_be_data(names: list[str], layout: MatrixLayout) -> bool:
    """Return whether a row of data could equal a header of numbers, such as 1,2,3."""
    return layout.label is None and not any(map(_is_word, names))
