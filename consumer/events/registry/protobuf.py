"""Reads Protobuf messages into plain values, from descriptors that the registry supplies.

protobuf's own conversion to a dictionary is several times slower, renames fields, and writes
integers and bytes as text.
"""

import base64
import importlib
import re
from contextlib import suppress
from typing import Any

import msgpack
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from consumer.events.decimals import scaled
from consumer.events.registry.purposes import UNSET_ZERO, Purpose, Reader, as_written

_BUILT_IN = {"google": "", "confluent": "confluent_kafka.schema_registry."}
"""A schema may import the files in these folders without the registry holding them.

Each is mapped to the package in which its modules lie.
"""
_MAX_INDEXES = 100
_UNSET_IN_A_ROW = {str: None, bytes: None, int: UNSET_ZERO, float: UNSET_ZERO}
"""By default, Confluent's converter writes NULL by leaving the field unset."""


class SchemaIsText(Exception):
    """The registry has given a schema's source, which only Protobuf's compiler can read."""


def reader(text: str, references: dict[str, str]) -> Reader:
    """Return a function that reads one record. It may raise anything, and so may this."""
    pool, files = descriptor_pool.DescriptorPool(), {"": text, **references}
    added: set[str] = set()

    def add(name: str) -> Any:
        added.add(name)
        serialized = _descriptor(name, files.get(name))
        file = descriptor_pb2.FileDescriptorProto.FromString(serialized)
        file.name = name or "coverstream-record.proto"
        for dependency in file.dependency:
            if dependency not in added:
                add(dependency)
        pool.Add(file)
        return file

    main = add("")
    classes: dict[tuple[int, ...], Any] = {}

    def read(payload: bytes, purpose: Purpose) -> Any:
        indexes, start = _message_indexes(payload)
        if indexes not in classes:
            names, messages = [main.package], main.message_type
            for index in indexes:
                names, messages = [*names, messages[index].name], messages[index].nested_type
            descriptor = pool.FindMessageTypeByName(".".join(filter(None, names)))
            classes[indexes] = message_factory.GetMessageClass(descriptor)
        return _plain(classes[indexes].FromString(payload[start:]), purpose)

    return read


def _descriptor(name: str, given: str | None) -> bytes:
    if given is not None and not re.search("[;{]", given):
        return base64.b64decode(given)
    stem = name.removesuffix(".proto")
    package = _BUILT_IN.get(stem.partition("/")[0])
    if package is not None and stem.replace("/", "_").isidentifier():
        with suppress(ImportError):
            module = importlib.import_module(f"{package}{stem.replace('/', '.')}_pb2")
            return bytes(module.DESCRIPTOR.serialized_pb)
    if given is not None:
        raise SchemaIsText
    raise ValueError(f"it imports {name!r}, which is not among its references")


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


def _plain(message: Any, purpose: Purpose) -> Any:
    """Return a message as a dictionary. An unset field is null if it can be, or its default."""
    descriptor = message.DESCRIPTOR
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return _item(message.value, descriptor.fields[0], purpose)
    try:
        if descriptor.full_name == "google.protobuf.Timestamp":
            return msgpack.Timestamp(message.seconds, message.nanos)
        if descriptor.full_name == "confluent.type.Decimal" and purpose is not Purpose.KEY:
            return scaled(message.value, message.scale)
    except ValueError:  # It stays a map, which is harmless in a field that is not used.
        pass
    return {field.name: _field_value(message, field, purpose) for field in descriptor.fields}


def _field_value(message: Any, field: Any, purpose: Purpose) -> Any:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    if not field.is_repeated:
        if not value and purpose is Purpose.ROW and not (field.has_presence or field.enum_type):
            return _UNSET_IN_A_ROW.get(type(value), value)
        return _item(value, field, purpose)
    if field.message_type and field.message_type.GetOptions().map_entry:
        value_field = field.message_type.fields_by_name["value"]
        return {key: _item(item, value_field, purpose) for key, item in value.items()}
    return (
        [_item(item, field, purpose) for item in value]
        if field.message_type or field.enum_type
        else list(value)
    )


def _item(value: Any, field: Any, purpose: Purpose) -> Any:
    if field.message_type:
        return _plain(value, purpose)
    if type(value) is float and field.type == field.TYPE_FLOAT and purpose is not Purpose.KEY:
        return as_written(value)
    known = field.enum_type and field.enum_type.values_by_number.get(value)
    return known.name if known else value
