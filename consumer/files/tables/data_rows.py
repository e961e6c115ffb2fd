"""Reads a table's rows of data, without its title, headers, blank rows and footer."""

from collections.abc import Collection, Iterable, Iterator

from consumer.files.notes import Notes
from consumer.files.tables.footers import without_footer
from consumer.files.tables.sample import Sample
from consumer.reading.columns import RowBlock
from consumer.reading.table import Table


def data_blocks(
    table: Table, sample: Sample, columns: Collection[int], notes: Notes
) -> Iterator[RowBlock]:
    """Yield these columns. Raises BadInput for a row with more cells than the header has names."""
    blocks = below_heading(table.blocks(columns, len(sample.names)), sample)
    if sample.names and not table.has_header and len(columns) > 1:
        # Concatenated files repeat their header.
        blocks = (block.without(block.rows_equal_to(sample.names)) for block in blocks)
    return without_footer(blocks, notes, table.place)


def below_heading(blocks: Iterable[RowBlock], sample: Sample) -> Iterator[RowBlock]:
    for block in blocks:
        yield block.without((block.lines <= sample.heading_end) | block.rows_equal_to([]))
