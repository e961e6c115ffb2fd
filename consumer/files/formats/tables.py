"""Reads CSV and TSV files, in which a row is a whole set (a basket) or an (id, element) pair."""

from collections.abc import Iterator
from itertools import chain, islice

from consumer.errors import BadInput
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.grouping import Pair, grouped
from consumer.files.records import ParsedFile, Record, set_record
from consumer.files.rows import Row
from consumer.files.table_layout import TableLayout, detect_layout
from consumer.settings.catalogue import Settings

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000


def read_table(file: OpenedFile) -> ParsedFile:
    return file.with_row_description(_baskets_or_pairs(file.name, file.read_rows(), file.settings))


def _baskets_or_pairs(name: str, rows: Iterator[Row], settings: Settings) -> ParsedFile:
    sample, cells = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        sample.append(row)
        if (cells := cells + len(row[1])) > _SAMPLE_CELLS:
            break
    layout = detect_layout(name, sample, settings)
    # Concatenated files repeat their header, so every row that equals the header is skipped.
    data = (r for r in chain(sample, rows) if r[0] > layout.heading_end and r[1] != layout.names)
    ids = "line numbers" if layout.id_column is None else layout.label(layout.id_column)
    header = f"a header on line {layout.heading_end}" if layout.names else "no header"
    if layout.heading_end and not layout.names:
        header += f" but a title up to line {layout.heading_end} (--no-header keeps it as data)"
    deletes = layout.op_column is not None
    if layout.element_column is None:
        return ParsedFile(f"baskets with {header}, ids from {ids}", _baskets(data, layout), deletes)
    described = (
        f"pairs with {header}, ids from {ids}, elements from {layout.label(layout.element_column)}"
    )
    return ParsedFile(described, grouped(_pairs(name, data, layout)), deletes)


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _op(cells: list[str], layout: TableLayout) -> str:
    return _cell(cells, layout.op_column).lower() or "insert"


def _baskets(rows: Iterator[Row], layout: TableLayout) -> Iterator[Record]:
    taken = layout.id_column, layout.op_column
    for line, cells in rows:
        elements = [cell for column, cell in enumerate(cells) if cell and column not in taken]
        yield set_record(line, _cell(cells, layout.id_column) or None, elements, _op(cells, layout))


def _pairs(name: str, rows: Iterator[Row], layout: TableLayout) -> Iterator[Pair]:
    assert layout.id_column is not None
    for line, cells in rows:
        if not (set_id := _cell(cells, layout.id_column)):
            raise BadInput(
                f"{name} line {line} has no id in {layout.label(layout.id_column)}; fill it in, "
                "remove the row, or choose another --id-column"
            )
        if 0 < len(layout.names) < len(cells):
            raise BadInput(
                f"{name} line {line} has {len(cells)} cells under {len(layout.names)} names; quote "
                "a cell that holds the delimiter, or use --format baskets if each row is a set"
            )
        yield set_id, _op(cells, layout), _cell(cells, layout.element_column), line
