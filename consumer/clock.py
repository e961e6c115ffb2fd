"""Defines the clock, which is passed to every part that needs the time, so tests can set it."""

import time


class Clock:
    """This clock reads the system's time. Any thread may use it."""

    def now(self) -> int:
        """Return the milliseconds since 1970, in UTC. The system may set this time back."""
        return time.time_ns() // 10**6

    def monotonic(self) -> float:
        """Return seconds from an arbitrary start. They never go back."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


SYSTEM_CLOCK = Clock()


class Timer:
    """A timer is due once its seconds have passed. With `started=False`, it is due at once."""

    def __init__(self, clock: Clock, seconds: float, *, started: bool = True) -> None:
        self._clock, self._seconds = clock, seconds
        self._start = clock.monotonic() if started else -float("inf")

    @property
    def elapsed(self) -> float:
        return self._clock.monotonic() - self._start

    @property
    def is_due(self) -> bool:
        return self.elapsed >= self._seconds

    def restart(self) -> None:
        self._start = self._clock.monotonic()

    def restart_if_due(self) -> bool:
        """Return whether the timer is due, and if so start it again."""
        if due := self.is_due:
            self.restart()
        return due
