"""Limits the time that the solver and each of its steps may take."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


def never_cancelled() -> bool:
    return False


@dataclass(frozen=True)
class TimeLimit:
    """Allows `seconds` from `started`. No time is left while `cancelled` returns true."""

    seconds: float
    cancelled: Callable[[], bool] = never_cancelled
    started: float = field(default_factory=time.monotonic)

    def left(self) -> float:
        return 0 if self.cancelled() else max(0, self.started + self.seconds - time.monotonic())

    def is_spent(self) -> bool:
        return self.left() <= 0

    def share(self, fraction: float) -> "TimeLimit":
        """Return a new budget that starts at once and lasts for that fraction of the time left."""
        return TimeLimit(self.left() * fraction, self.cancelled)
