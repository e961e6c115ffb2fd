"""The solver's time."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


def never() -> bool:
    return False


@dataclass(frozen=True)
class TimeBudget:
    seconds: float
    cancelled: Callable[[], bool] = never
    started: float = field(default_factory=time.monotonic)

    def left(self) -> float:
        return 0 if self.cancelled() else max(0, self.started + self.seconds - time.monotonic())

    def spent(self) -> bool:
        return self.left() <= 0

    def share(self, fraction: float) -> "TimeBudget":
        """Return a budget of that part of the time left."""
        return TimeBudget(self.left() * fraction, self.cancelled)
