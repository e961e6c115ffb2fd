"""The HTTP routes."""

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from consumer.errors import BadInput
from consumer.service.status import Status
from consumer.settings.catalogue import Settings
from consumer.web.server import serving
from tests.support.clock import FakeClock
from tests.support.processes import fetch


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
def status(clock):
    return Status(Settings(job="job"), clock=clock)


@pytest.fixture
def url(status):
    with serving("127.0.0.1:0", status) as url:
        yield url


def test_a_stuck_loop_fails_the_health_check(url, status, clock):
    status.enter_phase("active", None)
    clock.sleep(31)
    assert fetch(url + "healthz") == (503, "the loop is stuck\n")
    status.record_progress(None, {}, 0, 0)
    assert fetch(url + "healthz")[0] == fetch(url + "readyz")[0] == 200


def test_before_the_first_snapshot(url):
    codes = [
        fetch(url + path)[0] for path in ("healthz", "readyz", "snapshot", "", "metrics?x", "other")
    ]
    assert codes == [200, 503, 503, 200, 200, 404]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_it_is_read_only(url, method):
    assert fetch(url + "snapshot", method)[0] == 405


def test_slow_clients_hold_up_nobody(url):
    with ExitStack() as closing:
        for _ in range(100):
            slow = closing.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(url).port))
            )
            slow.sendall(b"GET /metr")
        assert fetch(url + "healthz")[0] == 200


def test_a_taken_address_is_refused(url, status):
    with pytest.raises(BadInput, match="--metrics-address"), serving(urlsplit(url).netloc, status):
        pass
