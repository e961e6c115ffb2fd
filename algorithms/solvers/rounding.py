"""From good coverage to good unique coverage: the rounding of Demaine et al., derandomized.

Sort the elements that some sets cover into classes by how many of those sets hold them: class i
has 2^i to 2^(i+1) − 1. Keep each set with probability 2^−i, for the largest class i. An element of
that class is then covered exactly once with probability at least 1/e². There are at most
log2 min(k, r) + 1 classes, so the expected unique coverage is at least

    coverage / (e² (log2 min(k, r) + 1)).

Deciding the sets one by one, each time the way that leaves the higher expectation, never does
worse.
"""

import numpy as np

from algorithms.compiled import Floats, Ints
from algorithms.ragged import Ragged
from algorithms.solvers.instance import Instance


def round_to_unique(instance: Instance, sets: list[int]) -> list[int]:
    """Return a part of `sets` whose unique coverage meets the bound above."""
    if not sets:
        return []
    rows = Ragged(instance.members, instance.offsets).take(np.array(sets))
    undecided = np.bincount(rows.data)
    largest_class = np.bincount(np.log2(undecided[undecided > 0]).astype(int)).argmax()
    chance = 0.5 ** int(largest_class)
    covers = np.zeros_like(undecided)
    kept = []
    for place, row in enumerate(sets):
        members = rows[place]
        undecided[members] -= 1
        with_it = _chance_of_once(covers[members] + 1, undecided[members], chance)
        without = _chance_of_once(covers[members], undecided[members], chance)
        if with_it.sum() > without.sum():
            covers[members] += 1
            kept.append(row)
    return kept


def _chance_of_once(covers: Ints, undecided: Ints, chance: float) -> Floats:
    none_more = (1 - chance) ** undecided
    one_more = undecided * chance * (1 - chance) ** np.maximum(undecided - 1, 0)
    return np.where(covers == 0, one_more, np.where(covers == 1, none_more, 0.0))
