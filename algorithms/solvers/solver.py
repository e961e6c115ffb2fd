"""Turns a kernel's candidates into a `Solution`, with its bound, guarantee and warnings."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.arrays.lookup import last_index
from algorithms.model.batch import Batch, make_event
from algorithms.model.candidates import Candidates
from algorithms.model.question import Question
from algorithms.model.sets import Sets
from algorithms.model.times import as_datetime, may_be_dates
from algorithms.solution import ChosenSet, Solution
from algorithms.solvers import estimates
from algorithms.solvers.bound import upper_bound
from algorithms.solvers.greedy import greedy, in_order_of_gain, swap_search
from algorithms.solvers.instance import Instance, build_instance
from algorithms.solvers.rounding import round_to_unique
from algorithms.solvers.sampled_choice import choose_by_samples
from algorithms.solvers.search import Search, can_replace_dropped_sets, has_repeated_ids
from algorithms.solvers.selection import select
from algorithms.solvers.tabu import tabu_search
from algorithms.solvers.time_budget import TimeBudget, never_cancelled


class Solver:
    """Solves one stream repeatedly, and each time also searches from its last answer.

    One thread at a time may use it.
    """

    def __init__(self, question: Question) -> None:
        self.question = question
        self.chosen = Sets.concat()
        """These are the sets of the last answer."""

    def solve(
        self,
        candidates: Candidates,
        seconds: float,
        cancelled: Callable[[], bool] = never_cancelled,
    ) -> Solution:
        """Return the best solution that the search finds, and remember its sets in `chosen`.

        The call blocks for at most about `seconds`, and ends early once `cancelled` returns true.
        Greedy and a first bound always run to their end. A process's first call also loads or
        compiles the loops, which does not count against `seconds`.
        """
        _load_compiled_loops()
        budget, question, sets = TimeBudget(seconds, cancelled), self.question, candidates.sets
        instance, rows = build_instance(sets, question.k, question.objective == "unique")
        for_search = candidates if candidates.rate == 1 else replace(candidates, universe=None)
        search = Search(instance, for_search, question.k, budget)
        if candidates.own_samples and not instance.unique:
            gains, sampled_gains, bound = self._choose_by_samples(candidates, search, budget)
        else:
            previous = np.flatnonzero(np.isin(sets.keys()[rows], self.chosen.keys())).tolist()
            search.run(_to_instance_rows(rows, candidates.start), previous)
            ordered = in_order_of_gain(instance, search.best.sets)
            self.chosen = sets.take(rows[[instance_row for instance_row, _ in ordered]])
            bound = estimates.scaled_upper_bound(search.bound, candidates)
            sampled_gains = [gain for _, gain in ordered]
            gains = estimates.scaled_gains(sampled_gains, self.chosen, bound)
        least = estimates.lower_bound(sampled_gains, self.chosen, candidates, instance.unique)
        universe = candidates.universe if search.universe is None else search.universe
        window = candidates.window
        warnings = _collect_warnings(candidates, instance, sets.counts[rows])
        guaranteed = (
            can_replace_dropped_sets(candidates, instance)
            and "multiplicity_exceeded" not in warnings
        )
        guarantee = candidates.guarantees.get(question.objective)
        if guarantee and candidates.guarantee_needs_proof:
            guaranteed &= search.bound <= guarantee.factor * search.best.value
        return Solution(
            sets=tuple(
                ChosenSet(self.chosen.id(row), int(self.chosen.sizes[row]), gain)
                for row, gain in enumerate(gains)
            ),
            value=sum(gains),
            upper_bound=bound,
            estimated=candidates.estimated,
            guarantee=guarantee.label if guarantee and guaranteed else None,
            live_sets=candidates.live_sets,
            kernel_sets=len(candidates.own_samples or sets),
            warnings=warnings,
            lower_bound=min(least, sum(gains)),
            total=estimates.total_elements(instance.fingerprints, universe, sum(gains), candidates),
            window=window and (as_datetime(window[0]), as_datetime(window[1])),
        )

    def _choose_by_samples(
        self, candidates: Candidates, search: Search, budget: TimeBudget
    ) -> tuple[list[int], list[int], int]:
        """Set `chosen`. Return its gains, its gains on the common sample, and the upper bound."""
        samples, k = candidates.own_samples, self.question.k
        assert samples is not None
        search.compute_bound()
        dropped_size = math.ceil(candidates.dropped_size / candidates.rate)
        bound = min(
            estimates.scaled_upper_bound(search.bound, candidates),
            estimates.sum_of_largest_sizes(samples, dropped_size, k),
        )
        rows, gains = choose_by_samples(samples, k, budget)
        self.chosen = samples.take(rows)
        common = self.chosen.elements.where(self.chosen.elements.data / 2**64 < candidates.rate)
        first = np.unique(common.data, return_index=True)[1]
        holders = np.searchsorted(common.offsets, first, "right") - 1
        sampled_gains = np.bincount(holders, minlength=len(rows)).tolist()
        return estimates.whole_gains(gains, bound), sampled_gains, bound


def _to_instance_rows(rows: Ints, wanted: Collection[int]) -> list[int]:
    """Translate the `wanted` rows of the candidates into the instance's numbers for those sets."""
    instance_rows: list[int] = np.flatnonzero(np.isin(rows, list(wanted))).tolist()
    return instance_rows


def _collect_warnings(candidates: Candidates, instance: Instance, copies: Ints) -> dict[str, str]:
    warnings = dict(candidates.warnings)
    if candidates.unmatched_deletes:
        warnings["unmatched_deletes"] = (
            f"at least {candidates.unmatched_deletes:,} deletes match no insert so far; a delete "
            "must repeat its set's id and elements, or use the upsert stream to delete by id"
        )
    if has_repeated_ids(instance) or (copies > 1).any():
        warnings["repeated_ids"] = (
            "an id was inserted again while it was live, which makes a second set with that id; "
            "use the upsert stream to replace sets"
        )
    if (declared := candidates.declared_multiplicity) is not None:
        multiplicities = np.bincount(instance.members, np.repeat(copies, instance.sizes))
        seen = int(multiplicities.max(initial=candidates.multiplicity))
        if seen > declared:
            warnings["multiplicity_exceeded"] = (
                f"an element is in at least {seen:,} live sets, above the declared "
                f"{declared:,}; the guarantee is withdrawn, and the bound still holds"
            )
    if candidates.window and may_be_dates(*candidates.window):
        warnings["dates_as_numbers"] = (
            "the window lies in the 1970s, just where dates such as 20240131 fall if they are read "
            "as numbers"
        )
    if candidates.recovery_failed:
        warnings["recovery_failed"] = (
            "a sketch did not decode, so some sets are missing from the candidates; the bound "
            "accounts for them, and further events usually clear this warning"
        )
    return warnings


@cache
def _load_compiled_loops() -> None:
    """Load or compile the loops on a tiny instance, so that no search spends its time on that."""
    sets = Batch.of([make_event(1, 0, [0])], 0).sets
    instance, _ = build_instance(sets, 1, False)
    selection, budget = select(instance), TimeBudget(math.inf)
    greedy(instance, selection)
    swap_search(instance, selection, budget)
    tabu_search(instance, selection, 1, 1, budget)
    upper_bound(instance, 1, 0, 1, budget)
    round_to_unique(instance, selection.sets)
    last_index(instance.fingerprints, instance.fingerprints)
    in_order_of_gain(instance, selection.sets)
