"""A checkpoint: the kernel, and exactly how far into the input it reaches."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Protocol, Self

from algorithms.arrays import serial
from algorithms.arrays.serial import expect, expect_count
from algorithms.errors import Parameter, StateMismatchError
from algorithms.kernels import Kernel
from consumer.events.causes import Causes, causes_from_state, combined


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Replaced whole with each batch, so that other threads may hold it."""

    offsets: dict[int, int] = field(default_factory=dict)
    """For each partition of the input, the next offset."""
    epochs: dict[int, int] = field(default_factory=dict)
    """For each partition, the leader epoch of the record before that offset, where it is known."""
    rejected: int = 0
    causes: Causes = field(default_factory=dict)
    """Why records were rejected. It leaves out those counted in version 1 of the format."""
    topic_id: str | None = None
    partials_offset: int = 0
    """Where a combined job goes on reading its workers' output."""

    @classmethod
    def from_state(cls, state: Any) -> Self:
        expect(isinstance(state["topic_id"], str | None), "topic id")
        offsets, epochs = map(offsets_from_state, [state["offsets"], state.get("epochs", {})])
        expect(epochs.keys() <= offsets.keys(), "leader epochs")
        return cls(
            offsets=offsets,
            epochs={p: expect_count(epoch, most=2**31 - 1) for p, epoch in epochs.items()},
            rejected=expect_count(state["rejected"]),
            causes=causes_from_state(state.get("causes", {})),
            topic_id=state["topic_id"],
            partials_offset=expect_count(state["partials_offset"]),
        )

    def advanced(self, offsets: Mapping[int, int], epochs: Mapping[int, int] | None = None) -> Self:
        """Move partitions to these offsets. Each takes its epoch from `epochs`, or has none."""
        kept = {p: epoch for p, epoch in self.epochs.items() if p not in offsets}
        given = {p: epoch for p, epoch in (epochs or {}).items() if p in offsets}
        return replace(self, offsets={**self.offsets, **offsets}, epochs=kept | given)

    def with_rejects(self, count: int, causes: Causes) -> Self:
        return replace(self, rejected=self.rejected + count, causes=combined(self.causes, causes))

    def followed_by(self, later: "Progress") -> Self:
        """Add the progress of a later stretch of the input."""
        return self.advanced(later.offsets, later.epochs).with_rejects(later.rejected, later.causes)


def offsets_from_state(state: Any) -> dict[int, int]:
    return {expect_count(p, most=2**31 - 1): expect_count(offset) for p, offset in state.items()}


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    kernel: Kernel | None
    """None marks a job that has been reset."""
    progress: Progress
    sequence: int = 0
    """Of the last snapshot."""


@dataclass(frozen=True)
class JobIdentity:
    """The settings outside the kernel that give a checkpoint its meaning."""

    input_topic: str
    stream: str
    combined: bool


class CheckpointStore(Protocol):
    """Holds one checkpoint, and replaces it whole or not at all."""

    @property
    def place(self) -> str: ...

    def load(self) -> bytes | bytearray | None:
        """Changes nothing. Raises StateError if what is there is not whole."""

    def claim(self) -> None:
        """Fence earlier instances. It comes before the first `save`."""

    def save(self, pieces: list[memoryview]) -> None:
        """Raises Fenced if another instance has claimed the store since."""


def encode(checkpoint: Checkpoint, identity: JobIdentity) -> list[memoryview]:
    return serial.encode(
        {
            "identity": asdict(identity),
            "kernel": checkpoint.kernel.state() if checkpoint.kernel else None,
            "progress": asdict(checkpoint.progress),
            "sequence": checkpoint.sequence,
        }
    )


def decode(data: bytes | bytearray, identity: JobIdentity, kernel: Kernel) -> Checkpoint:
    """Fill an empty kernel. Raises StateError if the data is damaged or of another job."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        progress, sequence = Progress.from_state(tree["progress"]), expect_count(tree["sequence"])
        if tree["kernel"] is None:
            return Checkpoint(kernel=None, progress=progress, sequence=sequence)
        require_identity(tree["identity"], identity)
        kernel.load(tree["kernel"])
    return Checkpoint(kernel=kernel, progress=progress, sequence=sequence)


def progress_of(data: bytes | bytearray) -> Progress:
    """Read only the progress of a checkpoint or of a partial kernel. Raises StateError."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        return Progress.from_state(tree["progress"])


def require_identity(stored: dict[str, Any], identity: JobIdentity) -> None:
    for name, value in asdict(identity).items():
        if stored[name] != value:
            raise settings_mismatch(name, stored[name], value)


def settings_mismatch(name: str, stored: object, wanted: object) -> StateMismatchError:
    return StateMismatchError(
        "the state was made with other settings: ", Parameter(name), f" {stored}, not {wanted}"
    )
