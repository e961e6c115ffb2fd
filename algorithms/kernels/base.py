"""This module defines `Kernel`, the interface that every kernel implements."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

from algorithms.arrays.compiled import Ints
from algorithms.arrays.hashing import salt_of
from algorithms.arrays.serial import expect, reporting_damage
from algorithms.errors import MessagePart, Parameter, SpecError, StateMismatchError
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantees
from algorithms.model.profile import Profile
from algorithms.model.shape import KernelShape
from algorithms.time.parsing import EARLIEST
from algorithms.time.timeline import StepCounts, Timeline
from algorithms.time.warnings import window_warnings
from algorithms.time.window import WindowPosition, latest_of


class Kernel(ABC):
    """A kernel summarizes a stream of events, and keeps candidates for a solver to choose from.

    Only one thread at a time may use a kernel, because even reading it may rearrange its storage.
    Give any other thread a `copy`.

    A subclass extends `merge`, `state` and `load`, whose versions here check and store the shape.
    """

    shape_fields: ClassVar[tuple[str, ...]] = ()
    """The stored state depends on these fields of KernelShape, besides the common ones."""
    can_merge: ClassVar[bool] = True
    """This says whether the kernel supports `merge`."""

    def __init__(self, shape: KernelShape) -> None:
        self.shape = shape
        self.window = WindowPosition(shape.window) if shape.window else None
        self.timeline = Timeline()

    @property
    def known_live_sets(self) -> int | None:
        """Return the number of live sets, or None if only `candidates` can count them."""
        return None

    def update_at(
        self,
        now: int,
        batch: Batch,
        *,
        follow_clock: bool = False,
        max_jump: int | None = None,
        is_partial: bool = False,
    ) -> int:
        """Move any window over the batch, and `update`. Return how many events were too late.

        `now` is the clock in milliseconds. With `follow_clock`, the window moves up to it. A few
        events that would move it by more than `max_jump` milliseconds are held back. So are a few
        first events if the kernel `is_partial`, since the whole's window may be anywhere.
        """
        if not (position := self.window):
            self.update(batch)
            return 0
        position.set_clock(now)
        if not (self.timeline.counts.steps[-1:] > position.clock).any():
            self.rewind(now)  # This changes the time of no event.
        position.follow_clock(follow_clock)
        reached = latest_of(
            position.reached, now if follow_clock else None, EARLIEST if is_partial else None
        )
        self.timeline, due = self.timeline.noting(batch).holding(batch, reached, max_jump)
        kept = position.admit(due)
        self.update(kept)
        return self._count_events(position, due, kept) if len(due) else 0

    def _count_events(self, position: WindowPosition, due: Batch, kept: Batch) -> int:
        """Add the events that were due to the timeline, and return how many were too late."""
        assert due.times is not None and kept.times is not None
        window = position.window
        on_time = position.not_hidden(window.step_of(kept.times))
        counts = StepCounts.of(on_time)
        if late := len(due) - len(on_time):
            counts = StepCounts.of(window.step_of(due.times)).with_on_time(counts)
        self.timeline = self.timeline.counting(counts, position.kept_start, window)
        return late

    def rewind(self, now: int) -> None:
        """If the window lies ahead of the clock, bring it back, and date later events `now`."""
        if position := self.window:
            position.set_clock(now)
        if position and position.is_ahead_of_clock:
            self.redate(position.clock)
            self.timeline = self.timeline.rewound(now, position.kept_start, position.window)
            position.rewind()

    def stored_steps(self) -> Ints:
        """Return the steps of stored events, expired or not. A windowed kernel overrides this."""
        raise TypeError(f"{type(self).__name__} has no window")

    def redate(self, step: int) -> None:
        """Move what is stored of later steps to this step, with which the window is about to end.

        A kernel with a window must override this.
        """
        raise TypeError(f"{type(self).__name__} has no window")

    def _in_window(self, found: Candidates) -> Candidates:
        """Add to the candidates where any window stands, and how far its events can be trusted."""
        if not self.window:
            return found
        warnings = {**window_warnings(self.window, self.timeline), **found.warnings}
        return replace(found, window=self.window.times, warnings=warnings)

    @abstractmethod
    def update(self, batch: Batch) -> None:
        """Apply a batch of events, whose fingerprints must have been made with this kernel's seed.

        The caller must already have refused sets above `max_set_size`, and deletes that the shape
        forbids. A kernel with a window must be fed through `update_at`.
        """

    @abstractmethod
    def candidates(self) -> Candidates:
        """Return the sets that a solver may choose from, and what is known about the others.

        The result shares nothing mutable with the kernel, so another thread may use it.
        """

    def guarantees(self) -> Guarantees:
        """Return the paper's approximation factor for each objective that it is proved for."""
        return {}

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """Return the size of the kernel's arrays in bytes, unused capacity included."""

    @abstractmethod
    def predict_bytes(self, profile: Profile) -> int:
        """Estimate what `nbytes` would be after a stream with this profile."""

    def merge(self, other: Self) -> None:
        """Add the kernel of another stream to this one, as if its events had been applied here.

        Raises SpecError if this kernel cannot merge, and StateMismatchError if the shapes conflict.
        """
        self.require_merging()
        self.require_compatible_shape(other.shape)
        if self.window and other.window:
            self.window.merge(other.window)
            start, window = self.window.kept_start, self.window.window
            self.timeline = self.timeline.merged(other.timeline, start, window)

    def require_merging(self) -> None:
        """Raise SpecError unless this kernel supports `merge`."""
        if not self.can_merge:
            raise SpecError(
                f"the {self.shape.kernel} kernel cannot be combined, because its guarantee rests "
                "on seeing the whole stream; use one that merges, such as ",
                Parameter("kernel", "largest", "the largest kernel"),
            )

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def copy_for_solving(self) -> Self:
        """Return a copy on which only `candidates` may be called. It may omit other state."""
        return self.copy()

    def state(self) -> dict[str, Any]:
        """Return the state as a tree for `serial.encode`.

        The tree holds the kernel's own arrays, not copies, so encode it before the kernel changes.
        """
        return {
            "spec": self.shape.state(),
            "seed_fingerprint": int(salt_of(self.shape.seed)),
            "window": self.window and self.window.state(),
            "timeline": self.window and self.timeline.state(),
        }

    def load(self, state: Any) -> None:
        """Fill a new, empty kernel from the tree that `state` returned.

        Raises StateError if the tree is damaged or was made with a conflicting shape.
        """
        with reporting_damage():
            self.require_compatible_shape(KernelShape.stored_as(state["spec"]))
            expect(state["seed_fingerprint"] == int(salt_of(self.shape.seed)), "seed fingerprint")
            if self.window:
                self.window.load(state["window"])

    def _load_timeline(self, state: Any) -> None:
        """Call this last in `load`. State from before format 7 shows only its stored steps."""
        if not self.window:
            return
        with reporting_damage():
            if "timeline" in state:
                self.timeline = Timeline.from_state(state["timeline"], self.window.window)
            else:
                self.timeline = Timeline.of_stored_steps(self.stored_steps(), self.window.window)

    def require_compatible_shape(self, other: KernelShape, also: Sequence[str] = ()) -> None:
        """Raise StateMismatchError unless state made with the shape `other` fits this kernel.

        `also` names further fields in which the two shapes must agree.
        """
        names = ["kernel", "deletes", "seed", "max_set_size", "window", *also]
        names += ["weights", "costs", "set_aside"]
        if other.kernel == self.shape.kernel:
            names += self.shape_fields
        parts: list[MessagePart] = []
        for name in dict.fromkeys(names):
            if (stored := getattr(other, name)) != (wanted := getattr(self.shape, name)):
                parts += ["; " if parts else "", *_describe_difference(name, stored, wanted)]
        if parts:
            raise StateMismatchError("the state was made with other kernel settings: ", *parts)


def _describe_difference(name: str, stored: object, wanted: object) -> list[MessagePart]:
    if name in ("deletes", "last_event_wins"):
        return [
            Parameter(name, stored, f"{name} {stored}"),
            ", not ",
            Parameter(name, wanted, str(wanted)),
        ]
    if name in ("weights", "costs"):
        stored, wanted = (getattr(table, "checksum", "none") for table in (stored, wanted))
        return [
            Parameter(name),
            f" that have changed (their checksum was {stored}, and is {wanted})",
        ]
    if name == "set_aside":
        return [
            Parameter("include"),
            " and ",
            Parameter("exclude"),
            f" {stored!s:.200}, not {wanted!s:.200}",
        ]
    if name == "window":
        stored, wanted = stored or "unset", wanted or "unset"
    if name == "byte_limit":
        return [Parameter("candidate_bytes"), f" {stored or 'unset'}, not {wanted or 'unset'}"]
    return [Parameter("capacity" if name.startswith("kept_") else name), f" {stored}, not {wanted}"]
