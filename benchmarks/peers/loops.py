"""Plain consumers: `loops KIND BOOTSTRAP TOPIC PARTITIONS EVENTS`.

They get coverstream's own client properties and garbage-collector threshold.
"""

import gc
import json
import resource
import sys
import time
from collections import defaultdict
from functools import partial

import datasketches
import msgspec
import orjson
from confluent_kafka import Consumer, TopicPartition
from msgpack import unpackb

from consumer.kafka.properties import READER
from tests.support.oracle import lazy_greedy


def ceiling(messages):
    for message in messages:
        message.value()


class Event(msgspec.Struct, gc=False):
    op: str
    id: str | int
    elements: list[int | str]


_DECODERS = {
    "msgpack": unpackb,
    "json": json.loads,
    "orjson": orjson.loads,
    "msgspec": msgspec.json.Decoder(Event).decode,
}


def decoding(decode):
    def handle(messages):
        for message in messages:
            decode(message.value())

    return handle


class LiveSets:
    """What a user would write: every live set in a dict, and lazy greedy every five seconds."""

    def __init__(self, container):
        self._container, self._live, self._due = container, {}, time.monotonic() + 5
        gc.disable()  # It would go through millions of sets again and again, and find nothing.

    def __call__(self, messages):
        live, container = self._live, self._container
        for message in messages:
            event = unpackb(message.value(), use_list=False)
            if event["op"] == "insert":
                live[event["id"]] = container(event["elements"])
            else:
                del live[event["id"]]
        if time.monotonic() > self._due:
            lazy_greedy(live, 10)
            self._due = time.monotonic() + 5


def theta_sketches():
    """Keep a Theta sketch of each channel's viewers. It counts a given union, and chooses none."""
    sketches = defaultdict(datasketches.update_theta_sketch)

    def handle(messages):
        for message in messages:
            view = orjson.loads(message.value())
            sketches[view["channel"]].update(view["viewer"])

    return handle


def avro(url):
    """Run the library's deserializer on each value, and leave the keys alone."""
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroDeserializer
    from confluent_kafka.serialization import SerializationContext

    options = {"subject.name.strategy.type": "TOPIC"}
    read = AvroDeserializer(SchemaRegistryClient({"url": url}), conf=options)
    return decoding(partial(read, ctx=SerializationContext("rows", "value")))


def main(kind, bootstrap, topic, partitions, total):
    gc.set_threshold(200_000)
    if container := {"dict of sets": set, "dict of tuples": tuple}.get(kind):
        handle = LiveSets(container)
    elif kind.startswith("Avro at "):
        handle = avro(kind.removeprefix("Avro at "))
    elif kind == "Theta sketches":
        handle = theta_sketches()
    else:
        handle = ceiling if kind == "ceiling" else decoding(_DECODERS[kind])
    own = {"bootstrap.servers": bootstrap, "group.id": "loops", "enable.partition.eof": False}
    consumer = Consumer(READER | {"fetch.max.bytes": 2**20} | own)
    consumer.assign([TopicPartition(topic, partition, 0) for partition in range(int(partitions))])
    first = consumer.consume(1, 60)
    handle(first)
    started, left, size = time.perf_counter(), int(total) - 1, 2**20 // len(first[0])
    while left:
        messages = consumer.consume(min(left, size, 10_000), 0.1)
        handle(messages)
        left -= len(messages)
    rate = (int(total) - 1) / (time.perf_counter() - started)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"rate": rate, "memory": memory}), flush=True)
    consumer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
