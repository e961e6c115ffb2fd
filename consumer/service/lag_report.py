"""Commits the job's offsets to its consumer group, for lag tools. The job never reads them back.

They stay out of the snapshot's transaction, so that a lost group coordinator holds nothing up.
"""

from collections.abc import Mapping

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition

from consumer.kafka.calls import CALL_SECONDS, answer_of
from consumer.kafka.cluster import Cluster
from consumer.logs import RateLimitedLog
from consumer.tasks import Interval, Task


class LagReport:
    """Any thread may set `offsets`, and the loop's thread calls the methods."""

    def __init__(self, cluster: Cluster) -> None:
        self.offsets: Mapping[int, int] = {}
        """The offsets of the last snapshot that was published."""
        self._committed: Mapping[int, int] = {}
        self._cluster, self._task = cluster, Task("lag report")
        self._interval = Interval(1, started=False)
        self._log = RateLimitedLog(burst=1, period=300)

    def offer(self) -> None:
        """Start on a commit if the group is behind, once a second at most. It never waits."""
        self._task.check()
        if self.offsets != self._committed and not self._task.busy and self._interval.take():
            self._task.start(self._commit)

    def finish(self) -> None:
        """Try once more, and wait for the answer."""
        self._task.wait()
        if self.offsets != self._committed:
            self._commit()

    def _commit(self) -> None:
        cluster, offsets = self._cluster, self.offsets
        group, topic = cluster.settings.job_name, cluster.settings.input_topic
        places = [TopicPartition(topic, *place) for place in offsets.items()]
        try:
            answers = cluster.admin.alter_consumer_group_offsets(
                [ConsumerGroupTopicPartitions(group, places)], request_timeout=CALL_SECONDS
            )
            for place in answer_of(answers[group]).topic_partitions:
                if place.error:
                    raise KafkaException(place.error)
            self._committed = offsets
        except KafkaException as failure:
            self._log.warn(
                f"cannot commit offsets to the group {group}: {failure.args[0].str()}; the job "
                "does not need them, but lag tools show old ones"
            )
            cluster.renew_admin()
