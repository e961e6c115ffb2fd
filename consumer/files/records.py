"""What every reader of a file yields."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

Record: TypeAlias = tuple[int, Any]
"""A line or item number, and an event with the standard field names; or its bytes, if malformed."""


@dataclass(frozen=True)
class ParsedFile:
    description: str
    records: Iterable[Record]
    may_delete: bool = False
    unit: str = "line"


def set_record(line: int, set_id: str | None, elements: list[str], op: str = "insert") -> Record:
    return line, {"op": op, "id": str(line) if set_id is None else set_id, "elements": elements}
