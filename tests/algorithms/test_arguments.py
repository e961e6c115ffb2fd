"""The library refuses a bad argument with its own error, and takes NumPy's numbers."""

import itertools
import pickle
from dataclasses import asdict

import numpy as np
import pytest

import algorithms
import coverstream
from algorithms import SetStream, Spec, SpecError, StateError, StreamError, set_cover
from algorithms.arrays import serial
from algorithms.arrays.hashing import salt_of

EDGES = {"a": [1, 2], "b": [2, 3], "c": [3, 4]}


def stream_of(spec):
    stream = SetStream(spec)
    for name, members in EDGES.items():
        stream.insert(name, members)
    return stream


@pytest.mark.parametrize(
    "use",
    [
        lambda elements: SetStream().insert("a", elements),
        lambda elements: SetStream().delete("a", elements),
        lambda elements: set_cover(lambda: [("a", elements)], 1),
    ],
)
def test_an_endless_set_is_refused_one_element_past_the_limit(use):
    numbers = itertools.count()
    with pytest.raises(StreamError, match="more than 1,000,000 elements"):
        use(itertools.islice(numbers, 2_000_000))
    assert next(numbers) == 1_000_001
    for endless in range(10**12), range(10**30), itertools.repeat("x"):
        with pytest.raises(StreamError, match="more than 1,000,000 elements"):
            use(endless)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("k", True),
        ("k", 2.0),
        ("capacity", True),
        ("max_set_size", "3"),
        ("max_multiplicity", np.array([1, 2])),
        ("epsilon", None),
        ("epsilon", "0.1"),
        ("seed", None),
        ("seed", float("nan")),
        ("seed", np.True_),
        ("deletes", "no"),
    ],
)
def test_a_parameter_of_the_wrong_type_is_named(name, value):
    with pytest.raises(SpecError, match=f"^{name} is .*; use ") as caught:
        Spec(**{name: value})
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: SetStream({"k": 2}), SpecError),
        (lambda: SetStream().solve("1"), SpecError),
        (lambda: SetStream().solve(None), SpecError),
        (lambda: SetStream().merge(b"stored"), StateError),
        (lambda: SetStream.from_bytes("text"), StateError),
        (lambda: SetStream.from_bytes(None), StateError),
        (lambda: SetStream().insert(None, [1]), StreamError),
        (lambda: SetStream().insert("a", None), StreamError),
        (lambda: SetStream().insert("a", "text"), StreamError),
        (lambda: SetStream().insert("a", [True]), StreamError),
        (lambda: SetStream().insert("a", np.ones((2, 2), int)), StreamError),
        (lambda: set_cover(EDGES, 2), StreamError),
        (lambda: set_cover(lambda: None, 2), StreamError),
        (lambda: set_cover(EDGES.keys, 2), StreamError),
        (lambda: set_cover(EDGES.items, None), SpecError),
        (lambda: set_cover(EDGES.items, 2, "half"), SpecError),
        (lambda: set_cover(EDGES.items, 2, seconds=None), SpecError),
        (lambda: set_cover(EDGES.items, 2, seed="x"), SpecError),
    ],
)
def test_an_argument_of_the_wrong_type_is_the_librarys_error_and_a_type_error(call, error):
    with pytest.raises(error, match="; ") as caught:
        call()
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: Spec(k=10**5000), SpecError),
        (lambda: Spec(kernel=np.array(["all", "exact"])), SpecError),
        (lambda: SetStream().solve(float("nan")), SpecError),
        (lambda: SetStream().insert("a" * 257, [1]), StreamError),
        (lambda: SetStream().insert(b"\xff", [1]), StreamError),
        (lambda: SetStream().insert("a", ["\ud800"]), StreamError),
        (lambda: SetStream().insert("a", [10**5000]), StreamError),
    ],
)
def test_a_value_that_cannot_work_is_the_librarys_error(call, error):
    with pytest.raises(error, match="; "):
        call()


def test_numpy_numbers_work_and_are_stored_as_plain_ones():
    plain = {"k": 2, "capacity": 5, "max_set_size": 3, "max_multiplicity": 2, "seed": 2**63 + 1}
    numbers = {name: np.uint64(value) for name, value in plain.items()}
    stream = stream_of(Spec(**numbers, epsilon=np.float32(0.5), deletes=np.True_))
    assert stream.to_bytes() == stream_of(Spec(**plain, epsilon=0.5)).to_bytes()
    stream.insert(np.int8(7), np.arange(10, 13))
    assert SetStream.from_bytes(stream.to_bytes()).solve(np.int64(1)).value == 5
    cover = set_cover(EDGES.items, np.int32(1), np.float32(0.5), seed=np.int64(3))
    assert (cover.outcome, cover.upper_bound, type(cover.upper_bound)) == ("impossible", 2, int)


@pytest.mark.parametrize("seconds", [-1, float("inf")])
def test_a_passed_deadline_and_no_deadline_both_give_an_answer(seconds):
    assert stream_of(Spec(k=2)).solve(seconds).value == 4


@pytest.mark.parametrize("seed", [0.0, 7.0, 1.5, 1797907825.25, 1.8e19])
def test_a_float_for_the_seed_and_none_for_deletes_keep_their_meaning(seed):
    spec = Spec(k=2, seed=seed, deletes=None)
    assert (salt_of(spec.seed), spec.deletes) == (salt_of(seed), False)
    assert SetStream.from_bytes(stream_of(spec).to_bytes()).spec == spec
    assert set_cover(EDGES.items, 2, seed=seed).sets == ("a", "c")


def test_stored_state_opens_with_true_for_a_number_and_a_float_for_its_seed():
    state = serial.decode(SetStream(Spec(k=1, capacity=1024)).to_bytes())
    state["spec"] = asdict(Spec()) | {"k": True, "deletes": 1, "seed": 7.0}
    state["seed_fingerprint"] = int(salt_of(7.0))
    spec = SetStream.from_bytes(b"".join(serial.encode(state))).spec
    assert (spec.k, spec.deletes, salt_of(spec.seed)) == (1, True, salt_of(7.0))


def test_an_error_carries_its_parameter_as_data():
    with pytest.raises(SpecError, match=r"^max_set_size is 0; ") as caught:
        Spec(max_set_size=0)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert (error.parameter, error.args) == ("max_set_size", (str(caught.value),))


def test_coverstream_offers_the_same_objects_as_algorithms():
    def exports(package):
        return {name: getattr(package, name) for name in package.__all__}

    assert exports(coverstream) == exports(algorithms)


def test_an_integer_too_long_to_print_is_refused_for_that_reason():
    with pytest.raises(StreamError, match="too many digits"):
        SetStream().insert("a", [10**5000])
