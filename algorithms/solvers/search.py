"""Runs the solver's steps in order: greedy, swaps, the bound, tabu search, the integer program.

Tabu search and the integer program run only while the best value is below the bound. Ties go to the
solution found first, and greedy and swaps prefer the larger set, then the shorter id, then the id
that is first byte by byte. Nothing depends on the clock until time runs out, so a search that
finishes gives the same answer on every run.
"""

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.candidates import Candidates
from algorithms.solvers.bound import Bound, upper_bound
from algorithms.solvers.crowded_bound import CrowdedBound
from algorithms.solvers.greedy import greedy, swap_search
from algorithms.solvers.instance import Instance, restricted_to
from algorithms.solvers.integer_program import solve_exactly
from algorithms.solvers.rounding import round_to_unique
from algorithms.solvers.selection import Selection, select
from algorithms.solvers.tabu import WORK_PER_SECOND, tabu_search
from algorithms.solvers.time_budget import TimeBudget

_TABU_SHARE = 0.4
"""Tabu search gets as much work as a slow core does in this fraction of the time limit."""
_CORE_SETS_PER_K = 6, 12
_LEAST_SEARCHED = 1024
"""The widest search takes this many sets, or all that are as large as a chosen set's gain."""
_ENTRIES_PER_SECOND = 25_000
"""An integer program gets sets of about this total size for each second of the time limit.

The size must be limited because HiGHS cannot be interrupted while it sets up.
"""


