"""Prepares a file's records for a topic, where a job reads them without the file's flags."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import msgpack

from algorithms.errors import StreamError
from algorithms.time.times import TimeReader, as_datetime, iso_text
from consumer.sources.files.set_blocks import Record
from consumer.sources.files.source import Source


def for_topic(source: Source, *, members: bool) -> Source:
    """Return the source with its times in ISO 8601, and with `members`, a record for each pair."""
    parsed = source.parsed
    if parsed.time_format is not None:
        records = parsed.records
        if parsed.blocks is None:  # The records of a table have such times already.
            records = _with_iso_times(records, TimeReader(parsed.time_format))
        parsed = replace(parsed, records=records, time_format="")
    if members or parsed.holds_members:
        records = _one_pair_each(parsed.records, "member" if parsed.holds_members else "elements")
        parsed = replace(parsed, records=records, holds_members=True, keeps_own_fields=False)
    return replace(source, parsed=parsed)


def _with_iso_times(records: Iterable[Record], reader: TimeReader) -> Iterator[Record]:
    for line, event in records:
        if isinstance(event, dict) and (time := event.get("time")) is not None:
            try:
                moment = (
                    time.to_unix_nano() // 10**6
                    if isinstance(time, msgpack.Timestamp)
                    else reader.read(time)
                )
                event["time"] = iso_text(as_datetime(moment))
            except (OverflowError, StreamError):
                # Without the file's format, the job might read this as some other time.
                event["time"] = f"invalid: {time}"
        yield line, event


def _one_pair_each(records: Iterable[Record], member_field: str) -> Iterator[Record]:
    for line, event in records:
        if not isinstance(event, dict):
            yield line, event
            continue
        time = {"time": event["time"]} if "time" in event else {}
        for set_id in _as_list(event.get("id")):
            for member in _as_list(event.get(member_field)):
                yield line, {"op": event["op"], "id": set_id, "member": member, **time}


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
