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
from algorithms.solvers.bounds.subgradient import (
    Knapsack,
    descend,
    scores_at,
    start_descent,
    tolerance,
)
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.greedy import greedy
from algorithms.solvers.search.highs import Program, most_entries
from algorithms.solvers.time_limit import TimeLimit

_STEPS_PER_COVER = 10
_ANY_COST = 2**62


@dataclass
class CheapCover:
    sets: list[int]
    cost: int
    prices: Floats
    lower_bound: float = 0
    """No cover of at most k sets costs less. It is infinite if there is none."""


def whole_bound(bound: float) -> int:
    """Round a lower bound on a whole number up, with a margin for rounding error."""
    return max(0, math.ceil(bound - tolerance(bound)))


def cheapest_cover(instance: Instance, k: int | None, time: TimeLimit) -> CheapCover:
    """Cover every element at a low total of `instance.costs`, with at most k sets if it can."""
    count = instance.set_count
    instance = instance._replace(budget=_ANY_COST, k=count, id_ranks=np.arange(count))
    cover = _ascend(instance, time.share(0.4))
    reduced = instance.costs - scores_at(instance, cover.prices)
    bound = cover.prices.sum() + np.minimum(0, reduced).sum()
    cover.lower_bound, rows = whole_bound(bound), np.argsort(reduced, kind="stable")
    if k is not None and len(cover.sets) > k:
        _search_exactly(instance, rows, k, cover, time)
    elif cover.lower_bound < cover.cost:
        could_improve = reduced[rows] <= cover.cost - bound + tolerance(cover.cost)
        _search_exactly(instance, rows[could_improve], k, cover, time)
    return cover


def _ascend(instance: Instance, time: TimeLimit) -> CheapCover:
    """Return the best cover and prices that the steps find.

    They lower the negative of the bound, with a knapsack that has room for every set. No price
    gains from being above the cost of the cheapest set that holds its element.
    """
    costs, firsts = instance.costs, instance.owner_offsets[:-1]
    caps = np.minimum.reduceat(costs[instance.owners], firsts)
    prices = np.minimum.reduceat((costs / instance.sizes)[instance.owners], firsts)
    knapsack = Knapsack(costs, _ANY_COST, floor=1.0, constant=-float(caps.sum()))
    descent = start_descent(instance.as_coverage(caps), knapsack, caps.astype(float), prices)
    best, goes_on = greedy(instance, []), True
    while goes_on:
        # Greedy completes the sets of negative reduced cost, by the price covered for the cost.
        weights = np.round(1 + 1000 * descent.prices / (descent.prices.mean() or 1))
        cheap = np.flatnonzero(scores_at(instance, descent.prices) > costs).tolist()
        found = greedy(instance.as_coverage(weights.astype(np.int64)), cheap)
        best = min(best, found, key=lambda sets: costs[sets].sum())
        cost = int(costs[best].sum())
        goes_on = descend(instance, descent, -cost, _STEPS_PER_COVER) and not time.is_spent()
    return CheapCover(best, cost, descent.best_prices)


def _search_exactly(
    instance: Instance, rows: Ints, k: int | None, cover: CheapCover, time: TimeLimit
) -> None:
    """Improve the cover and its bound with as many of `rows` as suit the time, first ones first."""
    fits = k is None or len(cover.sets) <= k
    kept = rows[np.cumsum(instance.sizes[rows]) <= most_entries(time)]
    holds_all, kept = len(kept) == len(rows), np.union1d(kept, cover.sets).astype(np.int64)
    program, held = Program(kept, -instance.costs[kept]), instance.elements.take(kept)
    holders = np.repeat(program.choices, held.lengths)
    program.add_constraints(-np.ones(instance.element_count), (held.data, holders, -1))
    if k is not None:
        program.add_constraints([k], (0, program.choices, 1))
    outcome = program.maximize(cover.sets if fits else None, time.share(0.9))
    if outcome.sets is not None:
        found = greedy(instance, outcome.sets)  # This drops the sets that are redundant.
        if not fits or instance.costs[found].sum() < cover.cost:
            cover.sets, cover.cost, fits = found, int(instance.costs[found].sum()), True
    if holds_all and (fits or outcome.bound == -math.inf):
        proved = min(-outcome.bound, cover.cost if fits else math.inf)
        cover.lower_bound = max(cover.lower_bound, proved)
