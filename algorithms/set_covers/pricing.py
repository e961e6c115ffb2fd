"""Finds a cheap cover of an instance's elements, and prices that bound the cheapest from below.

Give each element a price u ≥ 0, and call a set's cost less its elements' prices its reduced cost.
Any cover costs at least Σ u plus all the negative reduced costs. Subgradient steps raise that
bound, greedy turns the prices into covers, and HiGHS searches the sets that could be in a better
one.
"""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.ragged import Ragged
from algorithms.solvers.bounds.subgradient import (
    Knapsack,
    descend,
    scores_at,
    start_descent,
    tolerance,
)
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.greedy import greedy
from algorithms.solvers.search.highs import Constraints, maximize
from algorithms.solvers.search.selection import select
from algorithms.solvers.time_limit import TimeLimit

_STEPS_PER_COVER = 10
_ENTRIES_PER_SECOND = 25_000


@dataclass
class CheapCover:
    sets: list[int]
    cost: int
    lower_bound: float
    """No cover of at most k sets costs less. It is infinite if there is none."""
    prices: Floats


def whole_bound(bound: float) -> int:
    """Round a lower bound on a whole number up, with a margin for rounding error."""
    return max(0, math.ceil(bound - tolerance(bound)))


def cheapest_cover(instance: Instance, k: int | None, time: TimeLimit) -> CheapCover:
    """Cover every element at a low total of `instance.costs`, with at most k sets if it can."""
    instance = instance._replace(budget=2**62, k=len(instance.costs))
    cover = _ascend(instance, time.share(0.4))
    reduced = instance.costs - scores_at(instance, cover.prices)
    bound = cover.prices.sum() + np.minimum(0, reduced).sum()
    cover.lower_bound = whole_bound(bound)
    fits = k is None or len(cover.sets) <= k
    if cover.lower_bound < cover.cost or not fits:
        rows = np.argsort(reduced, kind="stable")
        if fits:
            rows = rows[reduced[rows] <= cover.cost - bound + tolerance(cover.cost)]
        _search_exactly(instance, rows, k, cover, time)
    return cover


def _ascend(instance: Instance, time: TimeLimit) -> CheapCover:
    """Return the best cover and prices that the steps find.

    They lower the negative of the bound, with a knapsack that has room for every set. No price
    gains from being above the cost of the cheapest set that holds its element.
    """
    costs, firsts = instance.costs, instance.owner_offsets[:-1]
    caps = np.minimum.reduceat(costs[instance.owners], firsts)
    prices = np.minimum.reduceat((costs / instance.sizes)[instance.owners], firsts)
    capped, knapsack = _weighted(instance, caps), Knapsack(costs, 2**62, 1.0, -float(caps.sum()))
    descent = start_descent(capped, knapsack, caps.astype(float), prices)
    best, goes_on = _completed(instance, [], None), True
    while goes_on:
        cheap = np.flatnonzero(scores_at(instance, descent.prices) > costs).tolist()
        best = min(best, _completed(instance, cheap, descent.prices), key=lambda s: costs[s].sum())
        cost = int(costs[best].sum())
        goes_on = descend(capped, descent, -cost, _STEPS_PER_COVER) and not time.is_spent()
    return CheapCover(best, cost, 0, descent.best_prices)


def _weighted(instance: Instance, weights: Ints) -> Instance:
    worths = Ragged(instance.members, instance.offsets).sums(weights[instance.members])
    return instance._replace(weights=weights, worths=worths)


def _completed(instance: Instance, start: list[int], prices: Floats | None) -> list[int]:
    """Complete a cover greedily, by the price covered for the cost, and drop what is redundant."""
    instance = instance._replace(id_ranks=np.arange(len(instance.costs)))
    if prices is not None:
        weights = np.round(1 + 1000 * prices / (prices.mean() or 1)).astype(np.int64)
        instance = _weighted(instance, weights)
    selection = select(instance, start)
    greedy(instance, selection, by_ratio=True)
    return selection.sets


def _search_exactly(
    instance: Instance, rows: Ints, k: int | None, cover: CheapCover, time: TimeLimit
) -> None:
    """Improve the cover and its bound with as many of `rows` as suit the time, first ones first."""
    fits = k is None or len(cover.sets) <= k
    kept = rows[np.cumsum(instance.sizes[rows]) <= _ENTRIES_PER_SECOND * max(1, time.seconds)]
    holds_all, kept = len(kept) == len(rows), np.union1d(kept, cover.sets).astype(np.int64)
    sets, columns = Ragged(instance.members, instance.offsets).take(kept), np.arange(len(kept))
    constraints, ones = Constraints(), np.ones(len(kept))
    constraints.add(
        -np.ones(instance.element_count), (sets.data, np.repeat(columns, sets.lengths), -1)
    )
    if k is not None:
        constraints.add([k], (0, columns, 1))
    start = np.isin(kept, cover.sets).astype(float) if fits else None
    profits = -instance.costs[kept].astype(float)
    outcome = maximize(profits, ones, ones > 0, constraints, start, time.share(0.9))
    if outcome.values is not None:
        found = _completed(instance, kept[outcome.values > 0.5].tolist(), None)
        if not fits or instance.costs[found].sum() < cover.cost:
            cover.sets, cover.cost, fits = found, int(instance.costs[found].sum()), True
    if holds_all and (fits or outcome.bound == -math.inf):
        cover.lower_bound = max(
            cover.lower_bound, min(-outcome.bound, cover.cost if fits else math.inf)
        )
