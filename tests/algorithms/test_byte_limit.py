"""The default `largest` kernel: what its budget of bytes keeps, and budgets that differ."""

import math
from collections import Counter

import numpy as np
import pytest

from algorithms import SetStream, Spec, StateError
from algorithms.kernels import create_kernel
from algorithms.model.profile import Profile
from algorithms.solvers.solver import Solver
from tests.support import crowds
from tests.support.kernels import checked, events_of, kernel_of, solve

both_streams = pytest.mark.parametrize("deletes", [False, True])


@both_streams
def test_an_ordinary_input_loses_nothing(deletes):
    live = {f"s{n}": [n, n + 1] for n in range(6000)} | {"large": range(10_000, 30_000)}
    spec = Spec(k=3, deletes=deletes)
    solution = checked(solve(kernel_of(spec, events_of(live))), live, spec)
    assert (solution.kernel_sets, solution.optimal, solution.total) == (6001, True, 26_001)


@both_streams
def test_towns_are_found_although_the_largest_sets_all_lie_in_the_capital(deletes):
    sets, shares = crowds.towns(6000, 12, capital_spread=1.5), {}
    for budget in None, 2**21:
        spec = Spec(
            k=12, deletes=deletes, capacity=None if deletes else 128, candidate_bytes=budget
        )
        kernel = create_kernel(spec.shape)
        crowds.feed(kernel, enumerate(sets))
        solution = Solver(spec.question).solve(kernel.candidates(), 0)
        truth = crowds.reach([sets[int(chosen.id)] for chosen in solution.sets])
        shares[budget] = truth / crowds.greedy_reach(sets, 12)
    assert shares[2**21] >= 0.95 and solution.kernel_sets < len(sets)
    assert deletes or (shares[None] < 0.5 and solution.value >= 0.75 * solution.upper_bound)
    assert deletes or solution.total == len(sets)


def test_the_total_is_estimated_once_the_elements_are_too_many_to_count():
    kernel = create_kernel(Spec(deletes=False, candidate_bytes=2**20).shape)
    crowds.feed(kernel, ((n, np.arange(10 * n, 10 * n + 15)) for n in range(20_000)))
    total = Solver(Spec().question).solve(kernel.candidates(), 0).total
    assert kernel.candidates().dropped.elements.floor and abs(total / 200_005 - 1) < 0.06


@pytest.mark.parametrize("sizes", [{"candidate_bytes": 2**21}, {"capacity": 16}])
def test_deletes_give_memory_back(sizes):
    spec, sets = Spec(**sizes), list(enumerate(crowds.audiences(1200, 10**6)))
    kernel = create_kernel(spec.shape)
    peak = crowds.feed(kernel, sets)
    assert kernel.candidates().estimated == ("candidate_bytes" in sizes)
    profile = Profile(sizes=Counter(len(elements) for _, elements in sets))
    assert 0.7 < kernel.predict_bytes(profile) / peak < 1.4
    crowds.feed(kernel, sets[10:], -1)
    solution = Solver(spec.question).solve(kernel.candidates(), 0)
    assert (solution.value, solution.optimal) == (crowds.reach([s for _, s in sets[:10]]), True)
    assert kernel.nbytes < peak / 8


def stream_of(count, first=0, **options):
    stream = SetStream(Spec(k=2, **options))
    for number in range(first, first + count):
        stream.insert(number, range(number, number + 1 + number % 5))
    return stream


@both_streams
@pytest.mark.parametrize(
    ("few_have_a_budget", "few_first"), [(a, b) for a in (0, 1) for b in (0, 1)]
)
def test_streams_of_different_budgets_merge_while_one_is_small(
    deletes, few_have_a_budget, few_first
):
    def options(has_budget):
        return {"deletes": deletes, "capacity": 4, "candidate_bytes": 2000 if has_budget else None}

    few, many = (
        stream_of(6, **options(few_have_a_budget)),
        stream_of(900, 6, **options(not few_have_a_budget)),
    )
    target, source = (few, many) if few_first else (many, few)
    spec = target.spec
    target.merge(source)
    reopened = SetStream.from_bytes(target.to_bytes())
    solution = reopened.solve()
    assert (solution.live_sets, reopened.spec) == (906, spec)
    assert solution.lower_bound <= 10 <= solution.upper_bound


def test_two_large_streams_of_different_budgets_are_refused_and_left_whole():
    stream, before = stream_of(900, capacity=4), stream_of(900, capacity=4).to_bytes()
    with pytest.raises(StateError, match=r"differ in candidate_bytes.*use capacity=4"):
        stream.merge(stream_of(900, capacity=4, candidate_bytes=2000))
    assert stream.to_bytes() == before


def test_the_bound_is_tight_when_every_dropped_set_is_a_witness():
    spec = Spec(deletes=False, capacity=40, candidate_bytes=2**20)
    kernel = create_kernel(spec.shape)
    crowds.feed(kernel, ((n, np.arange(2500 * n, 2500 * n + 2500)) for n in range(56)))
    assert Solver(spec.question).solve(kernel.candidates(), 0).upper_bound == 25_000


def test_small_sets_inside_a_sampled_one_are_not_taken_for_new():
    draw, spec = np.random.default_rng(0), Spec(k=30, candidate_bytes=2**22)
    sets = [np.arange(50_000)] * 12 + [draw.choice(50_000, 250, False) for _ in range(500)]
    sets += [np.arange(200) + 10**6 + 200 * n for n in range(100)]
    kernel = create_kernel(spec.shape)
    crowds.feed(kernel, enumerate(sets))
    solution = Solver(spec.question).solve(kernel.candidates(), math.inf)
    truth = crowds.reach([sets[int(chosen.id)] for chosen in solution.sets])
    assert (
        solution.estimated and truth == 50_000 + 29 * 200 and abs(solution.value / truth - 1) < 0.05
    )


def test_merging_a_small_stream_keeps_the_budget():
    stream = stream_of(3000)
    stream.merge(stream_of(0, candidate_bytes=4096))
    assert stream.solve().kernel_sets == 3000
