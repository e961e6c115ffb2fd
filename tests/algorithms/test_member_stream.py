"""The library's `MemberStream`."""

import copy
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from coverstream import MemberStream, SetStream, SpecError, StateError, StreamError

SETS = {"plum": [1, 2, 3, 4, 5], "lime": [1, 2, 3, 6], "fig": [6, 7, 8], "pear": [4, 9]}
IDS, MEMBERS = zip(*((name, m) for name, members in SETS.items() for m in members), strict=True)


def chosen(stream):
    solution = stream.solve()
    return [each.id for each in solution.sets], solution.value


def test_a_pair_is_live_if_its_last_event_was_an_add():
    stream = MemberStream(2)
    stream.add_many(IDS * 2, MEMBERS * 2)
    assert chosen(stream) == (["plum", "fig"], 8) and stream.solve().total == 9
    for member in 6, "7", b"8", 99:
        stream.remove("fig", member)
    stream.remove("pear", 10)
    stream.add("pear", 10)
    assert (
        chosen(stream)
        == chosen(MemberStream.from_bytes(stream.to_bytes()))
        == (["plum", "pear"], 7)
    )


def test_a_merged_stream_counts_as_later_and_stays_usable():
    first, second = MemberStream(1), MemberStream(1)
    first.add_many(IDS, MEMBERS)
    untouched = copy.copy(first)
    for member in 1, 2:
        second.remove("plum", member)
    first.merge(second)
    assert (chosen(first), chosen(second), chosen(untouched)) == (
        (["lime"], 4),
        ([], 0),
        (["plum"], 5),
    )


@pytest.mark.parametrize(
    "times",
    [
        [0, 86_400, 2 * 86_400],
        np.array([0, 86_400, 2 * 86_400], np.uint32),
        np.array([0.5, 86_400.0, 2 * 86_400.25]),
        np.array(["1970-01-01", "1970-01-02", "1970-01-03"], "datetime64[ns]"),
        np.array(["1970-01-01", "1970-01-02", "1970-01-03T00:00:01Z"]),
        (datetime(1970, 1, day) for day in (1, 2, 3)),
    ],
)
def test_columns_of_each_kind_meet_single_adds(times):
    stream = MemberStream(window="2d", window_step="1d")
    stream.add_many(np.array([7, 7, 7]), np.array([1.0, -2, 2**40]), times)
    stream.add("7", "-2", "1970-01-03")
    solution = MemberStream.from_bytes(stream.to_bytes()).solve()
    assert [(each.id, each.size) for each in solution.sets] == [("7", 2)]
    assert solution.window == (datetime(1970, 1, 2, tzinfo=UTC), datetime(1970, 1, 4, tzinfo=UTC))


def test_a_missing_time_is_now():
    stream = MemberStream(window=100)
    stream.add("old", 1, time.time() - 1000)
    stream.add("new", 2)
    stream.add_many(["new"], [3])
    assert chosen(MemberStream.from_bytes(stream.to_bytes())) == (["new"], 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.add("a", None), "the member None is not text"),
        (lambda s: s.add("a", 2, "soon"), "cannot be read"),
        (lambda s: s.add("a", 2, time.time() + 7200), "more than an hour ahead"),
        (lambda s: s.add_many("aa", [2, 3]), "ids is 'aa'; pass a list"),
        (lambda s: s.add_many(["a"], [2, 3]), "1 ids, 2 members"),
        (lambda s: s.add_many(["a", "a"], np.array([2, np.nan])), "in row 1, the member nan"),
        (lambda s: s.add_many(["a", "a"], [2, 3], [5, None]), "in row 1, the time None"),
        (lambda s: s.add_many(["a", "a"], [2, 3], [5, "2999-01-01"]), "more than an hour ahead"),
        (lambda s: s.remove("a", 1), "cannot be removed from a stream with a window"),
    ],
)
def test_a_bad_call_changes_nothing(call, cause):
    stream = MemberStream(window="1h")
    stream.add("a", 1, 5)
    with pytest.raises(StreamError, match=cause):
        call(stream)
    assert chosen(stream) == (["a"], 1)


def test_streams_of_the_other_kind_are_refused():
    with pytest.raises(StateError, match=r"open them with MemberStream\.from_bytes"):
        SetStream.from_bytes(MemberStream().to_bytes())
    with pytest.raises(StateError, match=r"open them with SetStream\.from_bytes"):
        MemberStream.from_bytes(SetStream().to_bytes())
    with pytest.raises(StateError, match="pass a MemberStream"):
        MemberStream().merge(SetStream())
    with pytest.raises(SpecError, match="without a window"):
        MemberStream(window_step="1h")
