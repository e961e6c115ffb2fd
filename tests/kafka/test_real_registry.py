"""Records of confluent-kafka's serializers, whose schemas a real registry holds."""

import json
from pathlib import Path

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from consumer.job_config import JobConfig
from consumer.settings.catalogue import Settings
from tests.support.apicurio import Apicurio, missing_tools
from tests.support.changes import decode, encoded
from tests.support.needs import need
from tests.support.reference import rows_from, rows_of
from tests.support.registry import FORMATS, message_class, protobuf_file, record_of, row_writer

pytestmark = pytest.mark.slow

OPTIONS = {"subject.name.strategy.type": "TOPIC"}
FLAGS = {"id_field": "name", "member_field": "who.id"}


@pytest.fixture(scope="session")
def registry():
    need(missing_tools())
    with Apicurio() as running:
        yield running


def read(registry, *values):
    decoder = JobConfig.of(Settings(schema_registry_url=registry.url, **FLAGS)).new_decoder()
    return decode(decoder, [(None, value, None) for value in values])


def with_reference(client, kind, name, referred, referring):
    """Register a schema under a subject of its own, and return another that refers to it."""
    client.register_schema(subject := f"who-{kind}", Schema(json.dumps(referred), kind))
    return Schema(json.dumps(referring), kind, [SchemaReference(name, subject, 1)])


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="only Linux lists sockets in /proc")
def test_the_registry_listens_only_on_loopback(registry):
    listeners = registry.listeners()  # Its storage holds a second port, chosen at random.
    assert {host for host, _ in listeners} == {"127.0.0.1"}
    assert ("127.0.0.1", registry.port) in listeners


@pytest.mark.parametrize("form", FORMATS)
def test_a_schema_that_refers_to_another_is_read(registry, form):
    client, row = registry.client(), {"name": "news", "who": {"id": 7}}
    if form == "avro":
        who, whole = record_of(id="long") | {"name": "a.Who"}, record_of(name="string", who="a.Who")
        write = AvroSerializer(
            client, with_reference(client, "AVRO", "a.Who", who, whole), conf=OPTIONS
        )
    elif form == "json":
        who = {"type": "object", "properties": {"id": {"type": "integer"}}}
        whole = {"title": "Row", "type": "object", "properties": {"who": {"$ref": "who.json"}}}
        write = JSONSerializer(
            with_reference(client, "JSON", "who.json", who, whole), client, conf=OPTIONS
        )
    else:
        who = protobuf_file("Who", id="int64")
        message = message_class(who, protobuf_file("Row", [who.name], name="string", who=".Who"))
        write, row = ProtobufSerializer(message, client, OPTIONS), message(**row)
    value = write(row, SerializationContext(f"referring-{form}", "value"))
    assert client.get_latest_version(f"referring-{form}-value").schema.references
    found = read(registry, value)
    assert (found.rejections, rows_of(found.batch)) == ([], rows_from([(1, "news", [7])]))


def test_a_missing_schema_and_one_that_is_only_text_are_named(registry):
    text = Schema('syntax = "proto3"; message Row { string name = 1; }', "PROTOBUF")
    number = registry.client().register_schema("text-value", text)
    missing, as_text = read(registry, b"\0\0\1\0\0\2", number.to_bytes(5) + b"\0").rejections
    assert "the registry has no schema 65536" in missing.message
    assert "only as .proto text" in as_text.message


def test_a_job_follows_a_table_whose_keys_and_values_change_their_format(registry, job):
    writers = [row_writer(registry, form, {"name": str, "viewer": int}) for form in FORMATS]
    writers.append(lambda key, row: (json.dumps({"id": key}).encode(), row and encoded(row), None))

    def send(keys, shift, name):
        rows = ((key, name and {"name": name, "viewer": key}) for key in keys)
        job.send((writers[(key + shift) % 4](key, row)[:2] for key, row in rows), partition=0)

    flags = "--envelope", "table", "--id-field", "name", "--member-field", "viewer"
    flags += "--schema-registry-url", registry.url
    send(range(100), 0, "news")
    assert job.run_to_end(*flags)["value"] == 100
    send(range(20), 1, "sport")
    send(range(70, 100), 2, None)
    snapshot = job.run_to_end(*flags)
    assert {each["id"]: each["size"] for each in snapshot["sets"]} == {"news": 50, "sport": 20}
    assert (snapshot["rejected"], snapshot["optimal"]) == (0, True)
