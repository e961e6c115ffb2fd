"""The last event for an id wins, and the ledger can be rebuilt."""

import shutil

import pytest

from tests.support import oracle
from tests.support.jobs import assert_never_backwards, event
from tests.support.upserts import EVENTS, LIVE


@pytest.fixture
def flags(tmp_path):
    return ["--stream", "upsert", "--state-dir", tmp_path / "state"]


@pytest.mark.parametrize("kernel", ["largest", "exact", "all"])
def test_deletes_by_id_tombstones_replacements_and_repeats(job, flags, kernel):
    flags += ["--kernel", kernel, "--max-set-size", 2]
    job.send(EVENTS[:4])
    job.run_to_end(*flags)
    job.send(EVENTS[4:])
    snapshot = job.run_to_end(*flags)
    oracle.check_answer(snapshot, LIVE, 10)
    assert (snapshot["value"], snapshot["warnings"]) == (3, [])


@pytest.mark.parametrize("lost", ["*", "*.checkpoint", "*.sqlite*"])
def test_what_is_lost_is_rebuilt(job, flags, lost):
    job.send(EVENTS[:4])
    job.run_to_end(*flags)
    for path in flags[-1].glob(lost):
        path.unlink()
    job.send(EVENTS[4:])
    oracle.check_answer(job.run_to_end(*flags), LIVE, 10)
    assert_never_backwards(job.snapshots())


def test_it_says_why_it_cannot_rebuild(new_job, flags):
    job = new_job(partitions=1)
    job.send(EVENTS)
    job.run_to_end(*flags)
    job.trim(0, 2)
    shutil.rmtree(flags[-1])
    said = job.command("run", *flags, status=1).stderr
    assert "cannot be rebuilt" in said and "offsets 0 to 1" in said


def test_a_damaged_ledger_is_refused(job, flags):
    job.run_to_end(*flags)
    [path] = flags[-1].glob("*.sqlite")
    path.write_bytes(b"junk" * 2000)
    assert "damaged" in job.command("run", *flags, status=2).stderr
    assert path.read_bytes() == b"junk" * 2000


@pytest.mark.parametrize(
    "key_of",
    [
        lambda number: b'{"id": %d}' % number,
        lambda number: b'"%d"' % number,
        lambda number: number.to_bytes(8),
        lambda number: (number + 200).to_bytes(4) * 100,
    ],
    ids=["object", "string", "long integer", "long and not text"],
)
def test_a_tombstone_deletes_what_its_key_wrote(job, flags, key_of):
    sets = {1: [1, 2, 3], 2: [3, 4], 3: range(10, 30), 4: range(30, 40)}
    job.send([(key_of(n), event("insert", n, members, True)[1]) for n, members in sets.items()])
    job.send([(key_of(3), None)])
    assert job.run_to_end(*flags)["value"] == 14
    job.send([(key_of(4), None)])
    snapshot = job.run_to_end(*flags)
    oracle.check_answer(snapshot, {"1": sets[1], "2": sets[2]}, 10)
    assert (snapshot["value"], snapshot["optimal"], snapshot["warnings"]) == (4, True, [])
    assert "2 sets cover all 4" in job.command("set-cover", "--stream", "upsert").stdout
