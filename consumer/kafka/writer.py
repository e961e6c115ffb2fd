"""Commits records in transactions."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from consumer.errors import Fenced
from consumer.kafka.calls import CALL_SECONDS
from consumer.kafka.cluster import Cluster, refuse_if_final
from consumer.kafka.sender import Sender
from consumer.logs import RateLimitedLog

_MOST_STALLS = 4
"""After a broker's restart, librdkafka 2.16 may never reconnect to the transaction coordinator.
The producer is then given up as if fenced, which is as safe as a crash."""
_FENCED = (
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
)


@dataclass(frozen=True)
class Offsets:
    """A consumer group's progress, to be committed with a transaction."""

    group: Any
    """The consumer's group metadata. The broker refuses it if that generation is over."""
    topic: str
    positions: Mapping[int, int]


class Transactions:
    """Making one fences every earlier holder of its id. Any thread may commit, one at a time."""

    def __init__(self, cluster: Cluster, name: str, names: Sequence[str], timeout: float) -> None:
        self._cluster, self._probe = cluster, names[0]
        defaults = {"transactional.id": name, "transaction.timeout.ms": int(1000 * timeout)}
        self._sender = Sender(cluster, names, defaults)
        self._lock, self._closed = threading.Lock(), False
        self._log = RateLimitedLog(burst=1, period=30)
        start = self._sender.producer.init_transactions
        cluster.patiently(f"take the transactional id {name}", lambda: start(CALL_SECONDS))

    def close(self) -> None:
        """Make every commit fail from now on, including one that is retrying."""
        self._closed = True

    def commit(
        self, doing: str, write: Callable[[Sender], None], offsets: Offsets | None = None
    ) -> None:
        """Commit what `write` sends, whole or not at all. An aborted try calls `write` again.

        Raises Fenced if another instance has taken over, and Failure at the delivery timeout.
        """
        producer = self._sender.producer
        with self._lock:
            deadline = time.monotonic() + self._cluster.settings.delivery_timeout
            while True:
                try:
                    self._attempt(doing, write, offsets, deadline)
                    return
                except KafkaException as failure:
                    self._bear(doing, failure.args[0], deadline)
                try:
                    self._resume(doing, producer.abort_transaction, deadline)
                except KafkaException as failure:
                    self._bear(doing, failure.args[0], deadline)
                    raise self._cluster.gave_up(doing, failure.args[0]) from None

    def _attempt(
        self, doing: str, write: Callable[[Sender], None], offsets: Offsets | None, deadline: float
    ) -> None:
        producer = self._sender.producer
        self._require_open()
        self._sender.restart()
        producer.begin_transaction()
        write(self._sender)
        self._sender.flush()
        if offsets and offsets.positions:
            places = [TopicPartition(offsets.topic, *item) for item in offsets.positions.items()]
            send = producer.send_offsets_to_transaction
            self._resume(doing, lambda seconds: send(places, offsets.group, seconds), deadline)
        self._resume(doing, producer.commit_transaction, deadline)

    def _resume(self, doing: str, call: Callable[[float], None], deadline: float) -> None:
        stalls = 0
        while True:
            try:
                return call(CALL_SECONDS)
            except KafkaException as failure:
                error = failure.args[0]
                if not error.retriable():
                    raise
                self._bear(doing, error, deadline)
            stalls = stalls + 1 if error.code() == KafkaError._TIMED_OUT and self._answered() else 0
            if stalls == _MOST_STALLS:
                self.close()
                raise Fenced(f"cannot {doing}: the broker answers, but its coordinator does not")

    def _answered(self) -> bool:
        try:
            self._cluster.admin.list_topics(self._probe, timeout=1)
        except KafkaException:
            return False
        return True

    def _bear(self, doing: str, error: KafkaError, deadline: float) -> None:
        """Return only if it is worth trying again."""
        self._require_open()
        refuse_if_final(error, doing)
        if error.code() in _FENCED or error.fatal() or error.code() == KafkaError._FATAL:
            raise Fenced(f"cannot {doing}: {error.str()}")
        if time.monotonic() > deadline:
            raise self._cluster.gave_up(doing, error)
        self._log.warn(f"cannot {doing} yet, and will retry: {error.str()}")
        time.sleep(0.1)

    def _require_open(self) -> None:
        if self._closed:
            raise Fenced("this instance has stepped down")
