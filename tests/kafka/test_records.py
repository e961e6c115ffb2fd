"""Records of every sort, and the clients that carry them."""

import logging
import random
import re

import msgpack
import pytest

from consumer.logs import client_log
from tests.support.jobs import event, inserts
from tests.support.processes import coverstream, until
from tests.support.stored import at

pytestmark = pytest.mark.slow


def test_invalid_records_go_byte_for_byte_to_the_rejected_topic(new_job):
    job = new_job(partitions=1, config={"max.message.bytes": "20000000"})
    huge = msgpack.packb({"x": random.Random(0).randbytes(16 * 2**20)})
    bad = [(b"k", None), (None, b""), (b"k", b"\xc1\x1b[2J"), event("delete", "a"), (None, huge)]
    job.send(
        [event("insert", "a", [1]), *bad, (None, event("insert", "b", [2])[1])],
        headers={"own": "x"},
    )
    job.send([(None, b"junk")] * 1000)
    service = job.start()
    snapshot = service.snapshot(offsets=job.ends())
    assert (snapshot["value"], snapshot["rejected"]) == (2, 1005)
    assert [warning["code"] for warning in snapshot["warnings"]] == ["rejected_events"]
    assert service.metrics()["rejected_events_total{undecodable}"] == 1002
    assert service.stop().count("warning: rejected") <= 10
    records = job.read(job.own("rejected"))
    assert len(records) == 1005
    assert [(record.key(), record.value()) for record in records[:5]] == bad
    headers = [dict(record.headers()) for record in records[:5]]
    assert [(h["reason"], h["partition"], h["offset"], h["own"]) for h in headers] == [
        (reason, b"0", b"%d" % offset, b"x")
        for offset, reason in enumerate(
            [b"wrong_stream", b"undecodable", b"undecodable", b"wrong_stream", b"past_limit"], 1
        )
    ]
    assert job.run_to_end()["rejected"] == 1005


def test_markers_aborted_records_and_an_open_transaction(job):
    producer = job.producer(transactional_id=job.topic)
    producer.init_transactions(30)

    def transaction(prefix):
        producer.begin_transaction()
        job.send(inserts({f"{prefix}{n}": [f"{prefix}{n}"] for n in range(20)}), producer=producer)

    transaction("kept")
    producer.commit_transaction(30)
    transaction("aborted")
    producer.abort_transaction(30)
    until(lambda: sum(job.ends().values()) == 48)
    transaction("open")
    snapshot = job.run_to_end()
    assert (snapshot["live_sets"], sum(snapshot["offsets"].values())) == (20, 48)

    service = job.start()
    service.snapshot(live_sets=20)
    producer.commit_transaction(30)
    transaction("aborted again")
    producer.abort_transaction(30)
    assert service.snapshot(lambda s: sum(s["offsets"].values()) == 96)["live_sets"] == 40
    assert not any(lag for name, lag in service.metrics().items() if "consumer_lag" in name)


def test_prefetch_of_a_compressed_backlog_is_capped_and_never_pauses_long(job, caplog):
    draw, queued = random.Random(0), []
    values = [(None, draw.randbytes(500) * 20) for _ in range(30_000)]
    job.send(values, producer=job.producer(compression_type="zstd"))

    def note(text):
        queued.append(max(map(int, re.findall(r'"fetchq_size": ?(\d+)', text)), default=0))

    kafka = {"stats_cb": note, "statistics.interval.ms": 20, "debug": "fetch"}
    source = job.connected(**kafka).source(job.topic)
    with caplog.at_level(logging.DEBUG, client_log.name), source:
        source.assign(at(0, 0, 0, 0, topic=job.topic))
        until(lambda: source.consumer.consume(1, 0.01) and "Queue full" in caplog.text)
        until(lambda: source.read() is None or sum(source.offsets.values()) == len(values), pause=0)
    assert 16 * 2**20 < max(queued) < 80 * 2**20 < 10_000 * len(values) / 3
    assert set(re.findall(r"backoff for (\d+)ms: Local: Queue full", caplog.text)) == {"5"}


def test_the_writer_of_send_follows_the_order_of_settings_under_either_name(job):
    flags = "--log-level=debug", "-X", "debug=conf", "-X", "max.in.flight.requests.per.connection=2"
    given = {"COVERSTREAM_KAFKA_MAX_IN_FLIGHT": "4"}
    said = coverstream(*job.arguments("send"), "-", *flags, stdin=b"a b\n", env=given).stderr
    assert set(re.findall(r"max.in.flight.requests.per.connection = (\d+)", said)) == {"2"}


