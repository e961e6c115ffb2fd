"""Decides from a table's first rows whether it holds baskets or pairs, and in which columns."""

import re
import shlex
from dataclasses import dataclass
from itertools import islice

from algorithms.kernels import takes_members
from consumer.errors import BadInput
from consumer.events.conditions import conditions_of
from consumer.events.field_names import FieldNames
from consumer.files.tables.headers import find_header, folded, is_number, meaning, title_end
from consumer.reading.rows import Row
from consumer.settings.catalogue import Settings
from consumer.settings.values import closest_match

_ENOUGH_ROWS = 20
_DATE_OR_TIME = re.compile(r"\d+[-/.:]\d+([-/.:T ]\d+)*Z?")


@dataclass(frozen=True)
class TableLayout:
    """Says where a table's data starts and what its columns hold. Columns count from 0.

    With an element column, each row is a pair of an id and an element. Without one, each row is a
    basket, which is a whole set.
    """

    heading_end: int
    """This is the header's line, or else the title's last line, or 0 if there is neither."""
    names: list[str]
    """These are the header's cells. The list is empty if there is no header."""
    id_column: int | None
    element_column: int | None
    op_column: int | None
    ops: dict[str, str]
    """This maps each word for an op, in lower case, to "insert" or "delete"."""
    time_column: int | None
    cost_column: int | None
    conditions: dict[int, frozenset[str]]
    """This maps each column that --where tests to the values that pass."""

    def label(self, column: int) -> str:
        """Describe a column for the user, such as "column 2 (product)"."""
        return f"column {column + 1}" + "".join(f" ({name})" for name in self.names[column:][:1])


def detect_layout(name: str, rows: list[Row], settings: Settings) -> TableLayout:
    """Work out a table's layout from its first rows and the flags.

    If the table can be read two ways, this raises a BadInput that names the flag that settles it.
    """
    id_flag, element_flag, time_flag = _column_flags(settings)
    conditions = conditions_of(settings.where)
    cost_flag = settings.cost_column or settings.cost_field or None
    given = id_flag, element_flag, time_flag, cost_flag, *conditions
    wanted = [flag for flag in given if flag and not flag.isdecimal() and flag != "none"]
    index = None if settings.header is False else find_header(rows, wanted, bool(settings.header))
    line, names = (0, []) if index is None else rows[index]
    if not names and settings.header is None:
        line = title_end(rows)
    table = _Table(name, names, [cells for at, cells in rows if at > line])
    op = _op_column(table, names, FieldNames.of(settings))
    ids = table.find_column(id_flag, "--id-column")
    elements = table.find_column(element_flag, "--element-column")
    time = table.find_column(time_flag, "--time-column")
    cost = table.find_column(cost_flag, "--cost-column")
    if settings.window and time is None:
        raise table.no_time_error()
    tested: dict[int, frozenset[str]] = {}
    for flag, values in conditions.items():
        column = table.require_column(flag, "--where")
        tested[column] = tested.get(column, frozenset()) | values

    # Columns of times, costs and conditions hold neither ids nor elements, unless flags say so.
    rest = [at for at in range(table.width) if at in (ids, elements) or at not in (time, cost)]
    untested = [at for at in rest if at in (ids, elements) or at not in tested]
    rest = untested if len(untested) > 1 else rest
    if len(rest) == table.width:
        ids, elements = _id_and_element_columns(table, ids, elements, op, settings)
    else:
        place: dict[int | None, int] = {column: index for index, column in enumerate(rest)}
        found = _id_and_element_columns(
            table.only(rest), place.get(ids), place.get(elements), place.get(op), settings
        )
        if any(at is not None and at >= len(rest) for at in found):
            raise BadInput(f"{name} has too few columns for the flags; check --delimiter")
        ids, elements = (None if at is None else rest[at] for at in found)
    return TableLayout(
        line, names, ids, elements, op, FieldNames.of(settings).standard_ops, time, cost, tested
    )


def _op_column(table: "_Table", names: list[str], fields: FieldNames) -> int | None:
    if fields.op_field == FieldNames.op_field:
        return next((at for at, cell in enumerate(names) if folded(cell) == "op"), None)
    return table.require_column(fields.op_field, "--op-field") if fields.has_op else None


