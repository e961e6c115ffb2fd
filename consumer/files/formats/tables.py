"""CSV and TSV files of baskets or pairs."""

from collections.abc import Iterator
from itertools import chain, islice

from consumer.errors import BadInput
from consumer.files.grouping import Pair, grouped
from consumer.files.records import Reading, Record, set_record
from consumer.files.rows import Row
from consumer.files.table_layout import Shape, shape_of
from consumer.settings.catalogue import Settings

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000


def read_table(name: str, rows: Iterator[Row], settings: Settings) -> Reading:
    sample, cells = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        sample.append(row)
        if (cells := cells + len(row[1])) > _SAMPLE_CELLS:
            break
    shape = shape_of(name, sample, settings)
    # Files that were joined end to end repeat their header.
    data = (r for r in chain(sample, rows) if r[0] > shape.heading_end and r[1] != shape.names)
    ids = "line numbers" if shape.id_column is None else shape.label(shape.id_column)
    header = f"a header on line {shape.heading_end}" if shape.names else "no header"
    if shape.heading_end and not shape.names:
        header += f" but a title up to line {shape.heading_end} (--no-header keeps it as data)"
    deletes = shape.op_column is not None
    if shape.element_column is None:
        return Reading(f"baskets with {header}, ids from {ids}", _baskets(data, shape), deletes)
    described = (
        f"pairs with {header}, ids from {ids}, elements from {shape.label(shape.element_column)}"
    )
    return Reading(described, grouped(_pairs(name, data, shape)), deletes)


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _op(cells: list[str], shape: Shape) -> str:
    return _cell(cells, shape.op_column).lower() or "insert"


def _baskets(rows: Iterator[Row], shape: Shape) -> Iterator[Record]:
    taken = shape.id_column, shape.op_column
    for line, cells in rows:
        elements = [cell for column, cell in enumerate(cells) if cell and column not in taken]
        yield set_record(line, _cell(cells, shape.id_column) or None, elements, _op(cells, shape))


def _pairs(name: str, rows: Iterator[Row], shape: Shape) -> Iterator[Pair]:
    assert shape.id_column is not None
    for line, cells in rows:
        if not (set_id := _cell(cells, shape.id_column)):
            raise BadInput(
                f"{name} line {line} has no id in {shape.label(shape.id_column)}; fill it in, "
                "remove the row, or choose another --id-column"
            )
        if 0 < len(shape.names) < len(cells):
            raise BadInput(
                f"{name} line {line} has {len(cells)} cells under {len(shape.names)} names; quote "
                "a cell that holds the delimiter, or use --format baskets if each row is a set"
            )
        yield set_id, _op(cells, shape), _cell(cells, shape.element_column), line
