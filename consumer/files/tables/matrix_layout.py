"""Decides whether a table is a matrix, and which of its columns are its cells and its labels."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from consumer.errors import BadInput
from consumer.files.tables import headers
from consumer.files.tables.footers import names_a_summary, surely_names_a_summary
from consumer.files.tables.marks import family_of, mark_of
from consumer.files.tables.matrix_marks import MarkColumns, find_marks
from consumer.files.tables.names import USUALLY_MISSING, missing_words
from consumer.files.tables.sample import DATE_OR_TIME, Sample
from consumer.files.tables.side_columns import SideColumns, side_column_flags
from consumer.reading.rows import cell_at
from consumer.reading.table import Table
from consumer.settings.catalogue import Settings

_BACKGROUND = re.compile(
    "age(group|years)?|gender|sex|(fe)?male|(w|weight|wt|wgt)s?|wave|region|income|zip(code)?|year|"
    "consent|finished|complete(d)?|status|progress|duration.*|population|lat(itude)?|lon(gitude)?"
)
"""A survey's export has such columns beside its answers."""
_ENOUGH_ROWS = 30
_RANGE = re.compile(r"\s*(.+?)\s*(?:-|–|:|\.\.)\s*(.+?)\s*")


@dataclass(frozen=True)
class MatrixLayout:
    sample: Sample
    cells: list[int]
    label: int | None
    """This column names the rows. Without one, rows go by their numbers."""
    own_labels: dict[int, str]
    sets_in_rows: bool


def detect_matrix(table: Table, settings: Settings, is_demanded: bool) -> MatrixLayout | None:
    """Return the layout, or None for another kind of table. Raises BadInput if it is unclear."""
    header = settings.header if table.has_header is None else table.has_header
    marks = find_marks(table.sample, missing_words(settings), header, is_demanded)
    label_flag = next(
        iter(settings.element_columns), settings.id_column or settings.member_field or None
    )
    if len(marks.marked) < 1 + settings.has_threshold or (
        settings.has_threshold and not marks.own_labels
    ):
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
    free = [at for at in range(sample.width) if at not in taken]
    free = [at for at in free if at not in sample.index_columns()]
    if (
        settings.sets_in == "rows"
        and not label_flag
        and free
        and headers.is_usual_name(cell_at(sample.names, free[0]))
    ):
        label_flag = str(free.pop(0) + 1)
    if settings.columns:
        cells = _columns_named(sample, settings.columns)
    elif settings.has_threshold:
        cells = _number_columns(sample, free, is_demanded)
    else:
        cells = _mark_columns(sample, free, marks, is_demanded)
    if not cells:
        if is_demanded:
            raise BadInput(
                f"{sample.name} has no columns of marks such as 1 and 0, or yes and no; for "
                "numbers "
                "such as ratings add --at-least or --at-most, or name the columns with --columns"
            )
        return None
    others = [at for at in free if at not in cells]
    label = sample.find_column(label_flag, "the labels") if label_flag else _label(sample, others)
    _require_clear_sets(sample, cells, label, settings)
    return MatrixLayout(sample, cells, label, marks.own_labels, settings.sets_in == "rows")


def refuse_marks_as_names(sample: Sample, columns: list[int], remedy: str) -> None:
    """Raise BadInput if two of the columns hold mostly marks or their own labels."""
    top = sample.names or next(iter(sample.rows), [])

    def holds_answers(at: int) -> bool:
        name = cell_at(top, at)
        cells = [cell for cell in sample.values(at) if cell not in USUALLY_MISSING]
        if headers.meaning(name) in ("numbered", "element") or not cells:
            return False
        are_answers = [cell == name or mark_of(cell) is not None for cell in cells]
        return 2 * sum(are_answers) > len(cells)

    corners = (at for at, name in enumerate(top[:2]) if headers.is_usual_name(name))
    has_labels = sample.names or any(sample.cells(at).count(top[at]) == 1 for at in corners)
    if has_labels and len(found := list(filter(holds_answers, columns))) > 1:
        raise sample.ambiguity_error(
            f"{sample.labels(found[:2])} may hold answers, as in a matrix, or names",
            f"--format matrix or --format {remedy}",
        )


