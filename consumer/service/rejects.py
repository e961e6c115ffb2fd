"""This module copies invalid records, byte for byte, to the rejected topic.

If a record is too large for that topic, only its location, its size and the reason are written.
"""

import threading
from typing import Any

from consumer.events.faults import Rejection
from consumer.kafka.sender import Sender
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import RateLimitedLog
from consumer.service.metrics import Metrics
from consumer.sources.kafka import describe_location, record_bytes

_MAX_WAITING_BYTES = 8 * 2**20
_RECORD_OVERHEAD_BYTES = 500


class RejectedRecords:
    """This class buffers invalid records until they are written to the rejected topic.

    The loop's thread adds records, and any thread may deliver them. A snapshot or a checkpoint that
    counts a record must be written after `deliver`.
    """

    def __init__(self, topic: str, metrics: Metrics) -> None:
        self._topic, self._metrics = topic, metrics
        self._waiting: list[tuple[Any, Rejection]] = []
        self._sizes: list[int] = []
        """This holds the bytes that each waiting record takes."""
        self._delivery_lock = threading.Lock()
        self._log = RateLimitedLog()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def full(self) -> bool:
        return sum(self._sizes) > _MAX_WAITING_BYTES

    def add(self, message: Any, rejection: Rejection) -> None:
        self._sizes.append(record_bytes(message) + _RECORD_OVERHEAD_BYTES)
        self._waiting.append((message, rejection))
        self._metrics.rejected.labels(rejection.reason).inc()
        self._log.warn(f"rejected {describe_location(message)}: {rejection.message}")

    def write(self, sender: Sender, count: int | None = None) -> None:
        """Send the first `count` waiting records, or all of them, within the caller's transaction.

        The records stay in the buffer, because the transaction may need another try.
        """
        for message, rejection in self._waiting[:count]:
            details = [
                ("reason", rejection.reason),
                ("message", rejection.message),
                ("topic", message.topic()),
                ("partition", str(message.partition())),
                ("offset", str(message.offset())),
            ]
            headers = [*(message.headers() or ()), *details]
            if not sender.send_if_it_fits(self._topic, message.value(), message.key(), headers):
                omitted = "omitted_bytes", str(len(message))
                sender.send(self._topic, b"", b"", headers=[*details, omitted])

    def clear(self) -> None:
        self._waiting.clear()
        self._sizes.clear()

    def deliver(self, transactions: TransactionalWriter) -> None:
        """Commit the waiting records in their own transaction, and drop them. This blocks."""
        with self._delivery_lock:
            if count := len(self._waiting):
                action = f"write to {self._topic}"
                transactions.commit(action, lambda sender: self.write(sender, count))
                del self._waiting[:count], self._sizes[:count]
