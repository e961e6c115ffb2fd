"""Turns good coverage into good unique coverage, by Demaine et al.'s rounding, derandomized.

Sort the elements that the given sets cover into classes by how many of those sets hold them: an
element of class i is in 2^i to 2^(i+1) − 1 sets. Keep each set with probability 2^−i, where i is
the class with the most elements. An element of that class is then covered exactly once with
probability at least 1/e². There are at most log2 min(k, r) + 1 classes, so the expected unique
coverage is at least

    coverage / (e² (log2 min(k, r) + 1)).

The code draws no random numbers. It keeps or drops the sets one by one, each time taking the choice
that leaves the higher expectation, and so never does worse than that expectation.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Flags, Floats, Ints, compiled_without_gil
from algorithms.solvers.instance import Instance, members_of
from algorithms.solvers.search.heuristic import UNLIMITED, Effort


class _RoundingState(NamedTuple):
    kept: Ints
    """This counts, for each element, the kept sets that hold it."""
    undecided: Ints
    """This counts, for each element, the undecided sets that hold it."""
    none_kept: Floats
    """Entry n is the probability that none of n undecided sets is kept."""
    one_kept: Floats
    """Entry n is the probability that exactly one of n undecided sets is kept."""


def round_to_unique(instance: Instance, start: list[int], effort: Effort = UNLIMITED) -> list[int]:
    """Return a subset of `start` whose unique coverage meets the module's bound."""
    if not start:
        return []
    rows = np.array(start, np.int64)
    undecided = np.bincount(instance.elements.take(rows).data)
    largest_class = np.bincount(np.log2(undecided[undecided > 0]).astype(int)).argmax()
    keep_chance, other_sets = 0.5 ** int(largest_class), np.arange(undecided.max())
    none_kept = (1 - keep_chance) ** other_sets
    one_kept = other_sets * keep_chance * (1 - keep_chance) ** np.maximum(other_sets - 1, 0)
    state = _RoundingState(np.zeros_like(undecided), undecided, none_kept, one_kept)
    keep = np.zeros(len(rows), bool)
    _decide_sets(instance, rows, state, keep)
    return list(rows[keep].tolist())


@compiled_without_gil
def _decide_sets(instance: Instance, rows: Ints, state: _RoundingState, keep: Flags) -> None:
    """Keep each set that raises the expected number of elements that end up covered once."""
    for position in range(len(rows)):
        advantage = 0.0
        for element in members_of(instance, rows[position]):
            state.undecided[element] -= 1
            others = state.undecided[element]
            if state.kept[element] == 0:
                advantage += state.none_kept[others] - state.one_kept[others]
            elif state.kept[element] == 1:
                advantage -= state.none_kept[others]
        keep[position] = advantage > 0
        for element in members_of(instance, rows[position]):
            state.kept[element] += keep[position]
