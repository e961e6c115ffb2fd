"""Merged streams give the candidates and the bound of one stream, and keep the cap by universe."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from algorithms import Spec
from tests.support import oracle
from tests.support.kernels import contents, events_of, feed, kernel_of, restored, solve

FEW_ELEMENTS = 4096
"""The docs promise the cap up to this many elements."""
SMALL_UNIVERSE = oracle.random_sets(0, 3000, 30, 20, smallest=20)
PASSING = {f"x{n}": range(100 + 20 * n, 120 + 20 * n) for n in range(300)}
"""These hold more elements than are counted plainly."""


def merged(spec, *parts):
    first, *others = (kernel_of(spec, part) for part in parts)
    for other in others:
        first.merge(restored(other))
    return first


def test_the_cap_by_universe_returns_when_another_stream_deletes_the_extra_elements():
    spec, live = Spec(k=10, capacity=20), events_of(SMALL_UNIVERSE)
    inserts, deletes = events_of(PASSING), events_of(PASSING, -1)
    in_turn = [event for pair in zip(inserts, deletes, strict=True) for event in pair]
    one_stream = kernel_of(spec, live + in_turn, 50)
    for kernel in merged(spec, live + inserts, deletes), merged(spec, deletes, live, inserts):
        assert solve(kernel).upper_bound == oracle.value_of(SMALL_UNIVERSE.values())
        assert (contents(kernel), solve(kernel)) == (contents(one_stream), solve(one_stream))


def test_the_cap_by_universe_returns_in_one_stream():
    kernel = kernel_of(Spec(k=10, capacity=20), events_of(SMALL_UNIVERSE | PASSING))
    assert kernel.candidates().census.universe is None
    feed(kernel := restored(kernel), events_of(PASSING, -1))
    assert solve(kernel).upper_bound == oracle.value_of(SMALL_UNIVERSE.values())


@pytest.mark.parametrize("universe", [30, FEW_ELEMENTS, FEW_ELEMENTS + 1])
@pytest.mark.parametrize("deletes", [False, True])
@pytest.mark.parametrize("name", ["largest", "all"])
def test_any_split_gives_the_candidates_and_the_counts_of_one_stream(name, deletes, universe):
    live = oracle.random_sets(1, 300, universe, 6) | {f"one{n}": [n] for n in range(universe)}
    events = events_of(live) + (events_of(PASSING) + events_of(PASSING, -1)) * deletes
    holders = Counter(element for members in live.values() for element in members)
    expected = (universe, max(holders.values())) if universe <= FEW_ELEMENTS else (None, 0)
    for seed in range(4):
        spec = Spec(k=2, kernel=name, deletes=deletes, capacity=8, seed=seed)
        whole, draw = kernel_of(spec, events), random.Random(seed)
        draw.shuffle(events)
        cut = draw.randrange(len(events))
        parts = merged(spec, events[:cut:2], events[cut:], events[1:cut:2])
        assert (
            parts.candidates().census.universe,
            parts.candidates().census.multiplicity,
        ) == expected
        assert (contents(parts), solve(parts)) == (contents(whole), solve(whole))


@pytest.mark.parametrize("objective", ["coverage", "unique"])
def test_exact_without_deletes_gives_the_value_and_the_bound_of_one_stream(objective):
    """Which sets it keeps depends on their order, in one stream too."""
    for seed in range(30):
        live = oracle.random_sets(seed, 60, 9, 2)
        spec = Spec(k=2, objective=objective, kernel="exact", deletes=False, max_set_size=2)
        events, best = events_of(live), oracle.optimum(live, 2, objective)
        solution = solve(merged(replace(spec, seed=seed), events[::2], events[1::2]))
        assert (solution.value, solution.upper_bound) == (best, best)


def test_a_stray_delete_does_not_take_a_live_element_out_of_the_cap():
    live = events_of({f"s{n}": [n] for n in range(40)})
    strays = events_of({f"stray{n}": [n] for n in range(30)}, -1)
    parts = live + events_of(PASSING), strays + events_of(PASSING, -1)
    assert solve(merged(Spec(k=40, capacity=1), *parts)).upper_bound >= 40
