"""Puts what the solver has found into a `Solution`, with its guarantee and its warnings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.model.units import exact_sum
from algorithms.solution import Alternative, ChosenSet, CurvePoint, Solution
from algorithms.solvers.problem import Choice, Problem
from algorithms.solvers.steps import Found
from algorithms.solvers.warnings import collect_warnings
from algorithms.time.times import as_datetime


@dataclass(frozen=True)
class Answer:
    """Its gains and its bound are those of the whole stream, in whole units of its weights."""

    problem: Problem
    choice: Choice
    gains: list[int]
    bound: int
    best: Found | None = None
    """This is what the search found on the instance, unless the sets were chosen by samples."""
    smaller: Sequence[Found] = ()
    """These are the points of the curve, from k = 0 on."""
    alternatives: Sequence[list[int]] = ()

    def solution(self) -> Solution:
        problem, (chosen, sampled_gains, _) = self.problem, self.choice
        found, number, value = problem.candidates, problem.estimates.number, sum(self.gains)
        elements, least = (
            problem.all_elements(),
            problem.estimates.lower_bound(sampled_gains, chosen),
        )
        total = problem.estimates.total(elements, value)
        live = None if total is None else number(total)
        certain = number(least) if found.estimated or not found.complete else live or 0
        warnings, cost_of = collect_warnings(problem, elements, certain), self._cost_function()
        alternatives = (self._described(sets, value) for sets in self.alternatives)
        return Solution(
            sets=tuple(
                ChosenSet(chosen.id(row), int(chosen.sizes[row]), number(gain), cost_of([row]))
                for row, gain in enumerate(self.gains)
            ),
            value=number(value),
            upper_bound=number(self.bound),
            estimated=found.estimated,
            guarantee=None if "multiplicity_exceeded" in warnings else self._guarantee(),
            live_sets=found.census.live_sets,
            kernel_sets=len(found.sampling.own_samples or found.sets),
            warnings=warnings,
            lower_bound=number(min(least, value)),
            total=live,
            population=problem.question.population or live,
            window=found.window and (as_datetime(found.window[0]), as_datetime(found.window[1])),
            cost=cost_of(list(range(len(chosen)))),
            alternatives=tuple(sorted(alternatives, key=lambda each: -each.value)),
            curve=tuple(self._curve(self.best)) if self.best and problem.question.curve else (),
        )

    def _cost_function(self) -> Callable[[list[int]], float | None]:
        """Return what adds up the costs of some chosen sets, as an `int` if all costs are whole."""
        all_costs, costs = self.problem.included.costs, self.choice.costs
        if all_costs is None or costs is None:
            return lambda rows: None
        if (all_costs == np.floor(all_costs)).all():
            return lambda rows: sum(map(int, costs[rows]))
        return lambda rows: exact_sum(costs[rows])

    def _described(self, rows: list[int], most: int) -> Alternative:
        estimates, (chosen, sampled_gains, _) = self.problem.estimates, self.problem.choice(rows)
        value = min(most, sum(estimates.gains(sampled_gains, chosen, most)))
        return Alternative(tuple(map(chosen.id, range(len(chosen)))), estimates.number(value))

    def _curve(self, best: Found) -> Iterator[CurvePoint]:
        """Yield each k that has room for the included sets. The last point is the answer itself."""
        estimates, included = self.problem.estimates, self.problem.included
        last_count = max(len(self.smaller), len(best.sets))
        for count, point in [*enumerate(self.smaller), (last_count, best)]:
            most = estimates.upper_bound(included.value + point.bound)
            most = self.bound if included.doubtful or point is best else min(most, self.bound)
            if k := len(included.rows) + count:
                found = self._described(point.sets, most)
                yield CurvePoint(k, found.sets, found.value, estimates.number(most))

    def _guarantee(self) -> str | None:
        """Return the paper's factor if it holds. Weights and conditions need every live set."""
        found, question, best = self.problem.candidates, self.problem.question, self.best
        guarantee = found.claims.guarantees.get(question.counting)
        if not (guarantee and self.problem.dropped.can_be_replaced):
            return None
        if (found.weights or question.has_conditions) and (found.estimated or not found.complete):
            return None
        is_proved = best and guarantee.factor * best.value >= best.bound
        return guarantee.label if is_proved or not found.claims.needs_proof else None
