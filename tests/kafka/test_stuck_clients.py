"""Clients that wait for an answer which never comes."""

import sys
from contextlib import suppress

import pytest
from confluent_kafka import KafkaError, KafkaException

from consumer.errors import Fenced
from consumer.kafka import reader
from consumer.kafka.cluster import Cluster
from consumer.kafka.pending_writes import PendingWrites
from consumer.kafka.writer import TransactionalWriter
from consumer.settings.catalogue import Settings
from tests.support.broker import Broker
from tests.support.jobs import QUICK, KafkaJob, inserts
from tests.support.processes import Running

pytestmark = pytest.mark.slow

IMPATIENT = [
    sys.executable,
    "-c",
    "from consumer import cli; from consumer.kafka import groups, reader; "
    "groups._JOIN_SECONDS = reader._STARVED_SECONDS = 1; cli.main()",
]


class Stuck:
    def __init__(self, producer):
        self._producer = producer

    def __getattr__(self, name):
        return getattr(self._producer, name)

    def commit_transaction(self, seconds):
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, retriable=True))


def test_a_stuck_producer_is_given_up_and_its_successor_writes_the_only_record(job):
    cluster = Cluster(Settings(bootstrap_servers=job.bootstrap))
    cluster.connect()

    def commit(transactions, value):
        transactions.commit("write", lambda sender: sender.send(job.topic, value, b"key"))

    stuck = TransactionalWriter(cluster, job.name, [job.topic], 60)
    stuck._sender.producer = Stuck(stuck._sender.producer)
    with pytest.raises(Fenced, match="its coordinator does not"):
        commit(stuck, b"lost")
    with pytest.raises(Fenced, match="stepped down"):
        commit(stuck, b"late")
    commit(TransactionalWriter(cluster, job.name, [job.topic], 60), b"kept")
    assert [record.value() for record in job.read(job.topic)] == [b"kept"]


def test_a_starved_reader_goes_on_through_a_new_client(job, monkeypatch):
    monkeypatch.setattr(reader, "_STARVED_SECONDS", 3)
    cluster = Cluster(Settings(bootstrap_servers=job.bootstrap, delivery_timeout=30))
    cluster.connect()
    values, found = [b"%d" % number for number in range(300)], []
    job.send([(None, value) for value in values], partition=0)
    with reader.Reader(cluster, job.topic, {0: len(values)}) as records:
        records.assign({0: 0})
        for messages in records.batches():
            if not found:  # On a busy machine, earlier clients may have been too slow to connect.
                paused_client = records.consumer
                paused_client.pause(job.places()[:1])
            found += [message.value() for message in messages]
        assert records.consumer is not paused_client
    assert found == values


def test_a_job_that_can_never_join_its_election_stops_with_the_cause(compiled):
    too_many_replicas = {"offsets.topic.replication.factor": 3}
    with Broker(config=too_many_replicas) as kafka, KafkaJob(kafka.address, "sets") as job:
        arguments = *job.arguments("run"), "--delivery-timeout", 5
        with Running(*arguments, env=QUICK, command=IMPATIENT) as service:
            said = service.ended(1).splitlines()[-1]
    assert "cannot join the group" in said and "__consumer_offsets" in said


def test_waits_that_the_user_has_asked_for_are_no_stalls(job):
    slow = "-X", "session.timeout.ms=8000", "-X", "heartbeat.interval.ms=200"
    first = job.start(*slow)
    first.snapshot()
    first.kill()
    job.send(inserts({"a": [1]}))
    slow += "-X", "fetch.wait.max.ms=2000", "-X", "fetch.min.bytes=100000", "--until-end"
    with Running(*job.arguments("run"), *slow, env=QUICK, command=IMPATIENT) as second:
        assert "warning" not in second.ended(0, 200)
    assert job.snapshots()[-1]["value"] == 1


def test_a_write_ages_only_while_it_is_tried():
    now = 0
    writes = PendingWrites(lambda: now)
    for _ in range(2):
        with suppress(Fenced), writes.track("write"):
            now += 25
            raise Fenced
        now += 3600
    assert writes.oldest(running_only=False) == (50, "write")
    assert writes.has_failed_repeatedly(49) and not writes.has_failed_repeatedly(120)