class Search:
    """Runs the solver once. `best` and `bound` are valid after every step.

    The constructor already runs greedy and swaps from an empty selection.
    """

    def __init__(
        self, instance: Instance, candidates: Candidates, k: int, budget: TimeBudget
    ) -> None:
        self._instance, self._k, self._budget = instance, k, budget
        self._dropped_size = candidates.dropped_size
        self._can_trust_program_bound = can_replace_dropped_sets(candidates, instance)
        dropped = candidates.dropped_elements
        self._crowded = CrowdedBound(instance, dropped, candidates.dropped_size)
        self.universe = candidates.universe
        """The live sets hold at most this many elements, if that is known."""
        if dropped and not dropped.floor:
            self.universe = instance.element_count + self._crowded.other_elements
        all_kept = instance.element_count if candidates.complete else None
        limits = [candidates.ceiling, self.universe, all_kept]
        self.bound = min((limit for limit in limits if limit is not None), default=2**62)
        self.best = self._greedy_and_swap_from([])

    def run(self, start: list[int], previous: list[int]) -> None:
        """Improve `best` and lower `bound`, until they meet, the steps end or time is up.

        `start` holds the sets that the kernel suggests, and `previous` those of the last answer.
        The solution that grows from `previous` wins only if it ends strictly better than all
        others.
        """
        instance = self._instance
        if instance.unique:
            coverage_instance = instance._replace(unique=False)
            self._keep_if_better(
                round_to_unique(instance, start or _greedy_from(coverage_instance, []).sets)
            )
        elif start:
            self._keep_if_better(start)
        from_previous = self._greedy_and_swap_from(previous) if previous else self.best
        bound = self.compute_bound()
        if self._has_gap():
            self._search_ever_wider(bound)
        if self._has_gap():
            bound = self.compute_bound()
        if self._has_gap():
            self._tighten_bound(bound)
        if self._has_gap() and self._dropped_size:
            self._solve_among_candidates()
        if from_previous.value > self.best.value:
            self.best = from_previous

    def compute_bound(self) -> Bound:
        """Lower `bound` without a search for better sets."""
        bound = self._crowded.compute(self._k, self.best.value, self._budget.share(0.4))
        self.bound = min(self.bound, bound.rounded)
        return bound

    def _has_gap(self) -> bool:
        """Tell whether the best value is below the bound, and the search can still go on."""
        return self.best.value < self.bound and self._instance.k > 0 and not self._budget.is_spent()

    def _search_ever_wider(self, bound: Bound) -> None:
        """Run tabu search on the sets that the bound favours, and then on more of them.

        A step costs less among few sets, and the best solutions mostly lie among those.
        """
        instance, chosen = self._instance, self.best.sets
        least_gain = -self.best.flip_gain[chosen].max() if len(chosen) == self._k else 0
        useful = min(
            len(instance.sizes), max(_LEAST_SEARCHED, (instance.sizes >= least_gain).sum())
        )
        cores = []
        if not instance.unique:
            favoured = np.argsort(-bound.scores, kind="stable")
            cores = [
                favoured[:count]
                for n in _CORE_SETS_PER_K
                if (count := n * max(10, self._k)) < useful
            ]
        work = _TABU_SHARE * self._budget.seconds * WORK_PER_SECOND / (len(cores) + 1)
        budget = self._budget.share(0.8)
        for core in [*cores, np.arange(useful)]:
            if self._has_gap():
                rows = np.union1d(core, self.best.sets).astype(np.int64)
                part = restricted_to(instance, rows)
                initial = select(part, np.searchsorted(rows, self.best.sets))
                found = tabu_search(part, initial, self.bound, work, budget)
                self._keep_if_better(rows[found].tolist())

    def _greedy_and_swap_from(self, sets: list[int]) -> Selection:
        selection = _greedy_from(self._instance, sets)
        swap_search(self._instance, selection, self._budget.share(0.25))
        return selection

    def _keep_if_better(self, sets: list[int]) -> None:
        selection = self._greedy_and_swap_from(sets)
        if selection.value > self.best.value:
            self.best = selection

    def _tighten_bound(self, bound: Bound) -> None:
        """Lower the bound with the integer program, which has stand-ins for the dropped sets."""
        incumbent = self.best.value
        proved = self._run_program(bound.sets_that_could_improve(incumbent), self._dropped_size)
        if self._can_trust_program_bound:
            self.bound = int(min(self.bound, max(incumbent, proved)))

    def _solve_among_candidates(self) -> None:
        """Use the remaining time to search without stand-ins, since an answer cannot hold them."""
        bound = upper_bound(self._instance, self._k, 0, self.best.value, self._budget.share(0.5))
        if bound.rounded > self.best.value and self._has_gap():
            self._run_program(bound.sets_that_could_improve(self.best.value), 0)

    def _run_program(self, sets: Ints, dropped_size: int) -> float:
        """Run the integer program on as many of `sets` as fit, and keep its solution if better.

        Return the program's bound if all of `sets` fit, and otherwise infinity.
        """
        if not len(sets):
            return self._k * dropped_size
        sizes, max_entries = (
            self._instance.sizes,
            _ENTRIES_PER_SECOND * max(1, self._budget.seconds),
        )
        rows = sets[np.cumsum(sizes[sets]) <= max_entries]
        holds_all, best = len(rows) == len(sets), np.array(self.best.sets, np.int64)
        if len(rows) and sizes[best].sum() <= max_entries:
            rows = np.union1d(rows, best)
        elif not holds_all:  # A program this small could neither prove nor improve the answer.
            return np.inf
        budget = self._budget.share(0.9)
        outcome = solve_exactly(self._instance, rows, self._k, dropped_size, self.best.sets, budget)
        if outcome.sets:
            self._keep_if_better(outcome.sets)
        return outcome.bound if holds_all else np.inf


def has_repeated_ids(instance: Instance) -> bool:
    return int(instance.id_ranks.max(initial=-1)) + 1 < len(instance.id_ranks)


def can_replace_dropped_sets(candidates: Candidates, instance: Instance) -> bool:
    """Tell whether the kernel's proofs still hold when a solution may have only one set per id.

    A kernel drops a set when kept sets can replace it, whatever their ids. If two kept sets share
    an id, the replacement may be barred from a solution in which the dropped set was allowed.
    """
    return candidates.complete or not has_repeated_ids(instance)


def _greedy_from(instance: Instance, sets: list[int]) -> Selection:
    selection = select(instance, sets)
    greedy(instance, selection)
    return selection
