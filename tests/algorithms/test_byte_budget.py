"""The default `largest` kernel, at budgets so small that every way of dropping a set is taken."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from algorithms import SetStream, Spec, StateError
from algorithms.kernels import create_kernel
from algorithms.model.profile import Profile
from algorithms.solvers.solver import Solver
from tests.support import crowds, members, oracle
from tests.support.kernels import checked, events_of, feed, kernel_of, restored, solve
from tests.support.kernels import contents as sets_in

both_streams = pytest.mark.parametrize("deletes", [False, True])


def contents(kernel):
    found = kernel.candidates()
    if not (dropped := found.dropped_elements):
        return sets_in(kernel)
    sizes = sorted(zip(dropped.fingerprints.tolist(), dropped.sizes.tolist(), strict=True))
    return sets_in(kernel), sizes, dropped.floor, dropped.sample.tolist(), dropped.sample_limit


def case(seed, deletes, objective="coverage"):
    """Return a spec, live sets that mostly crowd in one spot, and their events."""
    draw = random.Random(seed)
    live, largest = {}, draw.choice([2, 8, 70])
    for number in range(draw.randint(0, 32)):
        spot = draw.choice([0, 0, 0, 1, 2, 3])
        size = draw.randint(0, largest if spot == 0 else 1 + largest // 3)
        name = f"{'long-' * draw.choice([0, 0, 30])}{number}"
        live[name] = draw.sample(range(100 * spot, 100 * spot + size + 2), size)
    events = events_of(live)
    if deletes:
        gone = {f"x{n}": s for n, s in oracle.random_sets(-seed, 80, 90, largest).items()}
        events += events_of(gone) + events_of(gone, -1)
    draw.shuffle(events)
    sizes = {
        "capacity": draw.choice([1, 2]),
        "candidate_bytes": draw.choice([99, 600, 2000, 30_000]),
    }
    options = {"k": draw.randint(1, 3), "epsilon": draw.choice([0.1, 0.9]), "seed": seed}
    return Spec(objective=objective, deletes=deletes, **sizes, **options), live, events


@both_streams
@pytest.mark.parametrize("objective", ["coverage", "unique"])
def test_the_bounds_hold_on_every_path(deletes, objective):
    paths = Counter()
    for seed in range(250):
        spec, live, events = case(seed, deletes, objective)
        kernel = kernel_of(spec, events, 1 + len(events) // 4)
        solution, found = solve(kernel), kernel.candidates()
        truth = oracle.value_of([live[chosen.id] for chosen in solution.sets], objective)
        best = oracle.optimum(live, spec.k, objective)
        assert solution.lower_bound <= truth <= best <= solution.upper_bound, seed
        assert solution.value <= solution.upper_bound and solution.live_sets == len(live)
        assert solution.total in (None, oracle.value_of(live.values())), seed
        if not solution.estimated:
            checked(solution, live, spec)
        floor = found.dropped_elements.floor if found.dropped_elements else 0
        paths.update(whole=not found.dropped_size, dropped=found.dropped_size > 0)
        if deletes:
            paths.update(sampled=solution.estimated, both=solution.estimated and not found.complete)
        else:
            tighter = solution.upper_bound < min(spec.k * found.dropped_size, found.universe)
            paths.update(tighter=tighter, overflowed=floor > 0, counted=found.dropped_size > floor)
    assert min(paths.values()) >= 3, paths


@both_streams
def test_order_batches_merging_and_storing_do_not_matter(deletes):
    for seed in range(60):
        spec, live, events = case(seed, deletes)
        expected = contents(kernel_of(spec, events_of(live)))
        merged, *parts = (kernel_of(spec, events[start::3], 7) for start in range(3))
        for part in parts:
            merged.merge(restored(part))
        resumed = feed(restored(kernel_of(spec, events[:20], 1)), events[20:], 30)
        for kernel in merged, resumed, resumed.copy_for_solving():
            assert contents(kernel) == expected, seed


def test_a_window_keeps_what_its_events_alone_would_with_a_quarter_of_the_budget():
    draw, sets = random.Random(0), oracle.random_sets(0, 6000, 3000, 120)
    events = [(1, name, elements, draw.randrange(25_000)) for name, elements in sets.items()]
    shape = members.shape_of("window", "largest", capacity=40, candidate_bytes=800_000)
    plain = replace(shape, window=None, candidate_bytes=200_000)
    expected = contents(members.kernel_of(plain, members.in_window(events)))
    for ordered in events, sorted(events, key=lambda event: event[3]):
        assert contents(members.restored(members.kernel_of(shape, ordered, 200))) == expected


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
        solution = Solver(spec.question).solve(kernel.candidates(), 0.3)
        truth = crowds.reach([sets[int(chosen.id)] for chosen in solution.sets])
        shares[budget] = truth / crowds.greedy_reach(sets, 12)
    assert shares[2**21] >= 0.95 and solution.kernel_sets < len(sets)
    assert deletes or (shares[None] < 0.5 and solution.value >= 0.75 * solution.upper_bound)
    assert deletes or solution.total == len(sets)


def test_the_total_is_estimated_once_the_elements_are_too_many_to_count():
    kernel = create_kernel(Spec(deletes=False, candidate_bytes=2**20).shape)
    crowds.feed(kernel, ((n, np.arange(10 * n, 10 * n + 15)) for n in range(20_000)))
    total = Solver(Spec().question).solve(kernel.candidates(), 0).total
    assert kernel.candidates().dropped_elements.floor and abs(total / 200_005 - 1) < 0.06


@pytest.mark.parametrize("sizes", [{"candidate_bytes": 2**21}, {"capacity": 16}])
def test_deletes_give_memory_back(sizes):
    spec, sets = Spec(**sizes), list(enumerate(crowds.audiences(1200, 10**6)))
    kernel = create_kernel(spec.shape)
    peak = crowds.feed(kernel, sets)
    assert kernel.candidates().estimated == ("candidate_bytes" in sizes)
    profile = Profile(sizes=Counter(len(elements) for _, elements in sets))
    assert 0.7 < kernel.predict_bytes(profile) / peak < 1.4
    crowds.feed(kernel, sets[10:], -1)
    solution = Solver(spec.question).solve(kernel.candidates(), 1)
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
    solution = Solver(spec.question).solve(kernel.candidates(), 1)
    truth = crowds.reach([sets[int(chosen.id)] for chosen in solution.sets])
    assert (
        solution.estimated and truth == 50_000 + 29 * 200 and abs(solution.value / truth - 1) < 0.05
    )


def test_merging_a_small_stream_keeps_the_budget():
    stream = stream_of(3000)
    stream.merge(stream_of(0, candidate_bytes=4096))
    assert stream.solve().kernel_sets == 3000
