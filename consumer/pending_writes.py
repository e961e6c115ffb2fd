"""This module tracks writes that have begun but not succeeded, for the probes and the metrics."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from consumer.clock import Clock


@dataclass
class _Write:
    waited: float = 0
    """This is the time in seconds that tries of the write had taken up to `since`."""
    since: float = 0
    """This is the clock's time when a try last began or ended."""
    tries: int = 0
    running: int = 0
    """This is the number of tries that are in progress."""

    def age(self, now: float) -> float:
        return self.waited + (now - self.since if self.running else 0)


class PendingWrites:
    """This class tracks how long each pending write has taken. Any thread may use it.

    A write is identified by what it does, such as "publish a snapshot". Its age is the time spent
    on all its tries, including those made through clients that have since been replaced.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock.monotonic, threading.Lock()
        self._writes: dict[str, _Write] = {}

    @contextmanager
    def track(self, action: str) -> Iterator[None]:
        """Count the write as pending until the block ends without an exception."""
        with self._lock:
            write = self._writes.setdefault(action, _Write())
            write.waited, write.since = write.age(now := self._clock()), now
            write.tries += 1
            write.running += 1
        try:
            yield
        finally:
            with self._lock:
                write.waited, write.since = write.age(now := self._clock()), now
                write.running -= 1
        with self._lock:
            self._writes.pop(action, None)

    def oldest(self, *, running_only: bool) -> tuple[float, str]:
        """Return the age of the oldest pending write in seconds, and what the write does.

        With `running_only`, a write counts only while a try is in progress. If no write counts, the
        result is (0.0, "").
        """
        with self._lock:
            ages = [
                (write.age(self._clock()), action)
                for action, write in self._writes.items()
                if write.running or not running_only
            ]
        return max(ages, default=(0.0, ""))

    def has_failed_repeatedly(self, seconds: float) -> bool:
        """Return whether some pending write has had several tries and is older than `seconds`."""
        with self._lock:
            writes = list(self._writes.values())
        return any(write.tries > 1 and write.age(self._clock()) > seconds for write in writes)

    def clear(self) -> None:
        """Drop every pending write, because another instance has taken the work over."""
        with self._lock:
            self._writes.clear()
