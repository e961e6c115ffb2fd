"""Applies a question's conditions to the candidates, which leaves an instance for the search."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.arrays.compiled import Flags, Floats, Indices, Ints, Words
from algorithms.arrays.lookup import last_index, last_of_each
from algorithms.arrays.ragged import Ragged
from algorithms.model import units
from algorithms.model.batch import fingerprints_of
from algorithms.model.candidates import Candidates
from algorithms.model.question import Question, over_budget_error
from algorithms.model.sets import Sets
from algorithms.solvers.dropped import DroppedLimits, StandIn, crowding_of
from algorithms.solvers.estimates import Estimates
from algorithms.solvers.instance import Instance, build_instance
from algorithms.solvers.search.greedy import in_order_of_gain

_ANY_NUMBER = 2**30
_UNAFFORDABLE = 2**62


class Problem:
    """Splits the candidates into the included sets and the free ones, which make the `instance`."""

    def __init__(
        self, candidates: Candidates, question: Question, *, relaxed: bool = False
    ) -> None:
        """With `relaxed`, the sets of `doubtful` are not included, so that a bound holds anyhow."""
        self.candidates, self.question = candidates, question
        self.estimates = Estimates(candidates)
        self.warnings: dict[str, str] = {}
        self.doubtful: list[str] = []
        """These ids are included, although that may not be the best way to meet the question."""
        self._sets, self._costs = candidates.sets, candidates.costs
        included = self._find_included(relaxed)
        self._count_costs(included)
        self._include(included)
        self._restrict(included)

    def chosen(self, rows: list[int]) -> tuple[Sets, list[int], Floats]:
        """Return the included sets and then these rows of the instance, their gains and costs."""
        ordered = in_order_of_gain(self.instance, rows)
        places = np.append(self._included, self.rows[[row for row, _ in ordered]])
        gains = self._included_gains + [gain for _, gain in ordered]
        costs = np.zeros(len(places)) if self._costs is None else self._costs[places]
        return self._sets.take(places), gains, costs

    def total_cost(self, costs: Floats) -> float | None:
        """Return the sum, as an `int` if all costs are whole, or None if there are no costs."""
        if self._costs is None:
            return None
        return sum(map(int, costs)) if self._whole_costs else units.exact_sum(costs)

    def all_elements(self) -> Words:
        """Return the distinct elements of all the candidates, whether or not they may be chosen."""
        if len(self.rows) == len(self._sets):
            return self.instance.fingerprints
        elements = self._sets.elements.data
        return elements[last_of_each(elements)]

    def rows_of(self, sets: Sets) -> list[int]:
        """Return the instance's rows for those of these sets that it has."""
        if not len(sets):
            return []
        rows: list[int] = np.flatnonzero(
            np.isin(self._sets.keys()[self.rows], sets.keys())
        ).tolist()
        return rows

    def _find_included(self, relaxed: bool) -> Ints:
        """Return a row for each included id that is found, and warn of the others."""
        found: dict[str, list[int]] = {}
        for row in np.flatnonzero(with_ids(self._sets, self.question.include)).tolist():
            found.setdefault(self._sets.id(row), []).append(row)
        self.doubtful = [name for name, rows in found.items() if len(rows) > 1]
        if unsampled := self._warn_of_missing([n for n in self.question.include if n not in found]):
            self.doubtful += unsampled
            found |= {name: [len(self._sets) + at] for at, name in enumerate(unsampled)}
            self._add_empty_sets(unsampled)
        kept = (rows for name, rows in found.items() if not (relaxed and name in self.doubtful))
        return np.array([max(rows, key=self._sets.sizes.__getitem__) for rows in kept], np.int64)

    def _warn_of_missing(self, ids: list[str]) -> list[str]:
        """Return those that a sample of members may have missed, which are still included."""
        found = self.candidates
        unsure = []
        if found.estimated or found.dropped.size or found.dropped.copies:
            unsure = [name for name in ids if name not in found.dropped.tracked_ids]
        if found.cost_table:
            unsure = [name for name in unsure if found.cost_table.of_ids(_as_ids([name]))[0]]
        if absent := [name for name in ids if name not in unsure]:
            self.warnings["included_not_live"] = (
                f"no live set has the included id {_listed(absent)}, so the answer does without "
                "it; check the spelling"
            )
        if unsure and found.sampling.sizes_are_estimates:
            self.warnings["included_unsampled"] = (
                f"the sample holds no member of the included set {_listed(unsure)}, so it is small "
                "or not live; it is listed with the size 0"
            )
            return unsure
        if unsure:
            self.warnings["included_unknown"] = (
                f"the included set {_listed(unsure)} is not live, or was dropped because it was "
                "not included when the job began; start a new job that includes it"
            )
        return []

    def _add_empty_sets(self, names: list[str]) -> None:
        ids, zeros = _as_ids(names), np.zeros(len(names), np.int64)
        elements = Ragged(np.empty(0, np.uint64), np.append(zeros, 0))
        self._sets = Sets.concat([self._sets, Sets(zeros + 1, zeros, ids, elements)])
        if self.candidates.cost_table and self._costs is not None:
            self._costs = np.append(self._costs, self.candidates.cost_table.of_ids(ids))

    def _count_costs(self, included: Ints) -> None:
        """Turn the costs and what is left of the budget into whole units."""
        costs = np.zeros(len(self._sets)) if self._costs is None else self._costs
        self._whole_costs, self._budget = bool((costs == np.floor(costs)).all()), 0
        if not (budget := self.question.budget):
            return
        # The unit suits the sets that can be afforded, and the dropped sets' unknown costs.
        affordable = np.where(costs <= budget, costs, 0)
        dropped = [least for _, least in self.candidates.dropped.by_cost if least <= budget]
        places = (
            units.most_places(np.append(affordable, dropped))
            if dropped
            else units.decimal_places(affordable)
        )
        # Costs and budget are rounded alike, so that a set which costs the budget can be chosen.
        self._cost_scale = 10.0**places * (1 + 4e-16)
        whole = np.maximum(1, np.floor(affordable * self._cost_scale)).astype(np.int64)
        self._cost_units = np.where(costs <= budget, whole, _UNAFFORDABLE)
        spent = sum(self._cost_units[included].tolist())
        self._budget = math.floor(min(_UNAFFORDABLE / 2, budget * self._cost_scale)) - spent
        if self._budget < 0:
            error = over_budget_error(units.exact_sum(costs[included]), budget)
            self.warnings["included_over_budget"] = str(error)

    def _include(self, rows: Ints) -> None:
        sets, unique = self._sets.take(rows), self.question.objective == "unique"
        self._covered = self._covered_once = np.empty(0, np.uint64)
        self._included, self._included_gains = rows, []
        if len(rows):
            instance, order = build_instance(sets, len(rows), unique, self._weigh)
            ordered = in_order_of_gain(instance, list(range(len(rows))))
            self._included = rows[order[[row for row, _ in ordered]]]
            self._included_gains = [gain for _, gain in ordered]
            self._covered, counts = np.unique(sets.elements.data, return_counts=True)
            self._covered_once = self._covered[(counts == 1) & unique]
        self.included_count, self.included_value = len(rows), sum(self._included_gains)

    def _weigh(self, fingerprints: Words) -> tuple[Ints, Indices]:
        weights, base = (
            self.estimates.weights_of(fingerprints),
            np.zeros(len(fingerprints), np.int32),
        )
        if len(self._covered):
            base[last_index(self._covered_once, fingerprints) >= 0] = 1
            weights[(last_index(self._covered, fingerprints) >= 0) & (base == 0)] = 0
        return weights, base

    def _restrict(self, included: Ints) -> None:
        question, sets, budget = self.question, self._sets, max(0, self._budget)
        excluded = with_ids(self._sets, question.exclude)
        free = ~(excluded | with_ids(self._sets, [sets.id(row) for row in included]))
        free &= sets.elements.lengths > 0
        if question.budget:
            free &= self._cost_units <= budget
        stand_ins = self._stand_ins(excluded, budget)
        k = (question.k or _ANY_NUMBER) - len(included)
        costs = self._cost_units[free] if question.budget else None
        if costs is not None:
            k = min(
                k, budget // int(np.append(costs, [c for _, c in stand_ins]).min(initial=2**62))
            )
        weigh = self._weigh if self.candidates.weights or len(included) else None
        unique = question.objective == "unique"
        self.instance, order = build_instance(sets.select(free), k, unique, weigh, costs, budget)
        self.rows: Ints = np.flatnonzero(free)[order]
        """This maps each set of the instance to a row of the candidates."""
        self.copies = sets.counts[self.rows]
        self.dropped = self._dropped_limits(k, stand_ins)

    def _stand_ins(self, excluded: Flags, budget: int) -> tuple[StandIn, ...]:
        found = self.candidates
        worth, self._hides_copies = found.dropped.size, False
        if found.dropped.copies:
            # A dropped copy of a candidate that may not be chosen has nothing to replace it.
            ids = [self._sets.id(row) for row in np.flatnonzero(excluded).tolist()]
            untracked = with_ids(
                self._sets, [name for name in ids if name not in found.dropped.tracked_ids]
            )
            elements = self._sets.select(untracked).elements
            self._hides_copies = bool(untracked.any())
            worths = elements.sums(self.estimates.weights_of(elements.data))
            worth = int(worths.max(initial=worth))
        if not self.question.budget:
            return (StandIn(worth, 0),) if worth else ()
        scale = self._cost_scale
        priced = (
            StandIn(most, max(1, math.floor(least * scale)))
            for most, least in found.dropped.by_cost
        )
        return tuple(each for each in priced if each.cost <= budget)

    def _dropped_limits(self, k: int, stand_ins: tuple[StandIn, ...]) -> DroppedLimits:
        found, instance = self.candidates, self.instance
        limits = [found.claims.ceiling]
        if found.census.universe is not None and found.sampling.rate == 1:
            limits.append(found.census.universe - len(self._covered))
        if found.complete:
            limits.append(int(instance.fresh_weights.sum()))
        crowding = None
        if found.dropped.elements and not self._hides_copies:
            crowding = crowding_of(instance, found.dropped.elements, self._weigh)
            if not crowding.floor:
                limits.append(int(crowding.weights.sum()))
        dropped = DroppedLimits(
            k=k,
            stand_ins=stand_ins,
            crowding=crowding,
            can_be_replaced=found.complete or not has_repeated_ids(instance),
        )
        return replace(
            dropped, ceiling=min([2**62, *(each for each in limits if each is not None)])
        )


def with_ids(sets: Sets, ids: Sequence[str]) -> Flags:
    """Flag the sets that have one of the ids."""
    if not ids:
        return np.zeros(len(sets), bool)
    wanted = fingerprints_of([name.encode() for name in ids], seed=0)
    return last_index(wanted, fingerprints_of(sets.ids, seed=0)) >= 0


def has_repeated_ids(instance: Instance) -> bool:
    return int(instance.id_ranks.max(initial=-1)) + 1 < len(instance.id_ranks)


def _as_ids(names: list[str]) -> Ragged:
    return Ragged.of_bytes([name.encode() for name in names])


def _listed(ids: list[str]) -> str:
    return repr(ids[0]) + (f" (or {len(ids) - 1:,} more)" if len(ids) > 1 else "")
