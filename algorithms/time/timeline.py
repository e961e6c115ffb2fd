"""Defines `Timeline`, which records when a windowed stream's events were, apart from their sets.

It tells how much of the window the events span, and whether a few of them have carried the window
away from the rest. Times are milliseconds since 1970.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Ints
from algorithms.arrays.serial import expect, expect_array, expect_count
from algorithms.model.batch import ID_SEPARATOR, Batch
from algorithms.time.parsing import EARLIEST, LATEST
from algorithms.time.window import Window, earliest_of, latest_of

FEW_EVENTS = 100
"""It takes this many events to move a window by more than the largest jump that is allowed."""


class NamedEvent(NamedTuple):
    time: int
    set_id: str
    place: str
    """This says where the event's record is, if that is known."""


class StepCounts(NamedTuple):
    """Counts the events of each step that has any. The steps rise."""

    steps: Ints
    events: Ints
    late: Ints
    """This many of a step's events were already too old for the window when they came."""

    @classmethod
    def of(cls, steps: Ints) -> "StepCounts":
        """Count events that came on time, given the step of each."""
        if len(steps) and steps.max() - (first := steps.min()) < len(steps):  # This needs no sort.
            counts = np.bincount(steps - first)
            distinct, counts = first + np.flatnonzero(counts), counts[counts > 0]
        else:
            distinct, counts = np.unique(steps, return_counts=True)
        return cls(distinct, counts, np.zeros_like(counts))

    def with_on_time(self, on_time: "StepCounts") -> "StepCounts":
        """Count all the events as late, except for this part of them."""
        late = self.events.copy()
        late[np.searchsorted(self.steps, on_time.steps)] -= on_time.events
        return self._replace(late=late)

    def plus(self, other: "StepCounts") -> "StepCounts":
        steps, events, late = map(np.concatenate, zip(self, other, strict=True))
        distinct, places = np.unique(steps, return_inverse=True)
        sums = (np.bincount(places, counts).astype(np.int64) for counts in (events, late))
        return StepCounts(distinct, *sums)

    def from_step(self, step: int, earlier: int = 0) -> "StepCounts":
        """Keep the steps from this one on, and at most `earlier` of those before it."""
        first = max(0, int(np.searchsorted(self.steps, step)) - earlier)
        return StepCounts(*(column[first:] for column in self))


_NO_COUNTS = StepCounts.of(np.empty(0, np.int64))
_NO_EVENTS = Batch.concat([])


