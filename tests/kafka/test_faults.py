"""A short seeded version of `python -m benchmarks.faults`."""

import pytest

from tests.support.faults import MODES, FaultRun


@pytest.mark.parametrize("mode", MODES)
def test_kills_and_a_broker_restart_change_nothing(own_broker, tmp_path, mode):
    counts = FaultRun(own_broker, tmp_path, mode, seed=1).run(kills=4, restarts=1)
    assert (counts["kills"], counts["broker restarts"]) == (4, 1)
    assert 0 < counts["candidates"] < counts["live sets"]
