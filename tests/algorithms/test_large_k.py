"""A large k costs work in proportion, and keeps the guarantees. Work is counted, and not timed."""

import math
import random
import sys
from dataclasses import replace

import numpy as np
import pytest

from algorithms import Spec
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch
from algorithms.model.objectives import OBJECTIVES
from algorithms.model.sets import Sets
from algorithms.solvers import instance
from algorithms.solvers.search import greedy, selection
from algorithms.solvers.search.heuristic import Effort
from algorithms.solvers.solver import Solver
from algorithms.solvers.time_limit import TimeLimit
from tests.support import oracle
from tests.support.kernels import empty_kernel, events_of, factor, kernel_of

both_objectives = pytest.mark.parametrize("objective", ["coverage", "unique"])


def overlapping(k, size, objective):
    """Return an instance of 1.5 k sets of one size, in which few sets are free of the others."""
    count = 3 * k // 2
    draws = np.random.default_rng(0).integers(k * size, size=(count, size))
    elements = Ragged.of_matrix((np.sort(draws) + np.arange(size)).astype(np.uint64))
    ids = Ragged.of_bytes([b"s%d" % number for number in range(count)])
    sets = Sets(np.ones(count, np.int64), elements.lengths, ids, elements)
    return instance.build_instance(sets, k, OBJECTIVES[objective])[0]


def lines_run(function, *arguments):
    """Count the lines of Python that a call runs."""
    lines, before = 0, sys.gettrace()

    def count(frame, event, argument):
        nonlocal lines
        lines += event == "line"
        return count

    sys.settrace(count)
    try:
        function(*arguments)
    finally:
        sys.settrace(before)
    return lines


def interpret_the_solver(monkeypatch):
    """Put the Python source in the place of each compiled function, so that its lines count."""
    for name, module in list(sys.modules.items()):
        if name.startswith("algorithms.solvers."):
            for attribute, value in list(vars(module).items()):
                if hasattr(value, "py_func"):
                    monkeypatch.setattr(module, attribute, value.py_func)


@both_objectives
def test_the_steps_that_no_deadline_stops_are_not_quadratic_in_k(objective, monkeypatch):
    def choose_and_order(sets):
        assert len(greedy.in_order_of_gain(sets, greedy.greedy(sets, []))) > sets.k / 2

    small, large = (overlapping(k, 8, objective) for k in (50, 400))
    interpret_the_solver(monkeypatch)
    growth = lines_run(choose_and_order, large) / lines_run(choose_and_order, small)
    assert 8 / 2 < growth < 8 * 2


def test_swaps_look_at_the_clock_within_a_round(monkeypatch):
    sets = overlapping(10_000, 100, "coverage")
    chosen, looks = selection.select(sets, range(10_000)), []

    def cancelled():
        looks.append(int(chosen.totals[selection.WORK]))
        return len(looks) > 1

    monkeypatch.setattr(greedy, "select", lambda *_: chosen)
    greedy.greedy_and_swaps(sets, chosen.sets, Effort(TimeLimit(math.inf, cancelled)))
    assert 0 < looks[-1] - looks[0] < 10_000_000


def planted(k, order):
    """Return k disjoint sets that cover everything, among 5 k decoys that overlap."""
    draw = random.Random(k)
    best = [(f"best{n}", range(20 * n, 20 * n + 20)) for n in range(k)]
    decoys = list(oracle.random_sets(k, 5 * k, 20 * k, 20, smallest=5).items())
    if order == "rising":  # Small sets use up the picks before a large one comes.
        decoys.sort(key=lambda pair: len(pair[1]))
    if order == "crowded":  # The largest sets cover a tenth of the optimum between them.
        decoys = list(oracle.random_sets(k, 5 * k, 2 * k, 30, smallest=21).items())
    sets = decoys + best
    return dict(draw.sample(sets, len(sets)) if order == "shuffled" else sets)


@pytest.mark.parametrize("order", ["shuffled", "rising", "crowded"])
@pytest.mark.parametrize("k", [200, 1000])
def test_the_sieve_keeps_its_guarantee_against_a_planted_optimum(k, order):
    live, sieve = planted(k, order), Spec(k=k, kernel="sieve", deletes=False)
    best, r = oracle.value_of(live.values()), oracle.multiplicity(live)
    candidates = kernel_of(sieve, events_of(live)).candidates()
    for objective, guarantee in ("coverage", "2+ε"), ("unique", "O(log min(k, r))"):
        spec = replace(sieve, objective=objective)
        solution = Solver(spec.question).solve(candidates, 0)
        assert len({chosen.id for chosen in solution.sets}) == len(solution.sets) <= k
        assert solution.value == oracle.value_of((live[c.id] for c in solution.sets), objective)
        assert solution.guarantee == guarantee
        assert solution.value * factor(spec, r) >= best
        assert solution.upper_bound >= best


def test_the_sieve_copies_its_picks_once_a_batch_and_not_once_a_pick():
    def lines(k):
        spec = Spec(k=k, kernel="sieve", deletes=False, epsilon=0.5)
        batch = Batch.of(events_of(planted(k, "shuffled")), spec.seed)
        empty_kernel(spec).update(batch)  # This one may compile.
        return lines_run(empty_kernel(spec).update, batch)

    assert lines(200) < 2 * lines(25)
