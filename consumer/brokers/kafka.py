"""This module looks up topics, their offsets and their configuration, and creates missing ones.

Every request blocks. A function whose name ends in `_once` makes one try and raises KafkaException.
The other public functions retry through `Cluster.retry`, and raise what it raises.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import ConfigResource, OffsetSpec, ResourceType
from confluent_kafka.cimpl import NewTopic

from consumer.errors import Failure
from consumer.kafka.calls import CALL_SECONDS, result_of
from consumer.kafka.cluster import Cluster
from consumer.logs import log

DEFAULT_RECORD_LIMIT = 1_000_000
_NO_ANSWER_ERRORS = (
    KafkaError._TIMED_OUT,
    KafkaError._TRANSPORT,
    KafkaError._DESTROY_BROKER,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.NOT_CONTROLLER,
)
_CONFIG_ERRORS = (
    KafkaError.POLICY_VIOLATION,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
)

Configs: TypeAlias = Sequence[dict[str, str]]
"""These are a topic's possible configurations, best first. A managed cluster allows only some."""
_COMPACT, _DELETE = {"cleanup.policy": "compact"}, {"cleanup.policy": "delete"}
_SMALL_SEGMENTS = {"segment.bytes": str(128 * 2**20)}
_CLEANED_SOON = {"min.cleanable.dirty.ratio": "0.1"}
DEFAULTS: Configs = [{}]
COMPACTED: Configs = [_COMPACT, {}]
STATE: Configs = [
    _COMPACT | _SMALL_SEGMENTS | _CLEANED_SOON,
    _COMPACT | _SMALL_SEGMENTS,
    _COMPACT | _CLEANED_SOON,
    _COMPACT,
]
UNCOMPACTED: Configs = [_DELETE, {}]
FOR_REJECTS: Configs = [
    *(_DELETE | {"max.message.bytes": str(size)} for size in (10**8, 20 * 2**20, 8 * 2**20)),
    *UNCOMPACTED,
]
"""Rejected records need room, because they may be large and may have come compressed."""


@dataclass(frozen=True)
class Topic:
    name: str
    id: str | None
    """The id changes when the topic is recreated. It is None if the broker has no topic ids."""
    partitions: tuple[int, ...]


@dataclass(frozen=True)
class TopicConfig:
    """This is a topic's configuration. If it cannot be read, Kafka's defaults are assumed."""

    config: dict[str, str] = field(default_factory=dict)

    @property
    def record_limit(self) -> int:
        return int(self.config.get("max.message.bytes", DEFAULT_RECORD_LIMIT))

    @property
    def compacted(self) -> bool:
        return "compact" in self.config.get("cleanup.policy", "")

    @property
    def only_compacted(self) -> bool:
        return self.config.get("cleanup.policy") == "compact"


def find_once(cluster: Cluster, name: str) -> Topic | None:
    """Return the topic, or None if it does not exist. Raise KafkaException if one try fails."""
    admin = cluster.admin
    try:
        if not cluster.has_admin:
            metadata = admin.list_topics(name, timeout=CALL_SECONDS).topics[name]
            if metadata.error:
                raise KafkaException(metadata.error)
            return Topic(name, None, tuple(sorted(metadata.partitions)))
        answers = admin.describe_topics(TopicCollection([name]), request_timeout=CALL_SECONDS)
        found = result_of(answers[name])
    except KafkaException as failure:
        if failure.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            return None
        raise
    uuid = found.topic_id
    has_id = uuid.get_most_significant_bits() or uuid.get_least_significant_bits()
    return Topic(name, str(uuid) if has_id else None, tuple(part.id for part in found.partitions))


def find(cluster: Cluster, name: str) -> Topic | None:
    return cluster.retry(f"look up the topic {name}", lambda: find_once(cluster, name))


def require(cluster: Cluster, name: str, remedy: str) -> Topic:
    """Return the topic. If it does not exist, raise a Failure that advises `remedy`."""
    topic = find(cluster, name)
    if topic is None:
        raise Failure(f"the topic {name} does not exist; {remedy}")
    return topic


def ends_once(cluster: Cluster, topic: Topic) -> dict[int, int]:
    """Return each partition's committed end. Raise KafkaException if one try fails."""
    return _list_offsets(cluster, topic, OffsetSpec.latest(), committed=True)


