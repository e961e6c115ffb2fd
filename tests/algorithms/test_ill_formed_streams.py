"""Every label and bound is true of the live sets, whatever events a stream holds.

A live set is an id and contents whose inserts outnumber their deletes. A solution holds at most one
set of an id.
"""

import random
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from math import inf

import pytest

from algorithms import SetStream, Spec, StreamError, set_cover
from algorithms.model.batch import Batch, make_event
from algorithms.set_covers.passes import CoverSearch
from algorithms.solvers.solver import Solver
from tests.support import oracle
from tests.support.kernels import (
    KINDS,
    contents_of,
    empty_kernel,
    event_of,
    factor,
    feed,
    restored,
    sketched,
    solve,
)

OBJECTIVES = "coverage", "unique"
CASES = [
    (name, deletes, fault)
    for name, deletes in KINDS
    for fault in (oracle.FAULTS if deletes else ["repeated ids"])
]
ORDER_FREE = [case for case in CASES if case[1] or case[0] in ("largest", "all")]


def draw_case(seed, name, deletes, fault):
    """Return a spec small enough that sets are dropped, and (sign, id, elements) events."""
    draw = random.Random(seed)
    k, d = draw.randint(1, 3), draw.randint(1, 2 if name in ("exact", "matching") else 4)
    events = oracle.ill_formed_events(seed, fault, draw.choice([5, 12, 200]), d)
    r = oracle.multiplicity(dict(enumerate(members for _, members in oracle.live_pairs(events))))
    sizing = {"capacity": draw.choice([1, 2])}
    if seed % 2:  # Declaring r brings the guarantee of `largest`, and it may be declared too low.
        sizing = {"max_multiplicity": draw.choice([1, r])}
    if seed % 3 == 0 and d <= 2:  # Larger sets would be sampled within so small a budget.
        sizing["candidate_bytes"] = draw.choice([60, 300, 1000])
    options = {"kernel": name, "deletes": deletes, "max_set_size": d}
    return Spec(k=k, epsilon=draw.choice([0.5, 0.9]), seed=seed, **options, **sizing), events


def fed(kernel, events, batch_size=4096):
    return feed(kernel, [event_of(*event) for event in events], batch_size)


def candidate_pairs(found, live, seed):
    """Return the live pairs that the candidates stand for. Each must stand for one."""
    keys = Batch.of([event_of(1, *pair) for pair in live], seed).sets.keys()
    by_key = dict(zip(keys.tolist(), live, strict=True))
    return [by_key[key] for key in found.sets.keys().tolist()]


def check_labels(kernel, events):
    """Hold the kernel's answer to brute force, and return it."""
    return check_candidates(kernel.candidates(), kernel.spec, events)


def check_candidates(found, spec, events):
    live, solution = oracle.live_pairs(events), Solver(spec.question).solve(found, inf)
    best = oracle.optimum_of_pairs(live, spec.k, spec.objective)
    assert solution.value <= best <= solution.upper_bound, spec
    assert not solution.optimal or solution.value == best, spec
    kept = candidate_pairs(found, live, spec.seed)
    names = [chosen.id for chosen in solution.sets]
    choices = product(*([members for name, members in kept if name == each] for each in names))
    assert len(set(names)) == len(names) <= spec.k
    assert solution.value in {oracle.value_of(choice, spec.objective) for choice in choices}, spec
    if solution.guarantee:
        r = oracle.multiplicity(dict(enumerate(members for _, members in live)))
        assert solution.value * factor(spec, r) >= best, spec
    counts = oracle.net_counts(events).values()
    assert sum(counts) <= solution.live_sets <= sum(count for count in counts if count > 0), spec
    assert min(counts) < 0 or "unmatched_deletes" not in solution.warnings
    return solution


@cache
def checked_answers(seed, name, deletes, fault):
    """Hold both forms of a kernel to brute force, and return an answer for each objective."""
    spec, events = draw_case(seed, name, deletes, fault)
    for form in [empty_kernel, sketched] if deletes and name != "all" else [empty_kernel]:
        found = fed(form(spec), events, 1 + len(events) // 2).candidates()
        answers = {
            objective: check_candidates(found, replace(spec, objective=objective), events)
            for objective in OBJECTIVES
        }
    return answers


@pytest.mark.parametrize(("name", "deletes", "fault"), CASES)
def test_every_label_and_bound_holds_in_both_forms(name, deletes, fault):
    for seed in range(8):
        checked_answers(seed, name, deletes, fault)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("name", "deletes", "fault"), CASES)
def test_labels_hold_on_many_seeds_and_are_often_given(name, deletes, fault, objective):
    labels = Counter()
    for seed in range(150 if fault == "repeated ids" else 40):
        solution = checked_answers(seed, name, deletes, fault)[objective]
        labels.update(optimal=solution.optimal, guaranteed=bool(solution.guarantee))
    assert min(labels.values()) >= 4, "the labels are withheld so often that nothing is checked"


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 25), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "deletes", "fault"), ORDER_FREE)
def test_merging_equals_streaming_in_any_order(name, deletes, fault, seeds):
    for seed in seeds:
        spec, events = draw_case(seed, name, deletes, fault)
        expected, solution = outcome(fed(empty_kernel(spec), events))
        random.Random(seed).shuffle(events)
        merged, *parts = (fed(empty_kernel(spec), events[start::3], 5) for start in range(3))
        for part in parts:
            merged.merge(restored(part))
        assert outcome(merged) == (expected, solution), seed
        merged.merge(sketched(spec))
        found, other = outcome(merged)
        assert (found[:3], other.upper_bound) == (expected[:3], solution.upper_bound), seed


