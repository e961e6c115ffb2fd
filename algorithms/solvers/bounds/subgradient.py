"""Looks for prices of the elements that give a low bound, by subgradient steps.

Give each element a price y from 0 to its cap, and call the total price of a set its score. Pack a
knapsack with the sets that score most for their costs, and the last of them only in part. Every
bound of the solvers has the form

    constant + Σ (cap − y) + Σ (score − floor × cost) over the packed sets,

where a set is packed only if it scores more than `floor` for each unit of its cost. Any prices give
a valid bound. A step raises the prices of the elements that no packed set holds, and lowers those
of the elements that several hold.
"""

import math
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Floats, Int, Ints, compiled_without_gil, i64, inlined, u64
from algorithms.solvers.instance import Instance, members_of

MOST_STEPS = 1000
_TOLERANCE = 1e-6
_LEAST_STEP_SIZE = 1e-4
_PATIENCE = 15
"""The step size is halved after this many steps that do not lower the bound."""
_ENTRIES_PER_CALL = 10_000_000
_VALUE, _LEVEL, _STEP_SIZE, _STALLED, _STEPS, _REACH, _WORK = range(7)


class Knapsack(NamedTuple):
    costs: Ints
    room: int
    floor: float
    constant: float


class Descent(NamedTuple):
    """Holds the arrays that `descend` updates in place."""

    knapsack: Knapsack
    caps: Floats
    prices: Floats
    best_prices: Floats
    """These prices gave the lowest bound so far."""
    direction: Floats
    """This holds each element's slope in the last step."""
    covers: Floats
    """This counts, for each element, the packed sets that hold it."""
    ratios: Floats
    """This holds each set's score for its cost. It ends with the last set that could be packed."""
    ceilings: Floats
    """No set from each one on can have a higher ratio than this."""
    heap: Ints
    """This is a min-heap of the sets with the highest ratios, which just fill the knapsack."""
    element_ends: Ints
    """The sets up to and including each one hold this many elements."""
    progress: Floats
    """This holds the lowest bound and its level, the step size, the steps since the bound or the
    step size last fell, and the steps in all. Then come the reach, which is how many elements may
    be below their caps or in a set that has been scored, and the entries that have been read."""

    @property
    def value(self) -> float:
        return float(self.progress[_VALUE])

    @property
    def level(self) -> float:
        """Return the ratio that a set had to reach to be packed, at the best prices."""
        return float(self.progress[_LEVEL])


def start_descent(
    instance: Instance, knapsack: Knapsack, caps: Floats, prices: Floats, step_size: float = 1
) -> Descent:
    """Prepare to descend from these prices. A set's caps must add up to at most its worth."""
    ceilings = np.maximum.accumulate((instance.worths / knapsack.costs)[::-1])[::-1].copy()
    count = int((ceilings > knapsack.floor).sum())
    last_elements = np.maximum.reduceat(instance.members, instance.offsets[:-1])[:count]
    reach = np.flatnonzero(prices < caps).max(initial=-1) + 1
    return Descent(
        knapsack=knapsack,
        caps=caps,
        prices=prices.copy(),
        best_prices=prices.copy(),
        direction=np.zeros(len(caps)),
        covers=np.zeros(len(caps)),
        ratios=np.zeros(count),
        ceilings=ceilings,
        heap=np.zeros(count, np.int64),
        element_ends=np.maximum.accumulate(last_elements).astype(np.int64) + 1,
        progress=np.array([math.inf, 0, step_size, 0, 0, reach, 0]),
    )


def tolerance(value: float) -> float:
    """Return how much to loosen a bound, so that rounding error never makes it too tight."""
    return _TOLERANCE + 1e-11 * abs(value)


def scores_at(instance: Instance, prices: Floats) -> Floats:
    scores = np.empty(len(instance.costs))
    _write_scores(instance, prices, scores)
    return scores


