"""Reads a table of any layout: a matrix, pairs of an id and an element, or a set in each row."""

from consumer.sources.files.detect.layout import column_flags, detect_layout
from consumer.sources.files.detect.matrix_layout import detect_matrix
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.detect.possible_matrices import (
    refuse_marks_as_names,
    refuse_possible_matrix,
)
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.formats.baskets import BasketReader
from consumer.sources.files.formats.matrix import MatrixReader
from consumer.sources.files.formats.pairs import PairReader
from consumer.sources.files.formats.side_columns import SideReader, side_column_flags
from consumer.sources.files.io.marks import mark_of
from consumer.sources.files.records import ParsedFile


def read_table(file: OpenedFile) -> ParsedFile:
    table, settings = file.table, file.settings
    if matrix := read_matrix(file):
        return matrix
    id_flag, element_flags = column_flags(settings)
    flags = id_flag, *element_flags, settings.value_column, *side_column_flags(settings)
    sample = Sample.of(table, flags, settings.header)
    sides = SideReader(sample, table.delimiter, settings)
    layout = detect_layout(sample, sides.columns, settings)
    if layout.elements:
        sides_of_pairs = (sample.values(at) for at in (layout.ids or 0, *layout.elements))
        if not file.format and any(None not in map(mark_of, cells) for cells in sides_of_pairs):
            refuse_marks_as_names(sample, list(range(sample.width)), "pairs")
        return PairReader(table, sample, layout, sides, settings).read()
    if file.format != "baskets":
        taken = {layout.ids, *layout.index, *sides.columns.all}
        columns = [at for at in range(sample.width) if at not in taken]
        refuse_marks_as_names(
            sample, sorted({*columns, layout.ids or 0} - {*layout.index}), "baskets"
        )
        refuse_possible_matrix(sample, columns)
    return BasketReader(table, sample, layout, sides, settings).read()


def read_matrix(file: OpenedFile) -> ParsedFile | None:
    settings, is_demanded = file.settings, file.format == "matrix"
    names_pairs = all(column_flags(settings)) or len(settings.element_columns) > 1
    if not is_demanded and (
        file.format in ("baskets", "pairs") or names_pairs or settings.value_column
    ):
        return None
    layout = detect_matrix(file.table, settings, is_demanded)
    return MatrixReader(file.table, layout, settings).read() if layout else None
