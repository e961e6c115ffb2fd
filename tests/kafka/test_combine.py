"""Workers, and the job that sums them."""

import signal

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions

from algorithms import Spec
from algorithms.model.batch import make_event
from tests.support import oracle
from tests.support.jobs import deletes, inserts
from tests.support.kernels import contents, events_of, kernel_of
from tests.support.processes import until

pytestmark = pytest.mark.slow

SETS = oracle.random_sets(0, 20_000, 5000, 8)


def await_empty_group(job):
    """A worker that is slow to leave its group exits anyway, and its session has to time out."""
    group = job.own("combine")
    until(lambda: not job.admin.describe_consumer_groups([group])[group].result().members)


def test_a_worker_commits_on_revoke_and_discards_on_loss(job):
    records, patient = inserts(SETS), ("--snapshot-interval", 10_000)
    summing = job.start("--combined")
    first = job.start(*patient, command="combine")
    job.send([*records[:10_000], (None, b"junk")])
    first.until(lambda: first.metrics()["events_total{insert}"] == 10_000)
    assert summing.snapshot()["live_sets"] == 0

    second = job.start(command="combine")
    summing.snapshot(live_sets=10_000, rejected=1)
    first.logged(r"partitions \[\d, \d\]")
    job.send(records[10_000:])
    first.until(lambda: first.metrics()["events_total{insert}"] > 10_000)
    first.signal(signal.SIGSTOP)
    summing.snapshot(offsets=job.ends())
    first.signal(signal.SIGCONT)
    first.logged("discarding uncommitted work")
    for service in first, second, summing:
        service.stop()

    kernel, progress = job.stored()
    assert contents(kernel) == contents(kernel_of(Spec(), events_of(SETS)))
    assert progress["rejected"] == len(job.read(job.own("rejected"))) == 1


@pytest.mark.parametrize(
    "flags", ["--stream append", "--kernel all", "--kernel exact --max-set-size 2 --stream append"]
)
def test_other_kernels_combine(job, flags):
    sets, flags = oracle.random_sets(0, 50, 12, 2), [*flags.split(), "--k", 3]
    for records in inserts(sets)[:25], inserts(sets)[25:]:
        job.send(records)
        job.command("combine", "--until-end", *flags)
    snapshot = job.run_to_end("--combined", *flags)
    oracle.check_answer(snapshot, sets, 3)
    assert (snapshot["value"], snapshot["offsets"]) == (oracle.optimum(sets, 3), job.ends())


def test_other_settings_are_refused_until_a_reset(job):
    job.send(inserts({"a": [1], "b": [2]}) + deletes({"b": [2]}))
    job.command("combine", "--until-end", "--seed", 1)
    assert "seed 1, not 2021" in job.command("combine", status=2).stderr
    said = job.command("run", "--combined", status=2).stderr
    assert "partial kernel" in said and "seed 1, not 2021" in said
    await_empty_group(job)
    job.command("reset")
    job.command("combine", "--until-end")
    oracle.check_answer(job.run_to_end("--combined"), {"a": [1]}, 10)
    assert contents(job.stored()[0]) == contents(kernel_of(Spec(), [make_event(1, "a", [1])]))


def test_rewound_workers_cannot_count_twice(job):
    job.send(inserts(SETS)[:100])
    job.command("combine", "--until-end")
    job.run_to_end("--combined")
    await_empty_group(job)
    rewound = ConsumerGroupTopicPartitions(job.own("combine"), job.places(offset=0))
    job.admin.alter_consumer_group_offsets([rewound])[job.own("combine")].result()
    job.send(inserts(SETS)[100:200])
    job.command("combine", "--until-end", "--snapshot-interval", 1000)
    assert "starts at offset 0" in job.command("run", "--combined", status=1).stderr


def expire_offsets(job):
    """Kafka ends an empty group's retention in the same way."""
    await_empty_group(job)
    job.admin.delete_consumer_groups([job.own("combine")])[job.own("combine")].result()


@pytest.mark.parametrize("source", ["partials", "state topic", "state directory", "snapshot"])
def test_workers_resume_after_their_offsets_have_expired(job, tmp_path, source):
    sets = dict(list(SETS.items())[:300])
    records, directory = inserts(sets), ["--state-dir", tmp_path]
    of_job = ["--combined", *(directory if source in ("state directory", "snapshot") else [])]
    of_worker = ["--until-end", *(directory if source == "state directory" else [])]
    stored_in = tmp_path if "--state-dir" in of_job else None
    job.send([*records[:100], (None, b"junk")])
    job.command("combine", *of_worker)
    if source != "partials":
        job.run_to_end(*of_job)
        job.trim(0, job.stored(stored_in)[1]["partials_offset"], job.own("partials"))
    job.send(records[100:200], partition=0)
    job.command("combine", *of_worker)
    expire_offsets(job)
    assert "has no offsets for partitions [0, 1, 2, 3]" in job.command("combine", *of_worker).stderr
    job.send(records[200:])
    assert "has no offsets" not in job.command("combine", *of_worker).stderr
    assert job.run_to_end(*of_job)["rejected"] == 1
    kernel, _ = job.stored(stored_in)
    assert contents(kernel) == contents(kernel_of(Spec(), events_of(sets)))


def test_a_reset_is_not_mistaken_for_expired_offsets(job, tmp_path):
    job.send(inserts(SETS)[:100])
    job.command("combine", "--until-end")
    job.run_to_end("--combined", "--state-dir", tmp_path)
    await_empty_group(job)
    job.command("reset", "--state-dir", tmp_path)
    assert "has no offsets" not in job.command("combine", "--until-end").stderr
    assert job.run_to_end("--combined", "--state-dir", tmp_path)["live_sets"] == 100
