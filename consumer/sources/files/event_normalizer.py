"""States the rules by which a file's events are read, which are looser than a topic's.

A missing op means insert, a whole set without an id takes the record's number, a bare list is a
set, and letter case in field names is ignored. This module applies them in Python, to give events
with the standard names. `send` needs that for every record, and the other commands only for those
which the scanner cannot read from their own bytes.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import Flags
from algorithms.arrays.ragged import Ragged
from consumer.events.cells import Cells
from consumer.events.conditions import conditions_of, passing
from consumer.events.field_names import UNSEEN_OP, FieldNames
from consumer.logs import log
from consumer.records import RecordBatch
from consumer.settings.catalogue import FileSettings
from consumer.sources.files.io.names import missing_words
from consumer.sources.files.io.spellings import folded_name
from consumer.sources.files.notes import Notes, quoted
from consumer.sources.files.set_blocks import Record

Parser: TypeAlias = Callable[[Iterable[tuple[int, Any]]], Iterator[Record]]
"""A parser takes numbered bytes to numbered values. It leaves out those that are no record."""
_ABSENT = object()
_TESTED_TOGETHER = 256


class Malformed(NamedTuple):
    """Stands for a value that could not be parsed."""

    text: bytes


class LeftOut(dict[str, Any]):
    """Stands for an event that fails --where, and holds only its time."""


class UsualNames:
    """Applies --fold and --missing. JSON has its own null, so no word is one by default."""

    def __init__(self, settings: FileSettings, notes: Notes) -> None:
        self._folds, self._notes = settings.fold, notes
        self._missing = frozenset() if settings.missing is None else missing_words(settings) - {""}
        self.changes_any = bool(self._folds or self._missing)

    def applied_to(self, event: dict[Any, Any]) -> dict[Any, Any]:
        for name in event.keys() & {"id", "elements", "member"} if self.changes_any else ():
            value, usual = event[name], self._usual
            event[name] = list(map(usual, value)) if isinstance(value, list) else usual(value)
        return event

    def _usual(self, value: Any) -> Any:
        if isinstance(value, str) and value in self._missing:
            self._notes.leave_out(1, "missing value", f"written {quoted(value)}")
            return None
        return folded_name(value) if self._folds and isinstance(value, str) else value


class FileEvents:
    """Holds the records of a file of events as their own bytes, and gives them their meaning."""

    def __init__(
        self, batches: Iterable[RecordBatch], parse: Parser, settings: FileSettings
    ) -> None:
        time = settings.time_field or settings.time_column or ""
        cost = settings.cost_field or settings.cost_column or ""
        self.names = names = FieldNames.of(replace(settings, time_field=time, cost_field=cost))
        self.conditions, self.notes = conditions_of(settings.where), Notes()
        self.usual_names = UsualNames(settings, self.notes)
        self.keeps_own_fields = names == FieldNames()
        self.has_seen_op = False
        self._batches, self._parse, self._ops = batches, parse, names.standard_ops
        standard = "op", "id", "member" if names.member_field else "elements", "time", "cost"
        self._paths = {name: path for name, path in zip(standard, names.paths, strict=True) if path}

    def batches(self) -> Iterator[RecordBatch]:
        """Yield the records as they are. At the end, warn if none had the op that was named."""
        yield from self._batches
        if self.names.names_an_op and not self.has_seen_op:
            log.warning(UNSEEN_OP, self.names.op_field)

    def records(self) -> Iterator[Record]:
        """Yield the standard form of every event that passes --where, and count the others."""
        for batch in self.batches():
            for line, event in self.standard(
                zip(batch.offsets.tolist(), batch.values, strict=True)
            ):
                if isinstance(event, LeftOut):
                    self.notes.skipped += 1
                else:
                    yield line, event

    def standard(self, records: Iterable[tuple[int, Any]]) -> Iterator[Record]:
        """Yield each event with the standard names, or as bytes if it is none, or as `LeftOut`."""
        parsed = self._parse(records)
        while group := list(islice(parsed, _TESTED_TOGETHER)):
            passes = self._passing([value for _, value in group]).tolist()
            for (number, value), is_kept in zip(group, passes, strict=True):
                yield number, self._standard_event(number, value, is_kept)

    def _passing(self, values: list[Any]) -> Flags:
        passes = np.ones(len(values), bool)
        for name, conditions in self.conditions.items():
            path = name.split(".")
            texts = [_as_text(_value_at_path(value, path)) for value in values]
            absent = np.array([text is None for text in texts])
            column = Ragged.of_bytes([text or b"" for text in texts])
            passes &= passing(Cells.of_texts(column, are_typed=True, absent=absent), conditions)
        return passes

    def _standard_event(self, number: int, value: Any, is_kept: bool) -> Any:
        if isinstance(value, dict):
            if is_kept:
                return self.usual_names.applied_to(self._renamed(number, value))
            time = _value_at_path(value, self._paths["time"]) if "time" in self._paths else None
            return LeftOut(time=None if time is _ABSENT else time)
        if isinstance(value, list):
            return self.usual_names.applied_to({"op": "insert", "id": number, "elements": value})
        if isinstance(value, Malformed):
            return value.text
        return json.dumps(value, default=repr).encode()

    def _renamed(self, number: int, value: dict[Any, Any]) -> dict[Any, Any]:
        found = ((name, _value_at_path(value, path)) for name, path in self._paths.items())
        event = {name: item for name, item in found if item is not _ABSENT}
        event = value | event if self.keeps_own_fields else event
        self.has_seen_op |= "op" in event
        op = event.setdefault("op", "insert")
        if isinstance(op, str | bool):
            event["op"] = self._ops.get(str(op).strip().lower(), op)
        if event.get("id") is None and event["op"] == "insert" and not self.names.member_field:
            event["id"] = number
        return event


def _value_at_path(value: Any, path: list[str]) -> Any:
    """Return the value at a path of keys, or _ABSENT. A key may differ in letter case."""
    for name in path:
        if not isinstance(value, dict):
            return _ABSENT
        if name not in value:
            name = _key_in_another_case(name, *value)
        value = value.get(name, _ABSENT)
    return value


@lru_cache(16, typed=True)  # Most records have the same keys.
def _key_in_another_case(name: str, *keys: Any) -> Any:
    return next((key for key in keys if str(key).strip().casefold() == name.casefold()), name)


def _as_text(value: object) -> bytes | None:
    """Return the text that --where tests. A map or a list has none."""
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | float | None):
        return json.dumps(value).encode()
    return value if isinstance(value, bytes) else None
