"""A partial kernel: what one worker made of a stretch of the input, and its chunks on the wire."""

import json
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from algorithms.arrays import serial
from algorithms.errors import StateError
from algorithms.kernels import Kernel
from algorithms.model.shape import KernelShape
from consumer.state.checkpoint import Progress, offsets_from_state
from consumer.state.topic_store import chunks


@dataclass(frozen=True)
class PartialKernel:
    kernel: Kernel
    starts: dict[int, int]
    progress: Progress
    """It covers, in each partition, the offsets from `starts` up to those here."""


def to_records(
    partial: PartialKernel, size: int
) -> Iterator[tuple[bytes, bytes, list[tuple[str, Any]]]]:
    """Yield each chunk's value, key and headers. The last one tells the kernel's settings."""
    state = partial.kernel.state()
    pieces = serial.encode(
        {"kernel": state, "starts": partial.starts, "progress": asdict(partial.progress)}
    )
    key, count = uuid.uuid4().hex.encode(), -(-sum(map(len, pieces)) // size)
    for number, chunk in enumerate(chunks(pieces, size), 1):
        spec = [("spec", json.dumps(state["spec"]))] if number == count else []
        yield chunk, key, [("chunk", f"{number}/{count}"), *spec]


def shape_of(message: Any) -> KernelShape | None:
    """Return the kernel settings that a chunk tells, if it does."""
    text = dict(message.headers() or ()).get("spec")
    with serial.reporting_damage():
        return KernelShape.from_state(json.loads(text)) if text else None


def decode(data: bytes | bytearray, kernel: Kernel) -> PartialKernel:
    """Fill an empty kernel. Raises StateError if the data is damaged or does not fit."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        kernel.load(tree["kernel"])
        starts, progress = offsets_from_state(tree["starts"]), Progress.from_state(tree["progress"])
        serial.expect(starts.keys() == progress.offsets.keys(), "offsets")
    return PartialKernel(kernel, starts, progress)


def marks_reset(message: Any) -> bool:
    """Return whether `coverstream reset` wrote this record, which voids all before it."""
    return message.value() is None


class ChunkAssembler:
    """Joins chunks, which several workers write at once."""

    def __init__(self) -> None:
        self._unfinished: dict[bytes, tuple[int, list[bytes]]] = {}

    def resume_offset(self, position: int) -> int:
        """Return where to read from, to see every unfinished partial whole."""
        return min((first for first, _ in self._unfinished.values()), default=position)

    def add(self, message: Any) -> bytes | None:
        """Return a partial's bytes once its last chunk is in."""
        if marks_reset(message):
            return None
        with serial.reporting_damage():
            number, count = map(int, dict(message.headers() or ())["chunk"].split(b"/"))
        if number == 1:
            self._unfinished[message.key()] = message.offset(), []
        if message.key() not in self._unfinished:
            # The tail of one that was merged before a restart
            return None
        parts = self._unfinished[message.key()][1]
        parts.append(message.value())
        if len(parts) != number:
            raise StateError(f"the state is truncated: chunk {len(parts)} of {count} is missing")
        return b"".join(self._unfinished.pop(message.key())[1]) if number == count else None
