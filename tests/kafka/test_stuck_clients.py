"""A producer that has lost its transaction coordinator for good."""

import pytest
from confluent_kafka import KafkaError, KafkaException

from consumer.errors import Fenced
from consumer.kafka.cluster import Cluster
from consumer.kafka.writer import Transactions
from consumer.settings.catalogue import Settings


class Stuck:
    def __init__(self, producer):
        self._producer = producer

    def __getattr__(self, name):
        return getattr(self._producer, name)

    def commit_transaction(self, seconds):
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, retriable=True))


def test_it_is_given_up_and_its_successor_writes_the_only_record(job):
    cluster = Cluster(Settings(bootstrap_servers=job.bootstrap))
    cluster.connect()

    def commit(transactions, value):
        transactions.commit("write", lambda sender: sender.send(job.topic, value, b"key"))

    stuck = Transactions(cluster, job.name, [job.topic], 60)
    stuck._sender.producer = Stuck(stuck._sender.producer)
    with pytest.raises(Fenced, match="its coordinator does not"):
        commit(stuck, b"lost")
    with pytest.raises(Fenced, match="stepped down"):
        commit(stuck, b"late")
    commit(Transactions(cluster, job.name, [job.topic], 60), b"kept")
    assert [record.value() for record in job.read(job.topic)] == [b"kept"]
