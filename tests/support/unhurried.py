"""Takes the clock out of the solver, so that its answer does not depend on the machine's speed.

Its searches then do all the work that they derive from the time limit, however long that takes.
"""

import math

from algorithms.solvers.search import highs
from algorithms.solvers.time_limit import TimeLimit


def stop_the_clock(replace=setattr, *, integer_programs):
    """An integer program has no limit but the clock, so it runs to its end or else not at all."""
    replace(TimeLimit, "left", lambda budget: math.inf)
    replace(TimeLimit, "share", lambda budget, fraction: TimeLimit(budget.seconds * fraction))
    if not integer_programs:
        replace(highs, "_run_highs", lambda *_: False)
