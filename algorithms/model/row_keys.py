"""Gives a record's key one identity, in whichever format it was written.

A key that is a JSON object or a MessagePack map becomes compact JSON with sorted fields. A field
that is null, empty, false or 0 is left out, since Protobuf cannot tell it from one that is absent.
A JSON string becomes its text. Any other key is its own identity.

Identities are stored, so these rules never change. State from before they were made holds each key
as it was given, and the identity of that is the identity of the key.
"""

import ast
import base64
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import msgpack

Keys: TypeAlias = Sequence[Any]
"""This holds bytes for each record, or None for one that has no key."""

NUMBER_BYTES = 8
"""Kafka's LongSerializer writes this many bytes, of which the first is 0 like a frame's."""
_STARTS_MAP = frozenset([*range(0x81, 0x90), 0xDE, 0xDF])
_STARTS_STRUCTURE = _STARTS_MAP | frozenset(b'{" \t\r\n')
_ERRORS = ArithmeticError, RecursionError, SyntaxError, TypeError, ValueError
_DATE = r"\d{4}-\d\d-\d\d"
_PLAIN_VALUE = rb'-?[1-9]\d{0,99}|"(?!%b")[ !#-&*-\[\]-~]++"' % _DATE.encode()
"""This matches most of the values that an identity spells as they were written."""
_REPRESENTATION = re.compile(
    r"(UUID|Decimal|datetime\.date)\(([\w'.,+ -]+)\)"
    r"""|b(['"])(?:(?!\3)[ -\[\]-~]|\\[\\'tnr]|\\x[0-9a-f]{2})*+\3""",
    re.ASCII,
)
"""The text of a decoded key shows a value that JSON lacks as Python's `repr` does."""


class DecodedKey(bytes):
    """This is the text of a key that was read with a schema."""

    frame: bytes
    """These are the record's own bytes, which stand for the key if it is taken to be binary."""
    value: Any


class UndecodedKey(bytes):
    """This key starts like one that names a schema, but is taken to be binary, like a number."""


def identities(keys: Keys) -> Keys:
    """Return the identity of each key. That may be `keys` itself, if no key changes."""
    with suppress(IndexError, TypeError):
        starts = set(bytes(map(itemgetter(0), keys)))
        if starts.isdisjoint(_STARTS_STRUCTURE) and 0 not in starts:
            return keys
    layout = _layout_of(next(filter(None, keys[::-1]), b""))
    if layout and all(keys) and layout.are_identities(b"\n".join([*keys, b""])):
        return keys
    found = [key and (layout.identity if layout else identity)(key) for key in keys]
    if UndecodedKey in map(type, keys):
        pairs = zip(keys, found, strict=True)
        by_frame = {key.frame: each for key, each in pairs if isinstance(key, DecodedKey)}
        return [by_frame.get(each, each) for each in found]
    return found


def identity(key: bytes) -> bytes:
    if not key or key[0] not in _STARTS_STRUCTURE:
        return key
    try:
        is_packed = key[0] in _STARTS_MAP
        value = msgpack.unpackb(key) if is_packed else _read_json(key.decode())
        if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
            value = value["payload"]  # This is Kafka Connect's wrapper.
        if isinstance(value, str):
            return identity(value.encode())
        return _write_json(_normalized(value)).encode()
    except _ERRORS:
        return key


def earlier_spellings(key: bytes) -> Iterator[bytes]:
    """Yield the likely ways in which state from before identities may hold the key."""
    yield key
    if isinstance(key, DecodedKey):
        yield key.frame
        with suppress(*_ERRORS):  # These are the ways of Kafka Connect and of Python.
            yield _write_like_connect(key.value).encode()
            yield _write_like_python(key.value).encode()


_read_json = json.JSONDecoder(parse_float=Decimal).decode
_write_json = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode
_write_like_connect = json.JSONEncoder(
    ensure_ascii=False, separators=(",", ":"), default=str
).encode
_write_like_python = json.JSONEncoder(default=str).encode


def _normalized(value: Any) -> Any:
    """Return a value as Kafka Connect's JSON has it: a date as days, and bytes in base64."""
    if isinstance(value, dict):
        return {name: own for name, item in value.items() if (own := _normalized(item))}
    if isinstance(value, list):
        return list(map(_normalized, value))
    if isinstance(value, str):
        with suppress(*_ERRORS):
            return _value_of_text(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, Decimal | float):
        number = Decimal(str(value))
        if not number.is_finite() or abs(number.adjusted()) > 100:
            return str(number)
        return int(number) if number == int(number) else f"{number:f}".rstrip("0")
    return value


def _value_of_text(text: str) -> Any:
    if re.fullmatch(_DATE, text, re.ASCII):
        return (date.fromisoformat(text) - date(1970, 1, 1)).days
    if not (shown := _REPRESENTATION.fullmatch(text)):
        return text
    if shown[1] == "datetime.date":
        return _value_of_text(date(*map(int, shown[2].split(","))).isoformat())
    if shown[1]:
        inner = shown[2].strip("'")
        return inner if shown[1] == "UUID" else _normalized(Decimal(inner))
    return _normalized(ast.literal_eval(text))


class _Layout(NamedTuple):
    """Holds shortcuts for JSON keys that have certain fields, with plain values in all of them."""

    are_identities: Callable[[bytes], object]
    """This takes keys that each end with a newline."""
    identity: Callable[[bytes], bytes]


def _layout_of(key: bytes) -> _Layout | None:
    names = tuple(re.findall(rb'[{,] ?"(\w+)":', key[:500])) if key[:1] == b"{" else ()
    is_usable = names and len(set(names)) == len(names) and set(names) != {b"schema", b"payload"}
    return _layout_for(names) if is_usable else None


@lru_cache(16)
def _layout_for(names: tuple[bytes, ...]) -> _Layout:
    template = b"{%b}" % b",".join(b'"%b":%%b' % name for name in sorted(names))
    exact = template[1:-1] % ((b"(?:%b)" % _PLAIN_VALUE,) * len(names))
    fields = b", ?".join(b'"%b": ?(%b)' % (name, _PLAIN_VALUE) for name in names)
    match = re.compile(rb"\{%b\}" % fields).fullmatch
    groups = [names.index(name) + 1 for name in sorted(names)]

    def quick_identity(key: bytes) -> bytes:
        found = match(key)
        return template % found.group(*groups) if found else identity(key)

    return _Layout(re.compile(rb"(?:\{%b\}\n)*+" % exact).fullmatch, quick_identity)
