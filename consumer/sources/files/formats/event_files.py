"""Reads files of events: JSON Lines, a JSON array, or MessagePack maps end to end."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import IO

import msgpack

from consumer.errors import BadInput
from consumer.events.faults import MAX_RECORD_BYTES
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.event_normalizer import Malformed, normalized
from consumer.sources.files.io.text import Text
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import Record

_STARTS_JSON = re.compile(r'\s*(\{\s*(["}]|$)|\[\s*([][{"\d-]|$))')
_COMMENTS = "#", "//"
_BETWEEN_ITEMS = re.compile(r"(?:[\s,\ufeff]+|(?:#|//|```).*\n|```\Z)*")
"""This matches what may stand around items: white space, commas, comments and code fences."""
_CHUNK = 2**16


def _is_msgpack(head: bytes) -> bool:
    if not head or not (0x81 <= head[0] <= 0x8F or head[0] in (0xDE, 0xDF)):
        return False
    unpacker = msgpack.Unpacker()
    unpacker.feed(head)
    with suppress(ValueError, msgpack.UnpackException):
        return bool(unpacker.read_map_header() and isinstance(unpacker.unpack(), str))
    return False


def _is_json(text: Text) -> bool:
    """Return whether the text looks like JSON. Later lines count too, as the first may be bad."""
    first, *others = [*_first_lines(text), ""]
    return bool(_STARTS_JSON.match(first)) or any(s[:1] == "{" and _parses(s) for s in others)


def read_msgpack(file: OpenedFile) -> ParsedFile | None:
    if file.format not in (None, "events") or not _is_msgpack(file.head):
        return None
    raw = ParsedFile("MessagePack events", _read_packed(file.name, file.stream), unit="event")
    return normalized(raw, file.name, file.settings)


def read_json(file: OpenedFile) -> ParsedFile | None:
    """Read a JSON array, JSON values that span lines, or JSON Lines, as the first lines suggest."""
    if file.format in ("table", "matrix") and _starts_with_object(file.text):
        raise BadInput(
            f"{file.name} holds JSON, which has fields and no columns; name them with --id-field, "
            "and --member-field or --elements-field, or save it as CSV"
        )
    if file.format != "events" and (file.format or not _is_json(file.text)):
        return None
    text = file.text
    first, second = [*_first_lines(text), "", ""][:2]
    if first.startswith("[") and not (second.startswith("[") and _parses(first)):
        kind, records, unit = "a JSON array of events", _read_items(text, True), "item"
    elif first == "{" or (second.startswith('"') and not _parses(first)):
        kind, records, unit = "JSON events", _read_items(text, False), "item"
    else:
        kind, records, unit = "JSON Lines events", _read_lines(text), "line"
    raw = ParsedFile(f"{kind}, in {text.encoding}", records, unit=unit)
    return normalized(raw, file.name, file.settings)


def _starts_with_object(text: Text) -> bool:
    first = next(_first_lines(text), "")
    return first.startswith(("{", "[{")) and bool(_STARTS_JSON.match(first))


def _first_lines(text: Text) -> Iterator[str]:
    lines = map(str.strip, text.sample)
    return islice((line for line in lines if line and not line.startswith(_COMMENTS)), 20)


def _parses(text: str) -> bool:
    try:
        json.loads(text)
    except (RecursionError, ValueError):
        return False
    return True


def _read_lines(text: Text) -> Iterator[Record]:
    for number, line in enumerate(text.lines(), 1):
        if (line := line.strip()) and not line.startswith(_COMMENTS):
            try:
                yield number, json.loads(line)
            except (RecursionError, ValueError):
                yield number, Malformed(line.encode())


def _read_items(text: Text, in_array: bool) -> Iterator[Record]:
    """Yield the items of an array, or consecutive JSON values, parsing one at a time."""
    decode, buffer, at, number = json.JSONDecoder().raw_decode, "", 0, 0
    expect_open, expect_close = in_array, in_array
    while True:
        at = _BETWEEN_ITEMS.match(buffer, at).end()  # type: ignore[union-attr]
        if at < len(buffer) and (expect_open or (expect_close and buffer[at] == "]")):
            at, expect_open, expect_close = at + 1, False, expect_open
            continue
        try:
            value, end = decode(buffer, at)
            cause = "the file ends too soon" if end == len(buffer) and expect_close else None
        except (RecursionError, ValueError) as error:
            cause = getattr(error, "msg", "it is nested too deeply, or a number is too long")
        if cause is None:
            at, number = end, number + 1
            yield number, value
        elif len(buffer) - at <= MAX_RECORD_BYTES and (
            more := text.read(max(_CHUNK, len(buffer) - at))
        ):
            buffer, at = buffer[at:] + more, 0
        elif at == len(buffer) and not expect_close:
            return
        else:
            raise BadInput(
                f"{text.name} item {number + 1} is not JSON of at most 16 MiB: {cause}, in "
                f"{buffer[at : at + 60]!r}; correct it, or save the events as JSON Lines"
            )


def _read_packed(name: str, stream: IO[bytes]) -> Iterator[Record]:
    """Yield consecutive MessagePack values. Raises BadInput unless they fill the whole stream."""
    unpacker = msgpack.Unpacker(strict_map_key=False, max_buffer_size=MAX_RECORD_BYTES + _CHUNK)
    number = fed_bytes = parsed_bytes = 0
    try:
        while chunk := stream.read(_CHUNK):
            unpacker.feed(chunk)
            fed_bytes += len(chunk)
            for value in unpacker:
                number, parsed_bytes = number + 1, unpacker.tell()
                yield number, value
    except (TypeError, ValueError, msgpack.UnpackException):
        parsed_bytes = -1
    if parsed_bytes != fed_bytes:
        raise BadInput(
            f"{name} event {number + 1} is cut short, above 16 MiB, or not MessagePack; "
            "write the file again"
        )
