"""Decides whether a table is a matrix, and which of its columns are its cells and its labels."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from consumer.errors import BadInput
from consumer.settings.catalogue import Settings
from consumer.sources.files.detect import headers
from consumer.sources.files.detect.column_lists import as_ranges, columns_named
from consumer.sources.files.detect.footers import names_a_summary, surely_names_a_summary
from consumer.sources.files.detect.matrix_marks import MarkColumns, find_marks
from consumer.sources.files.detect.sample import DATE_OR_TIME, Sample
from consumer.sources.files.formats.side_columns import SideColumns, side_column_flags
from consumer.sources.files.io.marks import family_of, mark_of
from consumer.sources.files.io.names import USUALLY_MISSING, missing_words
from consumer.sources.files.io.rows import cell_at
from consumer.sources.files.io.spellings import is_error_value
from consumer.sources.files.io.table import MAX_COLUMNS, Table, require_few_columns

_BACKGROUND = re.compile(
    "age(group|years)?|gender|sex|(fe)?male|(w|weight|wt|wgt)s?|wave|region|income|zip(code)?|year|"
    "consent|finished|complete(d)?|status|progress|duration.*|population|lat(itude)?|lon(gitude)?"
)
"""A survey's export has such columns beside its answers."""
_ENOUGH_ROWS = 30
_ENOUGH_COLUMNS = 1000


@dataclass(frozen=True)
class MatrixLayout:
    sample: Sample
    cells: list[int]
    label: int | None
    """This column names the rows. Without one, rows go by their numbers."""
    own_labels: dict[int, str]
    sets_in_rows: bool
    further_headers: int


def detect_matrix(table: Table, settings: Settings, is_demanded: bool) -> MatrixLayout | None:
    """Return the layout, or None for another kind of table. Raises BadInput if it is unclear."""
    widths = [len(cells) for _, cells in table.sample]
    if not is_demanded and max(widths, default=0) * len(widths) > 10 * sum(widths) + 10**5:
        return None  # A few long rows stand among many short ones.
    is_too_wide = max(widths, default=0) > MAX_COLUMNS and not settings.columns
    if is_too_wide and (is_demanded or _starts_as_matrix(table, settings)):
        require_few_columns(table.name, max(widths))
    header = settings.header if table.has_header is None else table.has_header
    marks = find_marks(table.sample, missing_words(settings), header, is_demanded)
    label_flags = *settings.element_columns, settings.id_column, settings.member_field
    label_flag = next(filter(None, label_flags), None)
    has_codes = len(marks.marked) > 1 and marks.own_labels
    if not marks.marked or (settings.has_threshold and not has_codes):
        sample = _sample_of_numbers(table, settings, [label_flag, *side_column_flags(settings)])
    elif table.has_header:
        sample = Sample.of(table, [], True)
    else:
        sample = Sample.below(table.name, marks.heading_end, marks.names, table.sample)
    if not (is_demanded or settings.has_threshold or _has_telling_marks(sample, marks.marked)):
        return None
    rows = [row for row in sample.rows if not surely_names_a_summary(row[0])]
    sample = _with_corner(replace(sample, rows=rows))
    taken = {*SideColumns.find(sample, settings).all, sample.find_column(label_flag, "the labels")}
    taken.update(sample.index_columns())
    free = [at for at in range(sample.width) if at not in taken]
    if (
        settings.sets_in == "rows"
        and not label_flag
        and free
        and headers.is_usual_name(cell_at(sample.names, free[0]))
    ):
        label_flag = str(free.pop(0) + 1)
    if settings.columns:
        cells = columns_named(sample, settings.columns)
    elif settings.has_threshold:
        cells = _number_columns(sample, free, is_demanded)
    else:
        cells = _mark_columns(sample, free, marks, is_demanded)
    if not cells:
        if is_demanded:
            raise BadInput(
                f"{sample.name} has no columns of marks such as 1 and 0, or yes and no; for "
                "numbers such as ratings add --at-least or --at-most, or name the columns with "
                "--columns"
            )
        return None
    require_few_columns(sample.name, len(cells))
    others = sorted(set(free) - set(cells))
    label = sample.find_column(label_flag, "the labels") if label_flag else _label(sample, others)
    _require_clear_sets(sample, cells, label, settings)
    further = marks.further_headers * (sample.heading_end == marks.heading_end)
    return MatrixLayout(sample, cells, label, marks.own_labels, settings.sets_in == "rows", further)


def _starts_as_matrix(table: Table, settings: Settings) -> bool:
    """Judge by the first columns alone, so that a matrix past the limit is refused quickly."""
    rows = [(line, cells[:_ENOUGH_COLUMNS]) for line, cells in table.sample]
    marks = find_marks(rows, missing_words(settings), settings.header, False)
    return settings.has_threshold or 2 * len(marks.marked) > _ENOUGH_COLUMNS


