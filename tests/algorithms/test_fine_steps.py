"""A window of whole sets that has many steps."""

import random
from dataclasses import asdict, replace

import numpy as np
import pytest

from algorithms import StateError
from algorithms.arrays import serial
from algorithms.kernels import create_kernel
from algorithms.kernels.largest.inserts import Largest
from algorithms.kernels.partitioned import Partitioned
from algorithms.model.tables import IN_EVENTS
from algorithms.time.window import Window
from tests.support import oracle
from tests.support.kernels import contents
from tests.support.members import feed, in_window, kernel_of, restored, shape_of, solve
from tests.support.mutation import mutated

LENGTH = 10_080
"""The window has this many milliseconds, and at its finest this many steps."""


def window_shape(steps=LENGTH, **parameters):
    return replace(shape_of("append", "largest", **parameters), window=Window(LENGTH, steps))


def dated_sets(seed, count, universe, sizes, span=2 * LENGTH):
    draw = random.Random(seed)
    return [
        (1, f"s{n}", draw.sample(range(universe), draw.choice(sizes)), draw.randrange(span))
        for n in range(count)
    ]


def by_time(events):
    return sorted(events, key=lambda event: event[3])


def last_part(kernel, milliseconds):
    shortened = kernel.copy()
    shortened.window.shorten(milliseconds / 1000)
    return shortened


def all_known(kernel, with_ids=True):
    """Return the candidates, with all that bounds the other sets and counts their elements."""
    found, (rows, *counts) = kernel.candidates(), contents(kernel)
    summary = (dropped := found.dropped.elements) and (
        dict(zip(dropped.fingerprints.tolist(), dropped.sizes.tolist(), strict=True)),
        dropped.floor,
        dropped.sample.tolist(),
        dropped.sample_limit,
    )
    rows = rows if with_ids else sorted(elements for _, _, elements in rows)
    return rows, counts, summary, found.census.universe, found.complete