@compiled_without_gil
def descend(instance: Instance, descent: Descent, target: Int, most_steps: Int) -> bool:
    """Take at least one step, until it is time to check the clock, and return whether to go on.

    `target` is a whole value that some solution has. The descent ends once it proves that optimal.
    """
    progress = descent.progress
    progress[_WORK] = 0
    for _ in range(most_steps):
        value, level = _bound_and_level(instance, descent)
        progress[_STALLED] += 1
        progress[_STEPS] += 1
        if value < progress[_VALUE]:
            progress[_VALUE], progress[_LEVEL], progress[_STALLED] = value, level, 0
            for element in range(i64(progress[_REACH])):
                descent.best_prices[element] = descent.prices[element]
        if progress[_STALLED] >= _PATIENCE:
            progress[_STEP_SIZE], progress[_STALLED] = progress[_STEP_SIZE] / 2, 0
        converged = progress[_STEP_SIZE] < _LEAST_STEP_SIZE or progress[_STEPS] >= MOST_STEPS
        if value + _TOLERANCE < target + 1 or converged:
            return False
        _update_prices(descent, progress[_STEP_SIZE] * (value - target))
        if progress[_WORK] >= _ENTRIES_PER_CALL:
            break
    return True


@inlined
def _bound_and_level(instance: Instance, descent: Descent) -> tuple[float, float]:
    """Return the bound and the level at the current prices, and bring the covers up to date."""
    costs, room, floor, value = descent.knapsack
    ratios, covers, progress = descent.ratios, descent.covers, descent.progress
    scored, size, load = _pack(instance, descent)
    if scored > 0:
        progress[_REACH] = max(progress[_REACH], float(descent.element_ends[scored - 1]))
    progress[_WORK] += instance.offsets[scored] + 3 * progress[_REACH]
    for element in range(i64(progress[_REACH])):
        value += descent.caps[element] - descent.prices[element]
        covers[element] = 0
    for node, row in enumerate(descent.heap[:size]):
        if ratios[row] > floor:
            packed = costs[row] - (max(0, load - room) if node == 0 else 0)
            value += packed * (ratios[row] - floor)
            share = packed / costs[row]
            for element in members_of(instance, row):
                covers[u64(element)] += share
    return value, max(floor, ratios[descent.heap[0]]) if load >= room else floor


@inlined
def _update_prices(descent: Descent, length: float) -> None:
    """Move the prices with momentum, and each in proportion to its cap."""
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


@inlined
def _pack(instance: Instance, descent: Descent) -> tuple[Int, Int, Int]:
    """Fill the heap. Return how many sets were scored, how many are in it, and what those cost."""
    costs, ratios, heap = descent.knapsack.costs, descent.ratios, descent.heap
    scored = load = 0
    while scored < len(ratios) and load < descent.knapsack.room:
        scored, load = scored + 1, load + costs[scored]
    for row in range(scored - 1, -1, -1):
        heap[row], ratios[row] = row, _score(instance, descent.prices, row) / costs[row]
        _sift_down(ratios, heap[:scored], row)
    size, load = _trim(descent, scored, load)
    for row in range(scored, len(ratios)):
        if descent.ceilings[row] <= ratios[heap[0]]:
            return row, size, load
        ratios[row] = _score(instance, descent.prices, row) / costs[row]
        if ratios[row] > ratios[heap[0]]:
            heap[size] = row
            size, load = _trim(descent, size + 1, load + costs[row])
            _sift_up(ratios, heap, size - 1)
    return len(ratios), size, load


@inlined
def _trim(descent: Descent, size: Int, load: Int) -> tuple[Int, Int]:
    """Take the worst sets out of the heap while the others fill the knapsack."""
    costs, heap = descent.knapsack.costs, descent.heap
    while size and load - costs[heap[0]] >= descent.knapsack.room:
        size, load = size - 1, load - costs[heap[0]]
        heap[0] = heap[size]
        _sift_down(descent.ratios, heap[:size], i64(0))
    return size, load


@inlined
def _sift_down(ratios: Floats, heap: Ints, node: Int) -> None:
    while 2 * node + 1 < len(heap):
        child = 2 * node + 1
        if child + 1 < len(heap) and ratios[heap[child + 1]] < ratios[heap[child]]:
            child += 1
        if ratios[heap[node]] <= ratios[heap[child]]:
            return
        heap[node], heap[child], node = heap[child], heap[node], child


@inlined
def _sift_up(ratios: Floats, heap: Ints, node: Int) -> None:
    while node and ratios[heap[node]] < ratios[heap[(node - 1) // 2]]:
        parent = (node - 1) // 2
        heap[node], heap[parent], node = heap[parent], heap[node], parent


@inlined
def _score(instance: Instance, prices: Floats, row: Int) -> float:
    total = 0.0
    for element in members_of(instance, row):
        total += prices[u64(element)]
    return total


@compiled_without_gil
def _write_scores(instance: Instance, prices: Floats, scores: Floats) -> None:
    for row in range(len(scores)):
        scores[row] = _score(instance, prices, row)
