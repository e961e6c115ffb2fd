"""Computes the bound of `bound.py` for a budget, where a knapsack takes the place of the k largest.

The knapsack may take part of a set, so the best sets for their costs fill it. Dropped sets can fill
any part of it, at the most that one of them could add for its cost.
"""

import math

import numpy as np

from algorithms.arrays.ragged import Ragged
from algorithms.solvers.bounds.lagrangian import Bound, compute_scores, with_tolerance
from algorithms.solvers.instance import Instance
from algorithms.solvers.time_limit import TimeLimit

_MAX_STEPS = 600
_PATIENCE = 15


def budget_bound(
    instance: Instance, dropped_ratio: float, incumbent: int, time: TimeLimit
) -> Bound:
    """Bound the value of any live sets within the budget. It takes at least one step."""
    weights, sets = instance.fresh_weights.astype(float), Ragged(instance.members, instance.offsets)
    prices, direction = weights, np.zeros(len(weights))
    best, step_size, stalled = None, 1.0, 0
    for _ in range(_MAX_STEPS):
        scores = np.empty(len(sets))
        compute_scores(instance, prices, scores)
        ratios = scores / instance.costs
        order = np.flatnonzero(ratios > dropped_ratio)
        order = order[np.argsort(-ratios[order])]
        room = instance.budget - np.cumsum(instance.costs[order], dtype=float)
        whole = int((room >= 0).sum())
        last_ratio = ratios[order[whole]] if whole < len(order) else dropped_ratio
        surplus = scores - last_ratio * instance.costs
        value = (
            (weights - prices).sum() + last_ratio * instance.budget + surplus[order[:whole]].sum()
        )
        stalled += 1
        if not best or value < best.value:
            best, stalled = Bound(value, value + np.minimum(0, surplus), prices, surplus), 0
        if math.floor(with_tolerance(value)) <= incumbent or step_size < 1e-3 or time.is_spent():
            break
        if stalled >= _PATIENCE:
            step_size, stalled = step_size / 2, 0
        taken = sets.take(order[: whole + 1])
        shares = np.minimum(1, 1 + room[: whole + 1] / instance.costs[order[: whole + 1]])
        covers = np.bincount(taken.data, np.repeat(shares, taken.lengths), len(weights))
        direction = 0.7 * direction + 0.3 * (1 - covers)
        free = np.where(direction > 0, prices < weights, prices > 0)
        length = step_size * (value - incumbent) / (1e-9 + (weights * direction**2)[free].sum())
        prices = np.clip(prices + length * weights * direction, 0, weights)
    assert best is not None
    return best