def outcome(kernel):
    found = kernel.candidates()
    return contents_of(found), Solver(kernel.spec.question).solve(found, inf)


def answer(events, **options):
    return solve(fed(empty_kernel(Spec(**options)), events))


@pytest.mark.parametrize("form", [empty_kernel, sketched])
def test_a_flood_of_stray_deletes_does_not_hide_a_set_from_the_exact_bound(form):
    events = [(1, "a", [1, 2])] + [(-1, f"x{n}", [1, 2]) for n in range(26)]
    for seed in range(60):
        spec = Spec(k=1, kernel="exact", max_set_size=2, seed=seed)
        assert check_labels(fed(form(spec), events), events).upper_bound == 2


@pytest.mark.parametrize("kernel", ["exact", "matching"])
def test_the_guarantee_goes_when_a_set_was_dropped_for_two_of_one_id(kernel):
    events = [(1, "a", [1]), (1, "a", [2]), (1, "b", [3])]
    solution = answer(events, k=2, kernel=kernel, deletes=False, max_set_size=1)
    assert (solution.value, solution.upper_bound, solution.guarantee) == (1, 2, None)


@pytest.mark.parametrize(("kernel", "deletes"), [kind for kind in KINDS if kind[0] != "largest"])
def test_the_guarantee_stays_when_ids_repeat_and_every_set_is_kept(kernel, deletes):
    events = [(1, "a", [1, 2]), (1, "a", [3, 4]), (1, "b", [5, 6])]
    solution = answer(events, k=3, kernel=kernel, deletes=deletes, max_set_size=2)
    assert solution.guarantee and (solution.value, solution.optimal) == (4, True)


def test_the_guarantee_goes_when_stray_deletes_use_up_the_capacity():
    events = [(1, f"s{n}", [n]) for n in range(2)] + [(-1, f"x{n}", [n + 2]) for n in range(300)]
    values = set()
    for seed in range(10):
        kernel = fed(empty_kernel(Spec(k=2, epsilon=0.5, max_multiplicity=1, seed=seed)), events)
        values.add(check_labels(kernel, events).value)
    assert min(values) == 0


@pytest.mark.parametrize("copies", [1, 2])
def test_a_delete_that_differs_only_beyond_the_sample_does_not_hide_its_set(copies):
    for seed in range(10):
        stream = SetStream(Spec(k=1, epsilon=0.9, capacity=8, seed=seed))
        stream.insert("a", range(3000))
        for number in range(copies):
            stream.delete("a", [*range(2999), f"other{number}"])
        solution = SetStream.from_bytes(stream.to_bytes()).solve()
        assert solution.upper_bound >= 3000 and not solution.optimal
        assert solution.live_sets <= 1 and "unmatched_deletes" in solution.warnings
        stream.delete("a", range(3000))
        for number in range(copies):
            stream.insert("a", [*range(2999), f"other{number}"])
        assert (stream.solve().upper_bound, stream.solve().warnings) == (0, {})


def test_two_stray_deletes_with_one_sample_are_no_live_set():
    for seed in range(10):
        stream = SetStream(Spec(k=1, epsilon=0.9, capacity=8, seed=seed))
        for last in "one", "other":
            stream.delete("a", [*range(2999), last])
        assert stream.solve().live_sets == 0


@pytest.mark.parametrize("kernel", ["largest", "exact", "all"])
def test_stray_deletes_do_not_lower_the_count_of_live_sets(kernel):
    events = [(1, f"s{n}", [1, 2]) for n in range(300)] + [(1, "empty", [])]
    events += [(-1, f"x{n}", [1]) for n in range(200)]
    solution = answer(events, k=1, kernel=kernel, max_set_size=2, capacity=2)
    assert solution.live_sets == 301
    assert "at least 200 deletes" in solution.warnings["unmatched_deletes"]


def cover_of(events, k, seed):
    batch = Batch.of([make_event(*event) for event in events], seed)
    return CoverSearch(lambda _: [batch], k=k, delta=1, deletes=True, seed=seed, seconds=inf).run()


def test_set_cover_is_true_or_refuses():
    outcomes = Counter()
    for seed, fault in product(range(60), oracle.FAULTS):
        events, k = oracle.ill_formed_events(seed, fault, 6, 3), 1 + seed % 3
        # These keep each element's count above 0, so that stray deletes pass the first check.
        events += [(1, f"one{n}", [n]) for n in range(6)] * (seed % 2 * 300)
        live = oracle.live_pairs(events)
        universe = oracle.value_of(members for _, members in live)
        try:
            cover = cover_of(events, k, seed)
        except StreamError as error:
            outcomes["refused"] += 1
            assert "upsert" in str(error) or "every delete has an insert" in str(error)
            continue
        outcomes[cover.outcome] += 1
        assert cover.universe == universe
        if cover.outcome == "impossible":
            assert oracle.optimum_of_pairs(live, k) < universe
        else:
            named = [pair for pair in live if pair[0] in cover.sets]
            assert len(set(cover.sets)) == len(cover.sets)
            assert oracle.optimum_of_pairs(named, len(cover.sets)) == universe
    assert min(outcomes[name] for name in ("cover", "impossible", "refused")) >= 20


def test_set_cover_does_not_use_one_id_twice():
    with pytest.raises(StreamError, match="2 different sets with the id 'a'"):
        set_cover(lambda: [("a", [1]), ("a", [2])], 2)
