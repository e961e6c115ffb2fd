"""This module commits the job's offsets to its consumer group, for tools that monitor lag.

The job never reads these offsets back. They stay out of the snapshot's transaction, so that a lost
group coordinator blocks nothing. A consumer commits them, because the admin client can abort the
process when it finds a coordinator after its request has timed out. See librdkafka's issue 4605.
"""

from confluent_kafka import KafkaError, TopicPartition

from consumer.clock import Timer
from consumer.kafka import properties
from consumer.kafka.calls import CALL_SECONDS, close_client
from consumer.kafka.cluster import Cluster
from consumer.logs import RateLimitedLog
from consumer.records import Offsets


class GroupLagReport:
    """This `LagReport` commits `offsets` in the background, and only logs a commit that fails.

    Any thread may set `offsets`, but only the loop's thread calls the methods.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.offsets: Offsets = {}
        """These are the offsets of the last snapshot that was published."""
        self._committed: Offsets = {}
        self._in_flight: Offsets | None = None
        self._group, self._clock = cluster.settings.job_name, cluster.clock
        own_properties = {"group.id": self._group, "on_commit": self._on_commit}
        self._consumer = cluster.consumer(properties.MEMBER | own_properties)
        self._interval = Timer(cluster.clock, 1, started=False)
        self._log = RateLimitedLog(burst=1, period=300)

    def start_if_due(self) -> None:
        """Start a commit if the group is behind, at most once a second. Never wait for it."""
        if self._interval.restart_if_due():
            self._consumer.poll(0)
            self._commit_if_behind()

    def finish(self) -> None:
        """Commit once more if the group is behind, and wait a few seconds for the answer."""
        deadline = Timer(self._clock, CALL_SECONDS)
        self._await_answer(deadline)
        self._commit_if_behind()
        self._await_answer(deadline)

    def close(self) -> None:
        close_client(self._consumer.close)

    def _commit_if_behind(self) -> None:
        if self._in_flight is None and (offsets := self.offsets) != self._committed:
            self._in_flight = offsets
            partitions = [TopicPartition(*p, offset) for p, offset in offsets.items()]
            self._consumer.commit(offsets=partitions, asynchronous=True)

    def _await_answer(self, deadline: Timer) -> None:
        while self._in_flight is not None and not deadline.is_due:
            self._consumer.poll(0.01)

    def _on_commit(self, error: KafkaError | None, partitions: list[TopicPartition]) -> None:
        offsets, self._in_flight = self._in_flight, None
        if error := error or next((entry.error for entry in partitions if entry.error), None):
            self._log.warn(
                f"cannot commit offsets to the group {self._group}: {error.str()}; the job does "
                "not need them, but tools that monitor lag will show outdated offsets"
            )
        elif offsets is not None:
            self._committed = offsets
