"""Turns a kernel's candidates into a `Solution`, with its bound, guarantee and warnings."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.model.batch import Batch, make_event
from algorithms.model.candidates import Candidates
from algorithms.model.question import Question
from algorithms.model.sets import Sets
from algorithms.model.shape import SAMPLING_FAILURE
from algorithms.solution import ChosenSet, Solution
from algorithms.solvers.bound import upper_bound
from algorithms.solvers.greedy import greedy, in_order_of_gain, swap_search
from algorithms.solvers.instance import Instance, build_instance
from algorithms.solvers.rounding import round_to_unique
from algorithms.solvers.search import Search, can_replace_dropped_sets, has_repeated_ids
from algorithms.solvers.selection import select
from algorithms.solvers.tabu import tabu_search
from algorithms.solvers.time_budget import TimeBudget, never_cancelled


class Solver:
    """Solves one stream repeatedly, and each time also searches from its last answer.

    One thread at a time may use it.
    """

    def __init__(self, question: Question) -> None:
        self._question = question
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
        budget, question, sets = TimeBudget(seconds, cancelled), self._question, candidates.sets
        instance, rows = build_instance(sets, question.k, question.objective == "unique")
        for_search = candidates if candidates.rate == 1 else replace(candidates, universe=None)
        search = Search(instance, for_search, question.k, budget)
        previous = np.isin(sets.keys()[rows], self.chosen.keys())
        search.run(_to_instance_rows(rows, candidates.start), np.flatnonzero(previous).tolist())

        ordered = in_order_of_gain(instance, search.best.sets)
        self.chosen = sets.take(rows[[instance_row for instance_row, _ in ordered]])
        bound = _scale_bound(search.bound, candidates)
        gains = _scale_gains([gain for _, gain in ordered], self.chosen, bound)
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
            estimated=candidates.rate < 1,
            guarantee=guarantee.label if guarantee and guaranteed else None,
            live_sets=candidates.live_sets,
            kernel_sets=len(sets),
            warnings=warnings,
        )


def _to_instance_rows(rows: Ints, wanted: Collection[int]) -> list[int]:
    """Translate the `wanted` rows of the candidates into the instance's numbers for those sets."""
    instance_rows: list[int] = np.flatnonzero(np.isin(rows, list(wanted))).tolist()
    return instance_rows


def _scale_bound(sampled: int, candidates: Candidates) -> int:
    """Turn a bound on the sample into a bound on the stream.

    The optimum's sampled count falls below its mean μ by more than √(2μL) with probability at most
    e^−L, where L is `exponent`. Solving for μ gives `mean`. L is chosen with a thousandfold margin
    on that probability, because the rate is itself read from the sample.
    """
    if candidates.rate == 1:
        return sampled
    exponent = math.log(1000 / SAMPLING_FAILURE)
    mean = sampled + exponent + math.sqrt(exponent**2 + 2 * sampled * exponent)
    return min(math.ceil(mean / candidates.rate), candidates.universe or 2**62)


def _scale_gains(sampled: list[int], chosen: Sets, bound: int) -> list[int]:
    """Estimate that each set adds the same share of its true size as it adds of its sample.

    So no gain is above its set's size, and a set that overlaps no other counts for exactly its
    size. If nothing is sampled, the gains stay as they are. A total above the bound is scaled down.
    """
    shares = np.array(sampled, np.int64) / chosen.elements.lengths
    totals = list(accumulate(np.round(shares * chosen.sizes).astype(np.int64).tolist(), initial=0))
    if totals[-1] > bound:
        totals = [total * bound // totals[-1] for total in totals]
    return [after - before for before, after in pairwise(totals)]


def _collect_warnings(candidates: Candidates, instance: Instance, copies: Ints) -> dict[str, str]:
    warnings = {}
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
    in_order_of_gain(instance, selection.sets)
