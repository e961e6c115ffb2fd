"""The properties of the `sample` kernel, in each stream mode and with a window."""

import random
from dataclasses import asdict

import pytest

from algorithms import SpecError, StateError
from algorithms.kernels import create_kernel
from algorithms.model.profile import Profile
from tests.support import oracle
from tests.support.kernels import contents
from tests.support.members import (
    MODES,
    feed,
    kernel_of,
    live_sets,
    random_events,
    restored,
    shape_of,
    solve,
)

every_mode = pytest.mark.parametrize("mode", MODES)
without_deletes = pytest.mark.parametrize("mode", ["append", "window"])
every_objective = pytest.mark.parametrize("objective", ["coverage", "unique"])


def long_stream(seed, mode):
    """Return enough events for several folds, with one member who is in many sets."""
    events = random_events(seed, mode, 14_000, sets=12, members=4000)
    bot = [(sign, f"b{member}", "bot", time) for sign, _, member, time in events[:900]]
    return random.Random(seed).sample(events + bot, len(events) + len(bot))


def assert_bounds_hold(solution, live, k, objective="coverage"):
    truth = oracle.value_of([live.get(chosen.id, ()) for chosen in solution.sets], objective)
    large = {name: members for name, members in live.items() if name.startswith("s")}
    assert all(chosen.id in live for chosen in solution.sets)
    assert solution.lower_bound <= min(truth, solution.value)
    assert solution.upper_bound >= max(solution.value, oracle.optimum(large, k, objective), truth)
    assert solution.estimated or solution.value == truth
    assert solution.live_sets <= len(live)


@every_mode
@every_objective
def test_below_the_capacity_the_answer_equals_brute_force(mode, objective):
    for seed in range(40):
        events, k = random_events(seed, mode, seed * 3), 1 + seed % 3
        solution, live = (
            solve(kernel_of(shape_of(mode, k=k), events, 7), objective),
            live_sets(events, mode),
        )
        oracle.check_answer(asdict(solution), live, k, objective)
        assert solution.value == solution.lower_bound == oracle.optimum(live, k, objective)
        assert (solution.optimal, solution.guarantee) == (True, "exact")
        assert solution.total == oracle.value_of(live.values())


@every_mode
def test_exactly_as_many_pairs_as_the_capacity_are_exact_and_one_more_is_not(mode):
    events = [(1, "a", member, 0) for member in range(100)] * 2
    assert solve(kernel_of(shape_of(mode, capacity=100), events)).optimal
    assert solve(kernel_of(shape_of(mode, capacity=99), events)).estimated


@every_mode
@pytest.mark.parametrize("capacity", [1, 300, 4500, 10**5])
def test_batch_borders_and_restores_do_not_matter(mode, capacity):
    events, shape = long_stream(capacity, mode), shape_of(mode, capacity=capacity)
    interrupted = create_kernel(shape)
    for start in range(0, len(events), 3001):
        interrupted = restored(feed(interrupted, events[start : start + 3001], 97))
        interrupted.candidates()
    assert contents(interrupted) == contents(kernel_of(shape, events, len(events)))


@without_deletes
@pytest.mark.parametrize("capacity", [1, 300, 4500, 10**5])
def test_order_does_not_matter_and_merging_equals_streaming(mode, capacity):
    events, shape = long_stream(capacity, mode), shape_of(mode, capacity=capacity)
    expected, by_time = kernel_of(shape, events), sorted(events, key=lambda event: event[3])
    for ordered in by_time, by_time[::-1]:
        merged = kernel_of(shape, ordered[:2000])
        merged.merge(kernel_of(shape, ordered[9000:]))
        merged.merge(kernel_of(shape, ordered[2000:9000]))
        for kernel in kernel_of(shape, ordered, 500), merged:
            assert contents(kernel) == contents(expected)
            assert kernel.candidates().capped_elements == expected.candidates().capped_elements


def test_retracts_cancel_in_any_order():
    events = random_events(0, "retract", 9000, members=500)
    expected = contents(kernel_of(shape_of("retract"), events))
    assert contents(kernel_of(shape_of("retract"), sorted(events))) == expected
    undone = [(-sign, *rest) for sign, *rest in events]
    assert solve(kernel_of(shape_of("retract"), undone + events)).sets == ()


@pytest.mark.parametrize("mode", ["retract", "upsert"])
def test_with_deletes_merging_equals_streaming_below_the_capacity(mode):
    events, shape = random_events(1, mode, 12_000, members=300), shape_of(mode)
    merged, later = kernel_of(shape, events[:5000]), kernel_of(shape, events[5000:11_000])
    later.merge(kernel_of(shape, events[11_000:]))
    merged.merge(later)
    assert contents(merged) == contents(kernel_of(shape, events))


