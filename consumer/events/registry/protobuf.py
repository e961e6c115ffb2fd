"""Reads Protobuf messages into plain values, from descriptors that the registry supplies.

protobuf's own conversion to a dictionary is several times slower, renames fields, and writes
integers and bytes as text.
"""

import base64
import importlib
from collections.abc import Callable
from typing import Any

import msgpack
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_BUILT_IN = "google/protobuf/", "google/type/", "confluent/"
"""A schema may import these files without the registry holding them."""
_CONFLUENT_MODULES = {
    "confluent/meta.proto": "confluent_kafka.schema_registry.confluent.meta_pb2",
    "confluent/type/decimal.proto": "confluent_kafka.schema_registry.confluent.types.decimal_pb2",
}
_MAX_INDEXES = 100


def reader(text: str, references: dict[str, str]) -> Callable[[bytes], Any]:
    """Return a function that reads one record. It may raise anything, and so may this."""
    pool, files = descriptor_pool.DescriptorPool(), {"": text, **references}
    added: set[str] = set()

    def add(name: str) -> Any:
        added.add(name)
        serialized = base64.b64decode(files[name]) if name in files else _built_in(name)
        file = descriptor_pb2.FileDescriptorProto.FromString(serialized)
        file.name = name or "coverstream-record.proto"
        for dependency in file.dependency:
            if dependency not in added:
                add(dependency)
        pool.Add(file)
        return file

    main = add("")
    classes: dict[tuple[int, ...], Any] = {}

    def read(payload: bytes) -> Any:
        indexes, start = _message_indexes(payload)
        if indexes not in classes:
            names, messages = [main.package], main.message_type
            for index in indexes:
                names, messages = [*names, messages[index].name], messages[index].nested_type
            descriptor = pool.FindMessageTypeByName(".".join(filter(None, names)))
            classes[indexes] = message_factory.GetMessageClass(descriptor)
        return _plain(classes[indexes].FromString(payload[start:]))

    return read


def _built_in(name: str) -> bytes:
    stem = name.removesuffix(".proto")
    if not (name.startswith(_BUILT_IN) and stem.replace("/", "_").isidentifier()):
        raise ValueError(f"it imports {name!r}, which is not among its references")
    module = importlib.import_module(_CONFLUENT_MODULES.get(name, f"{stem.replace('/', '.')}_pb2"))
    return bytes(module.DESCRIPTOR.serialized_pb)


def _message_indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """Read the path to the message's type within its file. Return it, and where the message starts.

    The path is a count and then indexes, all as zigzag varints. A count of 0 means the first type.
    """
    numbers: list[int] = []
    at = 0
    while not numbers or len(numbers) <= numbers[0]:
        value = 0
        for shift in 0, 7, 14:
            value, at = value | (payload[at] & 0x7F) << shift, at + 1
            if payload[at - 1] < 0x80:
                break
        if value & 1 or payload[at - 1] >= 0x80 or len(numbers) > _MAX_INDEXES:
            raise ValueError("the message's indexes are malformed")
        numbers.append(value >> 1)
    return tuple(numbers[1:]) or (0,), at


def _plain(message: Any) -> Any:
    """Return a message as a dictionary. An unset field is null if it can be, or its default."""
    descriptor = message.DESCRIPTOR
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return message.value
    if descriptor.full_name == "google.protobuf.Timestamp":
        return msgpack.Timestamp(message.seconds, message.nanos)
    return {field.name: _field_value(message, field) for field in descriptor.fields}


def _field_value(message: Any, field: Any) -> Any:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    if not field.is_repeated:
        return _item(value, field)
    if field.message_type and field.message_type.GetOptions().map_entry:
        value_field = field.message_type.fields_by_name["value"]
        return {key: _item(item, value_field) for key, item in value.items()}
    return (
        [_item(item, field) for item in value]
        if field.message_type or field.enum_type
        else list(value)
    )


def _item(value: Any, field: Any) -> Any:
    if field.message_type:
        return _plain(value)
    known = field.enum_type and field.enum_type.values_by_number.get(value)
    return known.name if known else value
