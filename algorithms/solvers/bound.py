"""Computes an upper bound on the optimum that accounts for the sets that the kernel dropped.

Give each element of the candidates a weight y in [0, 1], and let y(S) be the total weight of a set
S. A covered element counts for at most (1 − y) plus y for each chosen set that holds it, and a
dropped set adds at most τ, which is `Candidates.dropped_size`. So

    optimum ≤ Σ (1 − y_e) + the sum of the k largest among { y(S) } and k copies of τ.

Any weights give a valid bound, and subgradient steps look for weights that give a low one. Unique
coverage is at most coverage, so the bound serves both objectives.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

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
from algorithms.solvers.time_budget import TimeBudget

TOLERANCE = 1e-6
"""This is added before a bound is rounded down, so that rounding error never makes it too low."""
_MAX_STEPS = 400
_ENTRIES_PER_CLOCK_CHECK = 20_000_000
_BOUND, _STEP_SIZE, _STALLED = range(3)


@dataclass(frozen=True)
class Bound:
    value: float
    bound_if_chosen: Floats
    """This bounds, for each set larger than τ, the value of the solutions that hold that set."""

    @property
    def rounded(self) -> int:
        return math.floor(self.value + TOLERANCE)

    def sets_that_could_improve(self, incumbent: int) -> Ints:
        """Return the sets that a solution above `incumbent` could hold, most promising first."""
        rows = np.flatnonzero(self.bound_if_chosen + TOLERANCE >= incumbent + 1)
        return rows[np.argsort(-self.bound_if_chosen[rows], kind="stable")]


class _Descent(NamedTuple):
    """Holds the arrays that the subgradient descent updates in place."""

    weights: Floats
    """This holds each element's weight y."""
    best_weights: Floats
    """These weights gave the lowest bound so far."""
    direction: Floats
    """This holds each element's slope in the last step."""
    scores: Floats
    """A set's score is the sum of its elements' weights."""
    top: Ints
    """This is a min-heap of the k sets with the highest scores."""
    covers: Indices
    """This counts, for each element, the sets in `top` that hold it and score above τ."""
    progress: Floats
    """This holds the lowest bound, the step size, and the steps since either of them last fell."""


def upper_bound(
    instance: Instance, k: int, dropped: int, incumbent: int, budget: TimeBudget
) -> Bound:
    """Bound the value of any k live sets. `dropped` is τ, and `incumbent` is the best known value.

    The descent stops early if it proves `incumbent` optimal. It takes at least one step even if
    time is up.
    """
    # Sets of at most τ elements are left out, because a copy of τ is worth at least as much.
    count = int((instance.sizes > dropped).sum())
    element_count = int(instance.members[: instance.offsets[count]].max(initial=-1)) + 1
    best_weights, scores, progress = (
        np.ones(element_count),
        np.zeros(count),
        np.array([math.inf, 1.0, 0.0]),
    )
    descent = _Descent(
        weights=np.ones(element_count),
        best_weights=best_weights,
        direction=np.zeros(element_count),
        scores=scores,
        top=np.zeros(min(k, count), np.int64),
        covers=np.zeros(element_count, np.int32),
        progress=progress,
    )
    steps = min(_MAX_STEPS, 1 + _ENTRIES_PER_CLOCK_CHECK // (1 + int(instance.offsets[count])))
    for _ in range(0, _MAX_STEPS, steps):
        _descend(instance, descent, k, dropped, incumbent, steps)
        if progress[_BOUND] + TOLERANCE < incumbent + 1 or budget.is_spent():
            break
    _compute_scores(instance, best_weights, scores)
    kth_score = max(dropped, np.partition(scores, -k)[-k]) if count >= k else dropped
    return Bound(progress[_BOUND], progress[_BOUND] - np.maximum(0, kth_score - scores))


@compiled_without_gil
def _compute_scores(instance: Instance, weights: Floats, scores: Floats) -> None:
    for row in range(len(scores)):
        total = 0.0
        for element in members_of(instance, row):
            total += weights[u64(element)]
        scores[row] = total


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
def _find_top(scores: Floats, heap: Ints) -> None:
    for node in range(len(heap) - 1, -1, -1):
        heap[node] = node
        _sift_down(scores, heap, node)
    for row in range(len(heap), len(scores)):
        if scores[row] > scores[heap[0]]:
            heap[0] = row
            _sift_down(scores, heap, i64(0))


@inlined
def _evaluate(instance: Instance, descent: _Descent, k: Int, tau: Int) -> float:
    """Return the bound for the current weights, and bring the scores and covers up to date."""
    weights, scores, top, covers = descent.weights, descent.scores, descent.top, descent.covers
    _compute_scores(instance, weights, scores)
    _find_top(scores, top)
    value = float(k * tau)
    for element in range(len(weights)):
        value += 1 - weights[element]
        covers[element] = 0
    for row in top:
        if scores[row] > tau:
            value += scores[row] - tau
            for element in members_of(instance, row):
                covers[element] += 1
    return value


@inlined
def _update_weights(weights: Floats, direction: Floats, covers: Indices, length: float) -> None:
    """Raise the weights of uncovered elements and lower those of shared ones, with momentum."""
    norm = 1e-9
    for element in range(len(weights)):
        slope = 0.7 * direction[element] + 0.3 * (1 - covers[element])
        blocked = weights[element] >= 1 if slope > 0 else weights[element] <= 0
        direction[element] = slope
        norm += 0.0 if blocked else slope * slope
    for element in range(len(weights)):
        weights[element] = min(1.0, max(0.0, weights[element] + length / norm * direction[element]))


@compiled_without_gil
def _descend(
    instance: Instance, descent: _Descent, k: Int, tau: Int, incumbent: Int, steps: Int
) -> None:
    weights, progress = descent.weights, descent.progress
    for _ in range(steps):
        value = _evaluate(instance, descent, k, tau)
        progress[_STALLED] += 1
        if value < progress[_BOUND]:
            progress[_BOUND], progress[_STALLED] = value, 0
            for element in range(len(weights)):
                descent.best_weights[element] = weights[element]
        if value + TOLERANCE < incumbent + 1:
            return
        if progress[_STALLED] >= 15:
            progress[_STEP_SIZE], progress[_STALLED] = progress[_STEP_SIZE] / 2, 0
        _update_weights(
            weights, descent.direction, descent.covers, progress[_STEP_SIZE] * (value - incumbent)
        )
