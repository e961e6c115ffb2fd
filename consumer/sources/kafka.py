"""This module reads a topic from offsets that the caller owns, and skips no record silently."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from consumer.brokers import kafka as topics
from consumer.brokers.gaps import RESET_ADVICE, require_offsets
from consumer.errors import Failure, Stopped
from consumer.kafka import properties
from consumer.kafka.calls import CALL_SECONDS, call_within, close_client
from consumer.kafka.cluster import Cluster
from consumer.kafka.fetch_size import FetchSize
from consumer.logs import RateLimitedLog, log
from consumer.records import Payloads, RecordBatch

if TYPE_CHECKING:  # The decoder imports Numba, which `coverstream watch` does not need.
    from algorithms.arrays.compiled import Ints
    from consumer.events.decoder import Decoded, Decoder

_BATCH_BYTES = 2**20
"""A batch aims at this size. Without its last record, its values never take twice as much."""
_BATCH_RECORDS = 2000
_WAIT_SECONDS = 0.1
_TAKE_SECONDS = 0.01
"""The client goes on fetching while records are taken from it, so each call must be short."""
_STARVED_SECONDS = 30
_UNREADABLE_ERRORS = (
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.INVALID_MSG,
    KafkaError.MSG_SIZE_TOO_LARGE,
)


class Reader:
    """A reader reads the assigned partitions of one topic. It joins no group, and commits nothing.

    One thread at a time may use it. If `ends` is given, each partition is read only up to its
    offset there.
    """

    def __init__(self, cluster: Cluster, topic: str, ends: Mapping[int, int] | None = None) -> None:
        self.positions: dict[int, int] = {}
        """This holds, for each partition, the offset after everything that `read` has passed."""
        self.epochs: dict[int, int] = {}
        """This holds the leader epoch of the record before each position, where it is known."""
        self._cluster, self._topic, self._ends = cluster, topic, ends
        # The client demands a group, and asks for its coordinator, but never joins it.
        settings = cluster.settings
        group = settings.job_name if settings.job or settings.input_topic else "coverstream"
        self._properties = properties.READER | {"group.id": group}
        self._fetch_size = None if "fetch.max.bytes" in settings.kafka else FetchSize()
        self.consumer = self._new_client()
        self.has_backlog = False
        """This says whether the last read was full, so that more records are probably waiting."""
        self._assigned: list[TopicPartition] = []
        self._batch_records = 100
        self._held: deque[list[Any]] = deque()
        """These batches were taken from the client together with one that has been returned."""
        self._log = RateLimitedLog(burst=1, period=30)
        self._unread_since: dict[tuple[int, int], float] = {}
        """This holds the time since which a record has been waiting, by partition and offset."""
        fetch_wait = properties.duration_seconds(settings, "fetch.wait.max.ms", 0)
        self._starved_seconds = _STARVED_SECONDS + fetch_wait
        self._answered_partitions: set[int] = set()
        """For these partitions, a broker has sent a record or said that there is none."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_client(self.consumer.close)

    @property
    def at_end(self) -> bool:
        ends = self._ends
        return ends is not None and all(
            offset >= ends.get(p, 0) for p, offset in self.positions.items()
        )

    def assign(self, offsets: Mapping[int, int], epochs: Mapping[int, int] | None = None) -> None:
        """Start reading these partitions at these offsets, in addition to those assigned before.

        An offset that comes with its leader epoch is checked for truncation.
        """
        self.positions |= offsets
        self.epochs |= {p: epoch for p, epoch in (epochs or {}).items() if p in offsets}
        ends = self._ends
        unread = {
            p: offset for p, offset in offsets.items() if ends is None or offset < ends.get(p, 0)
        }
        self.consumer.incremental_assign(
            [TopicPartition(self._topic, *pair) for pair in unread.items()]
        )
        self._assigned += [TopicPartition(self._topic, partition) for partition in unread]
        for p in unread.keys() & self.epochs.keys():  # Only a seek has the leader epoch checked.
            self._seek(TopicPartition(self._topic, p, unread[p], leader_epoch=self.epochs[p]))

    def reconnect_if_starved(self, ends: Mapping[int, int]) -> None:
        """Replace the client if a record before these ends has not arrived for 30 s.

        The user's fetch.wait.max.ms is added to that time. Reading goes on from `positions`.
        """
        now, since = time.monotonic(), self._unread_since
        reading = ((p.partition, self.positions[p.partition]) for p in self._assigned)
        unread = (
            []
            if self.has_backlog
            else [(p, offset) for p, offset in reading if offset < ends.get(p, 0)]
        )
        self._unread_since = {position: since.get(position, now) for position in unread}
        if now - min(self._unread_since.values(), default=now) < self._starved_seconds:
            return
        log.warning("records of %s are not arriving; continuing with a new client", self._topic)
        self._replace_client()

    def await_first_answers(self) -> None:
        """Block until every partition has answered, and so has passed the leader epoch check.

        The records that arrive are discarded, and their partitions are paused.
        """
        deadline = time.monotonic() + self._cluster.settings.delivery_timeout
        while self._answered_partitions < self.positions.keys():
            self.read()
            self.consumer.pause([TopicPartition(self._topic, p) for p in self._answered_partitions])
            self._require_time_left(deadline)

    def read(self) -> list[Message]:
        """Return the next committed records, after waiting a fifth of a second at most.

        This advances `positions`. It raises Failure if records are lost or unreadable.
        """
        if not self._held:
            if (size := self._fetch_size) and size.wanted_bytes != size.nbytes:
                log.debug("fetching %d bytes of %s at a time", size.wanted_bytes, self._topic)
                self._fetch_size = FetchSize(size.wanted_bytes)
                self._replace_client()
            self._take_from_client()
        messages = self._held.popleft()
        self._advance_past(messages)
        if any(map(Message.error, messages)):
            messages = [message for message in messages if self._is_record(message)]
        if messages:
            sample = messages[:: len(messages) // 8 + 1]
            fitting = _BATCH_BYTES * len(sample) // (1 + sum(map(record_bytes, sample)))
            self._batch_records = min(_BATCH_RECORDS, 1 + fitting)
        return messages if self._ends is None else self._trim_to_ends(messages, self._ends)

    def batches(self) -> Iterator[list[Message]]:
        """Yield batches up to the ends. Raise Failure after a delivery timeout without progress."""
        timeout = self._cluster.settings.delivery_timeout
        deadline = time.monotonic() + timeout
        while not self.at_end:
            before = dict(self.positions)
            if messages := self.read():
                yield messages
            self.reconnect_if_starved(self._ends or {})
            if self.positions != before:
                deadline = time.monotonic() + timeout
            self._require_time_left(deadline)

    def _new_client(self) -> Consumer:
        fetching = self._fetch_size.properties if self._fetch_size else {}
        return self._cluster.consumer(self._properties | fetching)

    def _replace_client(self) -> None:
        """Drop what has been fetched, and go on from `positions` through a new client."""
        close_client(self.consumer.close)
        self.consumer = self._new_client()
        self._assigned, self._unread_since, self._held = [], {}, deque()
        self.assign(self.positions, self.epochs)

    def _take_from_client(self) -> None:
        """Hold the next records as one batch, or as several if they are larger than expected."""
        wait = _WAIT_SECONDS if self._ends is None else _WAIT_SECONDS / 4
        messages = self.consumer.consume(1, wait)
        nbytes, self.has_backlog = sum(map(len, messages)), False
        for _ in range(round(wait / _TAKE_SECONDS) if messages else 0):
            if missing := self._batch_records - len(messages):
                more = self.consumer.consume(missing, _TAKE_SECONDS)
                nbytes += sum(map(len, more))
                more[:0] = messages  # This copies the shorter list.
                messages = more
            self.has_backlog = len(messages) == self._batch_records or nbytes >= _BATCH_BYTES
            if self.has_backlog:
                break
        self._held.extend(_split(messages) if nbytes > 2 * _BATCH_BYTES else [messages])

    def _advance_past(self, messages: list[Any]) -> None:
        if self._held:  # The client's position is already past the batches that are held.
            for message in messages:
                if message.error() is None:
                    self._advance(message.partition(), message.offset() + 1, message.leader_epoch())
        else:  # The client's position also passes transaction markers and aborted records.
            for entry in self.consumer.position(self._assigned):
                self._advance(entry.partition, entry.offset, entry.leader_epoch)

    def _require_time_left(self, deadline: float) -> None:
        if self._cluster.stop.is_set():
            raise Stopped
        if time.monotonic() > deadline:
            raise self._cluster.retries_exhausted(
                f"read {self._topic}", KafkaError(KafkaError._TIMED_OUT)
            )

    def _seek(self, position: TopicPartition) -> None:
        action, seek = f"read {self._topic}", partial(self.consumer.seek, position)
        deadline = time.monotonic() + self._cluster.settings.delivery_timeout
        while True:
            try:
                return call_within(2 * CALL_SECONDS, action, seek)
            except KafkaException as failure:
                if failure.args[0].code() != KafkaError._STATE:  # The assignment is under way.
                    raise self._cluster.retries_exhausted(action, failure.args[0]) from None
            self._require_time_left(deadline)
            time.sleep(0.01)

    def _advance(self, partition: int, offset: int, epoch: int | None) -> None:
        """Move a partition's position forward, and replace its leader epoch.

        If the new epoch is unknown, the old one is dropped, because it may be wrong for the later
        offset.
        """
        if offset > self.positions.get(partition, offset):
            self.positions[partition] = offset
            self._answered_partitions.add(partition)
            self.epochs.pop(partition, None)
            if epoch is not None and epoch >= 0:
                self.epochs[partition] = epoch

    def _trim_to_ends(self, messages: list[Any], ends: Mapping[int, int]) -> list[Message]:
        """Stop reading the partitions that have passed their ends, and drop the excess records."""
        reading = (entry.partition for entry in self._assigned)
        beyond = [partition for partition in reading if self.positions[partition] > ends[partition]]
        if not beyond:
            return messages
        self.consumer.incremental_unassign([TopicPartition(self._topic, p) for p in beyond])
        self._assigned = [entry for entry in self._assigned if entry.partition not in beyond]
        self.positions |= {partition: ends[partition] for partition in beyond}
        self._held = deque([m for m in held if m.partition() not in beyond] for held in self._held)
        return [message for message in messages if message.offset() < ends[message.partition()]]

    def _is_record(self, message: Any) -> bool:
        """Return whether the message is a record. Otherwise handle the event or error in it."""
        error = message.error()
        if error is None:
            return True
        action = f"read {self._topic}"
        if error.code() == KafkaError._PARTITION_EOF:
            self._answered_partitions.add(message.partition())
            self._advance(message.partition(), message.offset(), None)
        elif error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION):
            self._raise_for_lost_records(message.partition(), error)
        elif error.fatal() or error.code() in _UNREADABLE_ERRORS:
            raise Failure(
                f"cannot {action}: {error.str()}; nothing was skipped, so repair the cause and "
                "retry"
            )
        elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            self._cluster.raise_if_permanent(error, action)
            self._log.warn(f"cannot {action} for now: {error.str()}")
        return False

    def _raise_for_lost_records(self, partition: int, error: KafkaError) -> NoReturn:
        topic = topics.require(self._cluster, self._topic, f"restore it, or {RESET_ADVICE}")
        offset = self.positions[partition]
        require_offsets(self._cluster, topic, {partition: offset})
        raise Failure(
            f"{self._topic} partition {partition} was truncated below offset {offset}, as by an "
            f"unclean leader election, so records that were read are gone ({error.str()}); "
            f"{RESET_ADVICE}"
        )


