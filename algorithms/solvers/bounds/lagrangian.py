"""Computes upper bounds on the optimum that account for the sets that the kernel dropped.

Give each element of the candidates a price y from 0 to its weight w, and let y(S) be the total
price of a set S. A covered element counts for at most (w − y) plus y for each chosen set that holds
it, and a dropped set adds at most τ. So

    optimum ≤ Σ (w_e − y_e) + the sum of the k largest among { y(S) } and k copies of τ.

No objective counts an element that is not covered, so the bound serves them all.

With a budget, a knapsack takes the place of the k largest. Dropped sets can fill any part of it, at
the most that one of them could add for its cost.

Where the dropped sets overlap, k copies of τ overstate them. Let s(e) be the size of the largest
dropped set that holds the element e. If every y(e) is at most λ / s(e) of w(e), then no dropped set
has a price above λ, so λ can take the place of τ. In return, the bound must count w(e) − y(e) for
every live element, and not only for the candidates'.
"""

import math
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.solvers.bounds import subgradient
from algorithms.solvers.bounds.subgradient import Descent, Knapsack, start_descent, tolerance
from algorithms.solvers.dropped import Crowding, DroppedLimits
from algorithms.solvers.instance import Instance
from algorithms.solvers.time_limit import TimeLimit

_SMALL_STEP_SIZE = 0.1
_NEXT_LEVEL = 0.85
"""Each further try takes this share of the last λ."""


class Bound(NamedTuple):
    value: float
    prices: Floats
    surpluses: Floats
    """At those prices, each set scores this much more than it needs to count in the bound."""
    contenders: int
    """Only so many of the first sets matter, since a stand-in is as good as any later one."""

    @property
    def rounded(self) -> int:
        return math.floor(self.value + tolerance(self.value))

    def favoured_sets(self) -> Ints:
        """Return all the sets, most promising first."""
        return np.argsort(-self.surpluses, kind="stable")

    def sets_that_could_improve(self, incumbent: int) -> Ints:
        """Return the sets that a solution above `incumbent` could hold, most promising first."""
        if_chosen = self.value + np.minimum(0, self.surpluses[: self.contenders])
        rows = np.flatnonzero(if_chosen + tolerance(self.value) >= incumbent + 1)
        return rows[np.argsort(-if_chosen[rows], kind="stable")]


def budget_bound(
    instance: Instance, dropped: DroppedLimits, incumbent: int, time: TimeLimit
) -> Bound:
    """Bound the value of any live sets within the budget. `incumbent` is the best known value."""
    ratio = max((each.worth / each.cost for each in dropped.stand_ins), default=0.0)
    knapsack = Knapsack(instance.costs, instance.budget, ratio, ratio * instance.budget)
    weights = instance.fresh_weights.astype(float)
    descent = start_descent(instance, knapsack, weights, weights)
    return _lowest(instance, descent, incumbent, time)._replace(contenders=len(instance.costs))


class CountBound:
    """Bounds the value of any k live sets."""

    def __init__(self, instance: Instance, dropped: DroppedLimits) -> None:
        self._instance, self._k, self._tau = instance, dropped.k, dropped.worth
        unknown = Crowding(np.zeros_like(instance.weights), instance.fresh_weights, self._tau)
        self._sizes, self._weights, floor = dropped.crowding or unknown
        self._floor = min(floor, self._tau)
        self._best: tuple[float, Bound] | None = None

    def compute(self, incumbent: int, time: TimeLimit) -> Bound:
        """Return the lowest bound for a few values of λ. A later call goes on from the best."""
        instance, count = self._instance, self._instance.element_count
        if self._best:
            level, start, step_size = self._best[0], self._best[1].prices, _SMALL_STEP_SIZE
        else:
            (level, start), step_size = self._first_try(), 1.0
        weights, costs = self._weights[:count], np.ones_like(instance.costs)
        while True:
            is_last = level <= max(1, self._floor)
            capped = self._weights * _shares(level, self._sizes)
            caps, uncounted = capped[:count], float((self._weights - capped).sum())
            knapsack = Knapsack(costs, self._k, level, self._k * level + uncounted)
            descent = start_descent(instance, knapsack, caps, np.minimum(start, caps), step_size)
            bound = _lowest(instance, descent, incumbent, time if is_last else time.share(0.4))
            if self._best and bound.value >= self._best[1].value:
                return self._best[1]
            self._best = level, bound
            if is_last or bound.rounded <= incumbent or time.is_spent():
                return bound
            level = float(max(1, self._floor, _NEXT_LEVEL * level))
            start = np.where(bound.prices < weights, _NEXT_LEVEL * bound.prices, weights)

    def _first_try(self) -> tuple[float, Floats]:
        """Return the λ and the prices to start from."""
        instance, count = self._instance, self._instance.element_count
        if self._floor < self._tau:
            sizes = self._sizes.copy()
            largest_candidates = instance.worths[instance.owners[instance.owner_offsets[:-1]]]
            sizes[:count] = np.maximum(sizes[:count], largest_candidates)
            level = float(max(self._floor, _best_level(sizes, self._weights, self._k)))
            if level < self._tau:
                return level, (self._weights * _shares(level, sizes))[:count]
        return float(self._tau), self._weights[:count].astype(float)


def _lowest(instance: Instance, descent: Descent, incumbent: int, time: TimeLimit) -> Bound:
    """Descend until the bound proves `incumbent` optimal, stalls, or has no time left."""
    while subgradient.descend(instance, descent, incumbent, subgradient.MOST_STEPS):
        if time.is_spent():
            break
    scores = subgradient.scores_at(instance, descent.best_prices)
    surpluses = scores - descent.level * descent.knapsack.costs
    return Bound(descent.value, descent.best_prices, surpluses, len(descent.ratios))


def _shares(level: float, sizes: Ints) -> Floats:
    return np.where(sizes > level, level / np.maximum(1, sizes), 1)


def _best_level(sizes: Ints, weights: Ints, k: int) -> int:
    """Return the λ that minimizes kλ + Σ w max(0, 1 − λ / size), but at least 1.

    That is the bound if every element has the price wλ / the size of the largest set that holds it.
    """
    order = np.argsort(-sizes)
    reached = np.flatnonzero(np.cumsum((weights / np.maximum(1, sizes))[order]) >= k)
    return max(1, int(sizes[order[reached[0]]])) if len(reached) else 1
