"""A file as a stream of records, whatever its format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import msgpack

from consumer.errors import BadInput
from consumer.events.field_names import FieldNames
from consumer.files import rows
from consumer.files.formats import event_files
from consumer.files.formats.graphs import read_graph
from consumer.files.formats.tables import read_table
from consumer.files.opening import Text, opened
from consumer.files.records import ParsedFile, set_record
from consumer.logs import log
from consumer.settings.catalogue import Settings

_CHUNK_RECORDS = 8192
_CHUNK_BYTES = 4 * 2**20


@dataclass
class Chunk:
    """Records as they would be on a topic, with the line that each comes from."""

    lines: list[int] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    name: str
    reading: ParsedFile

    def place(self, line: int) -> str:
        return f"{self.name} {self.reading.unit} {line}"

    def chunks(self, *, as_json: bool = False, op: str | None = None) -> Iterator[Chunk]:
        """`op` replaces each event's own."""
        pack = _dump if as_json else msgpack.Packer().pack
        chunk, size = Chunk(), 0
        for line, event in self.reading.records:
            if not isinstance(event, bytes):
                try:
                    event = pack(event | {"op": op} if op else event)
                except (OverflowError, TypeError, ValueError):  # Let the decoder name the cause.
                    event = msgpack.packb(event) if as_json else _dump(event)
            chunk.lines.append(line)
            chunk.values.append(event)
            size += len(event)
            if size >= _CHUNK_BYTES or len(chunk.lines) >= _CHUNK_RECORDS:
                yield chunk
                chunk, size = Chunk(), 0
        if chunk.lines:
            yield chunk


def _dump(event: Any) -> bytes:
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
        reading = _reading(name, head, stream, settings)
        if announce:
            log.info("reading %s as %s", name, reading.description)
        yield Source(name, reading)


def _reading(name: str, head: bytes, stream: IO[bytes], settings: Settings) -> ParsedFile:
    kind = _format_from_flags(settings)
    if kind in (None, "events") and event_files.is_msgpack(head):
        return event_files.read_msgpack(name, stream, FieldNames.of(settings))
    text = Text(name, head, stream, settings.encoding)
    if kind == "events" or (kind is None and event_files.is_json(text)):
        reading = event_files.read_json(text, FieldNames.of(settings))
        return replace(reading, description=f"{reading.description}, in {text.encoding}")

    delimiter = (
        " " if kind == "lines" else settings.delimiter or rows.delimiter_of(name, text.sample)
    )
    if delimiter is None and name.lower().removesuffix(".gz").endswith((".csv", ".tsv")):
        delimiter = "," if kind in (None, "baskets") else None
    delimiter = delimiter or " "
    spaced = delimiter == " "
    lines = text.lines()
    cells = rows.spaced_rows(lines) if spaced else rows.delimited_rows(name, lines, delimiter)
    if kind == "edges":
        reading = read_graph(name, cells, settings.graph or "edges", settings.header)
    elif spaced and kind in (None, "lines"):
        reading = ParsedFile("a set a line", (set_record(line, None, row) for line, row in cells))
    else:
        reading = read_table(name, cells, settings)
    split = rows.NAMES.get(delimiter, repr(delimiter))
    return replace(
        reading, description=f"{reading.description}, split at {split}, in {text.encoding}"
    )


def _format_from_flags(settings: Settings) -> str | None:
    """Return the format that the flags imply; "table" stands for baskets or pairs."""
    columns = settings.id_column or settings.element_column
    implied = {"edges"} if settings.graph else {"baskets", "pairs"} if columns else set()
    if (settings.graph and columns) or (
        settings.format and implied and settings.format not in implied
    ):
        raise BadInput(
            "the file's flags contradict each other; --graph goes with --format edges, and "
            "--id-column and --element-column with baskets or pairs"
        )
    if settings.format == "baskets" and settings.element_column:
        raise BadInput("--element-column reads pairs; leave out it or --format baskets")
    return settings.format or ("edges" if settings.graph else "table" if columns else None)
