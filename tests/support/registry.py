"""Stands in for a schema registry, and writes records with confluent-kafka's serializers.

It follows the registry's REST reference, for only the requests that those clients make. It checks
no schema, and returns each in the form in which it was registered.
"""

import base64
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from urllib.parse import unquote, urlsplit

import fastavro
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, wrappers_pb2

FORMATS = "avro", "json", "protobuf"


class _Handler(BaseHTTPRequestHandler):
    def _answer(self):
        registry = self.server.registry
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        registry.requests += 1
        if registry.outage == "silence":
            return
        parts = [unquote(part) for part in urlsplit(self.path).path.strip("/").split("/")]
        login = registry.login and "Basic " + base64.b64encode(registry.login.encode()).decode()
        if registry.outage:
            status, answer = registry.outage, {"message": "The registry is down."}
        elif login and self.headers.get("Authorization") != login:
            status, answer = 401, {"error_code": 401, "message": "Unauthorized"}
        else:
            status, answer = registry.answer(parts, body and json.loads(body))
        text = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = _answer

    def log_message(self, *_):
        pass


class Registry:
    """Set `outage` to an HTTP status, or to "silence" to hang up on every request."""

    def __init__(self, login=None):
        self.hidden, self.hidden_status = set(), 404
        """These ids, and those of no schema, are answered with that status: 404 or 403."""
        self.login, self.outage, self.requests, self._entries = login, None, 0, []
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def register(self, subject, schema):
        """Store a schema, given as the body of a request, and return its entry."""
        versions = [entry for entry in self._entries if entry["subject"] == subject]
        if not (known := [entry for entry in versions if entry["schema"] == schema["schema"]]):
            own = {"subject": subject, "version": len(versions) + 1, "guid": str(uuid.uuid4())}
            self._entries.append(schema | own | {"id": len(self._entries) + 1})
        return known[0] if known else self._entries[-1]

    def answer(self, parts, body):
        match parts:
            case ["subjects", subject, *_] if body:
                return 200, self.register(subject, body)
            case ["subjects", subject, "versions", version]:
                wanted = {"subject": subject, "version": version}
            case ["schemas", kind, name]:
                wanted = {kind.removesuffix("s"): name}
            case _:
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        for entry in self._entries:
            is_wanted = all(str(entry[name]) == value for name, value in wanted.items())
            if is_wanted and entry["id"] not in self.hidden:
                return 200, entry
        if self.hidden_status == 403:
            return 403, {"error_code": 40301, "message": "User is denied operation"}
        return 404, {"error_code": 40403, "message": "Schema not found"}

    def client(self):
        login = {"basic.auth.user.info": self.login} if self.login else {}
        return SchemaRegistryClient({"url": self.url} | login)


def record_of(**fields):
    """Return the Avro schema of a record with these fields."""
    described = [{"name": name, "type": kind} for name, kind in fields.items()]
    return {"type": "record", "name": "R", "fields": described}


def framed(registry, schema, payload, **more):
    """Register a schema, which is Avro unless `more` says otherwise, and frame the bytes for it."""
    text = schema if isinstance(schema, str) else json.dumps(schema)
    return b"\0" + registry.register("raw", {"schema": text, **more})["id"].to_bytes(4) + payload


def avro(registry, schema, value):
    fastavro.schemaless_writer(payload := BytesIO(), schema, value)
    return framed(registry, schema, payload.getvalue())


def protobuf_file(name, /, imports=(), **fields):
    """Return a proto3 file with one message. A field's type is a scalar's name or a message's."""
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(
        name=f"{name.lower()}.proto", syntax="proto3", dependency=imports
    )
    message = file.message_type.add(name=name)
    for number, (field, kind) in enumerate(fields.items(), 1):
        own = {"type_name": kind} if "." in kind else {"type": f"TYPE_{kind.upper()}"}
        message.field.add(name=field, number=number, label=kinds.LABEL_OPTIONAL, **own)
    return file


def message_class(*files):
    """Return the type of the last file's message. The others are the files that it imports."""
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.AddSerializedFile(getattr(file, "serialized_pb", None) or file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(file.message_type[0].name))


def protobuf(registry, file, payload):
    text = base64.b64encode(file.SerializeToString()).decode()
    return framed(registry, text, b"\0" + payload, schemaType="PROTOBUF")


def _avro_schema(fields):
    kinds = {int: "long", str: "string", list: {"type": "array", "items": "long"}}
    described = [{"name": name, "type": ["null", kinds[kind]]} for name, kind in fields.items()]
    return json.dumps({"type": "record", "name": "Row", "namespace": "test", "fields": described})


def _message_class(fields):
    """Return a message type that is nested in the second message of its file."""
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="row.proto", package="test", syntax="proto3")
    file.message_type.add(name="Other")
    row = file.message_type.add(name="Table").nested_type.add(name="Row")
    file.dependency.append(wrappers_pb2.DESCRIPTOR.name)
    for number, (name, kind) in enumerate(fields.items(), 1):
        field = row.field.add(name=name, number=number, type=kinds.TYPE_INT64)
        field.label = kinds.LABEL_REPEATED if kind is list else kinds.LABEL_OPTIONAL
        if kind is str:
            field.type, field.type_name = kinds.TYPE_MESSAGE, ".google.protobuf.StringValue"
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(wrappers_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("test.Table.Row"))


def serializer(registry, form, fields, *, in_header=False, part="value"):
    """Return a function of a row and a list of headers. `fields` maps names to int, str or list."""
    client = registry.client()
    options = {"schema.id.serializer": header_schema_id_serializer} if in_header else {}
    options["subject.name.strategy.type"] = "TOPIC"
    if form == "avro":
        write = AvroSerializer(client, _avro_schema(fields), conf=options)
    elif form == "json":
        schema = {"title": "Row", "type": "object", "properties": {name: {} for name in fields}}
        write = JSONSerializer(json.dumps(schema), client, conf=options)
    else:
        write = ProtobufSerializer(message := _message_class(fields), client, options)

    def serialize(row, headers):
        if form == "protobuf":
            row = message(**{n: {"value": v} if isinstance(v, str) else v for n, v in row.items()})
        return write(row, SerializationContext("rows", part, headers))

    return serialize


def row_writer(registry, form, fields, in_header=False):
    """Return a function that makes the key, value and headers of a row, or of a tombstone."""
    key_fields = {"id": int} | {name: str for name in fields if name == "note"}
    write_key = serializer(registry, form, key_fields, in_header=in_header, part="key")
    write_value = serializer(registry, form, fields, in_header=in_header)

    def record(key, row):
        headers = []
        return write_key({"id": key}, headers), row and write_value(row, headers), headers or None

    return record
