"""This module says how far a job is behind its input."""

import math
from collections import deque

from consumer.clock import Clock
from consumer.records import Offsets
from consumer.snapshots import Lag

_MOST_SECONDS_BEHIND = 60


class Backlog:
    """A backlog remembers the input's ends of the last minute. Only the loop's thread uses it."""

    def __init__(self, first_ends: Offsets, clock: Clock) -> None:
        self._clock = clock
        self._ends = deque([(-math.inf, first_ends)])
        """The first of these ends are the latest that the job should have reached by now."""

    def lag(self, offsets: Offsets, ends: Offsets | None) -> Lag:
        """Compare the job's offsets with the input's ends, which are None if they are unknown."""
        now, known = self._clock.monotonic(), self._ends
        if ends is not None and ends != known[-1][1]:
            known.append((now, ends))
        while len(known) > 1 and known[1][0] <= now - _MOST_SECONDS_BEHIND:
            known.popleft()
        return Lag(
            None if ends is None else sum(records_behind(offsets, ends).values()),
            catching_up=any(records_behind(offsets, known[0][1]).values()),
        )


def records_behind(offsets: Offsets, ends: Offsets) -> Offsets:
    return {partition: max(0, end - offsets.get(partition, 0)) for partition, end in ends.items()}
