"""An upsert stream on a topic that Apache Kafka compacts."""

import shutil

import pytest

from tests.support import oracle
from tests.support.processes import until
from tests.support.upserts import EVENTS, LIVE

pytestmark = pytest.mark.slow


@pytest.fixture
def flags(tmp_path):
    return ["--stream", "upsert", "--state-dir", tmp_path / "state"]


def test_it_rebuilds_from_a_compacted_topic(new_job, flags):
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    job = new_job(partitions=1, config=eager)
    job.send(EVENTS)
    job.run_to_end(*flags)
    job.send(EVENTS[-1:])
    until(lambda: len(job.read(job.topic)) < len(EVENTS))
    shutil.rmtree(flags[-1])
    oracle.check_answer(job.run_to_end(*flags), LIVE, 10)
