"""Opens a file of any format, and says how it was read."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import msgpack

from consumer.job_config import JobConfig
from consumer.logs import log
from consumer.settings.catalogue import Settings
from consumer.sources.files.census import Census
from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.formats import parse
from consumer.sources.files.io.opening import opened
from consumer.sources.files.io.progress import no_progress, progress_bar
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import Record, SetBlock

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
    census: Census = field(default_factory=Census)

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
        self.census.is_complete = True

    def announce(self) -> None:
        """Log how the file is read, and if that is done, what it held."""
        text = f"reading {self.name} as {self.parsed.description}"
        if not self.census.is_complete:
            log.info("%s", text)
            return
        log.info("%s, gives %s", text, self.census.text(self.parsed.notes))
        if doubt := self.census.doubt():
            log.warning("%s may be misread: %s", self.name, doubt)


def _to_json(event: Any) -> bytes:
    return json.dumps(event, separators=(",", ":")).encode()


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def open_source(
    path: str, settings: Settings, *, name: str = "", progress: bool = True, announce: bool = True
) -> Iterator[Source]:
    """Open a file, or standard input for -. With `announce`, log how it was read, at the end."""
    source, name = None, name or name_of(path)
    try:
        with opened(path, name, progress_bar if progress else no_progress) as file:
            yield (source := Source(name, _with_example(parse(OpenedFile(file, settings)))))
    finally:
        if source and announce:
            source.announce()


def _with_example(parsed: ParsedFile) -> ParsedFile:
    """Make the file's first element its example, as it passes."""
    notes = parsed.notes

    def blocks(source: Iterable[SetBlock]) -> Iterator[SetBlock]:
        for block in source:
            if notes.element_example is None and len(block.elements.codes):
                notes.element_example = block.elements.text(0)
            yield block

    def records() -> Iterator[Record]:
        for record in parsed.records:
            if notes.element_example is None and isinstance(event := record[1], dict):
                found = event.get("member", event.get("elements"))
                first = next(iter(found), None) if isinstance(found, list) else found
                notes.element_example = str(first) if isinstance(first, str | int) else None
            yield record

    return replace(parsed, records=records(), blocks=parsed.blocks and blocks(parsed.blocks))
