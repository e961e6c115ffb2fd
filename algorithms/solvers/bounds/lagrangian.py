"""Computes an upper bound on the optimum that accounts for the sets that the kernel dropped.

Give each element of the candidates a price y from 0 to its weight w, and let y(S) be the total
price of a set S. A covered element counts for at most (w − y) plus y for each chosen set that holds
it, and a dropped set adds at most τ, which is `Candidates.dropped.size`. So

    optimum ≤ Σ (w_e − y_e) + the sum of the k largest among { y(S) } and k copies of τ.

Any prices give a valid bound, and subgradient steps look for prices that give a low one. Unique
coverage is at most coverage, so the bound serves both objectives. `crowded_bound.py` lowers τ by
capping the prices.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays.compiled import (
    Floats,
    Indices,
    Int,
    Ints,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.solvers.instance import Instance, members_of
from algorithms.solvers.time_limit import TimeLimit

TOLERANCE = 1e-6
_MAX_STEPS = 1000
_LEAST_STEP_SIZE = 1e-4
_ENTRIES_PER_CLOCK_CHECK = 10_000_000
_BOUND, _STEP_SIZE, _STALLED, _STEPS, _REACH, _WORK = range(6)


def with_tolerance(value: Any) -> Any:
    """Raise a bound a little, so that rounding error never makes it too low."""
    return value + TOLERANCE + 1e-11 * abs(value)


@dataclass(frozen=True)
class Bound:
    value: float
    bound_if_chosen: Floats
    """This bounds, for each set larger than τ, the value of the solutions that hold that set."""
    prices: Floats
    scores: Floats
    """These prices gave the bound, and these are their sums over every set."""

    @property
    def rounded(self) -> int:
        return math.floor(float(with_tolerance(self.value)))

    def sets_that_could_improve(self, incumbent: int) -> Ints:
        """Return the sets that a solution above `incumbent` could hold, most promising first."""
        rows = np.flatnonzero(with_tolerance(self.bound_if_chosen) >= incumbent + 1)
        return rows[np.argsort(-self.bound_if_chosen[rows], kind="stable")]


class _Descent(NamedTuple):
    """Holds the arrays that the subgradient descent updates in place."""

    prices: Floats
    """This holds each element's price y."""
    caps: Floats
    """No price may be above its cap."""
    best_prices: Floats
    """These prices gave the lowest bound so far."""
    direction: Floats
    """This holds each element's slope in the last step."""
    scores: Floats
    """A set's score is the sum of its elements' prices."""
    top: Ints
    """This is a min-heap of the k sets with the highest scores."""
    covers: Indices
    """This counts, for each element, the sets in `top` that hold it and score above τ."""
    progress: Floats
    """This holds the lowest bound, the step size, the steps since either of them last fell, and
    the steps in all. Then come the reach, which is how many elements may be below their caps or
    in a set that has been scored, and the entries that have been read."""
    element_ends: Ints
    """The sets up to and including each one hold this many elements."""


@dataclass(frozen=True)
class CappedPrices:
    """Holds a cap for each element's price, and the prices to start from."""

    caps: Floats
    start: Floats
    uncounted: float
    """This is Σ (w − cap) over all live elements, whether or not a candidate holds them."""
    step_size: float = 1.0


def upper_bound(
    instance: Instance,
    k: int,
    dropped: float,
    incumbent: int,
    budget: TimeLimit,
    capped: CappedPrices | None = None,
) -> Bound:
    """Bound the value of any k live sets. `dropped` is τ, and `incumbent` is the best known value.

    The descent stops early if it proves `incumbent` optimal. It takes at least one step even if
    time is up.
    """
    # Sets of at most τ elements are left out, because a copy of τ is worth at least as much.
    count, weights = int((instance.worths > dropped).sum()), instance.fresh_weights.astype(float)
    capped = capped or CappedPrices(weights, weights, 0)
    reach = np.flatnonzero(capped.start < capped.caps).max(initial=-1) + 1
    progress = np.array([math.inf, capped.step_size, 0, 0, reach, 0])
    last_elements = np.maximum.reduceat(instance.members, instance.offsets[:-1])[:count]
    descent = _Descent(
        prices=capped.start.copy(),
        caps=capped.caps,
        best_prices=capped.start.copy(),
        direction=np.zeros(len(weights)),
        scores=np.zeros(count),
        top=np.zeros(min(k, count), np.int64),
        covers=np.zeros(len(weights), np.int32),
        progress=progress,
        element_ends=np.maximum.accumulate(last_elements).astype(np.int64) + 1,
    )
    target = incumbent - capped.uncounted
    while _descend(instance, descent, k, float(dropped), float(target)) and not budget.is_spent():
        pass
    scores, value = np.empty(len(instance.id_ranks)), progress[_BOUND] + capped.uncounted
    compute_scores(instance, descent.best_prices, scores)
    kth_score = max(dropped, np.partition(scores, -k)[-k]) if count >= k else dropped
    if_chosen = value - np.maximum(0, kth_score - scores[:count])
    return Bound(value, if_chosen, descent.best_prices, scores)


