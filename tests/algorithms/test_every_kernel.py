"""One suite of properties, over every form of every kernel, against brute force."""

import importlib
import inspect
import math
import pkgutil
import random
from collections import Counter
from dataclasses import asdict, replace
from functools import cache, reduce
from itertools import product

import pytest

import algorithms
from algorithms import Spec, SpecError, StateError
from algorithms.kernels import Kernel
from tests.support import members, oracle
from tests.support.forms import FORMS, instance_of, long_instances, small_instance
from tests.support.kernels import (
    KINDS,
    all_contents,
    checked,
    empty_kernel,
    events_of,
    factor,
    kernel_of,
    solve,
)
from tests.support.members import feed, in_window, restored


def forms_where(condition):
    return pytest.mark.parametrize("form", list(filter(condition, FORMS)), ids=str)


every_form = pytest.mark.parametrize("form", FORMS, ids=str)
in_two_shares = pytest.mark.parametrize(
    "share", ["first", pytest.param("further", marks=pytest.mark.slow)]
)
OBJECTIVES = "coverage", "unique"
both_objectives = pytest.mark.parametrize("objective", OBJECTIVES)


def needs_few_seeds(form):
    """Return whether most of the form's code is that of another form, or it drops nothing."""
    return form.costs or form.keeps_everything or (form.stream == "window" and not form.members)


def instances(form, share):
    """Yield one share of the instances for a property that needs no brute force."""
    seeds = range(0, 30, 5 if needs_few_seeds(form) else 1)
    first = seeds[1::3] if needs_few_seeds(form) else seeds[::7]
    for seed in first if share == "first" else sorted({*seeds} - {*first}):
        yield small_instance(form, seed)
    if share == "further" or form.sizing == "capacity":
        yield from long_instances(form, capacities=[300] if share == "first" else [1, 4500])


