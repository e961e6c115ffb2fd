"""`coverstream send`."""

from collections.abc import Iterator

from confluent_kafka import KafkaException

from algorithms.spec import Spec
from consumer import display
from consumer.events.field_names import Layout
from consumer.files.file_decoder import Intake
from consumer.files.source import Chunk, Source, open_source
from consumer.job_config import Question
from consumer.kafka import topics
from consumer.kafka.cluster import Cluster
from consumer.kafka.sender import Sender
from consumer.logs import log
from consumer.settings.catalogue import Settings


def main(settings: Settings, path: str) -> None:
    topic, cluster = settings.required_input_topic, Cluster(settings)
    with open_source(path, settings) as source:
        cluster.connect()
        topics.ensure(cluster, {topic: topics.DEFAULTS}, settings.partitions or -1)
        # The job's stream is not known here, so check by the one that allows the most.
        intake = Intake(source, Question(Spec(), "upsert", Layout()), settings.on_invalid)
        op = "delete" if settings.delete else None
        chunks = source.chunks(as_json=settings.output_format == "json", op=op)
        _send(Sender(cluster, [topic], {"linger.ms": 20}), topic, source, intake, chunks)
    result = {"topic": topic, "sent": intake.records, "invalid": intake.rejected}
    invalid = f", of which the job will reject {intake.rejected:,}" if intake.rejected else ""
    text = f"Sent {intake.records:,} records to {topic}{invalid}."
    display.show(result, lambda: display.plain(text), settings.json)


def _send(
    sender: Sender, topic: str, source: Source, intake: Intake, chunks: Iterator[Chunk]
) -> None:
    try:
        try:
            for chunk in chunks:
                for value, key in zip(chunk.values, intake.keys(chunk), strict=True):
                    sender.send(topic, value, key)
        finally:
            sender.flush()
    except BaseException as error:
        log.error(
            "%s records of %s were delivered; unless the job's stream is upsert, sending them "
            "again counts them twice",
            *(f"{sender.delivered:,}", source.name),
        )
        if isinstance(error, KafkaException):
            raise sender.cluster.gave_up(f"write to {topic}", error.args[0]) from None
        raise