def of_events_alone(shape, events):
    budget = shape.byte_limit // 4
    return kernel_of(replace(shape, window=None, candidate_bytes=budget or None), events)


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Makes a few thousand sets meet the pruning and the panes that millions would."""
    for name, value in ("_LEAST_GROWTH_BYTES", 20_000), ("_BUSY_ELEMENTS", 300):
        monkeypatch.setattr(f"algorithms.kernels.largest.window.{name}", value)
    monkeypatch.setattr("algorithms.kernels.largest.dated_sets._LEAST_BLOCK_BYTES", 2000)


def in_every_way(shape, events):
    ordered, merged = by_time(events), kernel_of(shape, events[::2], 700)
    merged.merge(kernel_of(shape, ordered_half := by_time(events[1::2]), len(ordered_half)))
    half = len(events) // 2
    resumed = feed(restored(kernel_of(shape, ordered[:half], 150)), ordered[half:], 400)
    return merged, resumed, kernel_of(shape, events, 333), restored(kernel_of(shape, ordered[::-1]))


@pytest.mark.parametrize("steps", [pytest.param(60, marks=pytest.mark.slow), LENGTH])
@pytest.mark.parametrize(
    ("universe", "sizes", "given"),
    [
        (10**6, range(30), {"candidate_bytes": 60_000}),
        (10**6, range(1, 30), {}),
        (300, [8], {"candidate_bytes": 60_000}),
        (6000, range(5, 9), {"candidate_bytes": 200_000}),
        (3000, [9], {"candidate_bytes": 60_000, "weights": {n: n % 7 for n in range(3000)}}),
        # Sets of over 136 elements are sampled.
        (10**6, [5] * 20 + [150, 160], {"candidate_bytes": 60_000, "k": 1, "epsilon": 0.9}),
    ],
)
def test_any_last_steps_have_the_candidates_of_their_events_alone_however_they_came(
    steps, universe, sizes, given
):
    events = dated_sets(0, 2000, universe, sizes)
    events += [(1, f"b{n}", m, 17_000) for _, n, m, _ in dated_sets(1, 400, universe, sizes)]
    shape, step = window_shape(steps, capacity=40, **given), LENGTH // steps
    kernels = in_every_way(shape, events)
    for count in 1, steps // 3, steps - 1, steps:
        expected = all_known(of_events_alone(shape, in_window(events, count * step, step)))
        for kernel in kernels:
            assert all_known(last_part(kernel, count * step)) == expected


@pytest.mark.parametrize("steps", [pytest.param(60, marks=pytest.mark.slow), LENGTH])
def test_sets_of_equal_contents_take_little_room_and_a_live_one_stands_for_them(steps):
    events, step = dated_sets(0, 5000, 5, [2, 3]), LENGTH // steps
    shape = window_shape(steps, capacity=8, candidate_bytes=2400)
    kernels = in_every_way(shape, events)
    for count in 1, 50, steps:
        live = in_window(events, count * step, step)
        first, *others = (last_part(kernel, count * step) for kernel in kernels)
        assert all(all_known(other) == all_known(first) for other in others)
        assert all_known(first, steps == 60) == all_known(of_events_alone(shape, live), steps == 60)
        oracle.check_answer(
            asdict(solve(first, seconds=0.01)), {e[1]: e[2] for e in live}, shape.k, "coverage"
        )


def test_the_same_sets_at_every_step_take_little_room_and_are_seen_to_repeat():
    events = [(1, f"s{time % 2}", [time % 2, 7], time) for time in range(LENGTH)]
    fine = kernel_of(window_shape(capacity=40), events, 500)
    assert len(fine.state()["dated"]["steps"]) < 1000 and fine.known_live_sets == LENGTH
    assert "repeated_ids" in solve(last_part(fine, 3)).warnings
    assert "repeated_ids" not in solve(last_part(fine, 2)).warnings
    assert solve(fine).value == 3


@pytest.mark.parametrize("objective", ["coverage", "unique"])
def test_answers_agree_with_brute_force(objective):
    for seed in range(6):
        events = dated_sets(seed, 90, 40, range(1, 8))
        for budget in 1600, 10**6:
            kernel = kernel_of(window_shape(k=2, capacity=2, candidate_bytes=budget), events, 7)
            for length in 1000, LENGTH:
                live = {name: members for _, name, members, _ in in_window(events, length, 1)}
                solution = solve(last_part(kernel, length), objective)
                best = oracle.optimum(live, 2, objective)
                oracle.check_answer(asdict(solution), live, 2, objective)
                assert solution.upper_bound >= best and (budget == 1600 or solution.value == best)
                assert solution.total == oracle.value_of(live.values())


def test_the_answer_is_exact_one_step_after_a_flood_has_left():
    flood = [(1, name, members, 0) for _, name, members, _ in dated_sets(0, 3000, 10**6, [30])]
    few = [(1, f"few{n}", [n], 1 + n) for n in range(5)] + [(1, "last", [9], LENGTH)]
    kernel = kernel_of(window_shape(k=6, capacity=10, candidate_bytes=20_000), flood + few, 100)
    solution = solve(kernel)
    assert (solution.value, solution.upper_bound, solution.total) == (6, 6, 6)
    assert kernel.known_live_sets == 6


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("costs", [None, IN_EVENTS])
def test_the_work_does_not_grow_with_the_steps(monkeypatch, shuffled, costs):
    events, calls = dated_sets(0, 2000, 10**6, range(1, 20), LENGTH), []
    offer, work = Largest._offer, {}
    monkeypatch.setattr(Largest, "_offer", lambda *given: calls.append(0) or offer(*given))
    monkeypatch.setattr(Partitioned, "_costs_of", lambda _, batch: 1.0 + batch.times % 2)
    for steps in 60, LENGTH:
        calls.clear()
        shape = replace(window_shape(steps, capacity=40, candidate_bytes=200_000), costs=costs)
        kernel = kernel_of(shape, events if shuffled else by_time(events), 1000)
        assert restored(kernel.copy()).candidates().census.live_sets == len(events)
        work[steps] = len(calls)
    assert work[LENGTH] < 2 * work[60]


def test_state_with_a_pane_for_each_step_opens_whole():
    events, shape = dated_sets(0, 900, 10**6, range(1, 30), 300), window_shape(capacity=40)
    shape, panes = replace(shape, candidate_bytes=60_000), {}
    for event in events:
        panes.setdefault(event[3] // 3 * 3, []).append(event)
    events = [(*event[:3], step) for step, part in panes.items() for event in part]
    state = {"spec": shape.state(), "window": [298, 297]}
    state["seed_fingerprint"] = create_kernel(shape).state()["seed_fingerprint"]
    state["panes"] = {step: of_events_alone(shape, part).state() for step, part in panes.items()}
    kernel = create_kernel(shape)
    kernel.load(state)
    assert np.array_equal(kernel.stored_steps(), sorted(panes))
    for length in 1, 100, LENGTH:
        expected = of_events_alone(shape, in_window(events, length, 1))
        assert all_known(last_part(kernel, length)) == all_known(expected)


@pytest.mark.parametrize(("before", "after"), [(8000, None), (None, 8000), (8000, 10**6)])
def test_the_bound_holds_after_a_change_of_budget(before, after):
    events = dated_sets(0, 1500, 200, range(1, 8))
    shape = window_shape(k=1, capacity=3, candidate_bytes=before)
    kernel = create_kernel(replace(shape, candidate_bytes=after))
    kernel.load(kernel_of(shape, events, 200).state())
    live = {name: members for _, name, members, _ in in_window(events, LENGTH, 1)}
    found, solution = kernel.candidates(), solve(kernel)
    offered = {name.decode() for name in found.sets.ids.to_bytes()}
    assert found.dropped.size >= max(len(live[name]) for name in live.keys() - offered)
    assert solution.total in (None, oracle.value_of(live.values()))
    oracle.check_answer(asdict(solution), live, 1, "coverage")


def test_with_costs_equal_contents_leave_the_same_candidates_however_they_came(monkeypatch):
    monkeypatch.setattr(Partitioned, "_costs_of", lambda _, batch: 1.0 + batch.times % 2)
    events = dated_sets(0, 3000, 6, [2, 3])
    shape = replace(window_shape(capacity=8, candidate_bytes=40_000), costs=IN_EVENTS)
    first, *others = in_every_way(shape, events)
    for length in 3000, LENGTH:
        expected = all_known(last_part(first, length))
        assert all(all_known(last_part(other, length)) == expected for other in others)
        live = {name.encode() for _, name, _, _ in in_window(events, length, 1)}
        assert {name for name, _, _ in expected[0]} < live


def test_elements_that_had_left_stay_out_when_the_window_goes_back():
    events = [(1, "old", [1, 2], 100_000)]
    events += [(1, f"s{n}", [10 + n], 200_000) for n in range(20)]
    kernel = kernel_of(window_shape(capacity=2), events, 1)
    kernel.rewind(101_000)
    assert (solve(kernel).total, kernel.known_live_sets) == (20, 20)


def test_damaged_state_is_refused_or_harmless():
    shape, opened = window_shape(capacity=4, candidate_bytes=4000), set()
    data = b"".join(serial.encode(kernel_of(shape, dated_sets(0, 400, 60, [3, 4]), 100).state()))
    for seed in range(80):
        kernel = create_kernel(shape)
        try:
            kernel.load(serial.decode(mutated(data, random.Random(seed))))
        except StateError:
            opened.add(False)
        else:
            opened.add(feed(kernel, dated_sets(1, 300, 60, [3])).candidates().census.live_sets >= 0)
    assert opened == {True, False}
