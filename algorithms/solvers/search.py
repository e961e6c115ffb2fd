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
from algorithms.solvers.greedy import greedy, swap_search
from algorithms.solvers.instance import Instance
from algorithms.solvers.integer_program import solve_exactly
from algorithms.solvers.rounding import round_to_unique
from algorithms.solvers.selection import Selection, select
from algorithms.solvers.tabu import WORK_PER_SECOND, tabu_search
from algorithms.solvers.time_budget import TimeBudget

_TABU_SHARE = 0.4
"""Tabu search gets as much work as a slow core does in this fraction of the time limit."""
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
        limits = [candidates.ceiling, candidates.universe]
        self.bound = min((limit for limit in limits if limit is not None), default=2**62)
        self.best = self._greedy_and_swap_from([])

    def run(self, start: list[int], previous: list[int]) -> None:
        """Improve `best` and lower `bound`, until they meet, the steps end or time is up.

        `start` holds the sets that the kernel suggests, and `previous` those of the last answer.
        The solution that grows from `previous` wins only if it ends strictly better than all
        others.
        """
        instance, budget = self._instance, self._budget
        if instance.unique:
            coverage_instance = instance._replace(unique=False)
            self._keep_if_better(
                round_to_unique(instance, start or _greedy_from(coverage_instance, []).sets)
            )
        elif start:
            self._keep_if_better(start)
        from_previous = self._greedy_and_swap_from(previous) if previous else self.best
        bound = upper_bound(
            instance, self._k, self._dropped_size, self.best.value, budget.share(0.4)
        )
        self.bound = min(self.bound, bound.rounded)
        if self._has_gap():
            work = _TABU_SHARE * budget.seconds * WORK_PER_SECOND
            initial = select(instance, self.best.sets)
            self._keep_if_better(
                tabu_search(instance, initial, self.bound, work, budget.share(0.8))
            )
        if self._has_gap():
            self._tighten_bound(bound)
        if self._has_gap() and self._dropped_size:
            self._solve_among_candidates()
        if from_previous.value > self.best.value:
            self.best = from_previous

    def _has_gap(self) -> bool:
        """Tell whether the best value is below the bound, and the search can still go on."""
        return self.best.value < self.bound and self._instance.k > 0 and not self._budget.is_spent()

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