def _with_corner(sample: Sample) -> Sample:
    """Give the header a blank first cell, if R has written the rows' names without one."""
    names, first = sample.names, sample.values(0)
    if not names or len(names) != sample.width - 1 or headers.is_usual_name(names[0]):
        return sample
    has_labels = names[0] and sample.is_unique(0) and None in map(mark_of, first)
    return replace(sample, names=["", *names]) if has_labels else sample


def _has_telling_marks(sample: Sample, marked: set[int]) -> bool:
    """Return whether the marks are more than names that happen to be 1, x or y."""
    constant = [at for at in marked if set(sample.cells(at)) in ({"0"}, {"1"})]
    if len(marked) - sum(headers.is_usual_name(cell_at(sample.names, at)) for at in constant) < 2:
        return False
    found = {cell for at in marked for cell in sample.values(at)}
    cells = set(map(str.lower, found.difference(sample.names)))
    if sum(cell.isalpha() and len(cell) == 1 and bool(mark_of(cell)) for cell in cells) > 1:
        return False
    if len(sample.rows) < 2:
        return len(marked) == sample.width
    may_be_baskets = len(set(map(len, sample.rows))) > 1 and all(map(all, sample.rows))
    return len(marked) >= sample.width - 1 or bool(sample.names and not may_be_baskets)


def _sample_of_numbers(table: Table, settings: Settings, flags: list[str | None]) -> Sample:
    """Find the header. In a matrix, names that are numbers may follow a corner of text."""
    sample = Sample.of(table, flags, settings.header)
    if not sample.names and settings.header is None and len(sample.rows) > 1:
        corner, below = sample.rows[0][0], sample.cells(0)[1:]
        is_figure = headers.is_number(corner) or is_error_value(corner)
        if not is_figure and (
            not corner or headers.is_usual_name(corner) or all(map(headers.is_number, below))
        ):
            return Sample.of(table, flags, True)
        if settings.has_threshold and not (is_figure or sample.width < 4):
            raise sample.unclear_header_error()
    return sample


def _mark_columns(
    sample: Sample, free: list[int], marks: MarkColumns, is_demanded: bool
) -> list[int]:
    names = {at: cell_at(sample.names, at) for at in free}
    words = {
        at: set(sample.values(at)) - {marks.own_labels.get(at), *USUALLY_MISSING} for at in free
    }
    is_pure, marked = {at: None not in map(mark_of, words[at]) for at in free}, marks.marked
    cells = [at for at in free if at in marked and (is_pure[at] or not names_a_summary(names[at]))]
    cells = [at for at in cells if not headers.names_respondents(names[at]) or at != free[0]]
    others = list(filter(sample.values, sorted(set(free) - set(cells))))
    has_respondents = any(map(sample.is_unique, others))
    if not is_demanded and (len(cells) < 2 or (len(others) > 1 and not has_respondents)):
        if len(cells) < 2 or any(sample.meanings[at : at + 1] == ["element"] for at in others):
            return []
        if len(others) >= len(cells):
            raise sample.ambiguity_error(
                f"the sets may be {sample.listed(cells)}, or named in {sample.listed(others)}",
                f"--columns {as_ranges(cells)} (a matrix), or --id-column and --element-column",
            )
    families = {at: set(map(family_of, set(sample.values(at)))) - {"other"} for at in cells}
    usual = Counter(family for found in families.values() for family in found).most_common(1)
    doubtful = [at for at in cells if usual and families[at] and usual[0][0] not in families[at]]
    doubtful += [at for at in cells if _is_background(names[at], surely_names_a_summary(names[at]))]
    if len(sample.rows) >= _ENOUGH_ROWS and len(others) > 1:  # Such a column may be a consent.
        doubtful += [at for at in cells if all(map(mark_of, sample.cells(at)))]
    unlabelled = others[1:] if others and sample.is_unique(others[0]) else others
    doubtful += [at for at in unlabelled if cells and _may_hold_answers(sample, at)]
    if doubtful:
        raise _doubtful_column_error(sample, cells, doubtful)
    return _with_blank_columns(sample, free, cells)


def _with_blank_columns(sample: Sample, free: list[int], cells: list[int]) -> list[int]:
    """Add the named columns that are blank so far, unless they stand among a form's fields."""
    blank = [at for at in free if cell_at(sample.names, at) and not sample.values(at)]
    fields = [at for at in set(free) - {*blank, *cells} if cells and at < cells[0]]
    start = cells[0] if len(fields) > 1 else 0
    return sorted({*cells, *(at for at in blank if at >= start)}) if cells else []


