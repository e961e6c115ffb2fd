"""This module stores checkpoints in a compacted topic.

One transaction writes the chunks, a tombstone for each chunk that the last checkpoint had beyond
them, and then a manifest. So the last committed record is always the latest manifest, and its
chunks start at the last record before it that has the key "chunk-0".

The manifest also names that chunk's offset, but restoring does not rely on it: the broker gives no
offset for a record that was sent twice, and some stored manifests are wrong for that reason.
"""

from collections.abc import Iterable, Iterator

import msgpack

from algorithms.arrays import serial
from algorithms.errors import StateError
from consumer.brokers.base import Broker, Topic, Transaction, Writer
from consumer.brokers.history import last_records, records_between

_MANIFEST_KEY = b"manifest"


def chunks(pieces: Iterable[memoryview], size: int) -> Iterator[bytes]:
    """Cut the concatenated pieces into chunks of `size` bytes. The last chunk may be shorter."""
    buffer = bytearray()
    for piece in pieces:
        for start in range(0, len(piece), size):
            buffer += piece[start : start + size]
            if len(buffer) >= size:
                yield bytes(buffer[:size])
                del buffer[:size]
    if buffer:
        yield bytes(buffer)


def _chunk_key(number: int) -> bytes:
    return b"chunk-%d" % number


def read_checkpoint(broker: Broker, topic: Topic) -> tuple[bytearray | None, int]:
    """Return the last checkpoint and its number of chunks, or (None, 0) if there is none.

    This raises StateError if the manifest is damaged or a chunk is missing.
    """
    partition = topic.first
    manifest = last_records(broker, topic, broker.ends(topic, committed=False)).get(partition)
    if manifest is None:
        return None, 0
    with serial.reporting_damage():
        serial.expect(manifest.key == _MANIFEST_KEY, "last record, which is not a manifest")
        total = serial.expect_count(msgpack.unpackb(manifest.value)["chunks"], 1, manifest.offset)
    latest_start = {partition: manifest.offset - total + 1}
    first = last_records(broker, topic, latest_start, lambda record: record.key == _chunk_key(0))
    starts, data, count = {p: record.offset for p, record in first.items()}, bytearray(), 0
    for record in records_between(broker, topic, starts, {partition: manifest.offset}):
        if count < total and record.key == _chunk_key(count):
            data += record.value or b""
            count += 1
    if count < total:
        raise StateError(f"the state is truncated: chunk {count + 1} of {total} is missing")
    return data, total


class TopicStore:
    """This `CheckpointStore` keeps the checkpoint in partition 0 of the job's state topic."""

    def __init__(self, broker: Broker, writer: Writer) -> None:
        self._broker, self._writer = broker, writer
        self._name = broker.settings.resource_name("state")
        self._chunk_count = 0

    @property
    def place(self) -> str:
        return f"the topic {self._name}"

    def load(self) -> bytearray | None:
        topic = self._broker.require(self._name, "start again to create it")
        data, self._chunk_count = read_checkpoint(self._broker, topic)
        return data

    def claim(self) -> None:
        """Do nothing, because taking the transactional id has already fenced earlier instances."""

    def save(self, pieces: list[memoryview]) -> None:
        count = 0

        def write(transaction: Transaction) -> None:
            nonlocal count
            for count, chunk in enumerate(chunks(pieces, transaction.chunk_bytes), 1):
                transaction.send(self._name, chunk, _chunk_key(count - 1), partition=0)
            for number in range(count, self._chunk_count):
                transaction.send(self._name, None, _chunk_key(number), partition=0)
            transaction.flush()
            manifest = msgpack.packb({"first_offset": transaction.first_offset, "chunks": count})
            transaction.send(self._name, manifest, _MANIFEST_KEY, partition=0)

        self._writer.commit(f"store a checkpoint in {self._name}", write)
        self._chunk_count = count
