"""A clock that moves only when it is told to, or when something sleeps on it."""

from consumer.clock import Clock


class FakeClock(Clock):
    def __init__(self):
        self.seconds = 0.0
        """This is the monotonic time."""
        self.start = 1_750_000_000
        """This is the date at 0 seconds. Changing it is like setting the system's clock."""

    @property
    def time(self):
        return self.start + self.seconds

    def now(self):
        return round(1000 * self.time)

    def monotonic(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds
