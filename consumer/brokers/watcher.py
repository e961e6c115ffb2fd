"""This module watches a Kafka topic's id, its partitions and their end offsets."""

import threading
from collections.abc import Callable
from typing import Self

from confluent_kafka import KafkaException

from consumer.brokers.base import Topic
from consumer.brokers.gaps import require_same_topic_id
from consumer.clock import Timer
from consumer.kafka.cluster import Cluster
from consumer.logs import RateLimitedLog
from consumer.records import Offsets
from consumer.tasks import Task

_PERIOD_SECONDS = 1.0
_MAX_PAUSE_SECONDS = 4.0
_MAX_SILENCE_SECONDS = 8.0


class KafkaWatcher:
    """This `Watcher` looks up a topic about once a second while its context is open.

    It does so on a thread of its own, so a silent broker never blocks the loop.
    """

    def __init__(
        self,
        cluster: Cluster,
        topic: Topic,
        ends: Offsets,
        find_once: Callable[[str], Topic | None],
        ends_once: Callable[[Topic], Offsets],
    ) -> None:
        self.ends, self._cluster, self._topic = ends, cluster, topic
        self._find_once, self._ends_once = find_once, ends_once
        self._silence = Timer(cluster.clock, _MAX_SILENCE_SECONDS)
        self._closed, self._task = threading.Event(), Task("watcher")
        self._log = RateLimitedLog(burst=1, period=60)

    def __enter__(self) -> Self:
        self._task.start(self._watch)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    @property
    def is_answered(self) -> bool:
        return not self._silence.is_due

    def problem(self) -> str | None:
        self._task.raise_if_failed()
        if not self.ends:
            return f"the topic {self._topic.name} has been deleted"
        return None if self.is_answered else "the broker does not answer"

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
        if topic := self._find_once(self._topic.name):
            require_same_topic_id(topic, self._topic.id)
        else:
            self._log.warn(f"the topic {self._topic.name} has been deleted; the job is not ready")
        self.ends = self._ends_once(topic) if topic else {}
        self._silence.restart()
