"""Turns a kernel's candidates into a `Solution`, with its bound, guarantee and warnings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from algorithms.arrays.compiled import Floats
from algorithms.arrays.lookup import last_index
from algorithms.model.batch import Batch, make_event
from algorithms.model.candidates import Candidates
from algorithms.model.question import LONGEST_CURVE, Question
from algorithms.model.sets import Sets
from algorithms.solution import Alternative, ChosenSet, CurvePoint, Solution
from algorithms.solvers import estimates
from algorithms.solvers.bounds.lagrangian import CountBound
from algorithms.solvers.curve import Point, trace_curve
from algorithms.solvers.dropped import DroppedLimits
from algorithms.solvers.instance import build_instance
from algorithms.solvers.problem import Problem, with_ids
from algorithms.solvers.search.annealing import anneal
from algorithms.solvers.search.enumeration import Enumeration
from algorithms.solvers.search.greedy import greedy, in_order_of_gain, swap_search
from algorithms.solvers.search.rounding import round_to_unique
from algorithms.solvers.search.sampled_choice import choose_by_samples
from algorithms.solvers.search.selection import select
from algorithms.solvers.search.tabu import tabu_search
from algorithms.solvers.steps import Search
from algorithms.solvers.time_limit import TimeLimit, never_cancelled
from algorithms.solvers.warnings import collect_warnings
from algorithms.time.times import as_datetime


@dataclass(frozen=True, kw_only=True)
class _Answer:
    """Holds what the search has found, in whole units of the stream's weights and costs."""

    chosen: Sets
    gains: list[int]
    sampled_gains: list[int]
    costs: Floats
    bound: int
    proved_share: float = 0.0
    """On the sample, the value is at least this share of the bound."""
    alternatives: tuple[Alternative, ...] = ()
    curve: tuple[CurvePoint, ...] = ()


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
        time, question = TimeLimit(seconds, cancelled), self.question
        problem = Problem(candidates, question)
        asks_more = question.include or question.curve or question.alternatives
        if candidates.sampling.own_samples and question.objective == "coverage" and not asks_more:
            answer = _answer_by_samples(problem, time)
        else:
            answer = _answer_by_search(problem, self.chosen, time)
        self.chosen = answer.chosen
        return _solution(problem, answer)


def _answer_by_search(problem: Problem, previous: Sets, time: TimeLimit) -> _Answer:
    question, instance, found = problem.question, problem.instance, problem.candidates
    parts = 1 + question.curve + bool(question.alternatives)
    search = Search(instance, problem.dropped, replace(time, seconds=time.seconds / parts))
    start = np.flatnonzero(np.isin(problem.rows, found.claims.start)).tolist()
    is_plain = parts == 1 and not (question.has_conditions or found.weights)
    search.run(start, problem.rows_of(previous), enumerate_few=not is_plain)
    best = Point(search.best.value, search.best.sets, search.bound)
    points: list[Point] = []
    others: list[list[int]] = []
    if question.curve:
        last_k = question.k - problem.included_count if question.k else len(best.sets)
        share = time.share(1 / (parts - 1))
        *points, best = trace_curve(
            instance, problem.dropped, best, min(last_k, LONGEST_CURVE), share
        )
    if question.alternatives:
        best, others = _with_alternatives(problem, best, time)
    bound = _whole_bound(problem, best.bound, time)
    chosen, sampled_gains, costs = problem.chosen(best.sets)
    gains = problem.estimates.gains(sampled_gains, chosen, bound)
    curve = _curve(problem, points, best, bound) if question.curve else ()
    listed = [_described(problem, sets, sum(gains)) for sets in others]
    return _Answer(
        chosen=chosen,
        gains=gains,
        sampled_gains=sampled_gains,
        costs=costs,
        bound=bound,
        proved_share=best.value / best.bound if best.bound else 1,
        alternatives=tuple(sorted(listed, key=lambda each: -each.value)),
        curve=curve,
    )


def _with_alternatives(
    problem: Problem, best: Point, time: TimeLimit
) -> tuple[Point, list[list[int]]]:
    """Return the best solution, which the listing may improve, and the sets of the next best."""
    count = problem.question.alternatives + 1
    enumeration = Enumeration(problem.instance, count, time, problem.included_count > 0)
    finished = enumeration.run(best.sets)
    if not enumeration.solutions:
        return best, []
    (value, sets), *others = enumeration.solutions
    is_proved = finished and problem.dropped.add_nothing
    return Point(value, sets, value if is_proved else best.bound), [sets for _, sets in others]


def _whole_bound(problem: Problem, bound: int, time: TimeLimit) -> int:
    """Turn a bound on what the instance adds into one on the stream's optimum."""
    bound += problem.included_value
    if problem.doubtful:
        relaxed = Problem(problem.candidates, problem.question, relaxed=True)
        search = Search(relaxed.instance, relaxed.dropped, time)
        search.compute_bound()
        bound = max(bound, relaxed.included_value + search.bound)
    return problem.estimates.upper_bound(bound)


