"""Runs an integer program on HiGHS, within a limit of time."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from algorithms.arrays.compiled import Flags, Floats, Ints
from algorithms.solvers.time_limit import TimeLimit

_RELATIVE_ERROR = 1e-6
_LARGEST_PROFIT = 1e6
"""Larger profits are scaled down, because the tolerances of HiGHS are absolute."""


class Constraints:
    """Gathers constraints of the form Σ coefficient × variable ≤ limit, as sparse triples."""

    def __init__(self) -> None:
        self.limits: list[Any] = []
        self._entries: list[Any] = []
        self._count = 0

    def add(self, limits: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add a row for each limit. A term is (rows among the new ones, columns, coefficients)."""
        for rows, columns, values in terms:
            self._entries.append(np.broadcast_arrays(rows + self._count, columns, values))
        self.limits.append(limits)
        self._count += len(limits)

    def compressed(self) -> tuple[Ints, Ints, Floats]:
        """Return the matrix in compressed sparse row form: row starts, columns and coefficients."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self._count + 1))
        return starts, columns[order], values[order].astype(float)


@dataclass(frozen=True)
class Outcome:
    values: Floats | None = None
    """This is the best solution found, if there is one."""
    bound: float = math.inf
    """No solution has a higher profit. It is infinite without a proof, or -inf if there is none."""


def maximize(
    profits: Floats,
    limits: Floats,
    integral: Flags,
    constraints: Constraints,
    start: Floats | None,
    budget: TimeLimit,
) -> Outcome:
    """Maximize whole-number profits over variables from 0 to their `limits`.

    `start` gives the first variables of a solution. The call blocks while HiGHS runs in a thread of
    its own, and may overrun the budget by a half plus about 0.3 s.
    """
    import highspy  # This module is slow to load, and most answers are proved without it.

    highs, scale = highspy.Highs(), max(1, np.abs(profits).max(initial=0) / _LARGEST_PROFIT)
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.99 / scale}
    for name, value in {**options, "time_limit": float(budget.left())}.items():
        highs.setOptionValue(name, value)
    row_limits = np.concatenate(constraints.limits).astype(float)
    starts, columns, values = constraints.compressed()
    highs.passModel(
        *(len(profits), len(row_limits), len(values)),
        *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMaximize, 0.0),
        *(profits / scale, np.zeros(len(profits)), limits),
        *(np.full(len(row_limits), -math.inf), row_limits),
        *(starts.astype(np.int32), columns.astype(np.int32), values, integral.astype(np.int32)),
    )
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.is_spent()))
    if not _run_highs(highs, budget):
        return Outcome()

    info, status, statuses = highs.getInfo(), highs.getModelStatus(), highspy.HighsModelStatus
    if status == statuses.kInfeasible:
        return Outcome(bound=-math.inf)
    usable = status in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt)
    solution, dual = highs.getSolution(), info.mip_dual_bound
    found = np.array(solution.col_value) if solution.value_valid else None
    if not (usable and info.valid and info.mip_node_count >= 0 and math.isfinite(dual)):
        return Outcome(found)
    return Outcome(found, math.floor(scale * (dual + _RELATIVE_ERROR * abs(dual) + 0.001)))


def _run_highs(highs: Any, budget: TimeLimit) -> bool:
    """Run HiGHS in a thread, and return whether it ended before it was cancelled or overdue.

    Some of its steps can be neither interrupted nor timed, so a thread that is still running is
    left to end by itself.
    """
    wait_budget = replace(budget, seconds=1.5 * budget.seconds + 0.3)
    thread = threading.Thread(target=highs.run, name="highs")
    thread.start()
    while thread.is_alive() and not wait_budget.is_spent():
        thread.join(0.1)
    return not thread.is_alive()
