"""Keeps track of writes that have begun and not succeeded, for the probes and the metrics."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Write:
    since: float
    tries: int = 0
    running: int = 0


class PendingWrites:
    """Any thread may use it. A write is known by what it does, such as "publish a snapshot".

    A write that fails keeps its age when it is tried again with new clients.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._writes: dict[str, _Write] = {}

    @contextmanager
    def track(self, doing: str) -> Iterator[None]:
        """Count the write as pending until the block ends without an exception."""
        with self._lock:
            write = self._writes.setdefault(doing, _Write(self._clock()))
            write.tries += 1
            write.running += 1
        try:
            yield
        finally:
            with self._lock:
                write.running -= 1
        with self._lock:
            self._writes.pop(doing, None)

    def longest(self, *, running_only: bool) -> tuple[float, str]:
        """Return the age of the oldest pending write in seconds, and what the write does."""
        with self._lock:
            ages = [
                (self._clock() - write.since, doing)
                for doing, write in self._writes.items()
                if write.running or not running_only
            ]
        return max(ages, default=(0.0, ""))

    def has_failed_repeatedly(self, seconds: float) -> bool:
        """Return whether some write has been tried more than once, over at least that long."""
        with self._lock:
            writes = list(self._writes.values())
        return any(write.tries > 1 and self._clock() - write.since > seconds for write in writes)

    def forget(self) -> None:
        """Drop every pending write, because another instance has taken the work over."""
        with self._lock:
            self._writes.clear()