def _described(problem: Problem, rows: list[int], most: int) -> Alternative:
    chosen, sampled_gains, _ = problem.chosen(rows)
    value = min(most, sum(problem.estimates.gains(sampled_gains, chosen, most)))
    return Alternative(tuple(map(chosen.id, range(len(chosen)))), problem.estimates.number(value))


def _curve(
    problem: Problem, points: list[Point], best: Point, bound: int
) -> tuple[CurvePoint, ...]:
    """List each k that has room for the included sets. The last point is the answer itself."""
    curve, last_k = [], max(len(points), len(best.sets))
    for count, point in [*enumerate(points), (last_k, best)]:
        most = problem.estimates.upper_bound(problem.included_value + point.bound)
        most = bound if problem.doubtful or point is best else min(most, bound)
        if k := problem.included_count + count:
            found = _described(problem, point.sets, most)
            curve.append(CurvePoint(k, found.sets, found.value, problem.estimates.number(most)))
    return tuple(curve)


def _answer_by_samples(problem: Problem, time: TimeLimit) -> _Answer:
    found, excluded, k = problem.candidates, problem.question.exclude, problem.dropped.k
    assert found.sampling.own_samples is not None
    samples = found.sampling.own_samples.select(
        ~with_ids(found.sampling.own_samples, excluded)
    ).nonempty()
    search = Search(problem.instance, problem.dropped, time)
    search.compute_bound()
    by_sizes = estimates.sum_of_largest_sizes(
        samples, math.ceil(found.dropped.size / found.sampling.rate), k
    )
    bound = min(problem.estimates.upper_bound(search.bound), by_sizes)
    rows, gains = choose_by_samples(samples, k, time)
    chosen = samples.take(rows)
    common = chosen.elements.where(chosen.elements.data / 2**64 < found.sampling.rate)
    holders = np.searchsorted(common.offsets, np.unique(common.data, return_index=True)[1], "right")
    return _Answer(
        chosen=chosen,
        gains=estimates.whole_gains(gains, bound),
        sampled_gains=np.bincount(holders - 1, minlength=len(rows)).tolist(),
        costs=np.zeros(len(rows)),
        bound=bound,
    )


def _solution(problem: Problem, answer: _Answer) -> Solution:
    found, chosen, number = problem.candidates, answer.chosen, problem.estimates.number
    cost = problem.total_cost
    elements, value, window = problem.all_elements(), sum(answer.gains), found.window
    warnings, total = collect_warnings(problem, elements), problem.estimates.total(elements, value)
    least = problem.estimates.lower_bound(answer.sampled_gains, chosen, problem.instance.unique)
    population, live = problem.question.population, None if total is None else number(total)
    certain = number(least) if found.estimated or not found.complete else live or 0
    if population and population < certain:
        warnings["population_too_small"] = (
            f"the population is given as {population:,}, but the sets hold at least {certain:,}, "
            "so reach is overstated; correct it, or leave it out"
        )
    return Solution(
        sets=tuple(
            ChosenSet(
                chosen.id(row), int(chosen.sizes[row]), number(gain), cost(answer.costs[[row]])
            )
            for row, gain in enumerate(answer.gains)
        ),
        value=number(value),
        upper_bound=number(answer.bound),
        estimated=found.estimated,
        guarantee=None if "multiplicity_exceeded" in warnings else _guarantee(problem, answer),
        live_sets=found.census.live_sets,
        kernel_sets=len(found.sampling.own_samples or found.sets),
        warnings=warnings,
        lower_bound=number(min(least, value)),
        total=live,
        population=population or live,
        window=window and (as_datetime(window[0]), as_datetime(window[1])),
        cost=cost(answer.costs),
        alternatives=answer.alternatives,
        curve=answer.curve,
    )


def _guarantee(problem: Problem, answer: _Answer) -> str | None:
    """Return the paper's factor if it holds. With weights or conditions, no set may be missing."""
    found, question = problem.candidates, problem.question
    guarantee = found.claims.guarantees.get(question.counting)
    if not (guarantee and problem.dropped.can_be_replaced):
        return None
    if (found.weights or question.has_conditions) and (found.estimated or not found.complete):
        return None
    unproved = found.claims.needs_proof and guarantee.factor * answer.proved_share < 1
    return None if unproved else guarantee.label


@cache
def _load_compiled_loops() -> None:
    """Load or compile the loops on a tiny instance, so that no search spends its time on that."""
    sets = Batch.of([make_event(1, 0, [0])], 0).sets
    instance, _ = build_instance(sets, 1, False)
    selection, budget = select(instance), TimeLimit(math.inf)
    greedy(instance, selection)
    swap_search(instance, selection, budget)
    tabu_search(instance, selection, 1, 1, budget)
    anneal(instance, selection, 1, budget)
    CountBound(instance, DroppedLimits(1)).compute(1, budget)
    round_to_unique(instance, selection.sets)
    last_index(instance.fingerprints, instance.fingerprints)
    in_order_of_gain(instance, selection.sets)
    Enumeration(instance, 1, budget, may_be_empty=False).run([0])
