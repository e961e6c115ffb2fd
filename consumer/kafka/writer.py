"""Writes records, checks every delivery, and commits them in transactions."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition

from consumer.errors import Failure, Fenced
from consumer.kafka import topics
from consumer.kafka.cluster import CALL_SECONDS, Cluster, refuse_if_final
from consumer.logs import RateLimitedLog

_BATCH_BYTES = 512 * 1024
_OVERHEAD = 1024
"""Room for a record's key, headers and framing."""
_QUEUED_BYTES = 16 * 2**20
_MOST_STALLS = 4
"""After a broker's restart, librdkafka 2.16 may never reconnect to the transaction coordinator.
The producer is then given up as if fenced, which is as safe as a crash."""
_TOO_LARGE = KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE
_FENCED = (
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
)


class Sender:
    """A producer for some topics. Delivery errors surface as KafkaException, at the next call."""

    def __init__(self, cluster: Cluster, names: Sequence[str], defaults: dict[str, Any]) -> None:
        self.cluster = cluster
        self._limits = {name: topics.policy(cluster, name).record_limit for name in names}
        self._client_limit = int(cluster.settings.kafka.get("message.max.bytes", 100_000_000))
        room = min(_BATCH_BYTES, self._client_limit, *self._limits.values())
        self.chunk_bytes = max(room // 2, room - _OVERHEAD)
        """A value of this size fits every topic."""
        self.producer: Producer = cluster.producer({"batch.size": self.chunk_bytes} | defaults)
        self.first_offset: int | None = None
        """Of the first record delivered since `restart`."""
        self.delivered = 0
        self._error: tuple[KafkaError, str, int] | None = None
        self._unflushed = 0

    def restart(self) -> None:
        self.producer.poll(0)
        self.first_offset, self._error, self._unflushed = None, None, 0

    def send(self, topic: str, value: bytes | None, key: bytes | None, **extra: Any) -> None:
        """Queue a record. It blocks while the queue is full, until the delivery timeout."""
        size, deadline = len(value or b""), 0.0
        while True:
            try:
                self.producer.produce(topic, value, key, on_delivery=self._delivered, **extra)
                break
            except BufferError:
                deadline = deadline or time.monotonic() + self.cluster.settings.delivery_timeout
                self._wait(deadline)
            except KafkaException as failure:
                self._error = self._error or (failure.args[0], topic, size)
                self._raise_error()
        self._unflushed += size + 200
        if self._unflushed > _QUEUED_BYTES:
            self.flush()

    def flush(self) -> None:
        deadline = time.monotonic() + self.cluster.settings.delivery_timeout
        while self.producer.flush(0.2):
            self._wait(deadline)
        self._unflushed = 0
        self._raise_error()

    def _wait(self, deadline: float) -> None:
        self.producer.poll(0.05)
        self._raise_error()
        if time.monotonic() > deadline:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    def _delivered(self, error: KafkaError | None, message: Any) -> None:
        if error is not None:
            self._error = self._error or (error, message.topic(), len(message))
            return
        self.delivered += 1
        if self.first_offset is None:
            self.first_offset = message.offset()

    def _raise_error(self) -> None:
        if self._error is None:
            return
        error, topic, size = self._error
        if error.code() in _TOO_LARGE:
            raise Failure(
                f"a record of {size:,} bytes does not fit {topic}: the topic's max.message.bytes "
                f"is {self._limits[topic]:,} and the client's message.max.bytes is "
                f"{self._client_limit:,}; raise the lower limit, or for a snapshot lower --k"
            )
        refuse_if_final(error, f"write to {topic}")
        raise KafkaException(error)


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