def test_send_leaves_the_time_limit_of_a_record_to_the_delivery_timeout(job):
    said = job.command("send", "-", "--log-level=debug", "-X", "debug=conf", stdin=b"a b\n").stderr
    assert set(re.findall(r"message.timeout.ms = (\d+)", said)) == {"0"}


def test_send_partitions_keys_as_java_does(new_job):
    """The hashes are those that Apache Kafka's UtilsTest.testMurmur2 publishes."""
    hashes = {
        "21": -973932308,
        "foobar": -790332482,
        "a-little-bit-long-string": -985981536,
        "abc": 479470107,
    }
    job = new_job(partitions=0)
    lines = b"\n".join(event("insert", name, [1], as_json=True)[1] for name in hashes)
    job.command("send", "-", "--partitions", 13, stdin=lines)
    found = {record.key().decode(): record.partition() for record in job.read(job.topic)}
    assert found == {name: (value & 0x7FFFFFFF) % 13 for name, value in hashes.items()}


@pytest.mark.parametrize("encoding", ["msgpack", "json"])
def test_send_can_delete_and_passes_invalid_lines_on(job, encoding):
    job.command("send", "-", "--output-format", encoding, stdin=b"milk,tea,jam\ntea\n")
    job.command("send", "-", "--delete", stdin=b"jam,milk,tea\n")
    said = job.command("send", "-", stdin=b'{"elements": [1.5]}\n{broken\n')
    assert "reject 2" in said.stdout and "line 2" in said.stderr
    snapshot = job.run_to_end()
    assert (snapshot["value"], snapshot["live_sets"], snapshot["rejected"]) == (1, 1, 2)


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("json", msgpack.packb({"op": "insert", "id": "a", "elements": [b"\xff"]})),
        ("msgpack", b'{"op": "insert", "id": "a", "elements": [1], "n": 123456789012345678901}'),
    ],
)
def test_send_deletes_an_event_that_only_the_other_encoding_can_hold(job, encoding, content):
    job.command("send", "-", "--output-format", encoding, stdin=content)
    job.command("send", "-", "--output-format", encoding, "--delete", stdin=content)
    snapshot = job.run_to_end()
    assert (snapshot["live_sets"], snapshot["rejected"], snapshot["warnings"]) == (0, 0, [])


def test_a_full_queue_makes_send_wait(job):
    small = "-X", "queue.buffering.max.messages=50"
    job.command("send", "-", *small, stdin=b"1 2 3\n" * 2000)
    assert sum(job.ends().values()) == 2000


def test_what_exceeds_the_record_size_is_chunked_or_refused_with_both_limits(job):
    for purpose in "state", "snapshots":
        job.create(
            job.own(purpose), config={"max.message.bytes": "4000", "cleanup.policy": "compact"}
        )
    draw = random.Random(0)
    job.send(inserts({draw.randbytes(60).hex(): [n] for n in range(500)}))
    assert job.run_to_end()["value"] == 10
    assert len(job.read(job.own("state"))) > 15 and job.stored()[0].live_sets == 500
    said = job.command("run", "--until-end", "--k", 50, status=1).stderr
    assert "max.message.bytes is 4,000" in said and "message.max.bytes is 100,000,000" in said
    said = job.command("send", "-", stdin=draw.randbytes(2**20).hex().encode(), status=1).stderr
    assert "does not fit" in said and "at least 0 records of standard input were delivered" in said


def test_a_job_whose_workers_reject_everything_leads_with_the_commonest_cause(job):
    def run(records):
        job.send(records)
        job.command("combine", "--until-end")
        return job.command("run", "--until-end", "--combined").stderr

    run([(None, b'{"type": "insert", "id": 1, "elements": [1]}')] * 5)
    logged = run([(None, b"junk")] * 3)
    table = job.command("watch", "--once").stdout.strip().splitlines()
    for said in logged, table[1]:
        assert "8 so far" in said and "in 5 of them: there is no 'op'" in said
        assert "--op-field" in said
    assert "That is optimal for the valid records." in "".join(table)
    assert job.snapshots()[-1]["optimal"]
