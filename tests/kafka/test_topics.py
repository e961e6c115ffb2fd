"""An input topic that changes under the job."""

import signal

import pytest

from tests.support import oracle
from tests.support.jobs import inserts

pytestmark = pytest.mark.slow

SETS = inserts(oracle.random_sets(0, 10, 50, 3))


def test_retention_removed_records_that_were_never_read(new_job):
    job = new_job(partitions=1)
    job.send(SETS[:3])
    job.run_to_end()
    job.send(SETS[3:])
    job.trim(0, 8)
    said = job.command("run", status=1).stderr
    assert "partition 0: retention removed offsets 3 to 7" in said and "coverstream reset" in said
    job.command("reset")
    assert "offsets 0 to 7" in job.command("run", "--until-end").stderr
    assert job.snapshots()[-1]["live_sets"] == 2


def test_retention_overtakes_a_running_job(new_job):
    job = new_job(partitions=1)
    job.send(SETS[:3])
    service = job.start()
    service.snapshot(live_sets=3)
    service.signal(signal.SIGSTOP)
    job.send([(None, SETS[0][1])] * 100_000)
    job.trim(0, 100_000)
    service.signal(signal.SIGCONT)
    assert "to 99999 before they were read" in service.ended(1)


def test_a_missing_then_deleted_then_recreated_topic(new_job):
    job = new_job(partitions=0)
    assert "does not exist" in job.command("run", "--until-end", status=1).stderr
    service = job.start()
    service.until(lambda: "does not exist" in service.get("/readyz")[1])
    assert service.get("/healthz")[0] == 200 and not job.exists(job.topic)
    job.create(job.topic, 2)
    service.until(lambda: "consumer_lag{1}" in service.metrics())
    assert service.get("/readyz")[0] == 200
    job.drop(job.topic)
    service.until(lambda: "deleted" in service.get("/readyz")[1])
    assert service.get("/readyz")[0] == 503
    assert "consumer_lag{1}" not in service.metrics(), "a partition's series goes with it"
    job.create(job.topic, 2)
    assert "deleted and recreated" in service.ended(1)
    assert "deleted and recreated" in job.command("run", status=1).stderr


def test_the_topic_ends_before_the_offsets_of_the_job(new_job):
    job = new_job(partitions=1)
    job.send(SETS)
    job.run_to_end()
    for topic in job.topic, job.own("state"):
        job.drop(topic)
    job.create(job.topic)
    job.send(SETS[:4])
    assert "ends at offset 4, before the stored offset 10" in job.command("run", status=1).stderr


def test_added_partitions_are_read_from_their_start(new_job):
    job = new_job(partitions=1)
    service = job.start()
    service.snapshot()
    job.add_partitions(3)
    job.send(SETS, partition=2)
    assert service.snapshot(live_sets=10)["offsets"] == {"0": 0, "1": 0, "2": 10}
