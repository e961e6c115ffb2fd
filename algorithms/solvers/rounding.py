"""From good coverage to good unique coverage: the rounding of Demaine et al., derandomized.

Sort the elements that some sets cover into classes by how many of those sets hold them: class i
has 2^i to 2^(i+1) − 1. Keep each set with probability 2^−i, for the largest class i. An element of
that class is then covered exactly once with probability at least 1/e². There are at most
log2 min(k, r) + 1 classes, so the expected unique coverage is at least

    coverage / (e² (log2 min(k, r) + 1)).

Deciding the sets one by one, each time the way that leaves the higher expectation, never does
worse.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Flags, Floats, Ints, compiled_without_gil
from algorithms.arrays.ragged import Ragged
from algorithms.solvers.instance import Instance, members_of


class _Odds(NamedTuple):
    kept: Ints
    """For each element, the number of kept sets that hold it."""
    undecided: Ints
    """For each element, the number of undecided sets that hold it."""
    none_more: Floats
    """For a number of undecided sets, the probability that none of them is kept."""
    one_more: Floats
    """For a number of undecided sets, the probability that exactly one of them is kept."""


def round_to_unique(instance: Instance, sets: list[int]) -> list[int]:
    """Return a part of `sets` whose unique coverage meets the bound above."""
    if not sets:
        return []
    rows = np.array(sets, np.int64)
    undecided = np.bincount(Ragged(instance.members, instance.offsets).take(rows).data)
    largest_class = np.bincount(np.log2(undecided[undecided > 0]).astype(int)).argmax()
    chance, others = 0.5 ** int(largest_class), np.arange(undecided.max())
    none_more = (1 - chance) ** others
    one_more = others * chance * (1 - chance) ** np.maximum(others - 1, 0)
    keep = np.zeros(len(rows), bool)
    _decide(instance, rows, _Odds(np.zeros_like(undecided), undecided, none_more, one_more), keep)
    kept: list[int] = rows[keep].tolist()
    return kept


@compiled_without_gil
def _decide(instance: Instance, rows: Ints, odds: _Odds, keep: Flags) -> None:
    """Keep each set that raises the expected number of elements that end up covered once."""
    for place in range(len(rows)):
        advantage = 0.0
        for element in members_of(instance, rows[place]):
            odds.undecided[element] -= 1
            if odds.kept[element] == 0:
                advantage += (
                    odds.none_more[odds.undecided[element]] - odds.one_more[odds.undecided[element]]
                )
            elif odds.kept[element] == 1:
                advantage -= odds.none_more[odds.undecided[element]]
        keep[place] = advantage > 0
        for element in members_of(instance, rows[place]):
            odds.kept[element] += keep[place]
