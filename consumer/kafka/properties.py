"""This module chooses the librdkafka properties, and refuses those that a user may not set."""

import re
from typing import Any

from consumer.errors import BadInput, Failure
from consumer.settings.catalogue import BrokerSettings
from consumer.settings.values import closest_match

_SOCKET_TIMEOUT_MS = 15_000
_MANAGES_OFFSETS = "coverstream manages offsets itself"
_RESERVED = {
    "group.id": "name the group with --job",
    "group.instance.id": "a standby needs dynamic membership",
    "group.protocol": "the election needs the classic protocol",
    "partition.assignment.strategy": "the election and the workers each need their own strategy",
    "transactional.id": "it is made from --job, and fences old instances",
    "enable.idempotence": "without it a retried write could be counted twice",
    "isolation.level": "aborted records must never count",
    "auto.offset.reset": "a new job reads from the start, and a gap stops it",
    "enable.auto.commit": _MANAGES_OFFSETS,
    "enable.auto.offset.store": _MANAGES_OFFSETS,
    "enable.partition.eof": _MANAGES_OFFSETS,
    "delivery.report.only.error": "every delivery is checked",
}
"""A user may not set these properties. Each maps to the reason that the error gives."""
_ALLOWED_WITH_TOKEN_PROVIDER = {
    "security.protocol": ("sasl_ssl", "sasl_plaintext"),
    "sasl.mechanism": ("oauthbearer",),
    "sasl.mechanisms": ("oauthbearer",),
    "sasl.oauthbearer.method": ("default",),
}
_COMMON_NAMES = (
    "client.id client.rack compression.type debug fetch.max.bytes fetch.wait.max.ms linger.ms "
    "heartbeat.interval.ms max.partition.fetch.bytes message.max.bytes queued.min.messages "
    "queued.max.messages.kbytes sasl.kerberos.service.name sasl.mechanism sasl.password "
    "sasl.oauthbearer.client.id sasl.oauthbearer.client.secret sasl.oauthbearer.method "
    "sasl.username security.protocol session.timeout.ms socket.timeout.ms ssl.ca.location "
    "ssl.certificate.location ssl.endpoint.identification.algorithm ssl.key.location "
    "ssl.key.password transaction.timeout.ms"
)

READER: dict[str, Any] = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
    # Prefetch is capped, and resumes at once: the default pause of a second would stall a backlog.
    "queued.min.messages": 30_000,
    "queued.max.messages.kbytes": 32 * 1024,
    "fetch.queue.backoff.ms": 5,
    "fetch.wait.max.ms": 250,
}
MEMBER: dict[str, Any] = {
    "enable.auto.commit": False,
    "session.timeout.ms": 6000,
    "heartbeat.interval.ms": 500,
}
WRITER: dict[str, Any] = {
    "enable.idempotence": True,
    "partitioner": "murmur2_random",
    "compression.type": "lz4",
    "message.max.bytes": 100_000_000,
    "queue.buffering.max.kbytes": 100 * 1024,
    # Other clients go back to the bootstrap address once all their brokers are down. In librdkafka
    # 2.16 a transactional producer then spins on a forgotten broker, so the service replaces it.
    "metadata.recovery.strategy": "none",
}
OUTSIDE_TRANSACTIONS: dict[str, Any] = {
    # If a broker refuses one request and then finds the next out of order, librdkafka takes a new
    # producer epoch, and its retries are written twice. See its issue 4953. A transaction aborts.
    "max.in.flight.requests.per.connection": 1,
    # A record that expires causes a new epoch too. The sender gives up at the delivery timeout.
    "message.timeout.ms": 0,
}


def common(settings: BrokerSettings) -> dict[str, Any]:
    """Return the properties that every client of this process starts from.

    This raises BadInput if the user has set a reserved property, or one that conflicts with
    --oauth-token-provider.
    """
    for key in settings.kafka.keys() & _RESERVED.keys():
        raise BadInput(f"the Kafka property {key} cannot be set: {_RESERVED[key]}; remove it")
    return {
        "bootstrap.servers": settings.bootstrap_servers,
        "client.id": "coverstream",
        "reconnect.backoff.max.ms": 2000,
        # A frozen broker returns no error, so only these limits move a client to another broker.
        "socket.timeout.ms": _SOCKET_TIMEOUT_MS,
        "socket.connection.setup.timeout.ms": 8000,
        "topic.metadata.refresh.interval.ms": 10_000,
    } | (_token_login(settings) if settings.oauth_token_provider else {})


def duration_seconds(settings: BrokerSettings, name: str, default: float) -> float:
    """Return the user's value of a property in milliseconds as seconds, or else `default`."""
    given = settings.kafka.get(name, "")
    return int(given) / 1000 if given.isdecimal() else default


def transactional(name: str, seconds: float) -> dict[str, Any]:
    """Return the properties of a producer whose transactions may last for `seconds`."""
    milliseconds = round(1000 * seconds)
    return {
        "transactional.id": name,
        "transaction.timeout.ms": milliseconds,
        # librdkafka refuses a request that could outlast its transaction.
        "socket.timeout.ms": min(_SOCKET_TIMEOUT_MS, milliseconds),
    }


def _token_login(settings: BrokerSettings) -> dict[str, Any]:
    """Return the properties that log in with the tokens of --oauth-token-provider."""
    for key, allowed in _ALLOWED_WITH_TOKEN_PROVIDER.items():
        if settings.kafka.get(key, allowed[0]).lower() not in allowed:
            raise BadInput(
                f"--oauth-token-provider cannot work with {key}={settings.kafka[key]}; "
                "remove one of the two"
            )
    return {"security.protocol": "sasl_ssl", "sasl.mechanism": "OAUTHBEARER"}


def explain_client_error(cause: str) -> Failure:
    """Return a Failure that explains why librdkafka cannot make a client from the properties."""
    if "No provider for SASL mechanism GSSAPI" in cause:
        return Failure(
            "the SASL mechanism is GSSAPI (Kerberos), which is also the default, and the "
            "confluent-kafka wheel is built without it; set -X sasl.mechanism to PLAIN, "
            "SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER, or for Kerberos install a librdkafka "
            "that has libsasl2, and then `pip install --no-binary confluent-kafka confluent-kafka`"
        )
    if "OAuth token not set" in cause:
        return Failure(
            "the Kafka client refuses the token of --oauth-token-provider; return a token of "
            "ASCII characters, a finite expiry, and extensions whose names are letters only and "
            "whose values are text"
        )
    if cause.startswith("Failed to create") and "SASL" in cause:
        return Failure(f"{cause}; check sasl.mechanism and the settings that it needs")
    if cause.startswith("Failed to create") and re.search(r"\bssl\.|SSL", cause):
        return Failure(f"{cause}; check that the TLS files exist and are in PEM format")
    if "No such configuration property" in cause:
        guess = closest_match(cause.split('"')[1], _COMMON_NAMES.split())
        return BadInput(f"{cause}; did you mean {guess}?")
    return BadInput(f"{cause}; check the -X settings against librdkafka's CONFIGURATION.md")