@inlined
def _score(instance: Instance, prices: Floats, row: Int) -> float:
    total = 0.0
    for element in members_of(instance, row):
        total += prices[u64(element)]
    return total


@compiled_without_gil
def compute_scores(instance: Instance, prices: Floats, scores: Floats) -> None:
    for row in range(len(scores)):
        scores[row] = _score(instance, prices, row)


@inlined
def _sift_down(scores: Floats, heap: Ints, node: Int) -> None:
    while 2 * node + 1 < len(heap):
        child = 2 * node + 1
        if child + 1 < len(heap) and scores[heap[child + 1]] < scores[heap[child]]:
            child += 1
        if scores[heap[node]] <= scores[heap[child]]:
            return
        heap[node], heap[child], node = heap[child], heap[node], child


@inlined
def _find_top(instance: Instance, prices: Floats, scores: Floats, heap: Ints) -> Int:
    """Fill the heap, and return how many sets were scored. No score is above its set's worth."""
    for node in range(len(heap) - 1, -1, -1):
        heap[node], scores[node] = node, _score(instance, prices, node)
        _sift_down(scores, heap, node)
    for row in range(len(heap), len(scores)):
        if instance.worths[row] <= scores[heap[0]]:
            return row
        scores[row] = _score(instance, prices, row)
        if scores[row] > scores[heap[0]]:
            heap[0] = row
            _sift_down(scores, heap, i64(0))
    return len(scores)


@inlined
def _evaluate(instance: Instance, descent: _Descent, k: Int, tau: float) -> float:
    """Return the bound for the current prices, and bring the scores and covers up to date."""
    prices, scores, top, covers = descent.prices, descent.scores, descent.top, descent.covers
    progress, value = descent.progress, float(k * tau)
    scored = _find_top(instance, prices, scores, top)
    if scored > 0:
        progress[_REACH] = max(progress[_REACH], float(descent.element_ends[scored - 1]))
    progress[_WORK] += instance.offsets[scored] + 3 * progress[_REACH]
    for element in range(i64(progress[_REACH])):
        value += descent.caps[element] - prices[element]
        covers[element] = 0
    for row in top:
        if scores[row] > tau:
            value += scores[row] - tau
            for element in members_of(instance, row):
                covers[element] += 1
    return value


@inlined
def _update_prices(descent: _Descent, length: float) -> None:
    """Raise the prices of uncovered elements and lower those of shared ones, with momentum."""
    prices, caps, direction = descent.prices, descent.caps, descent.direction
    norm, reach = 1e-9, i64(descent.progress[_REACH])
    for element in range(reach):
        slope = 0.7 * direction[element] + 0.3 * (1 - descent.covers[element])
        blocked = prices[element] >= caps[element] if slope > 0 else prices[element] <= 0
        direction[element] = slope
        norm += 0.0 if blocked else caps[element] * slope * slope
    for element in range(reach):
        moved = prices[element] + length / norm * caps[element] * direction[element]
        prices[element] = min(caps[element], max(0.0, moved))


@compiled_without_gil
def _descend(instance: Instance, descent: _Descent, k: Int, tau: float, target: float) -> bool:
    """Take steps until it is time to check the clock, and return whether to go on."""
    prices, progress = descent.prices, descent.progress
    progress[_WORK] = 0
    while progress[_WORK] < _ENTRIES_PER_CLOCK_CHECK:
        value = _evaluate(instance, descent, k, tau)
        progress[_STALLED] += 1
        progress[_STEPS] += 1
        if value < progress[_BOUND]:
            progress[_BOUND], progress[_STALLED] = value, 0
            for element in range(i64(progress[_REACH])):
                descent.best_prices[element] = prices[element]
        if progress[_STALLED] >= 15:
            progress[_STEP_SIZE], progress[_STALLED] = progress[_STEP_SIZE] / 2, 0
        converged = progress[_STEP_SIZE] < _LEAST_STEP_SIZE or progress[_STEPS] >= _MAX_STEPS
        if value + TOLERANCE < target + 1 or converged:
            return False
        _update_prices(descent, progress[_STEP_SIZE] * (value - target))
    return True
