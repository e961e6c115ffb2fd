"""A job says how much of its input it has seen, on Apache Kafka."""

import json
import math

import pytest

from tests.support.jobs import KafkaJob

pytestmark = pytest.mark.slow

VIEWS = "--id-field", "channel", "--member-field", "viewer"


def views(people, **more):
    return [(None, json.dumps({"channel": "news", "viewer": n, **more})) for n in people]


def warnings(snapshot):
    return {warning["code"]: warning["message"] for warning in snapshot["warnings"]}


def test_every_snapshot_of_a_backlog_is_marked_and_none_after(job):
    job.send(views(range(200_000)))
    ends = job.ends()
    service = job.start(*VIEWS, "--snapshot-interval", 0.01, "--solve-time", 0.01)
    assert service.snapshot(offsets=ends)["lag"] == 0
    backlog = job.snapshots()
    for snapshot in backlog:
        unread = sum(ends.values()) - sum(snapshot["offsets"].values())
        assert (snapshot["lag"], "catching_up" in warnings(snapshot)) == (unread, unread > 0)
    assert backlog[0]["lag"] == 200_000
    job.send(views(range(5000)))
    service.snapshot(offsets=job.ends())
    assert not any(map(warnings, job.snapshots()[len(backlog) :]))
    metrics = service.metrics()
    assert (metrics["snapshot_warning{catching_up}"], metrics["population"]) == (0, 200_000)


def test_the_lag_is_unknown_while_the_broker_is_down(own_broker):
    with KafkaJob(own_broker.address, "views", partitions=1) as job:
        job.send(views(range(3)))
        service = job.start(*VIEWS)
        service.snapshot(value=3, lag=0)
        own_broker.stop()
        service.snapshot(value=3, lag=None)
        assert service.report()["lag"] is json.loads(service.get("/ask")[1])["lag"] is None
        assert math.isnan(service.metrics()["consumer_lag{0}"])
        own_broker.start()
        service.snapshot(value=3, lag=0)


@pytest.mark.parametrize("kind", ["rows of sets", "rows of members", "sets", "members"])
def test_deletes_that_overtake_their_inserts_after_partitions_are_added(new_job, tmp_path, kind):
    job, flags = new_job(partitions=1), ["--state-dir", tmp_path, "--stream", "upsert"]
    flags += ["--envelope", "table"] * kind.startswith("rows")
    flags += ["--member-field", "member"] * kind.endswith("members")
    rows = {str(n): {"op": "insert", "id": n, "elements": [n], "member": n} for n in range(6000)}
    # A fetch takes one batch from each partition, so the inserts arrive after most deletes.
    flags += ["-X", "max.partition.fetch.bytes=1000"]
    inserts = ((key, json.dumps(row)) for key, row in rows.items())
    job.send(inserts, producer=job.producer(batch_num_messages=50))
    job.add_partitions(4)
    deletes = {key: json.dumps(row | {"op": "delete"}) for key, row in rows.items()}
    job.send((key, value if kind == "members" else None) for key, value in deletes.items())
    for _ in "first run", "restart":
        snapshot = job.run_to_end(*flags)
        assert snapshot["live_sets"] and not snapshot["optimal"]
        assert "order_unknown" in warnings(snapshot)
