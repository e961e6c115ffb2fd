"""Fetches schemas with confluent-kafka's registry client, and tells an outage from a bad record."""

import uuid
from collections.abc import Callable, Iterator
from typing import Any

from cachetools import LRUCache, TTLCache
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

from consumer.clock import Clock, Timer
from consumer.errors import BadInput, StopAfterSaving, Unavailable
from consumer.events.registry import avro, protobuf
from consumer.events.registry.purposes import Purpose, Reader
from consumer.text import redacted

_DEFAULTS = {"timeout": 5, "max.retries": 0}
"""The job retries by itself, so that its loop is never held for long."""
_NUMBERS = (
    "timeout",
    "cache.capacity",
    "cache.latest.ttl.sec",
    "max.retries",
    "retries.wait.ms",
    "retries.max.wait.ms",
)
_NOT_FOUND = 40401, 40402, 40403
"""With these codes the registry itself, and not a proxy, says that it lacks a subject or schema."""
_BATCH_SECONDS = 5
_MOST_REFERENCES = 1000


class UnreadableRecord(Exception):
    """The record cannot be read, and trying again will not help."""


class Misfit(UnreadableRecord):
    """The schema is in order, but the bytes were not written with it."""


class Forbidden(StopAfterSaving):
    """The registry knows the login, but does not let it read this schema."""


class Schemas:
    """Holds a reader for each schema that has been met. The constructor may raise BadInput."""

    def __init__(self, url: str, options: dict[str, str], clock: Clock) -> None:
        try:
            given = {name: _typed(name, value) for name, value in options.items()}
            self._client = SchemaRegistryClient(_DEFAULTS | given | {"url": url})
        except (OSError, TypeError, ValueError) as error:
            raise BadInput(
                f"cannot set up the schema registry's client: {error}; "
                "correct --schema-registry-option or --schema-registry-url"
            ) from None
        self._readers: LRUCache[bytes, Reader | None] = LRUCache(1000)
        self._refusals: TTLCache[bytes, str] = TTLCache(100_000, ttl=60, timer=clock.monotonic)
        self._latest: tuple[bytes, Reader | None] = b"", None
        self._batch_timer = Timer(clock, _BATCH_SECONDS)

    def start_batch(self) -> None:
        self._batch_timer.restart()

    def reader_for(self, name: bytes) -> Reader | None:
        """Return the reader for the schema that a frame names, or None if its records are JSON.

        This and the reader raise UnreadableRecord. This raises Unavailable if the registry gives
        no answer, and StopAfterSaving if it refuses the login.
        """
        if name != self._latest[0]:
            if name not in self._readers:
                self._readers[name] = self._new_reader(name)
            self._latest = name, self._readers[name]
        return self._latest[1]

    def _new_reader(self, name: bytes) -> Reader | None:
        if refusal := self._refusals.get(name):
            raise UnreadableRecord(refusal)
        key = uuid.UUID(bytes=name[1:]) if name[0] else int.from_bytes(name[1:])
        try:
            return self._reader_of(key)
        except UnreadableRecord as error:
            self._refusals[name] = str(error)
            raise

    def _reader_of(self, key: int | uuid.UUID) -> Reader | None:
        schema = self._fetch(key, None)
        if schema.schema_type == "JSON":
            return None
        is_protobuf = schema.schema_type == "PROTOBUF"
        form = "serialized" if is_protobuf else None
        schema = self._fetch(key, form) if form else schema
        references = dict(self._references(schema, form, set()))
        try:
            read = (protobuf if is_protobuf else avro).reader(schema.schema_str or "", references)
        except protobuf.SchemaIsText:
            raise UnreadableRecord(
                f"the registry gives schema {key} only as .proto text, as Apicurio does, and not "
                "as a descriptor; write the topic in Avro or JSON, or use a registry that "
                "supports format=serialized"
            ) from None
        except Exception as error:  # The libraries have no common error for a bad schema.
            raise UnreadableRecord(
                f"schema {key} cannot be used: {error!s:.200}; correct it"
            ) from None

        def read_or_explain(payload: bytes, purpose: Purpose) -> Any:
            try:
                return read(payload, purpose)
            except Exception as error:
                raise Misfit(
                    f"the value does not fit schema {key}, or is nested too deeply "
                    f"({type(error).__name__}); check its producer and --schema-registry-url"
                ) from None

        return read_or_explain

    def _fetch(self, key: int | uuid.UUID, form: str | None) -> Schema:
        if isinstance(key, int) and not 0 < key < 2**31:
            raise UnreadableRecord(f"the record names schema {key}, which cannot exist; correct it")
        # The client's cache would give the schema in the form that it was first asked for.
        self._client.clear_caches()
        if isinstance(key, int):
            return self._ask(lambda: self._client.get_schema(key, fmt=form), key)
        return self._ask(lambda: self._client.get_schema_by_guid(str(key), fmt=form), key)

    def _references(
        self, schema: Schema, form: str | None, seen: set[str]
    ) -> Iterator[tuple[str, str]]:
        """Yield the name and text of each schema that this one needs, after those that it needs."""
        for reference in schema.references or ():
            if (name := reference.name or "") not in seen and len(seen) < _MOST_REFERENCES:
                seen.add(name)
                needed = self._referenced(reference.subject or "", reference.version or 1, form)
                yield from self._references(needed, form, seen)
                yield name, needed.schema_str or ""

    def _referenced(self, subject: str, version: int, form: str | None) -> Schema:
        return self._ask(
            lambda: self._client.get_version(subject, version, True, form).schema,
            f"{subject!r:.80}, version {version}",
        )

    def _ask(self, request: Callable[[], Schema], key: object) -> Schema:
        """Make a request. `key` is the schema's id or GUID, or text that names a reference."""
        if not isinstance(key, str) and self._batch_timer.is_due:
            raise Unavailable("the records name more schemas than the registry gives at once")
        try:
            schema = request()
        except SchemaRegistryError as error:
            if error.error_code in _NOT_FOUND:
                raise UnreadableRecord(
                    f"the registry has no schema {key}; check --schema-registry-url"
                ) from None
            if error.http_status_code in (401, 403):
                raise (Forbidden if error.http_status_code == 403 else StopAfterSaving)(
                    f"the schema registry refuses the login (HTTP {error.http_status_code}); "
                    "correct --schema-registry-option, and start again"
                ) from None
            cause = f"HTTP {error.http_status_code}"
        except Exception as error:  # These come from the HTTP, TLS and OAuth libraries.
            cause = f"{type(error).__name__}: {redacted(str(error)):.200}"
        else:
            if schema.schema_str:
                return schema
            cause = "its answer holds no schema"
        raise Unavailable(f"the schema registry is unavailable for schema {key} ({cause})")


def _typed(name: str, value: str) -> object:
    if name in _NUMBERS:
        return float(value) if name == "timeout" else int(value)
    return value
