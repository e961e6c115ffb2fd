"""This module chooses where a job's checkpoints are kept."""

from pathlib import Path

from consumer.brokers.base import Broker, Writer
from consumer.state.checkpoint import CheckpointStore
from consumer.state.directory_store import DirectoryStore
from consumer.state.topic_store import TopicStore, read_checkpoint


def open_store(broker: Broker, writer: Writer, directory: Path | None) -> CheckpointStore:
    if directory is None:
        return TopicStore(broker, writer)
    return DirectoryStore(directory, broker.settings.job_name)


def peek_at_checkpoint(broker: Broker, directory: Path | None) -> bytes | bytearray | None:
    """Return the job's checkpoint, if any, without fencing the job. This may raise Refused."""
    if directory:
        return DirectoryStore(directory, broker.settings.job_name).load()
    topic = broker.find(broker.settings.resource_name("state"))
    return read_checkpoint(broker, topic)[0] if topic else None