def merged(instance, *parts):
    """Return the sum of the parts' kernels. Each is stored, and merged into the one before."""

    def merge_into(later, earlier):
        earlier.merge(restored(later))
        return earlier

    return reduce(
        merge_into, [instance.kernel_of(part, 7 + len(part) // 9) for part in parts[::-1]]
    )


def keeps_any_optimum(form):
    """Which optimum the kernel keeps then depends on the order of the stream."""
    return (form.name, form.deletes) == ("exact", False)


def test_every_class_of_kernel_is_reached_by_some_form(monkeypatch):
    for module in pkgutil.walk_packages(algorithms.__path__, "algorithms."):
        importlib.import_module(module.name)

    def descendants(parent):
        return {each for child in parent.__subclasses__() for each in (child, *descendants(child))}

    concrete = {each for each in descendants(Kernel) if not inspect.isabstract(each)}
    made, initialize = set(), Kernel.__init__
    monkeypatch.setattr(
        Kernel, "__init__", lambda self, shape: (made.add(type(self)), initialize(self, shape))[1]
    )
    for form in FORMS:
        form.empty_kernel().candidates()
    assert concrete == made


def kept_promises(form, instance, found, objective):
    """Solve the candidates, assert all that the answer promises, and return it."""
    solution, live = instance.solve(found, objective), instance.live
    ids, best = [chosen.id for chosen in solution.sets], instance.optimum(objective)
    truth = oracle.value_of([live[name] for name in ids], objective)
    assert solution.lower_bound <= truth <= best <= solution.upper_bound
    assert solution.lower_bound <= solution.value <= solution.upper_bound
    assert not solution.optimal or solution.value == best
    assert instance.affords(ids)
    if form.members and solution.estimated:
        assert solution.live_sets <= len(live) and not (solution.optimal or solution.guarantee)
        assert len(found.sets.elements.data) <= 2 * instance.shape.kept_pairs
    else:
        assert solution.live_sets == len(live)
        assert solution.total in (None, oracle.value_of(live.values()))
    if not solution.estimated:
        oracle.check_answer(asdict(solution), live, instance.shape.k, objective)
        kept = {name.decode() for name in found.sets.ids.to_bytes()}
        assert solution.value == best or solution.value == instance.optimum(objective, among=kept)
    if form.keeps_everything:
        assert solution.optimal and solution.lower_bound == best
        assert solution.total == oracle.value_of(live.values())
        assert solution.guarantee == "exact" or not form.members
    elif form.sizing == "default":
        shape = instance.shape
        spec = Spec(
            objective=objective, kernel=form.name, deletes=False, k=shape.k, epsilon=shape.epsilon
        )
        assert solution.value * factor(spec, oracle.multiplicity(live)) >= best
    return solution


def paths_taken(form, instance, found, solution):
    """Map each way in which this form should sometimes answer to whether it did so this time."""
    paths = {"proved": solution.optimal}
    if form.keeps_everything:
        return paths
    if form.members:
        return paths | {"sampled": solution.estimated}
    paths["dropped"] = len(found.sets) < sum(map(bool, instance.live.values()))
    if form.sizing != "bytes" or needs_few_seeds(form):
        return paths
    paths |= {"whole": not found.dropped.size, "bounded": found.dropped.size > 0}
    if form.deletes:
        sampled = solution.estimated
        return paths | {"sampled": sampled, "both": sampled and not found.complete}
    floor = found.dropped.elements.floor if found.dropped.elements else 0
    plain_bound = min(instance.shape.k * found.dropped.size, found.census.universe)
    tighter, counted = solution.upper_bound < plain_bound, found.dropped.size > floor
    return paths | {"tighter": tighter, "overflowed": floor > 0, "counted": counted}


def seed_count(form):
    if form.costs:
        return 12
    if form.members or needs_few_seeds(form):
        return 40
    return 250 if form.sizing == "bytes" else 120


@cache
def paths_of_answers(form, seed):
    """Assert the promises of an instance's answers, and return the paths that each has taken."""
    print("seed", seed)  # pytest shows the output only if the test fails.
    instance = small_instance(form, seed)
    found = instance.kernel_of(batch_size=1 + len(instance.events) // 3).candidates()
    answers = {each: kept_promises(form, instance, found, each) for each in OBJECTIVES}
    return {each: paths_taken(form, instance, found, answers[each]) for each in OBJECTIVES}


@every_form
def test_the_bounds_hold_and_the_answer_keeps_its_promises(form):
    for seed in range(8):
        paths_of_answers(form, seed)


@pytest.mark.slow
@every_form
@both_objectives
def test_the_promises_are_kept_on_every_path(form, objective):
    paths, count = Counter(), seed_count(form)
    for seed in range(count):
        paths.update(paths_of_answers(form, seed)[objective])
    assert min(paths.values()) >= (1 if form.costs else 3), paths
    assert count < 120 or (paths["dropped"] >= 20 and paths["proved"] >= 30), paths


@forms_where(lambda form: form.members and form.sizing == "capacity" and not form.costs)
@in_two_shares
def test_the_bounds_of_a_long_stream_of_members_hold(form, share):
    first, *further = product(range(3), [400, 5, 3000])
    for seed, capacity in [first] if share == "first" else further:
        for instance in long_instances(form, [capacity], seed):
            kernels = [instance.kernel_of()]
            if kernels[0].can_merge:
                kernels.append(merged(instance, instance.events[:7000], instance.events[7000:]))
            for found, objective in product([each.candidates() for each in kernels], OBJECTIVES):
                assert kept_promises(form, instance, found, objective).estimated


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


@cache
def large_sets(seed):
    """Return the sets, their events, and the optimum of each objective."""
    live = oracle.random_sets(seed, 7, 30_000, 12_000, smallest=6000)
    return live, events_of(live), {each: oracle.optimum(live, 2, each) for each in OBJECTIVES}


@pytest.mark.parametrize(("name", "deletes"), [k for k in KINDS if k[0] != "exact"])
@in_two_shares
def test_large_sets_are_sampled_and_the_estimate_is_within_epsilon(name, deletes, share):
    spec = Spec(k=2, kernel=name, deletes=deletes, epsilon=0.5, capacity=9)
    first, *further = product(range(3), OBJECTIVES)
    for seed, objective in [first] if share == "first" else further:
        live, events, optima = large_sets(seed)
        solution = solve(kernel_of(replace(spec, seed=seed, objective=objective), events))
        true = oracle.value_of([live[chosen.id] for chosen in solution.sets], objective)
        best = optima[objective]
        assert solution.estimated == (name != "all" or not deletes)
        assert not (solution.estimated and solution.optimal)
        assert abs(solution.value - true) <= 0.5 * true
        assert sum(chosen.gain for chosen in solution.sets) == solution.value
        assert true * (2.5 if name == "sieve" else 1.5) >= best <= solution.upper_bound
        assert [chosen.size for chosen in solution.sets] == [len(live[c.id]) for c in solution.sets]


@forms_where(lambda form: form.ignores_batches)
@in_two_shares
def test_batch_borders_do_not_matter(form, share):
    for instance in instances(form, share):
        sizes = (97, 10**6) if len(instance.events) > 500 else (7, 10**6)
        sizes += (1,) * (len(instance.events) <= 500 and instance.shape.seed % 3 == 0)
        first, *others = (all_contents(instance.kernel_of(batch_size=size)) for size in sizes)
        assert all(other == first for other in others), instance.shape


@forms_where(lambda form: form.stream == "retract" and form.forgets_history)
@in_two_shares
def test_an_insert_and_its_delete_cancel_in_either_order(form, share):
    for instance in instances(form, share):
        only_live = [(1, name, list(elements), 0) for name, elements in instance.live.items()]
        expected, events = all_contents(instance.kernel_of(only_live)), instance.events
        for ordered in events, sorted(events, key=lambda event: event[0]):
            assert all_contents(instance.kernel_of(ordered, 50)) == expected, instance.shape
        undone = [(-sign, *rest) for sign, *rest in events]
        assert instance.solve(instance.kernel_of(undone + events).candidates()).sets == ()


@forms_where(lambda form: not form.deletes and form.empty_kernel().can_merge)
@in_two_shares
def test_the_order_of_inserts_does_not_matter(form, share):
    for instance in instances(form, share):
        by_time = sorted(instance.events, key=lambda event: event[3])
        for ordered in by_time, by_time[::-1]:
            assert_equals_streaming(form, instance, instance.kernel_of(ordered, 500))


def assert_equals_streaming(form, instance, kernel):
    if keeps_any_optimum(form):
        assert (
            kept_promises(form, instance, kernel.candidates(), "coverage").value
            == instance.optimum()
        )
    else:
        assert all_contents(kernel) == all_contents(instance.kernel_of()), instance.shape


@forms_where(lambda form: form.forgets_history and form.empty_kernel().can_merge)
@in_two_shares
def test_merging_equals_streaming(form, share):
    for instance in instances(form, share):
        events, third = instance.events, len(instance.events) // 3
        if form.stream == "window":  # The parts' windows then stand in different places.
            events = sorted(events, key=lambda event: event[3])
        first, second, last = events[:third], events[third : 2 * third], events[2 * third :]
        assert_equals_streaming(form, instance, merged(instance, first, second, last))
        if not form.last_event_wins:
            assert_equals_streaming(form, instance, merged(instance, last, first, second))


@forms_where(lambda form: not form.empty_kernel().can_merge)
def test_a_kernel_that_cannot_merge_says_so(form):
    assert form.name in ("matching", "sieve") or form.stream == "rows"
    with pytest.raises(SpecError, match="cannot be combined"):
        form.empty_kernel().merge(form.empty_kernel())


@every_form
@in_two_shares
def test_a_restored_or_copied_kernel_goes_on_like_the_original(form, share):
    for instance in instances(form, share):
        half = len(instance.events) // 2
        kernel, rest = instance.kernel_of(instance.events[:half]), instance.events[half:]
        undisturbed = feed(instance.kernel_of(instance.events[:half]), rest)
        before, after = all_contents(kernel), all_contents(undisturbed)
        assert all_contents(kernel.copy_for_solving()) == before
        for twin in restored(kernel), kernel.copy():
            assert all_contents(twin) == before
            assert all_contents(feed(twin, rest)) == after, instance.shape
        assert all_contents(kernel) == before
        assert all_contents(restored(twin)) == after


@every_form
def test_state_of_another_shape_is_refused(form):
    kernel = small_instance(form, 5).kernel_of()
    with pytest.raises(StateError, match="other kernel settings: seed 5, not 6"):
        restored(kernel, replace(kernel.shape, seed=6))


def test_the_objective_is_no_part_of_a_shape():
    assert Spec(objective="unique").shape == Spec().shape


def alone_in_its_window(instance):
    """Return a kernel without a window of the window's events. It gets a quarter of the bytes."""
    shape = instance.shape
    plain = replace(shape, window=None, candidate_bytes=math.ceil(shape.byte_limit / 4) or None)
    return members.kernel_of(plain, in_window(instance.events))


# A full sample of members may keep more pairs of a member who is in many sets.
@forms_where(lambda form: form.stream == "window" and (form.keeps_everything or not form.members))
@in_two_shares
def test_a_window_has_the_candidates_of_its_events_alone(form, share):
    for instance in instances(form, share):
        assert all_contents(instance.kernel_of()) == all_contents(alone_in_its_window(instance))


@pytest.mark.slow
@forms_where(lambda form: str(form) in ("largest-window-bytes", "largest-window-capacity"))
def test_a_window_of_many_sets_prunes_its_steps_and_loses_nothing_by_it(form):
    sizes, sets = {"capacity": 400}, (9000, 10**6, 300)
    if form.sizing == "bytes":
        sizes, sets = {"capacity": 40, "candidate_bytes": 800_000}, (6000, 3000, 120)
    draw = random.Random(0)
    events = [(1, *pair, draw.randrange(25_000)) for pair in oracle.random_sets(0, *sets).items()]
    instance, by_time = instance_of(form, events, **sizes), sorted(events, key=lambda e: e[3])
    plain = alone_in_its_window(instance)
    expected = all_contents(plain)
    resumed = feed(restored(instance.kernel_of(by_time[:-2000], 300)), by_time[-2000:], 300)
    shuffled, backwards = instance.kernel_of(batch_size=200), instance.kernel_of(by_time[::-1])
    summed = merged(instance, events[:3000], events[3000:])
    for kernel in summed, resumed, restored(resumed), restored(shuffled), backwards:
        assert all_contents(kernel) == expected
    if form.sizing == "capacity":  # Five whole steps would take five times as much.
        assert resumed.nbytes < 4.5 * plain.nbytes


@forms_where(lambda form: form.sizing == "default")
@both_objectives
def test_empty_and_single_sets(form, objective):
    for sets in {}, {"a": [], "b": []}, {"a": [1], "b": [2], "c": [1]}:
        events = [(1, name, elements, at) for at, (name, elements) in enumerate(sets.items())]
        if form.members:
            events = [(1, name, member, at) for _, name, listed, at in events for member in listed]
        instance = instance_of(form, events, k=3, max_set_size=None if form.members else 2)
        assert kept_promises(form, instance, instance.kernel_of().candidates(), objective).optimal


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
