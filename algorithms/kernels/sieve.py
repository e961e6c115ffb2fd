"""This kernel runs threshold sieves over an insert-only stream.

It implements the paper's O(log min(k, r)) algorithm.

Rule: run a sieve for each target v = (1+ε/2)^i between the largest set size seen and 2k times that
size. A sieve takes a set whose gain is at least (v/2 − its coverage) / (the picks it has left).
Guarantee: the sieve whose target is just below the optimum reaches half of that target, which gives
2+ε for coverage. Rounding its sets (`solvers/search/rounding.py`) gives O(log min(k, r)) for unique
coverage.
Space: it takes Õ(k²/ε³) with subsampling, whatever r and d are.
Departures: the solver gets the sets of all the sieves, and starts from the best sieve. The factor
2+ε also turns that sieve's coverage into an upper bound on the optimum.
"""

import math
from typing import Any

import numpy as np

from algorithms.arrays.compiled import (
    Flags,
    Indices,
    Int,
    Ints,
    Word,
    Words,
    compiled,
    inlined,
)
from algorithms.arrays.lookup import fill_index, slot_of
from algorithms.arrays.ragged import Rows, row_of
from algorithms.arrays.serial import expect, expect_array
from algorithms.kernels.guesses import Subsampled
from algorithms.model.candidates import Candidates, Claims, DroppedSets, Guarantee, Guarantees
from algorithms.model.objectives import COVERAGE, UNIQUE
from algorithms.model.profile import Profile
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import subsampling


def sieve_count(shape: KernelShape) -> int:
    """Return the most sieves that one guess runs at a time."""
    return math.ceil(math.log(2 * shape.k, 1 + shape.epsilon / 2)) + 2


class Sieve(Subsampled):
    """This kernel runs a group of sieves for each guess of the optimum."""

    def guarantees(self) -> Guarantees:
        return {
            COVERAGE: Guarantee("2+ε", 2 + self.shape.epsilon),
            UNIQUE: Guarantee("O(log min(k, r))", math.inf),
        }

    def _predict_bytes(self, profile: Profile) -> float:
        mean = profile.pairs / max(1, profile.sets)
        picks = min(self.shape.k, profile.sets) * sieve_count(self.shape)
        # Sieves with high targets take sets that are larger than the mean.
        typical = min(profile.max_set_size, 1.5 * mean)
        return sum(
            picks * (8 + profile.row_bytes(2 * typical * rate))
            for rate in subsampling.surviving_rates(self.shape, profile.max_set_size)
        )

    def _new_guess(self) -> "_Sieves":
        return _Sieves(self.shape)


class _OneSieve:
    """A sieve picks up to k sets, and aims to cover half of its target."""

    def __init__(self, target: float, k: int, picks: Sets) -> None:
        self._target, self._k = target, k
        self.picks = picks
        self.covered: Words = np.unique(picks.elements.data)
        """This holds the distinct elements of the picks, in rising order."""

    def needed_gain(self) -> int:
        """Return how many new elements a set must cover to be picked next."""
        return int(_needed_gain(self._target, len(self.covered), self._k - len(self.picks)))

    def offer(self, sets: Sets, gained: Words, slots: Indices) -> None:
        """Pick sets by the rule. The scratch arrays must hold all their elements, `slots` twice."""
        picks_left, rows = self._k - len(self.picks), sets.elements.rows
        if picks_left <= 0:
            return
        # The index gets two slots for each element that this batch's picks could hold. Clearing a
        # larger one would be slow.
        slots = slots[: 2 * picks_left * int(sets.elements.lengths.max())]
        taken = np.zeros(len(sets), bool)
        if count := _flag_picks(rows, self.covered, gained, slots, self._target, picks_left, taken):
            self.picks = Sets.concat([self.picks, sets.select(taken)])
            added = np.sort(gained[:count])
            self.covered = np.insert(self.covered, np.searchsorted(self.covered, added), added)


