"""Holds a table's header and first rows, and finds the columns that flags name."""

import re
import shlex
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

from consumer.errors import BadInput
from consumer.settings.values import closest_match
from consumer.sources.files.detect.footers import footer_of
from consumer.sources.files.detect.headers import find_header, folded, is_number, meaning, title_end
from consumer.sources.files.formats.thresholds import INFINITE
from consumer.sources.files.io import numbers
from consumer.sources.files.io.names import USUALLY_MISSING
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.table import Table

DATE_OR_TIME = re.compile(r"\d+[-/.:]\d+([-/.:T ]\d+)*Z?")
_INDEX_NAME = re.compile(r"|unnamed:\d+|index|level0|x|1|row(id|num|number|names?)?")
"""pandas and R give these names to a column of row numbers, once `folded`."""


@dataclass(frozen=True)
class Sample:
    """Columns count from 0."""

    name: str
    """This stands for the file in messages."""
    heading_end: int
    """This is the header's line, or else the title's last line, or 0 if there is neither."""
    names: list[str]
    """These are the header's cells. The list is empty if there is no header."""
    rows: list[list[str]]

    @classmethod
    def below(cls, name: str, heading_end: int, names: list[str], rows: list[Row]) -> Self:
        """Take the rows of data from a table's first rows."""
        data = [row for row in rows if row[0] > heading_end and row[1] != names]
        del data[len(data) - len(footer_of(data)) :]
        return cls(name, heading_end, names, [cells for _, cells in data])

    @classmethod
    def of(cls, table: Table, flags: Iterable[str | None], header: bool | None) -> Self:
        """Find the title and the header. `flags` name columns, and `header` is --header."""
        rows = table.sample
        wanted = [flag for flag in flags if flag and not flag.isdecimal() and flag != "none"]
        if table.has_header:
            index: int | None = 0
        else:
            index = None if header is False else find_header(rows, wanted, bool(header))
        if index is None:
            return cls.below(table.name, title_end(rows) if header is None else 0, [], rows)
        return cls.below(table.name, *rows[index], rows)

    @cached_property
    def width(self) -> int:
        return max([len(self.names), *map(len, self.rows)])

    @cached_property
    def meanings(self) -> list[str | None]:
        return list(map(meaning, self.names))

    @cached_property
    def column_of_name(self) -> dict[str, int]:
        """Map each name to its first column."""
        return {name: at for at, name in reversed(list(enumerate(self.names)))}

    @cached_property
    def column_of_folded_name(self) -> dict[str, int]:
        return {folded(name): at for at, name in reversed(list(enumerate(self.names)))}

    def only(self, columns: list[int]) -> "Sample":
        """Return the sample without its other columns. `columns` is in ascending order."""

        def kept(cells: list[str]) -> list[str]:
            return [cells[at] for at in columns[: len(cells)] if at < len(cells)]

        return replace(self, names=kept(self.names), rows=list(map(kept, self.rows)))

    def cells(self, column: int) -> list[str]:
        return [cell_at(row, column) for row in self.rows]

    def values(self, column: int) -> list[str]:
        """Return the column's cells that are not blank."""
        return list(filter(None, self.cells(column)))

    def is_unique(self, column: int) -> bool:
        values = self.values(column)
        return len(set(values)) == len(values)

    def is_numeric(self, column: int) -> bool:
        values = set(self.values(column)) - USUALLY_MISSING - INFINITE
        return bool(values) and all(is_number(v) or numbers.is_number(v) for v in values)

    def is_mostly_numeric(self, column: int) -> bool:
        """Allow a few words, which the reader then refuses with their place."""
        values = self.values(column)
        return self.is_numeric(column) or 2 * sum(map(is_number, values)) > len(values)

    def share_of_repeats(self, columns: Collection[int]) -> float:
        """Return the share of cells that repeat another in their row, as few do in a basket."""
        rows = [[row[at] for at in columns if cell_at(row, at)] for row in self.rows]
        return sum(len(row) - len(set(row)) for row in rows) / max(1, sum(map(len, rows)))

    def index_columns(self) -> list[int]:
        """Return the leading columns that only number the rows."""
        found: list[int] = []
        for at, name in enumerate(self.names):
            cells = self.cells(at)
            if not (_INDEX_NAME.fullmatch(folded(name)) and all(map(str.isdecimal, cells))):
                break
            if name and not self.is_unique(at):  # An unnamed index repeats if tables were joined.
                break
            found.append(at)
        return found

    def listed(self, columns: list[int]) -> str:
        """Describe some columns briefly, such as "column 1 (age), column 2 (town) and 3 more"."""
        more = f" and {len(columns) - 3:,} more" if len(columns) > 3 else ""
        return ", ".join(map(self.label, columns[:3])) + more

    def label(self, column: int) -> str:
        """Describe a column for the user, such as "column 2 (product)"."""
        name = cell_at(self.names, column)
        return f"column {column + 1} ({name[:40]})" if name else f"column {column + 1}"

    def labels(self, columns: Iterable[int]) -> str:
        return " and ".join(map(self.label, columns))

    def flag_value(self, column: int) -> str:
        """Return what to type for a column: its name if that is simple, or else its number."""
        name = cell_at(self.names, column)
        is_simple = 0 < len(name) < 30 and name.isprintable() and not name.isdecimal()
        return shlex.quote(name) if is_simple else str(column + 1)

    def heading_text(self, unit: str) -> str:
        if self.names:
            return f"a header on {unit} {self.heading_end}" if self.heading_end else "named columns"
        title = f" but a title up to {unit} {self.heading_end} (--no-header keeps it as data)"
        return "no header" + title * bool(self.heading_end)

    def find_column(self, flag: str | None, option: str) -> int | None:
        """Return the column that `flag`, the value given for `option`, names or numbers."""
        return None if flag is None or flag == "none" else self.require_column(flag, option)

    def require_column(self, flag: str, option: str) -> int:
        if flag.isdecimal() and len(flag) < 10 and 1 <= int(flag) <= max(self.width, 2):
            return int(flag) - 1
        if flag in self.column_of_name:
            return self.column_of_name[flag]
        if not flag.isdecimal() and folded(flag) in self.column_of_folded_name:
            return self.column_of_folded_name[folded(flag)]
        if not self.width:
            raise BadInput(f"{self.name} is empty, and has no column {flag!r}; fetch it again")
        guess = f"did you mean {closest_match(flag, self.names)!r}? Or " if self.names else ""
        raise BadInput(
            f"{self.name} has no column {flag!r} for {option}; {guess}give a number from 1 to "
            f"{self.width}"
        )

    def no_time_error(self) -> BadInput:
        dated = (
            at
            for at in range(self.width)
            if any(map(DATE_OR_TIME.fullmatch, self.values(at)[:1]))
            or re.search("time|date", cell_at(self.names, at), re.IGNORECASE)
        )
        guess = "".join(f", perhaps --time-column {self.flag_value(at)}" for at in islice(dated, 1))
        return BadInput(
            f"--window needs a time for each row of {self.name}; name its column with "
            f"--time-column{guess}"
        )

    def unclear_header_error(self) -> BadInput:
        cause = "its first row may be a header, or data"
        return self.ambiguity_error(cause, "--header or --no-header")

    def ambiguity_error(self, cause: str, flags: str) -> BadInput:
        return BadInput(f"{self.name} is ambiguous: {cause}; settle it with {flags}")
