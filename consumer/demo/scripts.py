"""Defines a demo's steps, and two scripts: one of whole channels, and one for a user's file."""

import json
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import msgpack

from consumer.inputs.base import FiniteInput
from consumer.sources.files.outgoing import KeyedRecord, keyed

PEOPLE = 50_000
_SMALL_CHANNELS = 400_000
_MAX_KEPT_BYTES = 200 * 2**20
"""A file's records are remembered up to about this size, so that chosen sets can be deleted."""
AUDIENCES = {
    "Football final": range(1000),
    "Football radio": range(100, 950),
    "Evening news": range(900, 1650),
    "News in brief": range(1000, 1600),
    "Cooking show": range(1600, 2100),
    "Cartoons": range(2100, 2520),
    "Jazz concert": range(2500, 2800),
    "Chess match": range(2800, 3000),
    "Night talk": range(3000, 3120),
    "Star gazing": range(3100, 3190),
}


@dataclass(frozen=True)
class DemoStep:
    """Holds the records of one step of a script, and the caption shown above its answer."""

    caption: str
    records: Iterable[KeyedRecord]
    count: int = 0
    """This is the number of records to spread over the step's time, or 0 to send them unpaced."""


def _event(op: str, name: str, elements: Iterable[int]) -> KeyedRecord:
    return name.encode(), msgpack.packb({"op": op, "id": name, "elements": list(elements)})


def _small_channels(op: str, count: int) -> Iterator[KeyedRecord]:
    draw = random.Random(1).random
    for number in range(count):
        viewers = [int(draw() * PEOPLE) for _ in range(5 + number % 4)]
        yield _event(op, f"home stream {number}", viewers)


def _large_channels(op: str, *names: str) -> list[KeyedRecord]:
    return [_event(op, name, AUDIENCES[name]) for name in names]


def channel_steps(deletes: bool, forever: bool) -> Iterator[DemoStep]:
    """Yield the steps in which channels go live and, with `deletes`, go off the air.

    With both `deletes` and `forever`, the channels come back and leave again without end.
    """
    yield DemoStep(
        f"{_SMALL_CHANNELS + len(AUDIENCES):,} channels go live. Football radio is the second "
        "largest, but its listeners already watch the final.",
        chain(_large_channels("insert", *AUDIENCES), _small_channels("insert", _SMALL_CHANNELS)),
        _SMALL_CHANNELS,
    )
    leaving, night = _SMALL_CHANNELS // 4, ("Evening news", "Cooking show", "Cartoons")
    while deletes:
        yield DemoStep(
            "The final ends: one delete. Now Football radio is the way to reach its fans.",
            _large_channels("delete", "Football final"),
        )
        yield DemoStep(
            f"Night falls, and {leaving + len(night):,} channels go off the air.",
            chain(_large_channels("delete", *night), _small_channels("delete", leaving)),
            leaving,
        )
        if not forever:
            return
        yield DemoStep(
            "A new day: they all come back.",
            chain(
                _large_channels("insert", "Football final", *night),
                _small_channels("insert", leaving),
            ),
            leaving,
        )


def file_steps(
    source: FiniteInput, chosen: Callable[[], list[str]], deletes: bool, forever: bool
) -> Iterator[DemoStep]:
    """Yield the steps that insert a file's sets and, with `deletes`, delete the chosen ones.

    `chosen` returns the ids in the latest snapshot. With both `deletes` and `forever`, the chosen
    sets are inserted and deleted again without end.
    """
    sent: dict[bytes | None, bytes] = {}

    def read_and_remember() -> Iterator[KeyedRecord]:
        kept_bytes = 0
        for key, value in keyed(source.reads()):
            if (kept_bytes := kept_bytes + len(value) + 150) < _MAX_KEPT_BYTES:
                sent[key] = value
            yield key, value

    def with_op(op: str, keys: list[bytes]) -> list[KeyedRecord]:
        return [(key, _with_op(sent[key], op)) for key in keys]

    yield DemoStep(f"The sets of {source.name} arrive.", read_and_remember())
    while deletes:
        keys = [key for name in chosen() if (key := name.encode()) in sent]
        yield DemoStep(
            f"The {len(keys)} chosen sets are deleted, and others step in.", with_op("delete", keys)
        )
        if not forever:
            return
        yield DemoStep("They are inserted again.", with_op("insert", keys))


def _with_op(value: bytes, op: str) -> bytes:
    """Replace a record's op. A record is JSON if it holds a value that MessagePack cannot."""
    if value.startswith(b"{"):
        return json.dumps(json.loads(value) | {"op": op}).encode()
    return bytes(msgpack.packb(msgpack.unpackb(value) | {"op": op}))