class _Sieves:
    """This `Guess` holds a sieve for each target, on one sample of the universe."""

    def __init__(self, shape: KernelShape) -> None:
        self._shape, self._ratio = shape, 1 + shape.epsilon / 2
        self._sieves: dict[int, _OneSieve] = {}
        """This maps each exponent i to the sieve whose target is (1+ε/2)^i."""
        self._top_sizes: Ints = np.zeros(1, np.int64)
        """These are the largest set sizes seen, in falling order. There is room for more sizes than
        the sieves can hold sets, so they show the size of the largest dropped set."""

    @property
    def smallest_wanted(self) -> int:
        for_bound = int(self._top_sizes[-1]) + 1
        return min([for_bound, *(sieve.needed_gain() for sieve in self._sieves.values())])

    @property
    def nbytes(self) -> int:
        held = sum(sieve.picks.nbytes + sieve.covered.nbytes for sieve in self._sieves.values())
        return held + self._top_sizes.nbytes

    def offer(self, sets: Sets) -> None:
        if not len(sets):
            return
        sizes = np.concatenate([self._top_sizes, sets.elements.lengths])
        self._top_sizes = -np.sort(-sizes)[: self._shape.k * sieve_count(self._shape) + 1]
        # A new sieve also sees the sets that precede the one which called for it. That is harmless,
        # because those sets are too small for it to pick.
        self._sieves = {
            exponent: self._sieves.get(exponent) or self._new_sieve(exponent)
            for exponent in self._target_exponents()
        }
        gained = np.empty_like(sets.elements.data)
        slots = np.empty(2 * len(gained), np.int32)
        for sieve in self._sieves.values():
            sieve.offer(sets, gained, slots)

    def _target_exponents(self) -> range:
        largest = int(self._top_sizes[0])
        if not largest:
            return range(0)
        low, high = (math.log(size, self._ratio) for size in (largest, 2 * self._shape.k * largest))
        return range(max(0, math.floor(low - 1e-9)), math.floor(high + 1e-9) + 1)

    def _new_sieve(self, exponent: int, picks: Sets | None = None) -> _OneSieve:
        return _OneSieve(self._ratio**exponent, self._shape.k, picks or Sets.concat())

    def extract(self) -> Candidates:
        sets = Sets.concat([sieve.picks for sieve in self._sieves.values()]).distinct()
        best = max(self._sieves.values(), key=lambda s: len(s.covered), default=self._new_sieve(0))
        kept = np.append(-np.sort(-sets.elements.lengths), 0)[: len(self._top_sizes)]
        top = self._top_sizes[: len(kept)]
        return Candidates(
            sets=sets,
            dropped=DroppedSets(size=int(top[top != kept].max(initial=0))),
            claims=Claims(
                ceiling=math.floor(2 * self._ratio * len(best.covered) + 1e-6),
                start=tuple(np.flatnonzero(np.isin(sets.keys(), best.picks.keys())).tolist()),
            ),
        )

    def state(self) -> Any:
        picks = {exponent: sieve.picks.state() for exponent, sieve in self._sieves.items()}
        return {"top_sizes": self._top_sizes, "picks": picks}

    def load(self, state: Any) -> None:
        sizes = self._top_sizes = expect_array(state["top_sizes"], np.int64, (None,))
        expect(len(sizes) and sizes.min() >= 0 and sizes.max() <= MAX_SET_SIZE, "sizes")
        picks = state["picks"]
        self._sieves = {
            exponent: self._new_sieve(exponent, Sets.from_state(picks[exponent]))
            for exponent in self._target_exponents()
        }


@inlined
def _contains(ordered: Words, word: Word) -> bool:
    """Tell by binary search whether a sorted array holds the word."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < word else (low, middle)
    return bool(low < len(ordered) and ordered[low] == word)


@compiled
def _needed_gain(target: float, coverage: Int, picks_left: Int) -> Int:
    """Return the gain that the rule demands. With no picks left, it is more than any set has."""
    if picks_left <= 0:
        return MAX_SET_SIZE + 1
    return max(1, math.ceil((target / 2 - coverage) / picks_left))


@compiled
def _flag_picks(
    rows: Rows,
    covered: Words,
    gained: Words,
    slots: Indices,
    target: float,
    left: Int,
    taken: Flags,
) -> Int:
    """Flag in `taken` the rows that a sieve picks, when it has `left` picks to make.

    Write the elements that they add to `covered` to `gained`, and return how many those are.
    """
    added = 0
    needed = _needed_gain(target, len(covered), left)
    for row in range(len(taken)):
        members = row_of(rows, row)
        surplus = len(members) - needed
        for element in members:
            if surplus < 0:
                break
            surplus -= _contains(covered, element) or (
                added > 0 and slots[slot_of(element, gained, slots)] > 0
            )
        if surplus < 0:
            continue
        if not added:
            fill_index(gained[:0], slots)
        for element in members:
            slot = slot_of(element, gained, slots)
            if not (slots[slot] or _contains(covered, element)):
                gained[added], slots[slot], added = element, added + 1, added + 1
        taken[row], left = True, left - 1
        needed = _needed_gain(target, len(covered) + added, left)
    return added
