"""What a windowed answer says of the time that it has seen, and how it outlasts wrong times."""

import random
from dataclasses import replace

import numpy as np
import pytest

from algorithms import MemberStream, Spec
from algorithms.arrays import serial
from algorithms.kernels import create_kernel
from algorithms.model.batch import Batch, make_event
from algorithms.solvers.solver import Solver
from algorithms.time.timeline import FEW_EVENTS
from algorithms.time.window import Window

HOUR, DAY = 3_600_000, 86_400_000
NOW = 20_000 * DAY + 12 * HOUR
SPECS = {
    "members": {"kernel": "sample"},
    "sets": {},
    "sets, one set aside": {"exclude": ["none"]},
}


class Feed:
    """Gives a kernel with a window of a day events that each add one element to one set."""

    def __init__(self, options):
        self._spec = Spec(k=1, deletes=False, **options)
        self._shape = replace(self._spec.shape, window=Window.of("24h", "1h"))
        self.kernel, self.sent = create_kernel(self._shape), 0

    def send(self, times, now=NOW, **options):
        numbers = range(self.sent, self.sent + len(times))
        batch = Batch.of([make_event(1, f"s{n}", [n]) for n in numbers], self._spec.seed)
        self.sent += len(times)
        return self.kernel.update_at(now, replace(batch, times=np.array(times, int)), **options)

    def restart(self):
        stored, self.kernel = self.kernel.state(), create_kernel(self._shape)
        self.kernel.load(serial.decode(b"".join(serial.encode(stored))))

    @property
    def warnings(self):
        return self.kernel.candidates().warnings

    @property
    def counted(self):
        return Solver(self._spec.question).solve(self.kernel.candidates(), 0).total


@pytest.fixture(params=SPECS)
def new_feed(request):
    return lambda: Feed(SPECS[request.param])


@pytest.fixture
def feed(new_feed):
    return new_feed()


