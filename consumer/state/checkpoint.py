"""This module defines a checkpoint: the kernel, and exactly how far into the input it reaches."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Protocol, Self

from algorithms.arrays import serial
from algorithms.arrays.serial import expect, expect_count
from algorithms.errors import Parameter, StateMismatchError
from algorithms.kernels import Kernel
from algorithms.kernels.conversion import restored
from algorithms.model.shape import KernelShape
from consumer.events.causes import Causes, causes_from_state, merge_causes
from consumer.state.event_order import EventOrder


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Progress records how far the input has been read, and what was rejected on the way.

    It is replaced whole with each batch, so that other threads may hold it.
    """

    offsets: dict[int, int] = field(default_factory=dict)
    """This holds the next offset to read in each partition of the input."""
    epochs: dict[int, int] = field(default_factory=dict)
    """This holds the leader epoch of the record before each of those offsets, where it is known."""
    rejected: int = 0
    causes: Causes = field(default_factory=dict)
    """This says why records were rejected. It omits those counted in version 1 of the format."""
    skipped: int = 0
    """This many valid events were left out by --where, or came too late for the window."""
    accepted: int = 0
    """This many records were valid, skipped or not. It omits those from before version 3."""
    topic_id: str | None = None
    partials_offset: int = 0
    """A combined job goes on reading its workers' partial kernels from this offset."""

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
            skipped=expect_count(state.get("skipped", 0)),
            accepted=expect_count(state.get("accepted", 0)),
            topic_id=state["topic_id"],
            partials_offset=expect_count(state["partials_offset"]),
        )

    def advanced(self, offsets: Mapping[int, int], epochs: Mapping[int, int] | None = None) -> Self:
        """Return a copy in which the partitions in `offsets` have moved to those offsets.

        Each of them takes its leader epoch from `epochs`, or has none.
        """
        kept = {p: epoch for p, epoch in self.epochs.items() if p not in offsets}
        given = {p: epoch for p, epoch in (epochs or {}).items() if p in offsets}
        return replace(self, offsets={**self.offsets, **offsets}, epochs=kept | given)

    def with_rejects(self, count: int, causes: Causes) -> Self:
        return replace(
            self, rejected=self.rejected + count, causes=merge_causes(self.causes, causes)
        )

    def with_accepted(self, count: int, skipped: int) -> Self:
        return replace(self, accepted=self.accepted + count, skipped=self.skipped + skipped)

    def followed_by(self, later: "Progress") -> Self:
        """Return a copy that includes the offsets and counts of a later stretch of the input."""
        moved = self.advanced(later.offsets, later.epochs)
        return moved.with_rejects(later.rejected, later.causes).with_accepted(
            later.accepted, later.skipped
        )


def offsets_from_state(state: Any) -> dict[int, int]:
    return {expect_count(p, most=2**31 - 1): expect_count(offset) for p, offset in state.items()}


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    kernel: Kernel | None
    """The kernel is None if the job has been reset."""
    progress: Progress
    sequence: int = 0
    """This is the sequence number of the last snapshot that was begun before the checkpoint."""
    order: EventOrder = field(default_factory=EventOrder)
    reading: str = ""
    """This is a checksum of the settings that decide which records are valid."""


@dataclass(frozen=True)
class JobIdentity:
    """These settings lie outside the kernel, but a checkpoint is valid only while they stay."""

    input_topic: str
    stream: str
    combined: bool
    where: str = ""
    """This holds the conditions of --where, in sorted order. State before version 3 had none."""
    envelope: str = ""
    """This is empty for --envelope none."""
    id_field: str = ""
    member_field: str = ""
    time_field: str = ""
    """These three are set only for members, rows and windows. Other jobs may rename fields."""
    cost_field: str = ""


class CheckpointStore(Protocol):
    """A store holds one checkpoint, and replaces it whole or not at all. Its methods block."""

    @property
    def place(self) -> str:
        """Name the store's location, for messages to the user."""

    def load(self) -> bytes | bytearray | None:
        """Return the stored checkpoint, or None if there is none.

        This changes nothing that is stored. It raises StateError if it finds the checkpoint
        incomplete.
        """

    def claim(self) -> None:
        """Fence earlier instances. Call this before the first `save`."""

    def save(self, pieces: list[memoryview]) -> None:
        """Replace the checkpoint. Raise Fenced if another instance has since claimed the store."""


def encode(checkpoint: Checkpoint, identity: JobIdentity) -> list[memoryview]:
    return serial.encode(
        {
            "identity": asdict(identity),
            "kernel": checkpoint.kernel.state() if checkpoint.kernel else None,
            "progress": asdict(checkpoint.progress),
            "sequence": checkpoint.sequence,
            "order": checkpoint.order.state(),
            "reading": checkpoint.reading,
        }
    )


def decode(data: bytes | bytearray, identity: JobIdentity, kernel: Kernel) -> Checkpoint:
    """Load a checkpoint into the empty `kernel`, or into one of the budget that it must keep.

    This raises StateError if the data is damaged or was stored with other settings.
    """
    tree = serial.decode(data)
    with serial.reporting_damage():
        progress, sequence = Progress.from_state(tree["progress"]), expect_count(tree["sequence"])
        if tree["kernel"] is None:
            return Checkpoint(kernel=None, progress=progress, sequence=sequence)
        require_identity(tree["identity"], identity)
        # A combined job must keep the budget that its workers have.
        kernel = restored(kernel, tree["kernel"], convert=not identity.combined)
        order, reading = EventOrder.from_state(tree.get("order")), str(tree.get("reading", ""))
    return Checkpoint(
        kernel=kernel, progress=progress, sequence=sequence, order=order, reading=reading
    )


def holds_nothing(data: bytes | bytearray) -> bool:
    """Return whether no event has reached the checkpoint's kernel, and its job reads for itself."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        progress, kernel = Progress.from_state(tree["progress"]), tree["kernel"]
        # State from before format 3 counted no records, and a clock only hides what it skips.
        signs = (
            kernel.get("longest"),
            kernel.get("live_sets"),
            (kernel.get("timeline") or {}).get("latest"),
        )
        return progress.accepted == progress.skipped and not (
            any(signs) or tree["identity"]["combined"]
        )


def progress_of(data: bytes | bytearray) -> Progress:
    """Return only the progress of a checkpoint or partial kernel. Raise StateError if damaged."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        return Progress.from_state(tree["progress"])


def shape_in(data: bytes | bytearray) -> KernelShape | None:
    """Return the shape of a checkpoint's kernel, or None after a reset."""
    tree = serial.decode(data)
    with serial.reporting_damage():
        return KernelShape.stored_as(tree["kernel"]["spec"]) if tree["kernel"] else None


def require_identity(stored: dict[str, Any], identity: JobIdentity) -> None:
    for name, value in asdict(identity).items():
        if (found := stored.get(name, "")) != value:
            raise settings_mismatch(
                name, "unset" if found == "" else found, "unset" if value == "" else value
            )


def settings_mismatch(name: str, stored: object, wanted: object) -> StateMismatchError:
    return StateMismatchError(
        "the state was made with other settings: ", Parameter(name), f" {stored}, not {wanted}"
    )
