"""Presents a file of any format as a stream of records."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import msgpack

from consumer.files.formats import parse
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.records import ParsedFile
from consumer.job_config import JobConfig
from consumer.logs import log
from consumer.reading.opening import opened
from consumer.settings.catalogue import Settings

_CHUNK_RECORDS = 8192
_CHUNK_BYTES = 4 * 2**20


@dataclass
class Chunk:
    """Holds records encoded as they would be on a topic, and the line that each comes from."""

    lines: list[int] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """Reads the records of an open file, once."""

    name: str
    parsed: ParsedFile

    def job_config(self, settings: Settings) -> JobConfig:
        """Resolve the settings, with the kernel and the stream mode that suit this file."""
        parsed = self.parsed
        return JobConfig.of(
            settings,
            may_delete=parsed.may_delete,
            holds_members=parsed.holds_members,
            holds_costs=parsed.holds_costs,
        )

    def place(self, line: int) -> str:
        """Return a record's place for use in a message, such as "sales.csv line 7"."""
        return f"{self.name} {self.parsed.unit} {line}"

    def chunks(self, *, as_json: bool = False, op: str | None = None) -> Iterator[Chunk]:
        """Yield the records in chunks, as MessagePack or JSON. `op` replaces each event's op."""
        pack = _to_json if as_json else msgpack.Packer().pack
        chunk, size = Chunk(), 0
        for line, event in self.parsed.records:
            if not isinstance(event, bytes):
                event = event | {"op": op} if op and isinstance(event, dict) else event
                try:
                    event = pack(event)
                except (OverflowError, TypeError, ValueError):
                    # Use the other encoding, so that the decoder can name any fault.
                    event = msgpack.packb(event) if as_json else _to_json(event)
            chunk.lines.append(line)
            chunk.values.append(event)
            size += len(event)
            if size >= _CHUNK_BYTES or len(chunk.lines) >= _CHUNK_RECORDS:
                yield chunk
                chunk, size = Chunk(), 0
        if chunk.lines:
            yield chunk


def _to_json(event: Any) -> bytes:
    return json.dumps(event, separators=(",", ":")).encode()


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def open_source(
    path: str, settings: Settings, *, name: str = "", progress: bool = True, announce: bool = True
) -> Iterator[Source]:
    """Open a file, or standard input for -. With `announce`, log how it is read."""
    name = name or name_of(path)
    with opened(path, name, progress) as (head, stream):
        parsed = parse(OpenedFile(name, head, stream, settings))
        if announce:
            log.info("reading %s as %s", name, parsed.description)
        yield Source(name, parsed)
