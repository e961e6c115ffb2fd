"""One suite of properties, over every kernel and both objectives, against brute force."""

import random
from dataclasses import replace

import pytest

from algorithms import Spec, SpecError, StateError
from tests.support import oracle
from tests.support.kernels import (
    KINDS,
    candidate_ids,
    checked,
    contents,
    empty_kernel,
    events_of,
    factor,
    feed,
    kernel_of,
    restored,
    solve,
)

every_kernel = pytest.mark.parametrize(("name", "deletes"), KINDS)
with_deletes = pytest.mark.parametrize("name", [name for name, deletes in KINDS if deletes])
both_objectives = pytest.mark.parametrize("objective", ["coverage", "unique"])


def instance(seed, name, deletes, objective="coverage"):
    """Return a spec small enough that sets are dropped, the live sets, and their events."""
    draw = random.Random(seed)
    k, d = draw.randint(1, 3), draw.randint(1, 2 if name == "exact" else 5)
    live = oracle.random_sets(seed, draw.randint(0, 45), draw.choice([6, 12, 40]), d)
    if name == "exact" and deletes and seed % 4 == 0:  # Enough sets that samplers share them
        k, d, live = 1, 1, oracle.random_sets(seed, 3000, 10**6, 1)
    events = events_of(live)
    if deletes:
        gone = {f"x{n}": s for n, s in oracle.random_sets(-seed, 60, 40, d).items()}
        events += events_of(gone) + events_of(gone, -1)
    draw.shuffle(events)
    spec = Spec(
        k=k,
        objective=objective,
        kernel=name,
        deletes=deletes,
        epsilon=draw.choice([0.1, 0.5]),
        max_set_size=d,
        capacity=draw.choice([1, 2, 5]),
        seed=seed,
    )
    return spec, live, events


