"""Decides from a table's first rows whether it holds baskets or pairs, and in which columns."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain

from algorithms.kernels import takes_members
from consumer.errors import BadInput
from consumer.settings.catalogue import Settings
from consumer.sources.files.detect.headers import (
    has_default_names,
    is_number,
    names_sets,
    names_what_is_covered,
    patterns_of,
)
from consumer.sources.files.detect.sample import DATE_OR_TIME, Sample
from consumer.sources.files.formats.side_columns import SideColumns
from consumer.sources.files.io.rows import cell_at
from consumer.sources.files.io.spellings import is_fraction

_ENOUGH_ROWS = 20
_TIME = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?/\d\d?/\d{4}.*|([89]|1\d)\d{8}")
_VALUE_NAME = re.compile(
    r"(?i).*(dist|rating|score|value|met(re|er)|km|mile|minute|second|duration|stars|liking).*"
)


@dataclass(frozen=True)
class TableLayout:
    """Says what a table's columns hold. Columns count from 0.

    With element columns, each row is a pair of an id and an element. Without any, each row is a
    basket, which is a whole set.
    """

    ids: int | None
    elements: tuple[int, ...]
    value: int | None
    """This is the column that --at-least and --at-most test."""
    index: list[int]
    """These columns only number the rows."""


def column_flags(settings: Settings) -> tuple[str | None, tuple[str, ...]]:
    """Return what names the column of the id, and the columns of the element.

    The flags for member events name columns too, so that one command fits a topic and its export.
    """
    members = settings.member_field or takes_members(settings.kernel) or settings.window
    member = (settings.member_field,) if settings.member_field else ()
    return (
        settings.id_column or (settings.id_field if members else None) or None,
        settings.element_columns or member,
    )


def detect_layout(sample: Sample, sides: SideColumns, settings: Settings) -> TableLayout:
    """Work out a table's layout from its first rows and the flags.

    If the table can be read two ways, this raises a BadInput that names the flag that settles it.
    """
    id_flag, element_flags = column_flags(settings)
    ids = sample.find_column(id_flag, "--id-column")
    elements = [sample.require_column(flag, "--element-column") for flag in element_flags]
    given = [at for at in (ids, *elements) if at is not None]
    if len(set(given)) < len(given):
        raise BadInput(f"the flags name one column of {sample.name} twice; give each its own")
    index = sorted(set(sample.index_columns()) - set(given))

    # These columns hold neither ids nor elements, unless flags say so or too few others are left.
    free = [at for at in range(max(2, sample.width)) if at in given or at not in sides.values]
    for spare in sides.conditions, set(index):
        rest = [at for at in free if at in given or at not in spare]
        free = rest if len(rest) > 1 else free
    value = _value_column(sample, [at for at in free if at not in given], settings)
    free = [at for at in free if at != value or at in given]

    guess = _Guess(sample, free)
    if elements or value is not None or settings.format == "pairs":
        is_pairs = True
    else:
        is_pairs = settings.format != "baskets" and id_flag != "none" and guess.holds_pairs(ids)
    if not is_pairs:
        if not id_flag:
            ids = guess.basket_id_column(format_given=bool(settings.format))
            ids = next(iter(index), None) if ids is None else ids
        return TableLayout(ids, (), None, index)
    if id_flag == "none" and elements:
        return TableLayout(None, tuple(elements), value, index)
    ids, first = guess.pair_columns(ids, elements, format_given=bool(settings.format))
    if not sample.names and settings.header is None and settings.format is None:
        _refuse_possible_header(sample, ids, first)
    return TableLayout(ids, tuple(elements or [first]), value, index)


def _refuse_possible_header(sample: Sample, ids: int, elements: int) -> None:
    """Refuse a first row of two words that never recur, if hardly any other row is like that."""
    columns = sample.cells(ids), sample.cells(elements)
    counts = Counter(chain(*columns))
    lone = [counts[a] == counts[b] == 1 for a, b in zip(*columns, strict=True)]
    are_words = all(cells and cells[0] and not re.search(r"\d", cells[0]) for cells in columns)
    if are_words and len(lone) > 3 and lone[0] and sum(lone[1:]) <= max(1, len(lone) / 10):
        raise sample.unclear_header_error()


def _value_column(sample: Sample, free: list[int], settings: Settings) -> int | None:
    if not settings.has_threshold:
        if settings.value_column:
            raise BadInput("--value-column needs a threshold; add --at-least or --at-most")
        return None
    if settings.value_column:
        return sample.require_column(settings.value_column, "--value-column")
    numeric = list(filter(sample.is_mostly_numeric, free))
    named = [at for at in numeric if _VALUE_NAME.fullmatch(cell_at(sample.names, at))]
    if len(found := named or numeric) == 1:
        return found[0]
    if not found:
        raise BadInput(
            f"{sample.name} has no column of numbers for --at-least or --at-most; name one with "
            "--value-column, or leave the threshold out"
        )
    raise sample.ambiguity_error(
        f"the threshold may be meant for {sample.labels(found[-2:])}, or for all numbers",
        f"--value-column {sample.flag_value(found[-1])} (a table of pairs) or --format matrix",
    )


class _Guess:
    """Tells what some columns of a table hold, from their names and their first cells."""

    def __init__(self, sample: Sample, columns: list[int]) -> None:
        self._name, self._whole = sample.name, sample
        self._columns = [at for at in columns if at < sample.width]
        self._free = columns
        self._sample = sample.only(self._columns)
        self._rows, self._width = self._sample.rows, self._sample.width
        self._names = [] if has_default_names(sample.names) else self._sample.names
        self._meanings = self._sample.meanings if self._names else []

    def holds_pairs(self, ids: int | None) -> bool:
        """Return whether the rows are pairs and not baskets. Raises BadInput if that is unclear."""
        if self._width < 2 or "numbered" in self._meanings or 0 < len(self._names) < self._width:
            return False
        if {"element", "person"} & set(self._meanings):
            return True
        if self._width == 2 and len(self._names) == 2 and self._names[0]:
            return True
        full = sum(len(row) == self._width for row in self._rows)
        if full < 0.95 * len(self._rows) or not self._rows:
            return False
        if self._width == 2 and (self._names or ids is not None or self._columns_disjoint()):
            return True
        if self._width == 2:
            raise self._sample.ambiguity_error(
                "each row has two cells of the same kind",
                "--format pairs (an id and an element), --format baskets (two elements) or --graph",
            )
        columns = list(map(self._sample.values, range(self._width)))
        if sum(any(map(is_fraction, cells)) for cells in columns) == 1:
            return True  # A column of measurements stands beside the pairs.
        if len(self._rows) > 2 and sum(all(map(_TIME.fullmatch, cells)) for cells in columns) == 1:
            return not self._first_holds_ids()
        first = 0 if ids is None else self._columns.index(ids)
        repeats = not self._sample.is_unique(first) or (ids is None and not self._first_holds_ids())
        is_telling = len(self._rows) >= 5 or bool(self._names and not self._sample.is_unique(first))
        return repeats and is_telling and self._columns_disjoint() and self._any_repeats()

    def pair_columns(
        self, ids: int | None, elements: list[int], format_given: bool
    ) -> tuple[int, int]:
        """Return the id column and the first element column, and infer whichever is not given."""
        free = [at for at in self._free if at != ids and at not in elements]
        first = elements[0] if elements else self._only_column_of_kind(free, "element")
        if ids is None:
            ids = self._only_column_of_kind([at for at in free if at != first], "id", "person")
        names_elements = any(self._whole.meanings[at : at + 1] == ["element"] for at in free)
        if first is None and ids is not None and not names_elements:
            first = self._only_column_of_kind([at for at in free if at != ids], "person")
        rest = [at for at in free if at not in (ids, first)]
        if len(rest) < (ids, first).count(None):
            raise BadInput(f"{self._name} has too few columns for the flags; check --delimiter")
        if len(rest) == 2 and ids is None and first is None and not format_given:
            self._require_usual_order(*rest)
        if len(rest) == (ids, first).count(None):
            ids = rest.pop(0) if ids is None else ids
            first = rest.pop(0) if first is None else first
        if ids is None or first is None:
            raise self._unclear_columns_error(free)
        return ids, first

    def basket_id_column(self, format_given: bool) -> int | None:
        """Return the column of the baskets' ids, or None if they have no ids.

        A first column that only counts the rows may hold ids or elements. That raises BadInput,
        unless --format was given.
        """
        if self._names:
            named = [at for at, kind in enumerate(self._meanings) if kind == "id"]
            leads = self._meanings[0] == "person" or not self._names[0]
            numbered = self._meanings[0] is None and self._meanings[1:2] == ["numbered"]
            if named or (self._width > 1 and (leads or numbered)):
                return self._columns[named[0] if named else 0]
        if self._first_holds_ids():
            return self._columns[0]
        first = self._sample.values(0)
        may_count = len(first) >= _ENOUGH_ROWS and first[0] in ("0", "1") and self._width > 1
        counts = may_count and first == [str(int(first[0]) + n) for n in range(len(first))]
        if counts and not format_given:
            raise self._sample.ambiguity_error(
                "column 1 counts the rows, but the elements are numbers too",
                "--id-column 1 or --id-column none",
            )
        return None

    def _require_usual_order(self, left: int, right: int) -> None:
        """Refuse columns such as `home,site`, whose names suggest that the sets come second."""
        sample = self._whole
        names = cell_at(sample.names, left), cell_at(sample.names, right)
        if names_what_is_covered(names[0]) and names_sets(names[1]):
            raise sample.ambiguity_error(
                f"the sets may be in {sample.label(right)}, or in {sample.label(left)}",
                " or ".join(
                    f"--id-column {sample.flag_value(a)} --element-column {sample.flag_value(b)}"
                    for a, b in ((right, left), (left, right))
                ),
            )

    def _unclear_columns_error(self, free: list[int]) -> BadInput:
        values = self._whole.values
        likely = [at for at in free if not all(map(DATE_OR_TIME.fullmatch, values(at)))]
        names = self._whole.names
        keys = [at for at in likely if not _VALUE_NAME.fullmatch(cell_at(names, at))]
        keys = [at for at in keys if self._whole.meanings[at : at + 1] != ["other"]]
        keys = [at for at in keys if not all(map(_TIME.fullmatch, values(at)))]
        likely = keys if len(keys) > 1 else likely
        words = [at for at in likely if not self._whole.is_numeric(at)]
        first, *_, last = words if len(words) > 1 else likely if len(likely) > 1 else (0, 1)
        return self._sample.ambiguity_error(
            f"it has {self._width} columns, and which holds the sets' ids and which their "
            "elements is not clear",
            f"--id-column and --element-column, perhaps --id-column {first + 1} --element-column "
            f"{last + 1}; or with --format baskets if each row is a set",
        )

    def _first_holds_ids(self) -> bool:
        """Return whether the first column's values are distinct, and unlike the other cells."""
        first = self._sample.values(0)
        rest = [cell for row in self._rows for cell in row[1:] if cell]
        if not rest or len(first) < 2 or len(set(first)) < len(first) or set(first) & set(rest):
            return False
        patterns, others = patterns_of(first), patterns_of(rest)
        if not patterns & others and (len(patterns) == 1 or all("0" in p for p in others)):
            return True
        return len(first) >= _ENOUGH_ROWS and len(set(rest)) < 0.8 * len(rest)

    def _columns_disjoint(self) -> bool:
        """Return whether no value appears in two columns.

        Numbers of different meaning may coincide, so columns of numbers count only if all columns
        are numbers.
        """
        columns = [set(self._sample.values(at)) for at in range(self._width)]
        words = [values for values in columns if not all(map(is_number, values))]
        compared = words or columns
        return sum(map(len, compared)) == len(set().union(*compared))

    def _any_repeats(self) -> bool:
        counts = (len(set(self._sample.values(at))) for at in range(self._width))
        return min(counts) < len(self._rows)

    def _only_column_of_kind(self, columns: list[int], *kinds: str) -> int | None:
        """Find the first of `kinds` that any column's name has, and return that column.

        Return None if no column has any of the kinds, or if several have that one.
        """
        for kind in kinds:
            if found := [at for at in columns if self._whole.meanings[at : at + 1] == [kind]]:
                return found[0] if len(found) == 1 else None
        return None
