"""This module commits records in transactions, and gives up on a producer that is stuck."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from consumer.clock import Timer
from consumer.errors import Failure, Fenced, Stalled, Stopped
from consumer.kafka import properties
from consumer.kafka.calls import CALL_SECONDS, call_within, close_client
from consumer.kafka.cluster import Cluster
from consumer.kafka.sender import Sender
from consumer.logs import RateLimitedLog
from consumer.pending_writes import PendingWrites

_MAX_STALLS = 5
"""A producer is stuck once this many waits in a row have timed out while the cluster answers.
That is longer than Kafka takes to replace a lost leader or coordinator."""
_FENCED = (
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
)


@dataclass(frozen=True)
class GroupOffsets:
    """These are a consumer group's offsets, to be committed with a transaction."""

    group: Any
    """This is the consumer's group metadata. The broker refuses it once its generation is over."""
    places: list[TopicPartition]


class TransactionalWriter:
    """This `Writer` commits to the topics in `limits`, under the transactional id `name`.

    The constructor blocks until it has taken the id, which fences every earlier holder. Any thread
    may commit, and commits run one at a time.
    """

    def __init__(
        self,
        cluster: Cluster,
        name: str,
        limits: Mapping[str, int],
        timeout: float,
        writes: PendingWrites,
    ) -> None:
        self._cluster, self._probe_topic = cluster, next(iter(limits))
        self._clock, self._writes = cluster.clock, writes
        self._timeout = properties.duration_seconds(
            cluster.settings, "transaction.timeout.ms", timeout
        )
        defaults = properties.transactional(name, self._timeout)
        self._sender = Sender(cluster, limits, defaults, on_silence=self._count_stall)
        self._commit_lock, self._call_lock = threading.Lock(), threading.Lock()
        self._end_cause: Fenced | None = None
        """This says why no further commit is possible. It is None while the writer is usable."""
        self._log = RateLimitedLog(burst=1, period=30)
        self._start_action(f"take the transactional id {name}")
        try:
            with self._writes.track(self._action):
                while not self._succeeds(partial(self._retry_step, self._take_transactional_id)):
                    self._count_stall()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Make every commit fail from now on, even one that is retrying, and free the producer."""

        def free_producer() -> None:
            with self._commit_lock, self._call_lock:
                self._sender.producer.purge(blocking=False)
                self._sender.producer.close()

        self._end_cause = self._end_cause or Fenced("its producer has been closed")
        close_client(free_producer)

    def commit(
        self, action: str, write: Callable[[Sender], None], offsets: GroupOffsets | None = None
    ) -> None:
        """Commit what `write` sends, whole or not at all. After an abort, `write` is called again.

        The call blocks. It raises Fenced if another instance has taken over, Stalled if the
        producer is stuck, and Failure at the delivery timeout.
        """
        with self._writes.track(action), self._commit_lock:
            self._start_action(action)
            self._require_open()
            abort = partial(self._retry_step, self._sender.producer.abort_transaction)
            while not self._succeeds(partial(self._attempt, write, offsets)):
                if not self._succeeds(abort):
                    self._give_up("its transaction cannot be aborted")

    def _take_transactional_id(self, seconds: float) -> None:
        if self._cluster.stop.is_set():
            raise Stopped
        self._sender.producer.init_transactions(seconds)

    def _start_action(self, action: str) -> None:
        self._action, self._stalls, self._last_delivered = action, 0, self._sender.delivered
        self._started = self._clock.monotonic()

    @property
    def _elapsed(self) -> float:
        return self._clock.monotonic() - self._started

    def _attempt(self, write: Callable[[Sender], None], offsets: GroupOffsets | None) -> None:
        producer = self._sender.producer
        self._sender.reset_for_transaction()
        producer.begin_transaction()
        write(self._sender)
        self._sender.flush()
        if offsets and offsets.places:
            send = producer.send_offsets_to_transaction
            self._retry_step(partial(send, offsets.places, offsets.group))
        self._retry_step(producer.commit_transaction)

    def _succeeds(self, work: Callable[[], None]) -> bool:
        """Return whether the work succeeded. Raise if its failure is not worth another try."""
        try:
            work()
        except KafkaException as failure:
            self._require_worth_retrying(failure.args[0])
            return False
        return True

    def _retry_step(self, step: Callable[[float], None]) -> None:
        """Repeat one of the producer's transactional calls while its error is retriable."""

        def call() -> None:
            with self._call_lock:
                step(CALL_SECONDS)

        while True:
            call_time = Timer(self._clock, CALL_SECONDS)
            try:
                # send_offsets_to_transaction ignores its timeout if the group's coordinator is
                # lost. See librdkafka's issues 5456 and 5511.
                call_within(2 * CALL_SECONDS, self._action, call)
                self._stalls = 0
                return
            except Stalled as stall:
                self._end_cause = stall
                raise
            except KafkaException as failure:
                error = failure.args[0]
                if not error.retriable():
                    raise
            self._require_worth_retrying(error)
            if error.code() == KafkaError._TIMED_OUT or call_time.is_due:
                self._count_stall()

    def _count_stall(self) -> None:
        """Count a wait that has timed out. Raise Stalled if only new clients can help."""
        self._require_open()
        progressed = self._sender.delivered > self._last_delivered
        self._last_delivered = self._sender.delivered
        throttled = self._sender.throttled_until > self._clock.monotonic() - CALL_SECONDS
        excused = progressed or throttled or not self._cluster.is_answering(self._probe_topic)
        self._stalls = 0 if excused else self._stalls + 1
        self._log.warn(f"still trying to {self._action}, after {self._elapsed:.0f} s")
        if self._stalls >= _MAX_STALLS:
            self._give_up(
                "the cluster answers, but its coordinator does not, or a partition takes no writes"
            )

    def _give_up(self, cause: str) -> NoReturn:
        self._end_cause = Stalled(f"cannot {self._action}: {cause}")
        raise self._end_cause

    def _require_worth_retrying(self, error: KafkaError) -> None:
        action = self._action
        self._require_open()
        self._cluster.raise_if_permanent(error, action)
        self._raise_if_throttled_too_long()
        if error.code() in _FENCED or error.fatal() or error.code() == KafkaError._FATAL:
            raise Fenced(f"cannot {action}: {error.str()}")
        if self._elapsed > self._cluster.settings.delivery_timeout:
            raise self._cluster.retries_exhausted(action, error)
        self._log.warn(f"cannot {action} yet, and will retry: {error.str()}")
        self._clock.sleep(0.1)

    def _raise_if_throttled_too_long(self) -> None:
        """Raise Failure if a produce quota has used up the transaction's time.

        Call this first when judging an error, since a transaction that has timed out looks like a
        fenced one.
        """
        allowed = min(self._timeout, self._cluster.settings.delivery_timeout)
        used_up = self._elapsed > 0.9 * allowed
        if used_up and self._sender.throttled_until > self._started:
            raise Failure(
                f"cannot {self._action} within {allowed:g} s, because a produce quota throttles "
                "this client; nothing is lost, so raise its producer_byte_rate, allow more time "
                "with -X transaction.timeout.ms and --delivery-timeout, or write less with "
                "--state-dir or a smaller state, as `coverstream plan` shows"
            )

    def _require_open(self) -> None:
        if self._end_cause:
            raise type(self._end_cause)(f"this instance has stepped down: {self._end_cause}")