@every_kernel
@both_objectives
def test_the_bound_holds_and_the_answer_keeps_its_promises(name, deletes, objective):
    dropped = proved = 0
    for seed in range(120):
        spec, live, events = instance(seed, name, deletes, objective)
        kernel = kernel_of(spec, events, batch_size=1 + len(events) // 3)
        solution, best = checked(solve(kernel), live, spec), oracle.optimum(live, spec.k, objective)
        assert solution.value <= best <= solution.upper_bound, seed
        assert not solution.optimal or solution.value == best
        if name != "largest":
            assert solution.value * factor(spec, oracle.multiplicity(live)) >= best, seed
        kept = {set_id: live[set_id] for set_id in candidate_ids(kernel)}
        assert solution.value == oracle.optimum(kept, spec.k, objective), seed
        dropped += len(kept) < sum(map(bool, live.values()))
        proved += solution.optimal
    assert dropped >= 20 or name == "all"
    assert proved >= 30


@pytest.mark.parametrize("deletes", [False, True])
@both_objectives
def test_largest_meets_its_factor_when_r_near_copies_crowd_out_the_optimum(deletes, objective):
    """A kernel that keeps only the near-copies reaches about a third of the optimum."""
    r = 60
    large = {f"copy{n}": [*range(39), 100 + n] for n in range(r)}
    large |= {f"apart{n}": range(1000 * n, 1000 * n + 40) for n in (1, 2)}
    live = large | {f"small{n}": [-1 - n] for n in range(1500)}
    best = oracle.optimum(large, 3, objective)  # It is 3 × 40, so no small set can improve it.
    options = {"objective": objective, "deletes": deletes, "max_multiplicity": r}
    for seed in range(10):
        spec = Spec(k=3, epsilon=0.5, seed=seed, **options)
        solution = checked(solve(kernel_of(spec, events_of(live))), live, spec)
        assert solution.value * factor(spec, r) >= best, seed
        assert solution.guarantee == {"coverage": "1+ε", "unique": "2+ε"}[objective]
        assert solution.kernel_sets < len(live)


@pytest.mark.parametrize(("name", "deletes"), [k for k in KINDS if k[0] != "exact"])
@both_objectives
def test_large_sets_are_sampled_and_the_estimate_is_within_epsilon(name, deletes, objective):
    spec = Spec(k=2, objective=objective, kernel=name, deletes=deletes, epsilon=0.5, capacity=9)
    for seed in range(3):
        live = oracle.random_sets(seed, 7, 30_000, 12_000, smallest=6000)
        solution = solve(kernel_of(replace(spec, seed=seed), events_of(live)))
        true = oracle.value_of([live[chosen.id] for chosen in solution.sets], objective)
        best = oracle.optimum(live, 2, objective)
        assert solution.estimated == (name != "all" or not deletes)
        assert not (solution.estimated and solution.optimal)
        assert abs(solution.value - true) <= 0.5 * true
        assert sum(chosen.gain for chosen in solution.sets) == solution.value
        assert true * (2.5 if name == "sieve" else 1.5) >= best <= solution.upper_bound
        assert [chosen.size for chosen in solution.sets] == [len(live[c.id]) for c in solution.sets]


@every_kernel
def test_batch_borders_do_not_matter(name, deletes):
    for seed in range(1, 30):
        spec, _, events = instance(seed, name, deletes)
        sizes = (1, 7, 10**6) if len(events) < 500 else (100, 10**6)
        first, *others = (contents(kernel_of(spec, events, size)) for size in sizes)
        assert all(other == first for other in others), seed


@with_deletes
def test_an_insert_and_its_delete_cancel_in_either_order(name):
    for seed in range(30):
        spec, live, events = instance(seed, name, True)
        assert contents(kernel_of(spec, events, 50)) == contents(kernel_of(spec, events_of(live)))


@every_kernel
def test_merging_equals_streaming(name, deletes):
    for seed in range(30):
        spec, live, events = instance(seed, name, deletes)
        merged, *parts = (kernel_of(spec, events[start::3]) for start in range(3))
        if name in ("matching", "sieve"):
            with pytest.raises(SpecError, match="cannot be combined"):
                merged.merge(parts[0])
            return
        for part in parts:
            merged.merge(restored(part))
        if name == "exact" and not deletes:  # It keeps an optimum, but which depends on the order.
            assert checked(solve(merged), live, spec).value == oracle.optimum(live, spec.k)
        else:
            assert contents(merged) == contents(kernel_of(spec, events)), seed


@every_kernel
def test_a_restored_or_copied_kernel_goes_on_like_the_original(name, deletes):
    for seed in range(30):
        spec, _, events = instance(seed, name, deletes)
        half = kernel_of(spec, events[: len(events) // 2])
        before, whole = contents(half), contents(kernel_of(spec, events))
        for twin in restored(half), half.copy():
            assert contents(twin) == before
            assert contents(feed(twin, events[len(events) // 2 :])) == whole, seed
        assert contents(half) == before


@every_kernel
def test_state_of_another_shape_is_refused_and_other_settings_may_change(name, deletes):
    spec, _, events = instance(5, name, deletes)
    kernel = kernel_of(spec, events)
    with pytest.raises(StateError, match="other kernel settings: seed 5, not 6"):
        restored(kernel, replace(spec, seed=6))
    assert contents(restored(kernel, replace(spec, objective="unique"))) == contents(kernel)


@every_kernel
@both_objectives
@pytest.mark.parametrize("sets", [{}, {"a": [], "b": []}, {"a": [1], "b": [2], "c": [1]}])
def test_empty_and_single_sets(name, deletes, objective, sets):
    spec = Spec(k=3, objective=objective, kernel=name, deletes=deletes, max_set_size=2)
    solution = checked(solve(kernel_of(spec, events_of(sets))), sets, spec)
    assert solution.value == oracle.optimum(sets, 3, objective)
    assert solution.optimal


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"kernel": "sieve"}, "append stream"),
        ({"kernel": "matching"}, "append stream"),
        ({"kernel": "exact"}, "needs max_set_size"),
        ({"kernel": "exact", "max_set_size": 20}, "largest kernel"),
        ({"kernel": "exact", "max_set_size": 20, "deletes": False}, "largest kernel"),
        ({"epsilon": float("nan")}, "from 0.001"),
        ({"k": 0}, "whole number"),
    ],
)
def test_what_cannot_work_is_refused_with_what_can(options, remedy):
    with pytest.raises(SpecError, match=remedy):
        empty_kernel(Spec(**options))
