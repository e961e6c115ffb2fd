"""This kernel keeps matchings of an insert-only stream, and the sets that meet them.

It implements the paper's result (B1).

Rule: for each set size, grow a matching (a family of disjoint sets) greedily, and keep every set of
that size which intersects it. A matching is full at d(k − 1) + 1 sets. One of those sets is then
disjoint from the rest of any solution, so it can replace any set that is no larger.
Guarantee: the kept sets hold an optimum of both objectives on the sampled universe, and so are
within 1+ε on the whole universe.
Space: it takes Õ(k³r/ε⁴), since subsampling bounds d by Õ(k/ε²). If a smaller d is declared, it
takes Õ(d⁴kr).
Departures: the paper fills a matching to k + dk sets, which the argument above does not need. Once
a matching is full, this kernel drops all smaller sets, and the sets that were kept only because
they intersect that matching.
"""

import math
from typing import Any

import numpy as np

from algorithms.arrays.compiled import Bool, Flags, Int, Ints, Word, Words, compiled, inlined, u64
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.arrays.ragged import Rows, row_of
from algorithms.kernels.guesses import Subsampled
from algorithms.model.candidates import Candidates, Guarantees, for_both_objectives
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import subsampling
from algorithms.sketches.keyed import KeyedCells, Table, find, find_or_add, free_rows


def full_matching_size(shape: KernelShape) -> int:
    """Return the number of sets in a full matching, which is d(k − 1) + 1."""
    return min(shape.size_limit, subsampling.size_bound(shape)) * (shape.k - 1) + 1


class Matching(Subsampled):
    """This kernel runs the matching rule once for each guess of the optimum."""

    def guarantees(self) -> Guarantees:
        return for_both_objectives("1+ε", 1 + self.shape.epsilon)

    def _predict_bytes(self, profile: Profile) -> float:
        limit, total = full_matching_size(self.shape), 0.0
        universe = profile.universe or profile.pairs / (profile.multiplicity or 1)
        for rate in subsampling.surviving_rates(self.shape, profile.max_set_size):
            for size, count in profile.sizes_descending():
                # In a universe of n elements, a set is disjoint from j other sets with a
                # probability of about e^(−j·size²/n).
                disjoint = min(count, universe / size**2 * math.log1p(count * size**2 / universe))
                total += min(disjoint, limit) * size * rate * 24 * TABLE_SLACK
                total += (limit if disjoint >= limit else count) * profile.row_bytes(size * rate)
                if disjoint >= limit:
                    break
        return total

    def _new_guess(self) -> "_Matchings":
        return _Matchings(min(full_matching_size(self.shape), 2**62))


class _Matchings:
    """This `Guess` holds a matching for each set size, on one sample of the universe."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        """A matching is full once it has this many sets."""
        self._largest_full = np.zeros(1, np.int64)
        """The one item is the largest set size whose matching is full, or 0 if none is."""
        self._kept = SetLog()
        self._matched = KeyedCells()
        """This table has a key for each pair of a set size and an element in that size's matching.
        One more key for each size counts the sets in its matching."""

    @property
    def smallest_wanted(self) -> int:
        return int(self._largest_full[0]) + 1

    @property
    def nbytes(self) -> int:
        return self._kept.nbytes + self._matched.nbytes

    def offer(self, sets: Sets) -> None:
        before = self._largest_full[0]
        self._match_and_keep(sets)
        if self._largest_full[0] > before:
            # Rebuild from the kept sets, which frees the memory of the smaller sizes.
            kept = self._kept.merge_parts()
            kept = kept.select(kept.elements.lengths >= self._largest_full[0])
            self._kept, self._matched, self._largest_full[0] = SetLog(), KeyedCells(), 0
            self._match_and_keep(kept)

    def _match_and_keep(self, sets: Sets) -> None:
        rows, lengths = sets.elements.rows, sets.elements.lengths
        joined, done = np.zeros(len(sets), bool), 0
        while (
            done := _extend_matchings(
                self._matched.table, rows, self._limit, self._largest_full, joined, done
            )
        ) < len(sets):
            self._matched.grow(extra=int(lengths[done]) + 1)
        self._kept.append(sets.select(joined | (lengths > self._largest_full[0])))

    def extract(self) -> Candidates:
        return Candidates(sets=self._kept.merge_parts().netted())

    def state(self) -> Any:
        return self._kept.merge_parts().state()

    def load(self, state: Any) -> None:
        # The sets are offered in their original order, so they form the same matchings again.
        self.offer(Sets.from_state(state))


@inlined
def _meets_matching(table: Table, members: Words, salt: Word) -> Bool:
    for element in members:  # noqa: SIM110
        if find(table, element ^ salt) >= 0:
            return True
    return False


@compiled
def _extend_matchings(
    table: Table, rows: Rows, limit: Int, largest_full: Ints, joined: Flags, start: Int
) -> Int:
    """Add the rows from `start` on to the matchings that they fit, and flag them in `joined`.

    Update `largest_full` when a matching fills. Return the row at which the table must grow, or the
    number of rows if all were handled.
    """
    for row in range(start, len(joined)):
        members = row_of(rows, row)
        salt = mix(u64(len(members)) * GOLDEN)
        if len(members) <= largest_full[0] or _meets_matching(table, members, salt):
            continue
        if free_rows(table) <= len(members):
            return row
        joined[row] = True
        for element in members:
            table.cells[find_or_add(table, element ^ salt), 0] = 1
        counter = table.cells[find_or_add(table, salt)]
        counter[0] += u64(1)
        if counter[0] == u64(limit):
            largest_full[0] = len(members)
    return len(joined)
