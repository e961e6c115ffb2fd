"""Decides whether a file holds one set on each line, with white space between its elements."""

from consumer.sources.files.detect.column_names import is_usual_name
from consumer.sources.files.detect.layout import TableLayout
from consumer.sources.files.detect.matrix_layout import MatrixLayout, detect_matrix
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.detect.possible_matrices import refuse_possible_matrix
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.numbers import is_numeral
from consumer.sources.files.io.spellings import patterns_of

_LEAST_ROWS_TO_DOUBT = 3


def detect_lines(file: OpenedFile) -> TableLayout | MatrixLayout | None:
    """Return the layout, or None for a table with columns. Raises BadInput if that is unclear."""
    if file.container or file.format not in (None, "lines") or file.delimiter != " ":
        return None
    if file.format is None and file.column_flag:
        return None
    file.require_no_column_flag("a set a line")
    sample = Sample(file.table, 0, [], [cells for _, cells in file.table.sample])
    has_ids = bool(sample.rows) and all(_starts_with_id(row) for row in sample.rows)
    if file.format is None and not has_ids:
        if file.settings.header or _has_header(sample):
            return None
        if len(sample.rows) >= _LEAST_ROWS_TO_DOUBT:
            if matrix := detect_matrix(file):
                return matrix
            _refuse_possible_table(sample)
    return TableLayout(sample, 0 if has_ids else None, [], is_spaced=True)


def _starts_with_id(cells: list[str]) -> bool:
    """Return whether the line is like `plum: 1 2 3` or `plum [1, 2, 3]`."""
    has_list = len(cells) > 1 and cells[1][:1] in "[{" and cells[-1][-1:] in "]}"
    return cells[0].endswith(":") or (has_list and cells[0][:1] not in "[{")


def _has_header(sample: Sample) -> bool:
    if len(sample.rows) < 2 or len(first := sample.rows[0]) < 2:
        return False
    below = {cell for row in sample.rows[1:] for cell in row}
    if not below.isdisjoint(first) or any(map(is_numeral, first[1:])):
        return False
    is_rectangular = all(len(row) == len(first) for row in sample.rows)
    has_numbers = any(all(map(is_numeral, sample.cells(at)[1:])) for at in range(len(first)))
    return not first[0] or all(map(is_usual_name, first)) or (is_rectangular and has_numbers)


def _refuse_possible_table(sample: Sample) -> None:
    """Raise BadInput if each line's first word is unlike the others, or if lines repeat words."""
    if len(set(map(len, sample.rows))) == 1:
        refuse_possible_matrix(sample, sample.other_columns())
    first = patterns_of(sample.cells(0))
    rest = patterns_of(cell for row in sample.rows for cell in row[1:])
    if len(rest) == 1 and "0" in min(rest) and not first & rest:
        layout = "--format pairs" if sample.width == 2 else "--id-column 1"
        raise sample.ambiguity_error(
            "the first word of each line may be a set's id, or one of its elements",
            f"{layout} (an id) or --format lines (an element)",
        )
