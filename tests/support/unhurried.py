"""Takes the clock out of the solver, so that its answer does not depend on the machine's speed.

Its searches then do all the work that they derive from the time limit, however long that takes.
"""

from algorithms.solvers.search import highs
from consumer.clock import SYSTEM_CLOCK


def stop_the_clock(monkeypatch):
    """HiGHS reads a clock of its own, so no integer program runs."""
    monkeypatch.setattr(SYSTEM_CLOCK, "monotonic", lambda: 0.0)
    monkeypatch.setattr(highs, "_run_highs", lambda *_: False)
