"""This module writes records, and checks every delivery."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from consumer.clock import Timer
from consumer.errors import Failure
from consumer.kafka.calls import CALL_SECONDS
from consumer.kafka.cluster import Cluster

_DeliveryCallback = Callable[[KafkaError | None, Any], None]
_BATCH_BYTES = 512 * 1024
_OVERHEAD_BYTES = 1024
"""This much room is left for a record's key, headers and framing."""
_MAX_UNFLUSHED_BYTES = 16 * 2**20
_TOO_LARGE = KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE


class Sender:
    """A sender produces records to the topics in `limits`, which gives their record sizes.

    A later call that flushes or waits raises any delivery error. It raises Failure if the record is
    too large or the error is permanent, and KafkaException otherwise.
    """

    def __init__(
        self,
        cluster: Cluster,
        limits: Mapping[str, int],
        defaults: dict[str, Any],
        on_silence: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_silence` is called every 5 s while the sender waits, and may raise to stop it."""
        self.cluster, self._on_silence = cluster, on_silence
        self._limits = limits
        self._client_limit = int(cluster.settings.kafka.get("message.max.bytes", 100_000_000))
        room = min(_BATCH_BYTES, self._client_limit, *self._limits.values())
        self.chunk_bytes = max(room // 2, room - _OVERHEAD_BYTES)
        """A value of this size fits each of the sender's topics."""
        self.throttled_until = -math.inf
        """A broker has asked the producer to wait until this time on the monotonic clock."""
        own_properties = {"batch.size": self.chunk_bytes, "throttle_cb": self._on_throttle}
        self.producer: Producer = cluster.producer(own_properties | defaults)
        self.first_offset: int | None = None
        """This is the offset of the first record since `restart`, if all went to one partition.

        It is None until a delivery report has an offset. The report of a record that was sent twice
        has none.
        """
        self.delivered = self._delivered_at_restart = 0
        self._error: tuple[KafkaError, str, int] | None = None
        self._unflushed_bytes = 0
        self._refused_sizes: dict[str, int] = {}
        """This holds the size of the smallest record that each topic has refused as too large."""
        self._silence_interval = Timer(cluster.clock, CALL_SECONDS)

    def reset_for_transaction(self) -> None:
        """Forget the last delivery error and `first_offset`, before a new transaction begins."""
        self.producer.poll(0)
        self.first_offset, self._error, self._unflushed_bytes = None, None, 0
        self._delivered_at_restart = self.delivered
        self._silence_interval.restart()

    def send(self, topic: str, value: bytes | None, key: bytes | None, **extra: Any) -> None:
        """Queue a record. Block while the queue is full, up to the delivery timeout."""
        self._queue(topic, value, key, self._on_delivery, **extra)

    def _queue(
        self,
        topic: str,
        value: bytes | None,
        key: bytes | None,
        report: _DeliveryCallback,
        **extra: Any,
    ) -> None:
        size, deadline = len(value or b""), None
        while True:
            try:
                self.producer.produce(topic, value, key, on_delivery=report, **extra)
                break
            except BufferError:
                deadline = deadline or self.cluster.new_deadline()
                self._wait(deadline)
            except KafkaException as failure:
                report(failure.args[0], Message(topic=topic, value=value))
                self._raise_if_failed()
        self._unflushed_bytes += size + 200
        if self._unflushed_bytes > _MAX_UNFLUSHED_BYTES:
            self.flush()

    def send_if_it_fits(
        self, topic: str, value: bytes | None, key: bytes | None, headers: list[tuple[str, Any]]
    ) -> bool:
        """Queue a record and return True, unless the topic has refused one that was no larger.

        Use this within a transaction. The topic's size limit applies after compression, and may be
        unreadable, so only sending the record shows whether it fits. A refusal aborts the
        transaction, and on the next try this returns False for the record.
        """
        parts = [value, key, *(part for header in headers for part in header)]
        size = sum(len(part or b"") + 8 for part in parts)
        if size >= self._refused_sizes.get(topic, math.inf):
            return False

        def report(error: KafkaError | None, message: Any) -> None:
            if error is not None and error.code() in _TOO_LARGE:
                self._refused_sizes[topic] = min(size, self._refused_sizes.get(topic, size))
                error = KafkaError(KafkaError._FAIL, f"a record of {size:,} bytes is too large")
            self._on_delivery(error, message)

        self._queue(topic, value, key, report, headers=headers)
        return True

    def flush(self) -> None:
        """Block until every queued record is delivered, up to the delivery timeout."""
        deadline = self.cluster.new_deadline()
        while self.producer.flush(0.2):
            self._wait(deadline)
        self._unflushed_bytes = 0
        self._raise_if_failed()

    def _wait(self, deadline: Timer) -> None:
        self.producer.poll(0.05)
        self._raise_if_failed()
        if deadline.is_due:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        if self._silence_interval.restart_if_due():
            self._on_silence()

    def _on_throttle(self, event: Any) -> None:
        if event.throttle_time > 0:
            until = self.cluster.clock.monotonic() + event.throttle_time
            self.throttled_until = max(self.throttled_until, until)

    def _on_delivery(self, error: KafkaError | None, message: Any) -> None:
        if error is not None:
            self._error = self._error or (error, message.topic(), len(message))
            return
        if self.first_offset is None and message.offset() is not None:
            self.first_offset = message.offset() - (self.delivered - self._delivered_at_restart)
        self.delivered += 1

    def _raise_if_failed(self) -> None:
        if self._error is None:
            return
        error, topic, size = self._error
        if error.code() in _TOO_LARGE:
            raise Failure(
                f"a record of {size:,} bytes does not fit {topic}: the topic's max.message.bytes "
                f"is {self._limits[topic]:,} and the client's message.max.bytes is "
                f"{self._client_limit:,}; raise the lower limit, or for a snapshot lower --k"
            )
        self.cluster.raise_if_permanent(error, f"write to {topic}")
        raise KafkaException(error)