def spread(count, start, end):
    return [start + (end - start) * n // count for n in range(count)]


def test_three_days_are_not_passed_off_as_twenty_eight():
    views = MemberStream(2, window="28d", window_step="1d")
    views.add_many(["a", "a", "b"], [1, 2, 3], ["2024-03-26", "2024-03-27", "2024-03-29"])
    warnings = MemberStream.from_bytes(views.to_bytes()).solve().warnings
    assert "span only 3d of the window's 28d, or 10%" in warnings["partial_window"]
    views.add("b", 4, "2024-03-03T00:00:00Z")
    assert "partial_window" in views.solve().warnings
    views.add("b", 4, "2024-03-02T23:59:59Z")
    assert not views.solve().warnings


def test_an_event_that_came_too_late_shows_that_the_input_reaches_back(feed):
    assert not feed.warnings  # There is no window yet.
    feed.send(spread(5, NOW - 3 * HOUR, NOW))
    assert list(feed.warnings) == ["partial_window"]
    assert feed.send([NOW - 30 * HOUR]) == 1
    feed.restart()
    assert not feed.warnings


def test_a_shorter_window_may_be_whole_although_the_longer_is_not(feed):
    feed.send(spread(5, NOW - 3 * HOUR, NOW))
    feed.kernel.window.shorten("3h")
    assert not feed.warnings


@pytest.mark.parametrize(("behind", "place"), [(2 * DAY, 650), (20 * HOUR, 300), (400 * DAY, 0)])
def test_an_event_that_carries_the_window_away_is_named(feed, behind, place):
    times = spread(650, NOW - behind - DAY, NOW - behind)
    feed.send([*times[:place], NOW, *times[place:]])
    named = f"an event of 2024-10-04T12:00:00Z for the set 's{place}'"
    assert f"by 1 event, of which the latest is {named}" in feed.warnings["mostly_too_old"]


def test_the_warning_lasts_for_as_long_as_most_events_are_too_old(feed):
    feed.send([*spread(650, NOW - 3 * DAY, NOW - 2 * DAY), NOW])
    feed.restart()
    assert feed.send(spread(1000, NOW - 2 * DAY, NOW - 47 * HOUR)) == 1000
    feed.send([NOW] * 900)
    assert "mostly_too_old" in feed.warnings
    feed.send([NOW] * 200)
    assert not feed.warnings


def test_a_long_stream_in_any_order_or_in_parts_raises_no_warning(new_feed):
    times, whole, part = spread(1500, NOW - 30 * DAY, NOW), new_feed(), new_feed()
    random.Random(0).shuffle(times)
    whole.send(times[:900])
    part.send(times[900:])
    whole.kernel.merge(part.kernel)
    counts = whole.kernel.timeline.counts.from_step(whole.kernel.window.start)
    assert counts.events.sum() == sum(time >= NOW - DAY for time in times)
    assert not whole.warnings


@pytest.mark.parametrize("order", [1, -1])
def test_times_that_are_whole_days_raise_no_warning(feed, order):
    feed.send([NOW - days * DAY for days in range(5) for _ in range(1 + 20 * days)][::order])
    assert (feed.counted, feed.warnings) == (1, {})


def test_a_few_events_wait_until_the_window_reaches_them(feed):
    times = spread(650, NOW - 3 * DAY, NOW - 2 * DAY)
    feed.send([NOW, *times[:300]], max_jump=HOUR)
    feed.restart()
    feed.send(times[300:], max_jump=HOUR)
    assert (feed.counted, list(feed.warnings)) == (650, ["events_held"])
    for time in spread(48, NOW - 2 * DAY, NOW):
        assert feed.send([time], max_jump=HOUR) == 0
    assert (feed.counted, feed.warnings) == (23 + 1, {})


def test_held_events_count_in_the_size_of_the_state(feed):
    feed.send(spread(50, NOW - 3 * DAY, NOW - 2 * DAY), max_jump=HOUR)
    before = feed.kernel.nbytes
    large = Batch.of([make_event(1, "far", range(100_000))], feed.kernel.shape.seed)
    feed.kernel.update_at(NOW, replace(large, times=np.array([NOW])), max_jump=HOUR)
    assert "events_held" in feed.warnings
    assert feed.kernel.nbytes >= before + 8 * 100_000


def test_events_stay_held_when_the_limit_is_dropped_and_not_when_it_is_raised(feed):
    feed.send([*spread(50, NOW - 3 * DAY, NOW - 2 * DAY), NOW], max_jump=HOUR)
    feed.restart()
    feed.send([])
    assert feed.counted == 50
    feed.send([], max_jump=3 * DAY)
    assert feed.counted == 1


@pytest.mark.parametrize(("time", "counted"), [(NOW, 50), (NOW - 2 * DAY - 1, 51)])
def test_a_new_worker_leaves_its_first_few_events_to_the_job(new_feed, time, counted):
    job, worker = new_feed(), new_feed()
    job.send(spread(50, NOW - 3 * DAY, NOW - 2 * DAY), max_jump=HOUR)
    worker.sent = 50
    worker.send([time], max_jump=HOUR, is_partial=True)
    job.kernel.merge(worker.kernel)
    job.send([], max_jump=HOUR)
    assert job.counted == counted


def test_enough_events_move_the_window_and_none_of_them_is_lost(feed):
    feed.send(spread(50, NOW - 3 * DAY, NOW - 2 * DAY), max_jump=HOUR)
    feed.send([NOW] * (FEW_EVENTS - 1), max_jump=HOUR)
    assert feed.counted == 50
    feed.send([NOW], max_jump=HOUR)
    assert (feed.counted, feed.warnings) == (FEW_EVENTS, {})


def test_a_window_that_stops_following_the_clock_shows_its_events_again(feed):
    feed.send(spread(30, NOW - 3 * DAY, NOW - 2 * DAY), follow_clock=True)
    assert feed.counted == 0 and "moved on with the clock" in feed.warnings["mostly_too_old"]
    feed.send([])
    assert (feed.counted, feed.warnings) == (30, {})


def test_a_clock_that_was_a_year_fast_has_lost_nothing(feed):
    feed.send(spread(30, NOW - 23 * HOUR, NOW), follow_clock=True)
    feed.send([NOW] * 5, NOW + 365 * DAY, follow_clock=True)
    assert feed.counted == 0
    feed.restart()
    assert feed.send([NOW] * 7, follow_clock=True) == 0
    assert (feed.counted, list(feed.warnings)) == (42, ["clock_set_back"])
    feed.send(spread(25, NOW, NOW + 25 * HOUR), NOW + 25 * HOUR, follow_clock=True)
    assert not feed.warnings


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize(("fast_by", "kept"), [(365 * DAY, 10), (5 * HOUR, 10 + 18)])
def test_events_dated_by_a_fast_clock_are_kept_when_the_window_is_rewound(
    feed, fast_by, kept, follow
):
    feed.send(spread(23, NOW - 23 * HOUR, NOW), follow_clock=follow)
    feed.send([NOW + fast_by] * 10, NOW + fast_by, follow_clock=follow)
    feed.restart()
    feed.send([], follow_clock=follow)
    assert "window_ahead" in feed.warnings
    feed.kernel.rewind(NOW)
    feed.restart()
    feed.send([NOW], follow_clock=follow)
    assert (feed.counted, list(feed.warnings)) == (kept + 1, ["partial_window"])
    feed.send([NOW + DAY], NOW + DAY, follow_clock=follow)
    assert feed.counted == 1


def test_a_rewound_sample_keeps_its_bounds():
    shape = replace(
        Spec(kernel="sample", deletes=False, capacity=500).shape, window=Window.of("1d")
    )
    kernel, members = create_kernel(shape), range(20_000)
    batch = Batch.of([make_event(1, "a", [member]) for member in members], shape.seed)
    kernel.update_at(NOW + DAY, replace(batch, times=np.array(spread(20_000, NOW, NOW + DAY))))
    kernel.rewind(NOW)
    found = Solver(Spec().question).solve(kernel.candidates(), 0)
    assert found.estimated and found.lower_bound <= len(members) <= found.upper_bound
