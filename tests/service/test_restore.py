"""Checkpoints in the state topic and in a directory."""

import struct

import pytest

from consumer.errors import StopAfterSaving
from tests.support import oracle
from tests.support.jobs import assert_never_backwards, inserts

SETS = oracle.random_sets(0, 30_000, 5000, 12)


@pytest.fixture(autouse=True)
def short_solves(monkeypatch):
    monkeypatch.setenv("COVERSTREAM_SOLVE_TIME", "0.001")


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


def test_the_memory_limit_warns_then_checkpoints_and_stops(job):
    service = job.start("--kernel", "all", "--memory-limit", "1MiB")
    service.snapshot()
    job.send(inserts(SETS)[:8_500])
    service.until(lambda: "warning: the kernel takes" in service.log)
    service.snapshot(live_sets=8_500)
    job.send(inserts(SETS)[8_500:])
    with pytest.raises(StopAfterSaving, match="raise --memory-limit"):
        service.serve()
    assert job.stored()[0].live_sets > 8_500
    oracle.check_answer(job.run_to_end("--kernel", "all"), SETS, 10)
