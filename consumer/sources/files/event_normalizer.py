"""Turns the parsed values of a file of events into records with the standard field names."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from algorithms.errors import StreamError
from algorithms.model.batch import TimeNotes
from algorithms.time.times import TimeReader, now
from algorithms.time.window import MAX_LEAD
from consumer.errors import BadInput
from consumer.events.conditions import conditions_of, passes
from consumer.events.field_names import UNSEEN_OP, FieldNames
from consumer.logs import log
from consumer.settings.catalogue import Settings
from consumer.sources.files.io.names import missing_words
from consumer.sources.files.io.spellings import folded_name
from consumer.sources.files.notes import Notes, quoted
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import Record

_ABSENT = object()


class Malformed(NamedTuple):
    """Stands for a value that could not be parsed."""

    text: bytes


def normalized(raw: ParsedFile, name: str, settings: Settings) -> ParsedFile:
    """Return the file with its records filtered and renamed. In `raw`, they hold parsed values."""
    names = FieldNames.of(
        replace(
            settings,
            time_field=settings.time_field or settings.time_column or "",
            cost_field=settings.cost_field or settings.cost_column or "",
        )
    )
    if settings.window and not names.time_field:
        raise BadInput(f"--window needs a time for each event of {name}; add --time-field")
    normalizer = _EventNormalizer(names, settings)
    return replace(
        raw,
        records=with_usual_names(normalizer.records(raw.records), settings, normalizer.notes),
        may_delete=names.has_op,
        holds_costs=bool(names.cost_field),
        holds_members=bool(names.member_field),
        time_format=settings.time_format if names.time_field else None,
        keeps_own_fields=normalizer.keeps_own_fields,
        notes=normalizer.notes,
        skipped_times=normalizer.skipped_times,
    )


def with_usual_names(
    records: Iterable[Record], settings: Settings, notes: Notes
) -> Iterable[Record]:
    """Apply --fold and --missing to events. JSON has its own null, so no word is one by default."""
    missing = frozenset() if settings.missing is None else missing_words(settings) - {""}

    def usual(value: Any) -> Any:
        if isinstance(value, str) and value in missing:
            notes.leave_out(1, "missing value", f"written {quoted(value)}")
            return None
        return folded_name(value) if settings.fold and isinstance(value, str) else value

    def changed(record: Record) -> Record:
        event = record[1]
        for name in event.keys() & {"id", "elements", "member"} if isinstance(event, dict) else ():
            value = event[name]
            event[name] = list(map(usual, value)) if isinstance(value, list) else usual(value)
        return record

    return map(changed, records) if missing or settings.fold else records


class _EventNormalizer:
    """Renames the fields of events, by rules that are looser than a topic's.

    A missing op means insert, a whole set without an id takes the record's number, a bare list is a
    set, and letter case in field names is ignored.
    """

    def __init__(self, names: FieldNames, settings: Settings) -> None:
        standard = "op", "id", "member" if names.member_field else "elements", "time", "cost"
        self._paths = {name: path for name, path in zip(standard, names.paths, strict=True) if path}
        self._members = bool(names.member_field)
        self._ops = names.standard_ops
        self._conditions = [
            (path.split("."), values) for path, values in conditions_of(settings.where).items()
        ]
        self.keeps_own_fields = names == FieldNames()
        self.notes, self.skipped_times = Notes(), list[TimeNotes]()
        self._times = TimeReader(settings.time_format) if settings.window else None
        self._unseen_op = names.op_field if names.names_an_op else ""

    def records(self, parsed: Iterable[Record]) -> Iterator[Record]:
        for number, value in parsed:
            if isinstance(value, Malformed):
                yield number, value.text
            elif isinstance(value, list):
                yield number, {"op": "insert", "id": number, "elements": value}
            elif not isinstance(value, dict):
                yield number, json.dumps(value, default=repr).encode()
            elif all(passes(_value_at_path(value, p), values) for p, values in self._conditions):
                yield number, self._renamed(number, value)
            else:
                self.notes.skipped += 1
                self._note_skipped_time(value)
        if self._unseen_op:
            log.warning(UNSEEN_OP, self._unseen_op)

    def _note_skipped_time(self, value: dict[Any, Any]) -> None:
        if not self._times:
            return
        with suppress(StreamError):
            time = self._times.read(_value_at_path(value, self._paths["time"]))
            if time <= now() + MAX_LEAD:
                notes = [*self.skipped_times, TimeNotes(skipped=(time, time))]
                self.skipped_times[:] = [TimeNotes.concat(notes)]

    def _renamed(self, number: int, value: dict[Any, Any]) -> dict[Any, Any]:
        found = ((name, _value_at_path(value, path)) for name, path in self._paths.items())
        event = {name: item for name, item in found if item is not _ABSENT}
        event = value | event if self.keeps_own_fields else event
        self._unseen_op = "" if "op" in event else self._unseen_op
        op = event.setdefault("op", "insert")
        if isinstance(op, str):
            event["op"] = self._ops.get(op.strip().lower(), op)
        if event.get("id") is None and event["op"] == "insert" and not self._members:
            event["id"] = number
        return event


def _value_at_path(value: Any, path: list[str]) -> Any:
    """Return the value at a path of keys, or _ABSENT. A key may differ in letter case."""
    for name in path:
        if not isinstance(value, dict):
            return _ABSENT
        if name not in value:
            wanted = name.casefold()
            name = next((key for key in value if str(key).strip().casefold() == wanted), name)
        value = value.get(name, _ABSENT)
    return value
