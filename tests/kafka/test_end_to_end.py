"""Events in, snapshots out."""

import json
import random

import pytest
from confluent_kafka import TopicPartition

from tests.support import oracle
from tests.support.jobs import deletes, event, inserts


def check_quality(job, live):
    for k in 10, 50:
        job.name = f"{job.topic}-k{k}"
        snapshot = job.run_to_end("--k", k, "--job", job.name)
        oracle.check_answer(snapshot, live, k)
        assert snapshot["value"] >= 0.98 * oracle.lazy_greedy(live, k)[1]
        assert (snapshot["offsets"], snapshot["warnings"]) == (job.ends(), [])


@pytest.mark.slow
def test_retail_with_deletes_in_mixed_encodings(job, data):
    sets, draw = oracle.read_lines(data / "retail.dat.gz"), random.Random(0)
    job.command("send", data / "retail.dat.gz")
    by_size = sorted(sets, key=lambda name: -len(sets[name]))
    cut = len(sets) // 20
    gone = by_size[:cut] + draw.sample(by_size[cut:], (len(sets) - cut) * 3 // 10)
    records = [event("delete", name, sets[name], as_json=draw.random() < 0.3) for name in gone]
    job.send([(key if draw.random() < 0.7 else None, value) for key, value in records])
    live = {name: sets[name] for name in sets.keys() - set(gone)}
    check_quality(job, live)

    service = job.start()
    snapshot, metrics = service.snapshot(offsets=job.ends()), service.metrics()
    assert (metrics["events_total{insert}"], metrics["events_total{delete}"]) == (88_162, len(gone))
    assert metrics["input_bytes_total"] == sum(map(len, job.read(job.topic)))
    assert [metrics[f"consumer_lag{{{partition}}}"] for partition in range(4)] == [0] * 4
    assert (metrics["live_sets"], metrics["solution_value"]) == (len(live), snapshot["value"])
    assert metrics["solution_upper_bound"] == snapshot["upper_bound"]
    assert metrics["state_bytes"] == snapshot["state_bytes"]
    assert metrics["kernel_sets"] == snapshot["kernel_sets"] == len(live)


@pytest.mark.slow
def test_retail_in_a_sliding_window(job, data):
    sets, window, records = list(oracle.read_lines(data / "retail.dat.gz").items()), 30_000, []
    for place, arriving in enumerate(sets):
        records.append(event("insert", *arriving))
        if place >= window:
            records.append(event("delete", *sets[place - window]))
    job.send(records)
    check_quality(job, dict(sets[-window:]))


def test_snapshots_come_at_start_on_change_and_at_shutdown(job):
    service = job.start("--output-format", "json", "--log-format", "json")
    service.snapshot(sequence=1, value=0, sets=[], optimal=True)
    watcher = job.start("--json", command="watch")
    watcher.logged('"sequence": 1')
    job.send(inserts({"a": [1, 2]}))
    watcher.logged('"sequence": 2')
    assert service.get("/readyz")[0] == service.get("/healthz")[0] == 200
    assert all(json.loads(line)["message"] for line in service.stop().splitlines())
    records = job.read(job.own("snapshots"))
    assert {record.key().decode() for record in records} == {job.name}
    snapshots = [json.loads(record.value()) for record in records]
    assert [(s["sequence"], s["value"]) for s in snapshots] == [(1, 0), (2, 2), (3, 2)]
    assert json.loads(job.command("watch", "--once", "--json").stdout) == snapshots[-1]
    with job.consumer(job.name) as consumer:
        committed = consumer.committed([TopicPartition(job.topic, p) for p in range(4)], 30)
    assert {str(place.partition): place.offset for place in committed} == job.ends()


@pytest.mark.parametrize("stream", ["retract", "upsert"])
@pytest.mark.slow
def test_set_cover_of_a_topic_with_deletes(job, stream):
    whole, parts = {"whole": range(9)}, {"a": [0, 1, 2], "b": [3, 4, 5], "c": [6, 7], "d": [0, 3]}
    job.send([*inserts(whole | parts), *deletes(whole), (None, b"junk")])
    cover, none = (
        json.loads(job.command("set-cover", "--stream", stream, "--k", k, "--json").stdout)
        for k in (3, 2)
    )
    assert cover.pop("rejected") == 1
    counts = {"passes": 3, "universe": 8, "population": 8, "uncoverable": 0}
    assert cover == {"outcome": "cover", "sets": ["a", "b", "c"], **counts}
    assert (none["outcome"], none["upper_bound"]) == ("impossible", 6)