def _doubtful_column_error(sample: Sample, cells: list[int], doubtful: list[int]) -> BadInput:
    first, sure = doubtful[0], sorted(set(cells) - set(doubtful))
    all_columns = sorted({*cells, *doubtful})
    may_count = first not in cells and sample.is_numeric(first)
    return sample.ambiguity_error(
        f"{sample.label(first)} may be one of the sets, or say something else about each row",
        f"--columns {as_ranges(sure or cells)} or --columns {as_ranges(all_columns)}"
        + ", and --at-least 1 if the cells are counts" * may_count,
    )


def _is_background(name: str, is_summary: bool) -> bool:
    return is_summary or bool(_BACKGROUND.fullmatch(headers.folded(name)))


def _may_hold_answers(sample: Sample, at: int) -> bool:
    """Return whether a column that is not all marks still has too many to be left out unasked."""
    name, values = cell_at(sample.names, at), sample.values(at)
    if _is_background(name, names_a_summary(name)):
        return False
    if len(set(values)) == 1 and len(values) < len(sample.rows):
        return True
    return sum(mark_of(value) is not None for value in values) > 0.25 * len(values)


def _number_columns(sample: Sample, free: list[int], is_demanded: bool) -> list[int]:
    """Return the columns of ratings or distances, or none if the table seems to hold pairs."""
    names = {at: cell_at(sample.names, at) for at in free}
    usual = [at for at in free if headers.is_usual_name(names[at])]
    if not is_demanded and 2 * len(usual) > len(free):
        return []
    cells = [
        at
        for at in free
        if (sample.is_mostly_numeric(at) or (at != free[0] and _has_a_few_numbers(sample, at)))
        and not _is_background(names[at], surely_names_a_summary(names[at]))
        and not (at == free[0] and _may_number_the_rows(sample, at))
        and not headers.names_respondents(names[at])
    ]
    if not is_demanded and len(cells) < 2:
        return []
    if doubtful := [at for at in cells if names_a_summary(names[at])]:
        raise _doubtful_column_error(sample, cells, doubtful)
    if not is_demanded and len(free) == 3 and not sample.is_unique(free[0]):
        pairs = list(zip(sample.cells(free[0]), sample.cells(free[1]), strict=True))
        if len(set(pairs)) == len(pairs):
            raise sample.ambiguity_error(
                "each row may hold an id, an element and a number, or be a row of a matrix",
                f"--value-column {sample.flag_value(free[2])} or --format matrix",
            )
    return _with_blank_columns(sample, free, cells)


def _has_a_few_numbers(sample: Sample, at: int) -> bool:
    """Return whether the column's other cells may be words such as ">1000", which are refused."""
    values = sample.values(at)
    words = {value for value in values if not headers.is_number(value)}
    return len(words) <= 3 and not words.issuperset(values)


def _may_number_the_rows(sample: Sample, at: int) -> bool:
    name, values = cell_at(sample.names, at), sample.values(at)
    if sample.names and (not name or headers.is_usual_name(name)):
        return True
    if len(values) < 6 or not all(value.isdecimal() and len(value) < 19 for value in values):
        return False
    return all(above < below for above, below in pairwise(map(int, values)))


def _label(sample: Sample, others: list[int]) -> int | None:
    for at in others:
        name, values = cell_at(sample.names, at), sample.values(at)
        if len(values) < 0.9 * len(sample.rows) - 1 or not values or names_a_summary(name):
            continue
        if DATE_OR_TIME.match(values[0]) or _is_background(name, False):
            continue
        if sample.is_unique(at):
            return at
        kinds = sample.meanings[at : at + 1]
        if kinds in (["id"], ["person"], ["element"]) or headers.names_respondents(name):
            flag = "--element-column"
            raise sample.ambiguity_error(
                f"{sample.label(at)} repeats, and rows with one name may be one respondent or two",
                f"{flag} {sample.flag_value(at)} (one) or {flag} none (each row on its own)",
            )
    index = sample.index_columns()
    return index[0] if index and sample.is_unique(index[0]) else None


def _require_clear_sets(
    sample: Sample, cells: list[int], label: int | None, settings: Settings
) -> None:
    corner = cell_at(sample.names, label)
    if (
        label is not None
        and not settings.sets_in
        and (headers.names_sets(corner) or settings.id_column)
    ):
        raise sample.ambiguity_error(
            f"the sets may be the rows, which {sample.label(label)} names, or the columns",
            "--sets-in rows or --sets-in columns",
        )
    names = [cell_at(sample.names, at) for at in cells]
    for name, count in Counter(filter(None, names)).most_common(1):
        if count > 1:
            twins = [at for at in cells if cell_at(sample.names, at) == name]
            raise BadInput(
                f"{sample.name} has one name for {sample.labels(twins[:2])}; rename one, or leave "
                "it out with --columns"
            )
