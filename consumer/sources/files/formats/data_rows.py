"""Reads a table's rows of data, without its title, headers, blank rows and footer."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from consumer.errors import BadInput
from consumer.sources.files.detect.footers import without_footer
from consumer.sources.files.detect.headers import is_usual_name
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.columns import RowBlock
from consumer.sources.files.io.table import Table
from consumer.sources.files.notes import Notes


def data_blocks(
    table: Table, sample: Sample, columns: Collection[int], notes: Notes
) -> Iterator[RowBlock]:
    """Yield these columns. Raises BadInput for a row with more cells than the table has columns."""
    is_all_read = len(columns) >= sample.width
    width = len(sample.names) or (max(columns) + 1) * is_all_read
    blocks = below_heading(table.blocks(columns, width), sample)
    if sample.names and not table.has_header and len(columns) > 1:
        blocks = (_without_headers(block, table, sample.names) for block in blocks)
    return without_footer(blocks, notes, table.place)


def _without_headers(block: RowBlock, table: Table, names: list[str]) -> RowBlock:
    """Drop the headers that joined files repeat. Raises BadInput for one in another order."""
    block, words = block.without(block.rows_equal_to(names)), set(filter(is_usual_name, names))
    are_names = np.logical_and.reduce([column.is_in(words) for column in block.columns.values()])
    for line in block.lines[are_names][:1]:
        raise BadInput(
            f"{table.place(line)} repeats the header in another order, as if two files were "
            "joined; give both the same order of columns"
        )
    return block


def below_heading(blocks: Iterable[RowBlock], sample: Sample) -> Iterator[RowBlock]:
    for block in blocks:
        yield block.without((block.lines <= sample.heading_end) | block.rows_equal_to([]))
