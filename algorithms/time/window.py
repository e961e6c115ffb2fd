"""Defines a window of time, and tracks where it stands as events arrive and the clock runs.

Times are milliseconds since 1970 in UTC. Time is divided into steps, which are numbered from 1970.
A window is a whole number of steps long, and moves a whole step at a time.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self, TypeVar

import numpy as np

from algorithms.arguments import real_number, short_repr
from algorithms.arrays.compiled import Flags, Ints
from algorithms.arrays.serial import expect_count
from algorithms.errors import Parameter, SpecError
from algorithms.time.durations import duration_text, seconds_in

DEFAULT_STEPS = 60
MAX_STEPS = 10_080
"""This many steps are a week of minutes."""
MAX_LEAD = 3_600_000
"""An event may be dated this many milliseconds ahead of the clock. A later one is invalid."""
_CLOCK_TOLERANCE = 60_000
"""A window goes back only with a clock that is set back by more than this many milliseconds."""
_BEFORE_ALL = -(2**62)
_MAX_SECONDS = 100 * 366 * 86_400
_Times = TypeVar("_Times", int, Ints)


@dataclass(frozen=True)
class Window:
    length: int
    """This is the window's length in milliseconds."""
    steps: int

    @classmethod
    def of(cls, length: object, step: object = None) -> Self:
        """Build a window from two durations. Raises SpecError if they cannot work.

        A duration is a number of seconds, text such as "24h", or a `timedelta`.
        """
        seconds = _seconds("window", length)
        if step is None:
            return cls(round(1000 * seconds), min(DEFAULT_STEPS, round(1000 * seconds)))
        step_seconds = _seconds("window_step", step)
        steps = round(seconds / step_seconds)
        if abs(steps * step_seconds - seconds) > 1e-9 * seconds:
            cause = "does not divide"
        elif steps > MAX_STEPS:
            cause = f"makes more than {MAX_STEPS:,} steps of"
        else:
            return cls(round(1000 * seconds), steps)
        raise SpecError(
            Parameter("window_step"),
            f" {duration_text(step_seconds)} {cause} ",
            Parameter("window"),
            f" {duration_text(seconds)}; use a step such as "
            f"{duration_text(seconds / DEFAULT_STEPS)}, which is the default",
        )

    def __str__(self) -> str:
        seconds = self.length / 1000
        return f"{duration_text(seconds)} in steps of {duration_text(seconds / self.steps)}"

    def step_of(self, times: _Times) -> _Times:
        return times * self.steps // self.length

    def start_of(self, step: int) -> int:
        """Return the first millisecond that belongs to the step."""
        return -(-step * self.length // self.steps)


def _seconds(name: str, value: object) -> float:
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str):
        seconds = seconds_in(value)
    else:
        seconds = real_number(name, value, 'of seconds, or text such as "24h"')
    if not 0.001 <= seconds <= _MAX_SECONDS:
        raise SpecError(
            Parameter(name),
            f" is {short_repr(value)}; use a duration from 1 ms to 100 years, such as 90s or 24h",
        )
    return seconds


