"""Tightens the bound where the dropped sets overlap, so that k copies of τ overstate them.

Let s(e) be the size of the largest dropped set that holds the element e. If every price y(e) of
`bound.py` is at most λ / s(e) of its weight w(e), then no dropped set has a price above λ, so λ can
take the place of τ. In return, the bound must count w(e) − y(e) for every live element, and not
only for the candidates'.
"""

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.lookup import last_index
from algorithms.model.candidates import DroppedElements
from algorithms.solvers.bounds.lagrangian import Bound, CappedPrices, upper_bound
from algorithms.solvers.instance import Instance, Weigh
from algorithms.solvers.time_limit import TimeLimit

_SMALL_STEP_SIZE = 0.1
_STEP = 0.85
"""Each further try takes this share of the last λ."""


class CrowdedBound:
    def __init__(
        self, instance: Instance, dropped: DroppedElements | None, tau: int, weigh: Weigh
    ) -> None:
        """If `dropped` is None, any element may be in a dropped set of τ elements."""
        self._instance, self._tau = instance, tau
        self._floor = min(tau, dropped.floor) if dropped else tau
        self._dropped_sizes = np.zeros(instance.element_count, np.int64)
        """This holds s(e) for the candidates' elements, or 0 if it is at most the floor."""
        self._other_sizes: Ints = np.empty(0, np.int64)
        """This holds s(e) for the other elements whose s(e) is above the floor."""
        self._weights, self._other_weights = (
            instance.fresh_weights.astype(float),
            np.empty(0, np.int64),
        )
        self._best: tuple[float, Bound] | None = None
        if dropped and len(dropped.sizes):
            numbers = last_index(instance.fingerprints, dropped.fingerprints)
            self._dropped_sizes[numbers[numbers >= 0]] = dropped.sizes[numbers >= 0]
            self._other_sizes = dropped.sizes[numbers < 0]
            weights, base = weigh(dropped.fingerprints[numbers < 0])
            self._other_weights = np.where(base, 0, weights)

    @property
    def other_weight(self) -> int:
        """Return the weight of the elements that are known to be only in dropped sets."""
        return int(self._other_weights.sum())

    def compute(self, k: int, incumbent: int, budget: TimeLimit) -> Bound:
        """Return the lowest bound for a few values of λ. A later call goes on from the best."""
        if self._best:
            level, start, step_size = self._best[0], self._best[1].prices, _SMALL_STEP_SIZE
        else:
            (level, start), step_size = self._first_try(k), 1.0
        weights = self._weights
        while True:
            last_try = level <= max(1, self._floor)
            caps = weights * _shares(level, self._dropped_sizes)
            others = self._other_weights * (1 - _shares(level, self._other_sizes))
            uncounted = (weights - caps).sum() + others.sum()
            capped = CappedPrices(caps, np.minimum(start, caps), float(uncounted), step_size)
            share = budget if last_try else budget.share(0.4)
            bound = upper_bound(self._instance, k, level, incumbent, share, capped)
            if self._best and bound.value >= self._best[1].value:
                return self._best[1]
            self._best = level, bound
            if last_try or bound.rounded <= incumbent or budget.is_spent():
                return bound
            level = max(1, self._floor, _STEP * level)
            start = np.where(bound.prices < weights, _STEP * bound.prices, weights)

    def _first_try(self, k: int) -> tuple[float, Floats]:
        """Return the λ and the prices to start from."""
        instance = self._instance
        if self._floor < self._tau:
            largest = instance.worths[instance.owners[instance.owner_offsets[:-1]]]
            largest = np.maximum(largest, self._dropped_sizes)
            sizes = np.append(largest, self._other_sizes)
            level = max(
                self._floor, _best_level(sizes, np.append(self._weights, self._other_weights), k)
            )
            if level < self._tau:
                return level, self._weights * _shares(level, largest)
        return self._tau, self._weights


def _shares(level: float, sizes: Ints) -> Floats:
    return np.where(sizes > level, level / np.maximum(1, sizes), 1)


def _best_level(sizes: Ints, weights: Floats, k: int) -> float:
    """Return the λ that minimizes kλ + Σ w max(0, 1 − λ / size), but at least 1.

    That is the bound if every element has the price wλ / the size of the largest set that holds it.
    """
    order = np.argsort(-sizes)
    reached = np.flatnonzero(np.cumsum((weights / np.maximum(1, sizes))[order]) >= k)
    return float(max(1, sizes[order[reached[0]]])) if len(reached) else 1.0
