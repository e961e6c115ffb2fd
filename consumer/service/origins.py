"""This module ties decoded events to the Kafka records that they came from."""

from dataclasses import replace
from typing import Any

import numpy as np
from confluent_kafka import Message

from algorithms.arrays.compiled import Ints
from consumer.events.decoder import Decoded
from consumer.sources.kafka import describe_location
from consumer.state.event_order import NO_SIGHTINGS, EventOrder, Sightings
from consumer.stream_mode import Subject


def with_places(decoded: Decoded, messages: list[Any]) -> Decoded:
    """Note where the latest event's record is, for a window's warnings."""
    batch = decoded.batch.with_places(lambda row: describe_location(messages[decoded.rows[row]]))
    return replace(decoded, batch=batch)


def sightings_of(
    decoded: Decoded, messages: list[Any], order: EventOrder, subject: Subject | None
) -> Sightings:
    """Return what `order` must be told of these records. Without a subject, that is nothing."""

    def origins(rows: Ints) -> tuple[Ints, Ints]:
        chosen = [messages[index] for index in decoded.rows[rows].tolist()]
        partitions = np.fromiter(map(Message.partition, chosen), np.int64, len(chosen))
        return partitions, np.array([message.timestamp()[1] for message in chosen], np.int64)

    if subject is None or not len(decoded.batch):
        return NO_SIGHTINGS
    return order.sight(decoded.batch, subject, origins)
