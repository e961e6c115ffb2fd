"""This module encodes partial kernels as chunks for a topic, and puts the chunks together again."""

import json
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from algorithms.arrays import serial
from algorithms.errors import StateError
from algorithms.kernels import Kernel
from algorithms.kernels.conversion import restored
from algorithms.model.shape import KernelShape
from consumer.state.checkpoint import Progress, offsets_from_state
from consumer.state.event_order import EventOrder
from consumer.state.topic_store import chunks


@dataclass(frozen=True)
class PartialKernel:
    """A partial kernel is what one worker has made of a stretch of the input."""

    kernel: Kernel
    starts: dict[int, int]
    progress: Progress
    """In each partition, the kernel covers the offsets from `starts` up to `progress.offsets`."""
    order: EventOrder = field(default_factory=EventOrder)


def to_records(
    partial: PartialKernel, size: int
) -> Iterator[tuple[bytes, bytes, list[tuple[str, Any]]]]:
    """Yield each chunk's value, key and headers. The last chunk carries the kernel's settings."""
    state = partial.kernel.state()
    pieces = serial.encode(
        {
            "kernel": state,
            "starts": partial.starts,
            "progress": asdict(partial.progress),
            "order": partial.order.state(),
        }
    )
    key, count = uuid.uuid4().hex.encode(), -(-sum(map(len, pieces)) // size)
    for number, chunk in enumerate(chunks(pieces, size), 1):
        spec = [("spec", json.dumps(state["spec"]))] if number == count else []
        yield chunk, key, [("chunk", f"{number}/{count}"), *spec]


def shape_of(message: Any) -> KernelShape | None:
    """Return the kernel settings in a chunk's headers, or None if it carries none."""
    text = dict(message.headers() or ()).get("spec")
    with serial.reporting_damage():
        return KernelShape.stored_as(json.loads(text)) if text else None


def decode(data: bytes | bytearray, kernel: Kernel) -> PartialKernel:
    """Load a partial kernel into the empty `kernel`, or into one of the budget that it has.

    This raises StateError if the data is damaged or was made with other settings.
    """
    tree = serial.decode(data)
    with serial.reporting_damage():
        kernel = restored(kernel, tree["kernel"], convert=False)
        starts, progress = offsets_from_state(tree["starts"]), Progress.from_state(tree["progress"])
        serial.expect(starts.keys() == progress.offsets.keys(), "offsets")
        return PartialKernel(kernel, starts, progress, EventOrder.from_state(tree.get("order")))


def marks_reset(message: Any) -> bool:
    """Return whether `coverstream reset` wrote this record, which voids all earlier records."""
    return message.value() is None


class ChunkAssembler:
    """An assembler joins chunks into partial kernels. Several workers' chunks may interleave."""

    def __init__(self) -> None:
        self._unfinished: dict[bytes, tuple[int, list[bytes]]] = {}
        """This holds each unfinished partial kernel's first offset and chunks, by record key."""

    def resume_offset(self, position: int) -> int:
        """Return the first offset of any unfinished partial kernel, or else `position`.

        A reader that starts there sees every unfinished partial kernel whole.
        """
        return min((first for first, _ in self._unfinished.values()), default=position)

    def add(self, message: Any) -> bytes | None:
        """Add a chunk. Return the partial kernel's bytes if it is complete, and otherwise None.

        This raises StateError if a chunk is missing or its header is damaged.
        """
        if marks_reset(message):
            return None
        with serial.reporting_damage():
            number, count = map(int, dict(message.headers() or ())["chunk"].split(b"/"))
        if number == 1:
            self._unfinished[message.key()] = message.offset(), []
        if message.key() not in self._unfinished:
            # This chunk is from the tail of a partial kernel that was merged before a restart.
            return None
        parts = self._unfinished[message.key()][1]
        parts.append(message.value())
        if len(parts) != number:
            raise StateError(f"the state is truncated: chunk {len(parts)} of {count} is missing")
        return b"".join(self._unfinished.pop(message.key())[1]) if number == count else None
