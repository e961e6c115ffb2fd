"""Reads CSV and TSV files, in which a row is a whole set (a basket) or an (id, element) pair."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from algorithms.errors import StreamError
from algorithms.kernels import takes_members
from algorithms.model.times import TimeReader
from consumer.errors import BadInput
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.grouping import Pair, grouped
from consumer.files.records import ParsedFile, Record, SkipCount, set_record
from consumer.files.tables.layout import TableLayout, detect_layout
from consumer.files.tables.time_formats import detect_time_format
from consumer.library_errors import message_with_flags
from consumer.reading.numbers import NumberReader
from consumer.reading.rows import Row
from consumer.settings.catalogue import Settings

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000


def read_table(file: OpenedFile) -> ParsedFile:
    return file.with_row_description(
        _baskets_or_pairs(file.name, file.read_rows(), file.delimiter, file.settings)
    )


def _baskets_or_pairs(
    name: str, rows: Iterator[Row], delimiter: str, settings: Settings
) -> ParsedFile:
    sample, cells = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        sample.append(row)
        if (cells := cells + len(row[1])) > _SAMPLE_CELLS:
            break
    layout = detect_layout(name, sample, settings)
    # Concatenated files repeat their header, so every row that equals the header is skipped.
    data: Iterator[Row] = (
        r for r in chain(sample, rows) if r[0] > layout.heading_end and r[1] != layout.names
    )
    left_out, time_format = SkipCount(), None
    if (column := layout.cost_column) is not None:
        costs = (_cell(cells, column) for line, cells in sample if line > layout.heading_end)
        data = _with_plain_numbers(data, column, NumberReader(name, costs, delimiter))
    if layout.conditions:
        data = _passing_rows(data, layout, left_out)
    if layout.time_column is not None and not (time_format := settings.time_format):
        time_format, data = detect_time_format(
            name, data, partial(_cell, column=layout.time_column)
        )
    parsed = ParsedFile(
        _describe(layout, time_format),
        (),
        may_delete=layout.op_column is not None,
        time_format=time_format,
        holds_costs=layout.cost_column is not None,
        left_out=left_out,
    )
    if layout.element_column is None:
        return replace(parsed, records=_baskets(data, layout))
    data = _checked_pair_rows(name, data, layout)
    if _wants_members(settings):
        described = f"member events from {parsed.description}"
        return replace(
            parsed, description=described, records=_members(data, layout), holds_members=True
        )
    if time_format is None:
        return replace(parsed, records=grouped(name, _pairs(name, data, layout, None)))
    records = grouped(name, _pairs(name, data, layout, TimeReader(time_format)))
    described = f"{parsed.description}, where a set has the time of its latest row"
    return replace(parsed, description=described, records=records, time_format="")


def _wants_members(settings: Settings) -> bool:
    """Return whether pairs are streamed. A window implies that, unless --kernel is given."""
    if settings.kernel:
        return takes_members(settings.kernel)
    return bool(settings.members or settings.member_field or settings.window)


def _describe(layout: TableLayout, time_format: str | None) -> str:
    ids = "line numbers" if layout.id_column is None else layout.label(layout.id_column)
    header = f"a header on line {layout.heading_end}" if layout.names else "no header"
    if layout.heading_end and not layout.names:
        header += f" but a title up to line {layout.heading_end} (--no-header keeps it as data)"
    if layout.element_column is None:
        text = f"baskets with {header}, ids from {ids}"
    else:
        elements = layout.label(layout.element_column)
        text = f"pairs with {header}, ids from {ids}, elements from {elements}"
    if layout.cost_column is not None:
        text += f", costs from {layout.label(layout.cost_column)}"
    if layout.time_column is not None:
        text += f", times from {layout.label(layout.time_column)}"
    return f"{text} as {time_format}" if time_format else text


def _with_plain_numbers(rows: Iterator[Row], column: int, numbers: NumberReader) -> Iterator[Row]:
    """Rewrite the column's numbers as Python writes them. Other text stays, to be rejected."""
    for line, cells in rows:
        if text := _cell(cells, column):
            number = numbers.read(text)
            written = f"{text} (not a number)" if math.isnan(number) else repr(number)
            cells = [*cells[:column], written, *cells[column + 1 :]]
        yield line, cells


def _passing_rows(rows: Iterator[Row], layout: TableLayout, left_out: SkipCount) -> Iterator[Row]:
    for row in rows:
        if all(_cell(row[1], column) in values for column, values in layout.conditions.items()):
            yield row
        else:
            left_out.count += 1


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _op(cells: list[str], layout: TableLayout) -> str:
    word = _cell(cells, layout.op_column).lower()
    return layout.ops.get(word, word or "insert")


def _baskets(rows: Iterator[Row], layout: TableLayout) -> Iterator[Record]:
    taken = {
        layout.id_column,
        layout.op_column,
        layout.time_column,
        layout.cost_column,
        *layout.conditions,
    }
    for line, cells in rows:
        elements = [cell for column, cell in enumerate(cells) if cell and column not in taken]
        set_id = _cell(cells, layout.id_column) or None
        record = set_record(line, set_id, elements, _op(cells, layout))
        if layout.time_column is not None:
            record[1]["time"] = _cell(cells, layout.time_column) or None
        if layout.cost_column is not None:
            record[1]["cost"] = _cell(cells, layout.cost_column) or None
        yield record


def _members(rows: Iterator[Row], layout: TableLayout) -> Iterator[Record]:
    for line, cells in rows:
        event = {
            "op": _op(cells, layout),
            "id": _cell(cells, layout.id_column) or None,
            "member": _cell(cells, layout.element_column) or None,
        }
        if layout.time_column is not None:
            event["time"] = _cell(cells, layout.time_column) or None
        yield line, event


def _pairs(
    name: str, rows: Iterator[Row], layout: TableLayout, times: TimeReader | None
) -> Iterator[Pair]:
    assert layout.id_column is not None
    for line, cells in rows:
        if not _cell(cells, layout.id_column):
            raise BadInput(
                f"{name} line {line} has no id in {layout.label(layout.id_column)}; fill it in, "
                "remove the row, or choose another --id-column"
            )
        try:
            time = times.read(_cell(cells, layout.time_column)) if times else None
        except StreamError as error:
            raise BadInput(f"{name} line {line}: {message_with_flags(error)}") from None
        set_id, element = _cell(cells, layout.id_column), _cell(cells, layout.element_column)
        yield set_id, _op(cells, layout), element, line, time, _cell(cells, layout.cost_column)


def _checked_pair_rows(name: str, rows: Iterator[Row], layout: TableLayout) -> Iterator[Row]:
    for line, cells in rows:
        if 0 < len(layout.names) < len(cells):
            raise BadInput(
                f"{name} line {line} has {len(cells)} cells under {len(layout.names)} names; quote "
                "a cell that holds the delimiter, or use --format baskets if each row is a set"
            )
        yield line, cells