def refuse_possible_matrix(sample: Sample, columns: list[int]) -> None:
    """Raise BadInput if these columns, which would be read as baskets, look like answers."""
    if len(columns) < 3 or len(sample.rows) < 2:
        return
    names = [cell_at(sample.names, at) for at in columns]
    is_named = all(names) and not headers.has_default_names(sample.names)
    is_named = is_named and "numbered" not in map(headers.meaning, names)
    if headers.names_respondents(cell_at(sample.names, 0)) and "numbered" not in sample.meanings:
        raise sample.ambiguity_error(
            "each row may hold one respondent's answers, or list a set's elements",
            "--format matrix, with --at-least X or --at-most X for ratings; or --format baskets",
        )
    repeats = sample.share_of_rows_with_repeats(columns)
    is_full = sum(len(row) > columns[-1] for row in sample.rows) >= 0.7 * len(sample.rows)
    if sum(map(sample.is_numeric, columns)) >= max(3, 0.7 * len(columns)):
        if is_full and (is_named or repeats >= 0.5):
            raise sample.ambiguity_error(
                "it may be a matrix of numbers such as ratings or distances, or each row may list "
                "a set's elements",
                "--at-least X or --at-most X (a matrix), or --format baskets",
            )
    elif is_full and repeats >= 0.5 and len(sample.rows) >= 5:
        raise sample.ambiguity_error(
            "most rows hold some value twice, so it may be a matrix of answers in words that are "
            "not yes or no, or each row may list a set's elements",
            "--format baskets, or else change the answers to yes and no, or to numbers",
        )


def _with_corner(sample: Sample) -> Sample:
    """Give the header a blank first cell, if R has written the rows' names without one."""
    names, first = sample.names, sample.values(0)
    if not names or len(names) != sample.width - 1 or headers.is_usual_name(names[0]):
        return sample
    has_labels = names[0] and sample.is_unique(0) and None in map(mark_of, first)
    return replace(sample, names=["", *names]) if has_labels else sample


def _has_telling_marks(sample: Sample, marked: list[int]) -> bool:
    """Return whether the marks are more than names that happen to be 1, x or y."""
    constant = [at for at in marked if set(sample.cells(at)) in ({"0"}, {"1"})]
    if len(marked) - sum(headers.is_usual_name(cell_at(sample.names, at)) for at in constant) < 2:
        return False
    cells = {
        cell.lower() for at in marked for cell in sample.values(at) if cell not in sample.names
    }
    if sum(cell.isalpha() and len(cell) == 1 and bool(mark_of(cell)) for cell in cells) > 1:
        return False
    if len(sample.rows) < 2:
        return len(marked) == sample.width
    return bool(sample.names) or len(marked) >= sample.width - 1


def _sample_of_numbers(table: Table, settings: Settings, flags: list[str | None]) -> Sample:
    """Find the header. In a matrix, names that are numbers may follow a corner of text."""
    sample = Sample.of(table, flags, settings.header)
    if not sample.names and settings.header is None and len(sample.rows) > 1:
        corner, below = sample.rows[0][0], sample.cells(0)[1:]
        if not headers.is_number(corner) and (
            not corner or headers.is_usual_name(corner) or all(map(headers.is_number, below))
        ):
            return Sample.of(table, flags, True)
        if settings.has_threshold and not (headers.is_number(corner) or sample.width < 4):
            raise sample.ambiguity_error("its first row may be a header", "--header or --no-header")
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
    others = [at for at in free if at not in cells and sample.values(at)]
    has_respondents = any(map(sample.is_unique, others))
    if not is_demanded and (len(cells) < 2 or (len(others) > 1 and not has_respondents)):
        if len(cells) < 2 or any(sample.meanings[at : at + 1] == ["element"] for at in others):
            return []
        if len(others) >= len(cells):
            raise sample.ambiguity_error(
                f"the sets may be {sample.listed(cells)}, or named in {sample.listed(others)}",
                f"--columns {_ranges(cells)} (a matrix), or --id-column and --element-column",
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
    fields = [at for at in free if at not in blank and at not in cells and cells and at < cells[0]]
    start = cells[0] if len(fields) > 1 else 0
    return sorted({*cells, *(at for at in blank if at >= start)}) if cells else []


def _doubtful_column_error(sample: Sample, cells: list[int], doubtful: list[int]) -> BadInput:
    first, sure = doubtful[0], [at for at in cells if at not in doubtful]
    may_count = first not in cells and sample.is_numeric(first)
    return sample.ambiguity_error(
        f"{sample.label(first)} may be one of the sets, or say something else about each row",
        f"--columns {_ranges(sure or cells)} or --columns {_ranges(sorted({*cells, *doubtful}))}"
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


def _columns_named(sample: Sample, flag: str) -> list[int]:
    found: list[int] = []
    known = set(map(headers.folded, sample.names))
    parts = [flag] if flag in sample.names else next(csv.reader([flag], skipinitialspace=True))
    for part in filter(None, map(str.strip, parts)):
        is_name = part in sample.names or (
            headers.folded(part) in known and not part[0].isdecimal()
        )
        ends = (part, part) if is_name or not (match := _RANGE.fullmatch(part)) else match.groups()
        first, last = sorted(sample.require_column(end, "--columns") for end in ends)
        found += range(first, last + 1)
    return sorted(set(found))


def _ranges(columns: list[int]) -> str:
    """Write columns as --columns takes them, such as 2-5,7."""
    runs = (
        [at + 1 for _, at in run] for _, run in groupby(enumerate(columns), lambda p: p[1] - p[0])
    )
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
