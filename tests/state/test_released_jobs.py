"""Checkpoints that jobs of a release left behind open under the flags that made them.

Each job read 96 records, one for each half hour of two days. Record n is either a view of the
channel n % 5 by the viewer n, or the set n with the elements of `SETS`.
"""

import shutil

import pytest

from consumer.job_config import JobConfig
from consumer.service.runner import _identity_of
from consumer.service.state_manager import StateManager
from consumer.settings.catalogue import Settings
from consumer.state.directory_store import DirectoryStore
from tests.support import members, oracle
from tests.support.stored import FIXTURES

DAY = 86_400
SETS = {f"s{n}": [n, n + 1, -(n % 7) - 1] for n in range(96)}
VIEWS = {"id_field": "channel", "member_field": "viewer"}
DATED = VIEWS | {"time_field": "at"}
FLAGS = {
    "sets": {},
    "append": {"stream": "append"},
    "minutes": {"window": 7 * DAY, "window_step": 60, "time_field": "at"},
    "members": VIEWS,
    "full-window": DATED | {"window": DAY},
    "partial-window": DATED | {"window": 28 * DAY},
    "clock-a-day-ahead": DATED | {"window": 2 * DAY, "window_end": "now"},
    "clock-ahead": DATED | {"window": DAY, "window_end": "now"},
}


def resumed(name, directory):
    shutil.copy(FIXTURES / "jobs-b389a3c" / f"{name}.checkpoint", directory)
    config = JobConfig.of(Settings(input_topic="in", **FLAGS[name]))
    manager = StateManager(DirectoryStore(directory, name), config, _identity_of(config))
    return manager.restore(lambda: None)


@pytest.mark.parametrize("name", FLAGS)
def test_a_job_resumes_whole(name, tmp_path):
    job = resumed(name, tmp_path)
    views = {"full-window": 48, "clock-a-day-ahead": 48, "clock-ahead": 0}.get(name, 96)
    total = views if "member_field" in FLAGS[name] else oracle.value_of(SETS.values())
    assert (job.progress.offsets, members.solve(job.kernel, seconds=0).total) == ({0: 96}, total)
