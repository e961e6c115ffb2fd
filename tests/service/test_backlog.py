"""When a job counts as catching up, on a clock that the test sets."""

import pytest

from consumer.service.backlog import Backlog
from tests.support.clock import FakeClock
from tests.support.stored import at


@pytest.fixture
def lag_at():
    """Gives the lag of a job whose two partitions ended at 100 and 5 when it started."""
    clock = FakeClock()
    backlog = Backlog(at(100, 5), clock)

    def lag(seconds, offsets, ends):
        clock.seconds = seconds
        return tuple(backlog.lag(at(*offsets), ends and at(*ends)))

    return lag


def test_it_catches_up_with_the_first_ends_of_every_partition(lag_at):
    assert lag_at(0, [0, 0], [100, 5]) == (105, True)
    assert lag_at(1, [120, 4], [130, 5]) == (11, True)
    assert lag_at(2, [120, 5], [900, 5]) == (780, False)


def test_a_record_that_has_waited_a_minute_counts_again(lag_at):
    assert lag_at(10, [100, 5], [200, 5]) == (100, False)
    assert lag_at(69, [199, 5], [300, 5, 7]) == (108, False)
    assert lag_at(70, [199, 5], [300, 5, 7]) == (108, True)
    assert lag_at(71, [200, 5], [300, 5, 7]) == (107, False)
    assert lag_at(129, [300, 5], [300, 5, 7]) == (7, True)


def test_the_first_ends_are_not_enough_once_they_are_a_minute_old(lag_at):
    lag_at(30, [50, 5], [500, 5])
    assert lag_at(600, [100, 5], [900, 5]) == (800, True)


def test_without_a_broker_the_lag_is_unknown(lag_at):
    assert lag_at(0, [50, 5], None) == (None, True)
    assert lag_at(600, [100, 5], None) == (None, False)
