"""Checkpoints in the state topic and in a directory."""

import resource
import struct

import msgpack
import pytest

from tests.support import oracle
from tests.support.jobs import assert_never_backwards, inserts
from tests.support.processes import PATIENCE, until

pytestmark = pytest.mark.slow

SETS = oracle.random_sets(0, 30_000, 5000, 12)


@pytest.fixture(params=["topic", "directory", "upsert"])
def where(request, tmp_path):
    stream = ["--stream", "upsert"] if request.param == "upsert" else []
    return [] if request.param == "topic" else ["--state-dir", tmp_path, *stream]


def test_a_restart_reads_only_what_is_new_and_never_goes_backwards(job, where):
    job.send([*inserts(SETS)[:10_000], (None, b"junk")])
    job.run_to_end(*where)
    job.send([*inserts(SETS)[10_000:], (None, b"junk")])
    killed = job.start(*where, "--checkpoint-interval", "1h")
    killed.snapshot(offsets=job.ends())
    killed.kill()
    service = job.start(*where, "--k", 3, "--objective", "unique")
    snapshot = service.snapshot(offsets=job.ends())
    assert service.metrics()["events_total{insert}"] == 20_000
    oracle.check_answer(snapshot, SETS, 3, "unique")
    assert snapshot["rejected"] == 2
    assert_never_backwards(job.snapshots())


def test_other_settings_are_refused_until_a_reset(job, where):
    job.send(inserts({"a": [1]}))
    job.run_to_end(*where)
    said = job.command("run", *where, "--capacity", 7, status=2).stderr
    assert "capacity 1024, not 7" in said and "coverstream reset" in said
    service = job.start(*where)
    service.snapshot()
    assert "is running" in job.command("reset", *where[:2], status=1).stderr
    service.stop()
    assert "no use for --capacity" in job.command("reset", *where[:2], "--capacity", 7).stderr
    assert job.run_to_end(*where, "--capacity", 7, "--seed", 1)["live_sets"] == 1
    sequences = [snapshot["sequence"] for snapshot in job.snapshots()]
    assert sequences == sorted(set(sequences))


def test_a_damaged_file_is_refused_and_left_untouched(job, tmp_path):
    job.send(inserts({"a": [1]}))
    job.run_to_end("--state-dir", tmp_path)
    path = tmp_path / f"{job.name}.checkpoint"
    whole = path.read_bytes()
    for damaged, cause in (
        (whole[:-1], "truncated"),
        (whole[:50] + b"!" + whole[51:], "checksum"),
        (whole[:4] + struct.pack("<I", 99) + whole[8:], "upgrade coverstream"),
    ):
        path.write_bytes(damaged)
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        said = job.command("run", "--state-dir", tmp_path, status=2).stderr
        assert cause in said and str(path) in said and "coverstream reset" in said
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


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


def test_the_memory_limit_warns_then_checkpoints_and_stops(job):
    service = job.start("--kernel", "all", "--memory-limit", "1MiB")
    service.snapshot()
    job.send(inserts(SETS)[:8_500])
    service.logged("warning: the kernel takes")
    service.snapshot(live_sets=8_500)
    job.send(inserts(SETS)[8_500:])
    assert "raise --memory-limit" in service.ended(1).splitlines()[-1]
    assert job.stored()[0].live_sets > 8_500
    oracle.check_answer(job.run_to_end("--kernel", "all"), SETS, 10)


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