def _list_offsets(cluster: Cluster, topic: Topic, spec: Any, committed: bool) -> dict[int, int]:
    level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
    wanted = {TopicPartition(topic.name, partition): spec for partition in topic.partitions}
    answers = cluster.admin.list_offsets(
        wanted, isolation_level=level, request_timeout=CALL_SECONDS
    )
    return {entry.partition: result_of(answer).offset for entry, answer in answers.items()}


def starts(cluster: Cluster, topic: Topic) -> dict[int, int]:
    """Return the earliest offset that each partition retains."""
    return _offsets(cluster, topic, OffsetSpec.earliest(), False)


def ends(cluster: Cluster, topic: Topic, *, committed: bool = True) -> dict[int, int]:
    """Return each partition's end. With `committed`, it stops at the first open transaction."""
    return _offsets(cluster, topic, OffsetSpec.latest(), committed)


def _offsets(cluster: Cluster, topic: Topic, spec: Any, committed: bool) -> dict[int, int]:
    action = f"list the offsets of {topic.name}"
    return cluster.retry(action, lambda: _list_offsets(cluster, topic, spec, committed))


def read_config(cluster: Cluster, name: str) -> TopicConfig:
    """Return the topic's configuration, which is empty if the cluster does not reveal it."""
    if not cluster.has_admin:
        return TopicConfig()
    resource = ConfigResource(ResourceType.TOPIC, name)

    def describe() -> TopicConfig:
        try:
            answers = cluster.admin.describe_configs([resource], request_timeout=CALL_SECONDS)
            return TopicConfig(
                {key: entry.value for key, entry in result_of(answers[resource]).items()}
            )
        except KafkaException as failure:
            if failure.args[0].code() in _NO_ANSWER_ERRORS:
                raise
            return TopicConfig()

    return cluster.retry(f"read the configuration of {name}", describe)


def create_missing(cluster: Cluster, wanted: dict[str, Configs], partitions: int = 1) -> None:
    """Create each missing topic with the best configuration that the cluster allows.

    If the cluster refuses, this raises a Failure that lists the topics for an administrator to
    create.
    """
    refused = {}
    for name, configs in wanted.items():
        if find(cluster, name) is None and (error := _create(cluster, name, configs, partitions)):
            refused[name] = error
    if refused:
        count = "1 partition" if partitions == 1 else "any number of partitions"
        described = []
        for name, error in refused.items():
            config = wanted[name][-1 if error.code() in _CONFIG_ERRORS else 0]
            described.append(f"{name} ({' '.join([count, *map('='.join, config.items())])})")
        cause = next(iter(refused.values())).str()
        alternative = (
            ", or use --state-dir" if any(wanted[name] is STATE for name in refused) else ""
        )
        raise Failure(
            f"cannot create topics: {cause}; have an administrator create "
            f"{', '.join(described)}{alternative}"
        )


def _request_topic(cluster: Cluster, topic: NewTopic) -> KafkaError | None:
    """Return the cluster's refusal, if any. Raise KafkaException if it does not answer."""
    try:
        answers = cluster.admin.create_topics([topic], request_timeout=3 * CALL_SECONDS)
        result_of(answers[topic.topic], 3 * CALL_SECONDS)
    except KafkaException as failure:
        error: KafkaError = failure.args[0]
        if error.code() in _NO_ANSWER_ERRORS:
            raise
        return None if error.code() == KafkaError.TOPIC_ALREADY_EXISTS else error
    return None


def _create(cluster: Cluster, name: str, configs: Configs, partitions: int) -> KafkaError | None:
    """Create the topic and wait until it is visible, or return the cluster's refusal."""
    if not cluster.has_admin:  # Such a broker creates a topic when a producer asks about it.
        cluster.producer({}).list_topics(name, timeout=CALL_SECONDS)
    else:
        refusal = None
        for config in configs:
            request = partial(_request_topic, cluster, NewTopic(name, partitions, config=config))
            error = cluster.retry(f"create the topic {name}", request)
            if error is None:
                break
            if error.code() not in _CONFIG_ERRORS or config is configs[-1]:
                return error
            refusal = refusal or error.str()
        note = f", with the settings that the cluster allows ({refusal})" if refusal else ""
        log.info("created the topic %s%s", name, note)

    def visible() -> None:
        if find_once(cluster, name) is None:
            raise KafkaException(KafkaError(KafkaError.UNKNOWN_TOPIC_OR_PART))

    cluster.retry(f"find the new topic {name}", visible, 3 * CALL_SECONDS)
    return None