@every_mode
@every_objective
@pytest.mark.parametrize("capacity", [5, 400, 3000])
def test_the_bounds_of_a_sample_hold(mode, objective, capacity):
    for seed in range(3):
        events, shape = long_stream(seed, mode), shape_of(mode, k=3, capacity=capacity, seed=seed)
        merged = kernel_of(shape, events[:7000])
        merged.merge(kernel_of(shape, events[7000:]))
        for kernel in kernel_of(shape, events), merged:
            solution = solve(kernel, objective, 0.05)
            assert solution.estimated and not (solution.optimal or solution.guarantee)
            assert len(kernel.candidates().sets.elements.data) <= 2 * capacity
            assert_bounds_hold(solution, live_sets(events, mode), 3, objective)


def test_a_merge_never_keeps_a_pair_whose_tombstone_was_dropped():
    shape, pairs = shape_of("upsert", capacity=200), [("a", member, 0) for member in range(150)]
    merged = kernel_of(shape, [(1, *pair) for pair in pairs])
    churn = [(-1, "b", member, 0) for member in range(1000, 3000)]
    merged.merge(kernel_of(shape, [(-1, *pair) for pair in pairs] + churn))
    assert solve(merged).sets == ()


@every_mode
def test_one_member_of_very_many_sets_does_not_spoil_the_answer(mode):
    honest = [(1, f"s{n}", member, 0) for n in range(3) for member in range(100 * n, 100 * n + 150)]
    bot = [(1, f"b{n}", "bot", 0) for n in range(40_000)]
    kernel = kernel_of(shape_of(mode, k=2, capacity=1000), bot[:20_000] + honest + bot[20_000:])
    solution = solve(kernel)
    assert [chosen.id for chosen in solution.sets] == ["s0", "s2"]
    assert (solution.lower_bound, solution.value, solution.upper_bound) == (300, 300, 301)
    assert list(solution.warnings) == ["heavy_members"] and kernel.nbytes < 400_000


def test_a_capped_member_of_a_stream_with_deletes_is_never_brought_back_wrongly():
    joins = [(1, f"b{n}", "bot", 0) for n in range(5000)]
    leaves = [(-1, *pair) for _, *pair in joins]
    kernel = kernel_of(shape_of("retract", capacity=100), joins * 2 + leaves)
    kernel.merge(kernel_of(kernel.shape, leaves))
    assert (solve(kernel).sets, solve(kernel).optimal) == ((), False)


def test_a_sample_that_deletes_have_thinned_says_so():
    pairs = [(f"s{member % 5}", member, 0) for member in range(20_000)]
    kernel = kernel_of(shape_of("upsert", capacity=1000), [(1, *pair) for pair in pairs])
    assert not solve(kernel).warnings
    solution = solve(feed(kernel, [(-1, *pair) for pair in pairs[2000:]]))
    assert list(solution.warnings) == ["sample_thinned"]
    assert solution.lower_bound <= 2000 <= solution.upper_bound


def test_the_answer_is_exact_again_once_a_flood_has_left_the_window():
    calm = [
        (1, f"s{n % 3}", n, time) for time in range(0, 16_000, 2000) for n in range(time, time + 50)
    ]
    flood = [(1, "viral", -n, 3000) for n in range(1, 30_000)]
    kernel = kernel_of(shape_of("window", capacity=500), calm[:100] + flood + calm[100:300])
    assert solve(kernel).estimated and solve(kernel).sets[0].id == "viral"
    flooded_bytes, solution = kernel.nbytes, solve(feed(kernel, calm[300:]))
    assert (solution.value, solution.optimal, solution.total) == (250, True, 250)
    assert kernel.nbytes < flooded_bytes


@pytest.mark.parametrize("mode", ["append", "window"])
def test_the_predicted_memory_is_near_the_real(mode):
    events = random_events(0, mode, 150_000, sets=30_000, members=10**6, span=10_000)
    kernel, sizes = kernel_of(shape_of(mode, capacity=20_000), events), {}
    for members in live_sets(events, mode).values():
        sizes[len(members)] = sizes.get(len(members), 0) + 1
    assert 0.6 < kernel.predict_bytes(Profile(sizes=sizes, id_bytes=6)) / kernel.nbytes < 1.6


def test_other_settings_are_refused():
    with pytest.raises(SpecError, match="never sees a whole set"):
        create_kernel(shape_of("append", max_set_size=3))
    for other, cause in [
        (shape_of("upsert", capacity=7), "capacity 7, not 250000"),
        (shape_of("retract"), "last_event_wins False, not True"),
        (shape_of("window"), "window 10s in steps of 2s, not unset"),
    ]:
        with pytest.raises(StateError, match=cause):
            create_kernel(shape_of("upsert")).merge(create_kernel(other))