def _split(messages: list[Message]) -> Iterator[list[Message]]:
    """Yield the records in order, in batches that end as soon as they are full."""
    start = nbytes = 0
    for end, size in enumerate(map(len, messages), 1):
        nbytes += size
        if nbytes >= _BATCH_BYTES or end == len(messages):
            yield messages[start:end]
            start, nbytes = end, 0


def record_bytes(message: Any) -> int:
    """Return the size of the record's value, key and headers."""
    headers = sum(len(name) + len(value or b"") for name, value in message.headers() or ())
    return len(message) + len(message.key() or b"") + headers


def describe_location(message: Any) -> str:
    """Return the record's topic, partition and offset as text for a message to the user."""
    return f"{message.topic()} partition {message.partition()} offset {message.offset()}"


def decode_messages(decoder: "Decoder", messages: list[Message]) -> "Decoded":
    return decoder.decode(_MessageBatch(messages))


class _MessageBatch(RecordBatch):
    """Takes each column from the client's messages when it is first used."""

    def __init__(self, messages: list[Message]) -> None:
        self.values, self._messages = list(map(Message.value, messages)), messages

    @cached_property
    def keys(self) -> Payloads:
        return list(map(Message.key, self._messages))

    @cached_property
    def headers(self) -> list[Any]:
        return list(map(Message.headers, self._messages))

    @cached_property
    def timestamps(self) -> "Ints":
        times = map(itemgetter(1), map(Message.timestamp, self._messages))
        return np.fromiter(times, np.int64, len(self))
