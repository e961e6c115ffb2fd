"""Runs the solver's steps in order: greedy, swaps, the bound, local search, the integer program.

Local search and the integer program run only while the best value is below the bound. Ties go to
the solution found first, and greedy and swaps prefer the larger set, then the shorter id, then the
id that is first byte by byte. Nothing depends on the clock until time runs out, so a search that
finishes gives the same answer on every run.
"""

from collections.abc import Sequence

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.solvers.bounds.lagrangian import Bound, CountBound, budget_bound
from algorithms.solvers.dropped import DroppedLimits, StandIn
from algorithms.solvers.instance import Instance, restricted_to
from algorithms.solvers.search import annealing
from algorithms.solvers.search.enumeration import Enumeration
from algorithms.solvers.search.greedy import greedy, swap_search
from algorithms.solvers.search.integer_program import solve_exactly
from algorithms.solvers.search.rounding import round_to_unique
from algorithms.solvers.search.selection import Selection, select
from algorithms.solvers.search.tabu import WORK_PER_SECOND, tabu_search
from algorithms.solvers.time_limit import TimeLimit

_TABU_SHARE = 0.4
"""Tabu search gets as much work as a slow core does in this fraction of the time limit."""
_ANNEALING_SHARE = 0.35
_LEAST_K_TO_ANNEAL, _ANNEALED_SETS_PER_K = 15, 30
_FEW_SETS = 64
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

    def __init__(self, instance: Instance, dropped: DroppedLimits, budget: TimeLimit) -> None:
        self._instance, self._dropped, self._k, self._budget = instance, dropped, dropped.k, budget
        self._crowded = CountBound(instance, dropped)
        self.bound = dropped.ceiling if dropped.k else 0
        self.best = self._greedy_and_swap_from([])
        if instance.budget:  # Greedy by gain for cost can miss one expensive set that is better.
            self._keep_if_better(_greedy_from(instance, [], by_ratio=False).sets)

    def run(self, start: list[int], previous: list[int], *, enumerate_few: bool = False) -> None:
        """Improve `best` and lower `bound`, until they meet, the steps end or time is up.

        `start` holds the sets that the kernel suggests, and `previous` those of the last answer.
        The solution that grows from `previous` wins only if it ends strictly better than all
        others. With `enumerate_few`, a small instance is first tried by branch and bound.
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
        if enumerate_few and len(instance.id_ranks) <= _FEW_SETS:
            self._enumerate()
        if self.best.value < self.bound:
            self._improve(self.compute_bound())
        if from_previous.value > self.best.value:
            self.best = from_previous

    def compute_bound(self) -> Bound | None:
        """Lower `bound` without a search for better sets."""
        instance, incumbent, time = self._instance, self.best.value, self._budget.share(0.4)
        if not self._k:
            return None
        if not instance.budget:
            bound = self._crowded.compute(incumbent, time)
        else:
            bound = budget_bound(instance, self._dropped, incumbent, time.share(0.5))
            self.bound = min(self.bound, self._crowded.compute(incumbent, time).rounded)
        self.bound = min(self.bound, bound.rounded)
        return bound

    def _improve(self, bound: Bound | None) -> None:
        instance = self._instance
        if bound and self._has_gap():
            is_plain = not (instance.unique or instance.budget)
            anneals = is_plain and self._k >= _LEAST_K_TO_ANNEAL and self._leaves_many(bound)
            self._search_ever_wider(bound, _TABU_SHARE * (0.75 if anneals else 1))
            if anneals and self._has_gap():
                self._anneal(bound)
        if bound and self._has_gap() and not instance.budget and self._leaves_many(bound):
            bound = self.compute_bound()
        if bound and self._has_gap():
            self._tighten_bound(bound)
        if self._has_gap() and self._dropped.stand_ins and not self._instance.budget:
            self._solve_among_candidates()

    def _leaves_many(self, bound: Bound) -> bool:
        """Tell whether many sets could be in a better solution. If not, HiGHS gets the time."""
        doubtful = bound.sets_that_could_improve(self.best.value)
        return bool(self._instance.sizes[doubtful].sum() > _ENTRIES_PER_SECOND)

    def _anneal(self, bound: Bound) -> None:
        favoured = bound.favoured_sets()[: _ANNEALED_SETS_PER_K * self._k]
        rows, part, initial = self._among(favoured)
        work = _ANNEALING_SHARE * self._budget.seconds * annealing.WORK_PER_SECOND
        self._keep_if_better(rows[annealing.anneal(part, initial, work, self._budget)].tolist())

    def _among(self, sets: Ints) -> tuple[Ints, Instance, Selection]:
        """Return the rows of these sets and the best ones, their instance, and the best in it."""
        rows = np.union1d(sets, self.best.sets).astype(np.int64)
        part = restricted_to(self._instance, rows)
        return rows, part, select(part, np.searchsorted(rows, self.best.sets))

    def _has_gap(self) -> bool:
        """Tell whether the best value is below the bound, and the search can still go on."""
        return self.best.value < self.bound and self._instance.k > 0 and not self._budget.is_spent()

    def _enumerate(self) -> None:
        enumeration = Enumeration(self._instance, 1, self._budget.share(0.3), may_be_empty=True)
        finished = enumeration.run(self.best.sets)
        for _, sets in enumeration.solutions:
            self._keep_if_better(sets)
        if finished and self._dropped.add_nothing:
            self.bound = self.best.value

    def _search_ever_wider(self, bound: Bound, share: float) -> None:
        """Run tabu search on the sets that the bound favours, and then on more of them.

        A step costs less among few sets, and the best solutions mostly lie among those.
        """
        instance, chosen = self._instance, self.best.sets
        useful, count = len(instance.worths), len(chosen) if instance.budget else self._k
        if len(chosen) == self._k and not instance.budget:
            as_good = (instance.worths >= -self.best.flip_gain[chosen].max()).sum()
            useful = min(useful, max(_LEAST_SEARCHED, int(as_good)))
        favoured = bound.favoured_sets()
        sizes = [] if instance.unique else [n * max(10, count) for n in _CORE_SETS_PER_K]
        cores = [*(favoured[:size] for size in sizes if size < useful), np.arange(useful)]
        work = share * self._budget.seconds * WORK_PER_SECOND / len(cores)
        budget = self._budget.share(0.8)
        for core in cores:
            if self._has_gap():
                rows, part, initial = self._among(core)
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
        incumbent, stand_ins = self.best.value, self._dropped.stand_ins
        proved = self._run_program(bound.sets_that_could_improve(incumbent), stand_ins)
        if self._dropped.can_be_replaced:
            self.bound = int(min(self.bound, max(incumbent, proved)))

    def _solve_among_candidates(self) -> None:
        """Use the remaining time to search without stand-ins, since an answer cannot hold them."""
        alone = CountBound(self._instance, DroppedLimits(self._k))
        bound = alone.compute(self.best.value, self._budget.share(0.5))
        if bound.rounded > self.best.value and self._has_gap():
            self._run_program(bound.sets_that_could_improve(self.best.value), ())

    def _run_program(self, sets: Ints, stand_ins: Sequence[StandIn]) -> float:
        """Run the integer program on as many of `sets` as fit, and keep its solution if better.

        Return the program's bound if all of `sets` fit, and otherwise infinity.
        """
        if not len(sets):
            return self._k * max((each.worth for each in stand_ins), default=0)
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
        outcome = solve_exactly(self._instance, rows, self._k, stand_ins, self.best.sets, budget)
        if outcome.sets:
            self._keep_if_better(outcome.sets)
        return outcome.bound if holds_all else np.inf


def _greedy_from(instance: Instance, sets: list[int], by_ratio: bool = True) -> Selection:
    selection = select(instance, sets)
    greedy(instance, selection, by_ratio and instance.budget > 0)
    return selection
