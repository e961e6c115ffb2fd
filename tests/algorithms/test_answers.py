"""Situations in which similar systems have given wrong answers, through the public API."""

import copy
import math
import random
import tracemalloc
from dataclasses import asdict

import pytest

from algorithms import SetStream, Spec, StateError, StreamError, set_cover
from algorithms.model.batch import Batch
from algorithms.model.objectives import OBJECTIVES
from algorithms.solvers.evaluation import evaluate
from algorithms.solvers.instance import build_instance
from algorithms.solvers.search.annealing import anneal
from algorithms.solvers.search.heuristic import Effort
from algorithms.solvers.search.rounding import round_to_unique
from algorithms.solvers.search.selection import flip, select
from tests.support import oracle
from tests.support.kernels import KINDS, events_of


def answer(sets, seconds=math.inf, **options):
    stream = SetStream(Spec(**options))
    for name, members in sets.items():
        stream.insert(name, members)
    return stream.solve(seconds)


def ids(solution):
    return [chosen.id for chosen in solution.sets]


@pytest.mark.parametrize("k", [3, 4, 10**9])
def test_k_is_the_number_of_sets_or_more(k):
    solution = answer({"a": [1], "b": [2], "c": [3]}, k=k, capacity=10)
    assert ids(solution) == ["a", "b", "c"] and solution.optimal


def test_no_set_is_chosen_that_adds_nothing():
    assert ids(answer({"part": [1, 2], "all": [1, 2, 3], "rest": [3]}, k=3)) == ["all"]
    greedy_trap = {"big": [1, 2, 3, 4], "left": [1, 2, 5], "right": [3, 4, 6]}
    assert ids(answer(greedy_trap, k=3)) == ["left", "right"]


def test_the_answer_beats_greedy():
    solution = answer({"a": [0, 1, 2, 3], "b": [0, 1, 4], "c": [2, 3, 5]}, k=2)
    assert (solution.value, solution.optimal) == (6, True)


@pytest.mark.parametrize("deletes", [False, True])
def test_ties_go_to_the_larger_set_then_the_shorter_id_then_the_first(deletes):
    sets = [("10", [1, 2]), ("9", [3, 4]), ("b", [5, 6]), ("a", [7, 8]), ("0", [9])]
    for seed in range(10):
        random.Random(seed).shuffle(sets)
        assert ids(answer(dict(sets), k=3, seed=seed, deletes=deletes)) == ["9", "a", "b"]


def test_unusual_ids_and_elements_are_ordinary():
    sets = {0: [0, "", -1], "": [2**53, 2**53 + 1], -5: [2**64 - 1, -(2**63), "07", "-0"]}
    solution = answer(sets | {2**60: ["0", b"", str(2**53 + 1)]}, k=4)
    assert (ids(solution), solution.value) == (["-5", "0", ""], 9)


