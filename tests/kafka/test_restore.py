"""Checkpoints in a state topic on Apache Kafka, and on a full disk."""

import resource

import msgpack
import pytest

from tests.support import oracle
from tests.support.jobs import inserts
from tests.support.processes import PATIENCE, until

pytestmark = pytest.mark.slow

SETS = oracle.random_sets(0, 30_000, 5000, 12)


def test_a_damaged_state_topic_is_refused_and_left_untouched(job):
    state = job.own("state")
    job.create(state)
    job.send(inserts(SETS))
    assert "set its cleanup.policy to compact" in job.command("run", "--until-end").stderr
    job.trim(0, msgpack.unpackb(job.read(state)[-1].value())["first_offset"] + 1, state)
    assert "chunk 1 of" in job.command("run", status=2).stderr
    job.send([(b"other", b"junk")], state)
    ends = job.ends(state)
    assert "not a manifest" in job.command("run", status=2).stderr
    assert job.ends(state) == ends


def test_the_state_topic_is_compacted_and_ends_in_an_aborted_checkpoint(job):
    state = job.own("state")
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    job.create(state, config=eager)
    for start in 0, 10_000, 20_000:
        job.send(inserts(SETS)[start : start + 10_000])
        job.run_to_end()
    until(lambda: job.read(state)[0].offset() > 0)
    crashed = job.producer(transactional_id=job.name)
    crashed.init_transactions(PATIENCE)
    crashed.begin_transaction()
    half = [(b"chunk-%d" % number, b"half") for number in range(100)] + [(b"manifest", b"half")]
    job.send(half, state, producer=crashed)
    service = job.start()
    oracle.check_answer(service.snapshot(), SETS, 10)
    assert service.metrics()["events_total{insert}"] == 0


@pytest.mark.parametrize("stream", ["retract", "upsert"])
def test_a_full_disk_loses_nothing(job, tmp_path, stream):
    where = ["--state-dir", tmp_path / "made" / "on demand", "--stream", stream]
    job.send(inserts(SETS)[:10])
    job.run_to_end(*where)
    service = job.start(*where, "--checkpoint-interval", 0.2)
    service.snapshot()
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    job.send(inserts(SETS)[10:])
    assert "free space" in service.ended(1)
    assert not list(tmp_path.rglob("*.unfinished"))
    oracle.check_answer(job.run_to_end(*where), SETS, 10)


@pytest.mark.parametrize("error", [-3, 2, None])
def test_a_manifest_with_a_wrong_first_offset_restores(job, error):
    job.send(inserts(SETS))
    job.run_to_end()
    manifest = msgpack.unpackb(job.read(job.own("state"))[-1].value())
    manifest["first_offset"] = error and manifest["first_offset"] + error
    job.send([(b"manifest", msgpack.packb(manifest))], job.own("state"))
    service = job.start()
    assert service.snapshot()["live_sets"] == len(SETS)
    assert service.metrics()["events_total{insert}"] == 0


def test_a_running_job_is_not_reset(job):
    service = job.start()
    service.snapshot()
    assert "is running" in job.command("reset", status=1).stderr
    service.stop()
    job.command("reset")
