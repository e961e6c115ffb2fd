"""Reads a topic as a command's input."""

from collections.abc import Iterator

from consumer.brokers.gaps import warn_of_late_start
from consumer.brokers.history import batches_between
from consumer.brokers.kafka import KafkaBroker
from consumer.errors import Failure
from consumer.events.decoder import Read
from consumer.inputs.base import FiniteInput
from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings
from consumer.sources.files.io.progress import progress_bar
from consumer.state.event_order import EventOrder


class TopicInput(FiniteInput):
    """Every pass reads the same offsets: those that the topic holds when it is opened."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.input_topic, JobConfig.of(settings), settings.on_invalid)
        self._broker = broker = KafkaBroker(settings)
        broker.connect()
        self._topic = topic = broker.require(self.name, "correct --input-topic")
        self._starts, self._ends = broker.starts(topic), broker.ends(topic)
        warn_of_late_start(topic, self._starts)
        self._decoder, self._order = self.config.new_decoder(), EventOrder()

    def _decode(self, purpose: str) -> Iterator[Read]:
        self._order, subject = EventOrder(), self.config.last_event_of
        total = sum(self._ends.values()) - sum(self._starts.values())
        with progress_bar(purpose, total) as advance:
            for records in self._records():
                decoded = self._decoder.decode(records)
                if (row := decoded.truncate_index) is not None:
                    raise Failure(
                        f"the table was truncated at {self.place(records, row)}; "
                        "delete the topic, and have the connector take a new snapshot"
                    )
                seen = self._order.sight(decoded.batch, subject, records, decoded.rows)
                self._order = self._order.followed_by(seen)
                yield Read(records, decoded)
                advance(len(records))

    def _records(self) -> Iterator[RecordBatch]:
        """The order of partitions is fixed, so that upserts resolve alike in every pass."""
        for partition, start in sorted(self._starts.items()):
            yield from batches_between(self._broker, self._topic, {partition: start}, self._ends)

    def correctness_warnings(self) -> dict[str, str]:
        return self._order.correctness_warnings()
