"""Defines what the reader of every file format returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

Record: TypeAlias = tuple[int, Any]
"""A record holds a line or item number, and an event with the standard field names.

If the event is malformed, the record holds its bytes instead.
"""


@dataclass
class SkipCount:
    """Counts the rows or events that --where has left out so far."""

    count: int = 0


@dataclass(frozen=True)
class ParsedFile:
    """Holds a file's records, which are parsed as they are read."""

    description: str
    """This tells the user how the file is read, such as "JSON Lines events, in utf-8"."""
    records: Iterable[Record]
    may_delete: bool = False
    """This is true if the file's format can express a delete."""
    unit: str = "line"
    """This names what the records' numbers count: "line", "item" or "event"."""
    holds_members: bool = False
    """If this is true, events have a `member` field instead of `elements`."""
    holds_costs: bool = False
    """If this is true, events have a `cost` field."""
    time_format: str | None = None
    """If this is not None, events have a `time` field, which a TimeReader of this format reads."""
    keeps_own_fields: bool = False
    """This is true if events also hold the file's other fields, under their own names."""
    left_out: SkipCount = field(default_factory=SkipCount)


def set_record(line: int, set_id: str | None, elements: list[str], op: str = "insert") -> Record:
    """Return the record for one set. A set without an id takes its line number as the id."""
    return line, {"op": op, "id": str(line) if set_id is None else set_id, "elements": elements}
