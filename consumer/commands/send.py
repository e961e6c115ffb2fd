"""Implements `coverstream send`, which produces a file's records to the input topic."""

from collections.abc import Iterator

from confluent_kafka import KafkaException

from consumer import display
from consumer.brokers import configs
from consumer.brokers.kafka import KafkaBroker
from consumer.kafka.sender import Sender
from consumer.logs import log
from consumer.settings.catalogue import Settings
from consumer.sources.files.file_decoder import FileDecoder
from consumer.sources.files.outgoing import for_topic
from consumer.sources.files.source import Chunk, Source, open_source
from consumer.stream_mode import StreamMode


def main(settings: Settings, path: str) -> None:
    topic, broker = settings.required_input_topic, KafkaBroker(settings)
    with open_source(path, settings) as opened:
        source = for_topic(opened, members=settings.members)
        broker.connect()
        broker.create_missing({topic: configs.DEFAULTS}, settings.partitions or -1)
        # The job's stream mode is unknown here, so records are checked by the most permissive one.
        config = source.job_config(Settings(stream=StreamMode.UPSERT.value))
        file_decoder = FileDecoder(source, config, settings.on_invalid, checks_times=True)
        op = "delete" if settings.delete else None
        chunks = source.chunks(as_json=settings.output_format == "json", op=op)
        sender = broker.sender(topic, {"linger.ms": 20})
        _send(sender, topic, source, file_decoder, chunks)
    result = {"topic": topic, "sent": file_decoder.records, "invalid": file_decoder.rejected}
    if settings.where:
        result["skipped"] = file_decoder.progress.skipped
    invalid = (
        f", of which the job will reject {file_decoder.rejected:,}" if file_decoder.rejected else ""
    )
    text = f"Sent {file_decoder.records:,} records to {topic}{invalid}."
    if settings.where:
        text += f" --where left out {result['skipped']:,}."
    flags = ["--member-field member"] * source.parsed.holds_members
    flags += ["--time-field time --window DURATION"] * (source.parsed.time_format is not None)
    flags += ["--cost-field cost"] * source.parsed.holds_costs
    if flags:
        text += f" A job reads them with {' '.join(flags)}."
    display.show(result, lambda: display.plain(text), settings.json)


def _send(
    sender: Sender, topic: str, source: Source, file_decoder: FileDecoder, chunks: Iterator[Chunk]
) -> None:
    """Send and flush every record, valid or not. On a failure, log how many were delivered."""
    try:
        try:
            for chunk in chunks:
                for value, key in zip(chunk.values, file_decoder.decode_keys(chunk), strict=True):
                    sender.send(topic, value, key)
        finally:
            sender.flush()
    except BaseException as error:
        log.error(
            "at least %s records of %s were delivered; unless the job's stream is upsert, "
            "sending them again counts them twice",
            *(f"{sender.delivered:,}", source.name),
        )
        if isinstance(error, KafkaException):
            raise sender.cluster.retries_exhausted(f"write to {topic}", error.args[0]) from None
        raise
