"""This module makes Kafka clients, and turns their errors into causes that a user can act on."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from consumer.clock import Clock, Timer
from consumer.errors import REPLICA_ADVICE, Failure, Refused, Stopped
from consumer.kafka import properties
from consumer.kafka.calls import CALL_SECONDS
from consumer.kafka.tokens import TokenProvider
from consumer.logs import RateLimitedLog, client_log
from consumer.settings.catalogue import BrokerSettings

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 15
_ACL_ADVICE = "grant the ACLs listed in docs/security.md"
_LOGIN_ADVICE = "check sasl.mechanism, and sasl.username and sasl.password or the token"
_PERMANENT_ERROR_ADVICE = {
    KafkaError._AUTHENTICATION: _LOGIN_ADVICE,
    KafkaError.SASL_AUTHENTICATION_FAILED: _LOGIN_ADVICE,
    KafkaError.TOPIC_AUTHORIZATION_FAILED: _ACL_ADVICE,
    KafkaError.GROUP_AUTHORIZATION_FAILED: _ACL_ADVICE,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: _ACL_ADVICE,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: _ACL_ADVICE,
    KafkaError.INVALID_SESSION_TIMEOUT: "set -X session.timeout.ms within the broker's limits",
    KafkaError.INVALID_TRANSACTION_TIMEOUT: "set -X transaction.timeout.ms to the broker's limit",
}


class Cluster:
    """A cluster makes the process's Kafka clients and retries their requests.

    Any thread may use it. An argument named `action`, here and elsewhere in this package, is a verb
    phrase such as "read the topic", which completes the message "cannot ...".
    """

    def __init__(self, settings: BrokerSettings, clock: Clock, stop: threading.Event) -> None:
        self.settings, self.clock, self.stop = settings, clock, stop
        self._common = properties.common(settings)
        self._tokens = TokenProvider(settings, clock) if settings.oauth_token_provider else None
        self._last_error: KafkaError | None = None
        self._connected = False
        self._log = RateLimitedLog(burst=1, period=30)
        self.admin = self._new_admin()
        """A failed request may replace this client, so callers must not keep it."""
        self._admin_renewal, self._renewal_lock = Timer(clock, CALL_SECONDS), threading.Lock()
        self.has_admin = False
        """This says whether the broker takes admin requests, and is set by `connect`.

        It stays False for librdkafka's embedded broker, which has no controller.
        """

    def consumer(self, defaults: dict[str, Any]) -> Consumer:
        """Return a new consumer. The user's Kafka properties override `defaults`."""
        consumer: Consumer = self._new_client(Consumer, defaults)
        return consumer

    def producer(self, defaults: dict[str, Any]) -> Producer:
        """Return a new producer. The user's Kafka properties override `defaults`."""
        producer: Producer = self._new_client(Producer, properties.WRITER | defaults)
        return producer

    def connect(self) -> None:
        """Wait for a broker's first answer. Raise Failure with the real cause if none comes."""
        action = f"reach Kafka at {self.settings.bootstrap_servers}"
        metadata = self.retry(action, self._probe, _CONNECT_SECONDS)
        self.has_admin = metadata.controller_id in metadata.brokers
        self._connected, self._last_error = True, None

    def _probe(self) -> Any:
        self.admin.poll(0)
        if self._last_error:
            self.raise_if_permanent(
                self._last_error, f"log in to {self.settings.bootstrap_servers}"
            )
        # A slow link may need more than a second, but a known error is better reported soon.
        return self.admin.list_topics(timeout=1 if self._last_error else 3)

    def raise_if_permanent(self, error: KafkaError, action: str) -> None:
        """Raise Refused if waiting cannot cure the error.

        A failed login is not permanent if a token provider has logged in before, because a newer
        token may cure it.
        """
        remedy = _PERMANENT_ERROR_ADVICE.get(error.code())
        if remedy and not (remedy is _LOGIN_ADVICE and self._tokens and self._connected):
            raise Refused(f"cannot {action}: {error.str()}; {remedy}")

    def new_deadline(self) -> Timer:
        """Return a timer that is due after the delivery timeout."""
        return Timer(self.clock, self.settings.delivery_timeout)

    def retry(
        self, action: str, call: Callable[[], _Result], seconds: float | None = None
    ) -> _Result:
        """Repeat `call` through transient Kafka errors, and return its result.

        This blocks for about `seconds` at most, by default the delivery timeout, and then raises
        Failure. It raises Refused for a permanent error, and Stopped after a request to stop.
        """
        deadline = Timer(self.clock, seconds) if seconds else self.new_deadline()
        while True:
            try:
                return call()
            except KafkaException as failure:
                error: KafkaError = failure.args[0]
                self.raise_if_permanent(error, action)
                if deadline.is_due:
                    raise self.retries_exhausted(action, error) from None
                self.renew_admin()
            if self.stop.wait(0.2):
                raise Stopped

    def renew_admin(self) -> None:
        """Replace the admin client after a failed request, at most once every 5 s.

        The new client starts from the bootstrap address. The old one would go on asking a
        controller or a coordinator that is gone.
        """
        with self._renewal_lock:
            if not (self._connected and self._admin_renewal.restart_if_due()):
                return
            old, self.admin = self.admin, self._new_admin()
        # Destroying a client can block, so a timer holds it until its other users have let go.
        holder = threading.Timer(4 * CALL_SECONDS, old.poll, [0])
        holder.daemon = True
        holder.start()

    def is_answering(self, topic: str) -> bool:
        """Return whether some broker answers a request for the topic's metadata within a second."""
        try:
            self.admin.list_topics(topic, timeout=1)
        except KafkaException:
            self.renew_admin()
            return False
        return True

    def retries_exhausted(self, action: str, error: KafkaError) -> Failure:
        """Return the Failure to raise on giving up, with the most specific cause that is known."""
        self.admin.poll(0)
        vague = error.code() in (KafkaError._TIMED_OUT, KafkaError._TRANSPORT)
        cause = self._last_error if vague and self._last_error else error
        remedy = "check that the brokers are up, --bootstrap-servers, and security.protocol"
        if self._connected:
            remedy = REPLICA_ADVICE
        remedy = _PERMANENT_ERROR_ADVICE.get(cause.code(), remedy)
        if cause.code() == KafkaError._SSL:
            remedy = "check ssl.ca.location, the broker's host name, and security.protocol"
        return Failure(f"cannot {action}: {cause.str()}; {remedy}")

    def _new_admin(self) -> AdminClient:
        admin: AdminClient = self._new_client(AdminClient, {"allow.auto.create.topics": False})
        return admin

    def _new_client(self, client_class: Any, defaults: dict[str, Any]) -> Any:
        hooks = {"error_cb": self._on_error, "logger": client_log}
        if self._tokens:
            self._tokens.await_unexpired_token(self.stop)
            hooks["oauth_cb"] = self._tokens.refresh
        # Some properties have two names, and librdkafka keeps the value that it is given last.
        given = self.settings.kafka
        ours = {key: value for key, value in (self._common | defaults).items() if key not in given}
        config = ours | given | hooks
        if client_class is Consumer:
            # This property limits writes, and would force a fetch to be at least as large.
            config["message.max.bytes"] = 1000
        try:
            return client_class(config)
        except KafkaException as failure:
            raise properties.explain_client_error(failure.args[0].str()) from None
        except (TypeError, ValueError) as error:
            raise properties.explain_client_error(str(error)) from None

    def _on_error(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:  # This error would hide the real cause.
            return
        self._last_error = error
        if self._connected:
            self._log.warn(f"Kafka: {error.str()}")