def _column_flags(settings: Settings) -> tuple[str | None, str | None, str | None]:
    """Return what names the columns of the id, the element and the time.

    The flags for member events name columns too, so that one command fits a topic and its export.
    """
    members = settings.member_field or takes_members(settings.kernel) or settings.window
    return (
        settings.id_column or (settings.id_field if members else None) or None,
        settings.element_column or settings.member_field or None,
        settings.time_column or settings.time_field or None,
    )


def _id_and_element_columns(
    table: "_Table", ids: int | None, elements: int | None, op: int | None, settings: Settings
) -> tuple[int | None, int | None]:
    if elements is not None or settings.format == "pairs":
        return table.pair_columns(ids, elements, op)
    if settings.format == "baskets" or settings.id_column == "none" or not table.holds_pairs(ids):
        if not settings.id_column:
            ids = table.basket_id_column(format_given=bool(settings.format))
        return ids, None
    return table.pair_columns(ids, None, op)


class _Table:
    """Answers questions about a table's columns, from its header and a sample of its rows."""

    def __init__(self, name: str, names: list[str], rows: list[list[str]]) -> None:
        self._name, self._names, self._rows = name, names, rows
        self._meanings = [meaning(cell) for cell in names]
        self.width = max([len(names), *map(len, rows)])
        full = sum(len(row) == self.width for row in rows)
        self._rectangular = full >= 0.95 * len(rows)
        self._numbers = list(range(1, max(2, self.width) + 1))
        """These are the columns' numbers in the file, for use in messages."""

    def only(self, columns: list[int]) -> "_Table":
        """Return the table without its other columns."""

        def kept(cells: list[str]) -> list[str]:
            return [cells[at] for at in columns if at < len(cells)]

        table = _Table(self._name, kept(self._names), list(map(kept, self._rows)))
        table._numbers = [at + 1 for at in columns] + table._numbers[len(columns) :]
        return table

    def no_time_error(self) -> BadInput:
        dated = (
            self._names[at] if at < len(self._names) else str(at + 1)
            for at in range(self.width)
            if any(map(_DATE_OR_TIME.fullmatch, self._values(at)[:1]))
            or re.search("time|date", "".join(self._names[at : at + 1]), re.IGNORECASE)
        )
        guess = "".join(f", perhaps --time-column {shlex.quote(name)}" for name in islice(dated, 1))
        return BadInput(
            f"--window needs a time for each row of {self._name}; name its column with "
            f"--time-column{guess}"
        )

    def find_column(self, flag: str | None, option: str) -> int | None:
        """Return the column that `flag`, the value given for `option`, names or numbers."""
        return None if flag is None or flag == "none" else self.require_column(flag, option)

    def require_column(self, flag: str, option: str) -> int:
        if flag.isdecimal() and 1 <= int(flag) <= max(self.width, 2):
            return int(flag) - 1
        if not flag.isdecimal() and folded(flag) in (known := list(map(folded, self._names))):
            return known.index(folded(flag))
        guess = f"did you mean {closest_match(flag, self._names)!r}? Or " if self._names else ""
        raise BadInput(
            f"{self._name} has no column {flag!r} for {option}; {guess}give a number from 1 to "
            f"{self.width}"
        )

    def holds_pairs(self, ids: int | None) -> bool:
        """Return whether the rows are pairs and not baskets. Raises BadInput if that is unclear."""
        if self.width < 2 or "numbered" in self._meanings or 0 < len(self._names) < self.width:
            return False
        if {"element", "person"} & set(self._meanings):
            return True
        if not self._rectangular or not self._rows:
            return False
        if self.width == 2 and (self._names or ids is not None or self._columns_disjoint()):
            return True
        if self.width == 2:
            raise self._ambiguity_error(
                "each row has two cells of the same kind",
                "--format pairs (an id and an element), --format baskets (two elements) or --graph",
            )
        keys = self._values(ids or 0)
        repeats = len(set(keys)) < len(keys) or (ids is None and not self._first_holds_ids())
        return repeats and len(self._rows) >= 5 and self._columns_disjoint() and self._any_repeats()

    def pair_columns(
        self, ids: int | None, elements: int | None, op: int | None
    ) -> tuple[int, int]:
        """Return the id and element columns, and infer whichever of them is not given."""
        free = [at for at in range(max(2, self.width)) if at not in (ids, elements, op)]
        if elements is None:
            elements = self._only_column_of_kind(free, "element")
        if ids is None:
            ids = self._only_column_of_kind([at for at in free if at != elements], "id", "person")
        if elements is None and ids is not None:
            elements = self._only_column_of_kind([at for at in free if at != ids], "person")
        rest = [at for at in free if at not in (ids, elements)]
        if len(rest) == (ids, elements).count(None):
            ids = rest.pop(0) if ids is None else ids
            elements = rest.pop(0) if elements is None else elements
        if ids is None or elements is None or ids == elements:
            likely = [
                self._numbers[at]
                for at in free
                if not all(map(_DATE_OR_TIME.fullmatch, self._values(at)))
            ]
            first, last = (likely[0], likely[-1]) if len(likely) > 1 else (1, 2)
            raise self._ambiguity_error(
                f"it has {self.width} columns, and which holds the sets' ids and which their "
                "elements is not clear",
                f"--id-column and --element-column, perhaps --id-column {first} --element-column "
                f"{last}; or with --format baskets if each row is a set",
            )
        return ids, elements

    def basket_id_column(self, format_given: bool) -> int | None:
        """Return the column of the baskets' ids, or None if they have no ids.

        A first column that only counts the rows may hold ids or elements. That raises BadInput,
        unless --format was given.
        """
        if self._names:
            named = [at for at, kind in enumerate(self._meanings) if kind == "id"]
            leads = self._meanings[0] == "person" or not self._names[0]
            numbered = self._meanings[0] is None and self._meanings[1:2] == ["numbered"]
            if named or (self.width > 1 and (leads or numbered)):
                return named[0] if named else 0
        if self._first_holds_ids():
            return 0
        first = self._values(0)
        counting = len(first) >= _ENOUGH_ROWS and first[0] in ("0", "1") and self.width > 1
        if (
            counting
            and not format_given
            and first == [str(int(first[0]) + n) for n in range(len(first))]
        ):
            raise self._ambiguity_error(
                "column 1 counts the rows, but the elements are numbers too",
                "--id-column 1 or --id-column none",
            )
        return None

    def _first_holds_ids(self) -> bool:
        """Return whether the first column's values are distinct, and unlike the other cells."""
        first, rest = self._values(0), [cell for row in self._rows for cell in row[1:] if cell]
        if not rest or len(first) < 2 or len(set(first)) < len(first) or set(first) & set(rest):
            return False
        patterns = {re.sub(r"\d+", "0", cell) for cell in first}
        if len(patterns) == 1 and not patterns & {re.sub(r"\d+", "0", cell) for cell in rest}:
            return True
        return len(first) >= _ENOUGH_ROWS and len(set(rest)) < 0.8 * len(rest)

    def _values(self, column: int) -> list[str]:
        return [row[column] for row in self._rows if len(row) > column and row[column]]

    def _columns_disjoint(self) -> bool:
        """Return whether no value appears in two columns.

        Numbers of different meaning may coincide, so columns of numbers count only if all columns
        are numbers.
        """
        columns = [set(self._values(at)) for at in range(self.width)]
        words = [values for values in columns if not all(map(is_number, values))]
        compared = words or columns
        return sum(map(len, compared)) == len(set().union(*compared))

    def _any_repeats(self) -> bool:
        return any(len(set(self._values(at))) < len(self._rows) for at in range(self.width))

    def _only_column_of_kind(self, columns: list[int], *kinds: str) -> int | None:
        """Find the first of `kinds` that any column's name has, and return that column.

        Return None if no column has any of the kinds, or if several have that one.
        """
        for kind in kinds:
            if found := [at for at in columns if self._meanings[at : at + 1] == [kind]]:
                return found[0] if len(found) == 1 else None
        return None

    def _ambiguity_error(self, cause: str, flags: str) -> BadInput:
        return BadInput(f"{self._name} is ambiguous: {cause}; settle it with {flags}")