@dataclass(frozen=True)
class Timeline:
    """A timeline never changes. Each method that adds to it returns a new one."""

    earliest: int | None = None
    """This is the time of the earliest event, even if that was left out or came too late."""
    latest: NamedEvent | None = None
    latest_skipped: int | None = None
    """This is the time of the latest event that a filter left out."""
    counts: StepCounts = _NO_COUNTS
    """These reach back over the window, and over as many earlier steps that have events."""
    held: Batch = _NO_EVENTS
    """These events would move the window too far, and wait for it or for more like them."""
    held_by: int | None = None
    """This is the limit that holds them. It stays in force unless another is given."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @classmethod
    def of_stored_steps(cls, steps: Ints, window: Window) -> Self:
        """Reconstruct what can be known of state from before format 7, which had no timeline."""
        if not len(steps):
            return cls()
        counts = StepCounts.of(np.unique(steps))
        first, last = (window.start_of(int(step)) for step in counts.steps[[0, -1]])
        return cls(earliest=first, latest=NamedEvent(last, "", ""), counts=counts)

    def noting(self, batch: Batch) -> Self:
        """Take in the first and the last time of a batch, and of the events left out of it."""
        notes = batch.time_notes
        first, last = notes.skipped or (None, None)
        seen = replace(
            self,
            earliest=earliest_of(self.earliest, first),
            latest_skipped=latest_of(self.latest_skipped, last),
        )
        if batch.times is None or not len(batch):
            return seen
        row = int(batch.times.argmax())
        time, set_id = int(batch.times[row]), bytes(batch.ids[row]).split(bytes([ID_SEPARATOR]))[0]
        place = notes.latest[1] if notes.latest and notes.latest[0] == time else ""
        event = NamedEvent(time, set_id.decode(errors="replace"), place)
        return replace(
            seen,
            earliest=earliest_of(seen.earliest, int(batch.times.min())),
            latest=max(event, self.latest or event),
        )

    def holding(
        self, batch: Batch, reached: int | None, max_jump: int | None
    ) -> tuple[Self, Batch]:
        """Hold back the events that a few would carry too far, and return the others.

        `reached` is the time that the window has come to. Held events that are now due lead the
        returned batch, so that none of them is late.
        """
        batch = Batch.concat([self.held, batch]) if len(self.held) else batch
        max_jump = self.held_by if max_jump is None else max_jump
        if max_jump is not None and batch.times is not None and len(batch):
            strays = _strays(batch.times, reached, max_jump)
            if strays.any():
                held = batch.take(np.flatnonzero(strays))
                return replace(self, held=held, held_by=max_jump), batch.take(
                    np.flatnonzero(~strays)
                )
        return replace(self, held=_NO_EVENTS, held_by=None), batch

    def counting(self, counts: StepCounts, kept_start: int, window: Window) -> Self:
        return replace(self, counts=self.counts.plus(counts).from_step(kept_start, window.steps))

    def merged(self, other: "Timeline", kept_start: int, window: Window) -> Self:
        return replace(
            self.counting(other.counts, kept_start, window),
            earliest=earliest_of(self.earliest, other.earliest),
            latest=max(filter(None, [self.latest, other.latest]), default=None),
            latest_skipped=latest_of(self.latest_skipped, other.latest_skipped),
            held=Batch.concat([self.held, other.held]),
            held_by=earliest_of(self.held_by, other.held_by),
        )

    def rewound(self, now: int, kept_start: int, window: Window) -> Self:
        """Date every later event `now`, and forget the steps that the kernel has dropped."""
        counts, held = self.counts.from_step(kept_start), self.held
        counts = counts._replace(steps=np.minimum(counts.steps, window.step_of(now)))
        return replace(
            self,
            earliest=min(now, max(window.start_of(kept_start), self.earliest or EARLIEST)),
            latest=self.latest and self.latest._replace(time=min(now, self.latest.time)),
            latest_skipped=None,
            counts=_NO_COUNTS.plus(counts),
            held=held if held.times is None else replace(held, times=np.minimum(held.times, now)),
        )

    def state(self) -> dict[str, Any]:
        return vars(self) | {"held": self.held.state() if len(self.held) else None}

    @classmethod
    def from_state(cls, state: Any, window: Window) -> Self:
        def time(value: Any) -> int | None:
            return None if value is None else expect_count(value, EARLIEST, LATEST)

        steps = expect_array(state["counts"][0], np.int64, (None,))
        counts = StepCounts(*(expect_array(c, np.int64, (len(steps),)) for c in state["counts"]))
        in_range = (steps >= window.step_of(EARLIEST)) & (steps <= window.step_of(LATEST))
        expect(in_range.all() and (steps[:-1] < steps[1:]).all(), "steps")
        expect(all(((c >= 0) & (c < 2**53)).all() for c in counts[1:]), "counts of events")
        if latest := state["latest"] and NamedEvent(*state["latest"]):
            expect(time(latest.time) is not None, "latest time")
            expect(all(isinstance(text, str) for text in latest[1:]), "latest event")
        return cls(
            earliest=time(state["earliest"]),
            latest=latest or None,
            latest_skipped=time(state["latest_skipped"]),
            counts=counts,
            held=Batch.from_state(state["held"]) if state["held"] else _NO_EVENTS,
            held_by=None if state["held_by"] is None else expect_count(state["held_by"]),
        )


def _strays(times: Ints, reached: int | None, max_jump: int) -> Flags:
    """Flag the times past a gap of over `max_jump`, if they are few. The median starts a stream."""
    if reached is None:
        reached = int(np.sort(times)[(len(times) - 1) // 2])
    later = np.sort(times[times > reached])
    gaps = np.flatnonzero(np.diff(later, prepend=reached) > max_jump)
    gaps = gaps[len(later) - gaps < FEW_EVENTS]
    return times >= (later[gaps[0]] if len(gaps) else LATEST + 1)