def test_memory_follows_the_sets_not_k_times_the_universe():
    sets = {n: range(n * 10**15, n * 10**15 + 2000) for n in range(5)}
    answer(sets, k=1000)
    tracemalloc.start()
    solution = answer(sets, k=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.value == 10_000
    assert peak < 1000 * 10_000, "less than a byte for each of k × n"


def test_a_second_insert_of_an_id_is_a_second_set_and_only_one_is_chosen():
    stream = SetStream(Spec(k=3))
    stream.insert("a", [1, 2, 3])
    stream.insert("a", [4, 5])
    solution = stream.solve()
    assert (ids(solution), solution.value, solution.live_sets) == (["a"], 3, 2)
    assert "upsert" in solution.warnings["repeated_ids"]


@pytest.mark.parametrize("objective", ["coverage", "unique"])
@pytest.mark.parametrize(("kernel", "deletes"), KINDS)
def test_the_bound_holds_when_ids_repeat(kernel, deletes, objective):
    for seed in range(25):
        sets = [(int(n[1:]) % 4, s) for n, s in oracle.random_sets(seed, 10, 6, 2).items()]
        options = {"kernel": kernel, "deletes": deletes, "objective": objective}
        stream = SetStream(Spec(k=3, max_set_size=2, capacity=3, **options))
        for name, members in sets:
            stream.insert(name, members)
        best = oracle.optimum_of_pairs(sets, 3, objective)
        solution = stream.solve()
        assert solution.value <= best <= solution.upper_bound
        assert len(set(ids(solution))) == len(solution.sets)


def test_multiplicity_above_the_declared_r_withdraws_the_guarantee():
    sets = {n: [0, n + 1] for n in range(5)}
    assert answer(sets, max_multiplicity=5).guarantee == "1+ε"
    solution = answer(sets, max_multiplicity=4)
    assert solution.guarantee is None and "multiplicity_exceeded" in solution.warnings


def test_the_bound_is_capped_by_a_small_universe():
    sets = oracle.random_sets(0, 3000, 30, 20, smallest=20)
    solution = answer(sets, k=10, capacity=20)
    assert (solution.value, solution.upper_bound) == (30, 30)


def partitions(k, yes):
    """Each index is a random partition into k parts, and each of k players holds some indices.

    With YES they all hold one index, whose parts cover everything exactly once. With NO no two
    share an index, and k random parts cover about (1 − 1/k)^(k−1) of the universe uniquely.
    """
    draw, sets = random.Random(k), {}
    for index in range(4 * k):
        parts = [draw.randrange(k) for _ in range(1200)]
        for player in range(k) if yes and index == 0 else [index % k]:
            sets[f"{index}/{player}"] = [e for e, part in enumerate(parts) if part == player]
    return sets


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.parametrize("yes", [True, False])
@pytest.mark.parametrize("objective", ["coverage", "unique"])
def test_the_papers_lower_bound_construction(objective, yes, k):
    sets, universe = partitions(k, yes), 1200
    best = oracle.optimum(sets, k, objective)
    assert best == universe if yes else best < 0.85 * universe
    if objective == "unique" and not yes:
        assert best <= 1.2 * universe * (1 - 1 / k) ** (k - 1)
    for kernel, deletes in (kind for kind in KINDS if kind[0] != "exact"):
        options = {"objective": objective, "kernel": kernel, "deletes": deletes}
        solution = answer(sets, 0.1, k=k, capacity=2, **options)
        oracle.check_answer(asdict(solution), sets, k, objective)
        assert solution.value <= best <= solution.upper_bound, options


def instance_of(sets, k, objective):
    found = Batch.of(events_of(sets), 0).sets
    instance, rows = build_instance(found, k, OBJECTIVES[objective])
    return instance, [sets[found.id(row)] for row in rows]


@pytest.mark.parametrize("objective", ["coverage", "unique"])
def test_the_bookkeeping_of_moves_matches_a_recomputation(objective):
    instance, members = instance_of(oracle.random_sets(0, 12, 15, 8, 1), 12, objective)
    selection, chosen, draw = select(instance), set(), random.Random(0)
    for _ in range(100):
        target = draw.randrange(12)
        flip(instance, selection, target)
        chosen ^= {target}
        values = [
            oracle.value_of([members[s] for s in chosen ^ {row}], objective) for row in range(12)
        ]
        assert selection.value == oracle.value_of([members[s] for s in chosen], objective)
        assert selection.value == sum(evaluate(instance, list(chosen)))
        assert (selection.flip_gain + selection.value).tolist() == values


def test_rounding_alone_meets_its_factor():
    for seed in range(50):
        sets = oracle.random_sets(seed, 16, 60, 50, smallest=20)
        instance, members = instance_of(sets, 16, "unique")
        kept = [members[row] for row in round_to_unique(instance, list(range(16)))]
        floor = oracle.value_of(members) / (math.e**2 * 5)
        assert oracle.value_of(kept, "unique") >= floor > oracle.value_of(members, "unique") - 3


def test_the_bound_holds_however_little_time_the_solver_has():
    for seed in range(20):
        sets = oracle.random_sets(seed, 40, 60, 14, smallest=10)
        best = oracle.optimum(sets, 3, "unique")
        for seconds in 0, 0.002, 0.02:
            solution = answer(sets, seconds, k=3, objective="unique")
            assert solution.value <= best <= solution.upper_bound


def test_streams_merge_and_survive_storage():
    left, right = SetStream(Spec(k=2)), SetStream(Spec(k=2))
    left.insert("a", [1, 2, 3])
    left.insert("b", [4])
    right.delete("a", ["3", 2, 1, 1])
    left.merge(SetStream.from_bytes(right.to_bytes()))
    assert ids(left.solve()) == ["b"]
    with pytest.raises(StateError, match="seed"):
        left.merge(SetStream(Spec(k=2, seed=1)))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize(("kernel", "deletes"), KINDS)
def test_a_copy_of_a_stream_is_independent(kernel, deletes, duplicate):
    stream = SetStream(Spec(k=3, kernel=kernel, deletes=deletes, max_set_size=2))
    stream.insert("applied", [1, 2])
    stream.solve()
    stream.insert("waiting", [3])
    twin = duplicate(stream)
    twin.insert("twin", [4, 5])
    assert ids(twin.solve()) == ["twin", "applied", "waiting"]
    stream.insert("own", [6])
    assert (ids(stream.solve()), stream.solve().live_sets) == (["applied", "own", "waiting"], 3)
    assert twin.solve().live_sets == 3


def test_a_refused_call_leaves_the_stream_as_it_was():
    stream = SetStream(Spec(deletes=False, max_set_size=2))
    stream.insert("a", [1, 2, 2])
    for call, error in (
        (lambda: stream.insert("b", [1, 2, 3]), StreamError),
        (lambda: stream.delete("a", [1, 2]), StreamError),
        (lambda: stream.insert("b", "text"), TypeError),
        (lambda: stream.insert("b", [1.5]), TypeError),
        (lambda: stream.insert("b" * 257, [1]), ValueError),
    ):
        with pytest.raises(error):
            call()
    assert stream.solve().live_sets == 1


def test_set_cover_gives_a_checked_cover_or_a_true_proof():
    outcomes = set()
    for seed in range(80):
        sets, k = oracle.random_sets(seed, 12, 14, 6), 1 + seed % 5
        universe, cover = oracle.value_of(sets.values()), set_cover(sets.items, k)
        outcomes.add(cover.outcome)
        assert cover.universe == universe
        if cover.outcome == "impossible":
            assert oracle.optimum(sets, k) < universe and cover.upper_bound < cover.remaining
            continue
        assert oracle.value_of(sets[name] for name in cover.sets) == universe
        for left_out in cover.sets:
            assert oracle.value_of(sets[name] for name in cover.sets if name != left_out) < universe
    assert outcomes == {"cover", "impossible"}


def test_set_cover_of_sets_above_the_sample_size():
    sets = {n: range(30_000 * n, 30_000 * (n + 1) + 500) for n in range(3)} | {"small": range(9)}
    assert set_cover(sets.items, 3, 0.2).sets == ("0", "1", "2")


@pytest.mark.parametrize("objective", ["coverage", "unique"])
@pytest.mark.parametrize(("kernel", "deletes"), [kind for kind in KINDS if kind[0] != "exact"])
def test_small_sets_beside_a_sampled_one_gain_no_more_than_their_size(kernel, deletes, objective):
    sets = {"huge": range(40_000)} | {f"s{n}": range(-5 * n - 5, -5 * n) for n in range(200)}
    for seed in range(3):
        options = {"kernel": kernel, "deletes": deletes, "objective": objective, "seed": seed}
        solution = answer(sets, k=4, epsilon=0.5, **options)
        assert [chosen.gain for chosen in solution.sets] == [40_000, 5, 5, 5]
        assert solution.value == 40_015 <= solution.upper_bound


def test_annealing_packs_sites_on_a_line():
    """Twenty sites of 21 blocks tile the line exactly."""
    sets = {f"s{n}": range(n, n + 21) for n in range(400)}
    instance, members = instance_of(sets, 20, "coverage")
    start = list(range(0, 260, 13))
    best = anneal(instance, start, Effort(work_seconds=0.12))
    assert oracle.value_of(members[row] for row in start) < 300
    assert oracle.value_of(members[row] for row in best) >= 0.98 * 420
