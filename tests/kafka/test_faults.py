"""A short seeded version of `python -m benchmarks.faults`."""

import pytest

from tests.support.faults import BROKER_FAULTS, FaultRun
from tests.support.traffic import LIGHT

# Brokers and jobs work by the clock, and at the benchmark's pace all the modes fill two cores. With
# any less they fall behind, their state grows meanwhile, and each round takes longer than the last.
# So a test here has half of the modes, keeps a light pace, and runs with no other beside it.
pytestmark = [pytest.mark.slow, pytest.mark.alone]


@pytest.mark.timeout(1800)  # Each wait has a much shorter limit of its own.
@pytest.mark.parametrize(
    "modes",
    [("topic", "upsert", "combine"), ("directory", "window", "window-combine")],
    ids=", ".join,
)
def test_faults_of_jobs_and_brokers_change_nothing_in_any_mode(three_brokers, tmp_path, modes):
    run = FaultRun(three_brokers, tmp_path, seed=1, pace=LIGHT, report=print, modes=modes)
    for mode, counts in run.run(rounds=6, job_faults_per_round=1).items():
        assert all(counts[fault] for fault in BROKER_FAULTS)
        assert counts["job kills"] + counts["job freezes"] == 3
        assert 0 < counts["candidates"] < counts["live sets"] + mode.startswith("window")
