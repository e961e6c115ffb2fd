"""This module watches a topic's id, its partitions and their end offsets."""

import threading
import time
from collections.abc import Callable
from typing import Self

from confluent_kafka import KafkaException

from consumer.brokers import kafka as topics
from consumer.brokers.gaps import RESET_ADVICE
from consumer.errors import Failure
from consumer.kafka.cluster import Cluster
from consumer.logs import RateLimitedLog
from consumer.tasks import Task

_PERIOD_SECONDS = 1.0
_MAX_PAUSE_SECONDS = 4.0
_MAX_SILENCE_SECONDS = 8.0


def require_same_topic_id(topic: topics.Topic, known_id: str | None) -> None:
    """Raise Failure if the topic has been recreated. The check passes if either id is unknown."""
    if topic.id and known_id and topic.id != known_id:
        raise Failure(
            f"the topic {topic.name} was deleted and recreated (its id is {topic.id}, and the "
            f"job's state belongs to the id {known_id}); {RESET_ADVICE}"
        )


class TopicWatcher:
    """A watcher looks up a topic about once a second while its context is open.

    It does so on a thread of its own, so a silent broker never blocks the loop. Only the
    constructor waits for the broker.
    """

    def __init__(
        self, cluster: Cluster, topic: topics.Topic, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.ends = topics.ends(cluster, topic)
        """This holds each partition's committed end. It is replaced whole, and never mutated."""
        self._cluster, self._topic, self._clock = cluster, topic, clock
        self._last_answer_time, self._missing = clock(), False
        self._closed = threading.Event()
        self._task = Task("watcher")
        self._log = RateLimitedLog(burst=1, period=60)

    def __enter__(self) -> Self:
        self._task.start(self._watch)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def require_same_topic(self) -> None:
        """Raise Failure if the topic has been recreated."""
        self._task.raise_if_failed()

    def problem(self) -> str | None:
        """Return why the topic cannot be read, or None. Raise Failure if it has been recreated."""
        self.require_same_topic()
        if self._missing:
            return f"the topic {self._topic.name} has been deleted"
        return "the broker does not answer" if self.known_ends is None else None

    @property
    def known_ends(self) -> dict[int, int] | None:
        """Return `ends`, or None while no broker answers."""
        is_silent = self._clock() - self._last_answer_time > _MAX_SILENCE_SECONDS
        return None if is_silent else self.ends

    def _watch(self) -> None:
        pause = _PERIOD_SECONDS
        while not self._closed.wait(pause):
            try:
                self._refresh_ends()
                pause = _PERIOD_SECONDS
            except KafkaException as failure:
                self._log.warn(f"cannot look up {self._topic.name}: {failure.args[0].str()}")
                self._cluster.renew_admin()
                pause = min(_MAX_PAUSE_SECONDS, 1.5 * pause)

    def _refresh_ends(self) -> None:
        self._cluster.admin.poll(0)
        topic = topics.find_once(self._cluster, self._topic.name)
        self._missing = topic is None
        if topic is None:
            self.ends, self._last_answer_time = {}, self._clock()
            self._log.warn(f"the topic {self._topic.name} has been deleted; the job is not ready")
            return
        require_same_topic_id(topic, self._topic.id)
        self.ends = topics.ends_once(self._cluster, topic)
        self._last_answer_time = self._clock()