class WindowPosition:
    """Knows which steps are stored, and which of them count in an answer now.

    The stored steps end after the latest step that an event has had, but not after the clock's
    step. An event that is ahead of the clock counts although it lies past the end.

    A window that follows the clock may end later than that. The clock only hides steps, and never
    drops them, so a wrong clock loses nothing.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.kept_end: int | None = None
        """This is the first step after the stored window. It is None until an event has come."""
        self.abandoned_end: int | None = None
        """The window ended before this step until it went back, if it has done so lately."""
        self.clock = 2**62
        """This is the clock's step."""
        self._latest: int | None = None
        self._followed_end: int | None = None
        self._last_plausible_end, self._steps, self._abandoned_at = 2**62, window.steps, 0

    @property
    def end(self) -> int | None:
        """Return the first step after the window, or None until there is a time to go by."""
        return latest_of(self.kept_end, self._followed_end)

    @property
    def start(self) -> int:
        """Return the first step that counts in an answer."""
        return _BEFORE_ALL if self.end is None else self.end - self._steps

    @property
    def kept_start(self) -> int:
        """Return the first step that must be stored. It is never after `start`."""
        return _BEFORE_ALL if self.kept_end is None else self.kept_end - self.window.steps

    @property
    def times(self) -> tuple[int, int] | None:
        """Return the window's start and end in milliseconds, or None if it has no end yet."""
        if self.end is None:
            return None
        return self.window.start_of(self.start), self.window.start_of(self.end)

    @property
    def reached(self) -> int | None:
        """Return the time at which the latest step that an event has had ends."""
        return None if self._latest is None else self.window.start_of(self._latest + 1)

    @property
    def is_ahead_of_clock(self) -> bool:
        """Return whether the stored steps lie where only a later clock could have put them."""
        return self.kept_end is not None and self.kept_end > self._last_plausible_end

    def set_clock(self, now: int) -> None:
        """Give the time, which the window's end may not pass."""
        self.clock = self.window.step_of(now)
        self._last_plausible_end = self.window.step_of(now + _CLOCK_TOLERANCE) + 1
        if self._followed_end is not None and self._followed_end > self._last_plausible_end:
            self._abandon_end()
        elif self.clock > self._abandoned_at + self.window.steps:
            self.abandoned_end = None
        self._move(None)

    def follow_clock(self, follows: bool) -> None:
        """Make the window end after the clock's step, or else after the latest event's."""
        self._followed_end = latest_of(self._followed_end, self.clock + 1) if follows else None

    def rewind(self) -> None:
        """Make the stored window end after the clock's step. The kernel must `redate` first."""
        self._abandon_end()
        self.kept_end, self._latest = self.clock + 1, self.clock

    def admit(self, steps: Ints) -> Flags:
        """Move the window over events of these steps, and flag those that must be stored.

        An event is left out if it is older than the stored steps as earlier events have left them.
        There must be at least one event.
        """
        start = self.kept_start
        self._move(int(steps.max()))
        if steps.min() >= self.kept_start:
            return np.ones(len(steps), bool)
        ends = np.minimum(np.maximum.accumulate(steps), self.clock) + 1
        stored: Flags = steps >= np.maximum(start, ends - self.window.steps)
        return stored

    def not_hidden(self, steps: Ints) -> Ints:
        """Return those of the steps that the clock has not left behind."""
        if self._followed_end is None:
            return steps
        return steps[steps >= self._followed_end - self.window.steps]

    def shorten(self, length: object) -> None:
        """Count only the last part of the window from now on. No event may be added afterwards.

        Raises SpecError unless the duration is a whole number of steps, and fits in the window.
        """
        seconds, step = _seconds("window", length), self.window.length / 1000 / self.window.steps
        steps = round(seconds / step)
        if not 0 < steps <= self.window.steps or abs(steps * step - seconds) > 1e-9 * seconds:
            raise SpecError(
                Parameter("window"),
                f" is {duration_text(seconds)}, and the job's is {self.window}; use a whole "
                "number of those steps, and no more than the job has",
            )
        self._steps = steps

    def merge(self, other: "WindowPosition") -> None:
        self.kept_end, self._latest, self._followed_end = map(
            latest_of, self.state(), other.state()
        )

    def state(self) -> list[int | None]:
        return [self.kept_end, self._latest, self._followed_end]

    def load(self, state: Any) -> None:
        """Load a position. Before format 7, the clock moved the stored steps too."""
        most = self.window.step_of(2**48)
        self.kept_end, self._latest, self._followed_end = (
            None if step is None else expect_count(step, -most, most) for step in [*state, None][:3]
        )

    def _abandon_end(self) -> None:
        self.abandoned_end = latest_of(self.abandoned_end, self.end)
        self._abandoned_at, self._followed_end = self.clock, None

    def _move(self, step: int | None) -> None:
        self._latest = latest_of(self._latest, step)
        if self._latest is not None:
            self.kept_end = latest_of(self.kept_end, min(self._latest, self.clock) + 1)


def latest_of(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)


def earliest_of(*times: int | None) -> int | None:
    return min((time for time in times if time is not None), default=None)
