"""Opens a file or standard input as a stream, unzips and decodes it, and shows progress."""

import codecs
import gzip
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from consumer.errors import BadInput
from consumer.events.faults import MAX_RECORD_BYTES
from consumer.text import printable

HEAD_BYTES = 256 * 1024
"""A file's encoding and format are detected from this many bytes at its start."""
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNSUPPORTED_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF-": "a PDF document",
}
WINDOWS = "Windows-1252"
_CODE_FENCE = re.compile(r"```\w*\s*")
"""A code fence surrounds text that was copied from Markdown. It is read as a blank line."""


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode an invalid byte as Windows-1252, or as Latin-1 where that has no character."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode(WINDOWS, "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(WINDOWS, _decode_as_windows)


class _ChainedStream(io.RawIOBase):
    """Replays bytes that were already read, and then reads the rest of the stream."""

    def __init__(
        self, head: bytes, rest: IO[bytes], advance: Callable[[int], object] | None
    ) -> None:
        self._head, self._rest, self._advance = memoryview(head), rest, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        if self._advance:
            self._advance(len(data))
        return len(data)


def _peek(
    stream: IO[bytes], count: int, advance: Callable[[int], object] | None = None
) -> tuple[bytes, IO[bytes]]:
    """Return the first `count` bytes, and a stream that still starts with them."""
    head = stream.read(count)
    return head, io.BufferedReader(_ChainedStream(head, stream, advance), 2**16)


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[[int], object] | None]:
    """Yield a function that advances a bar, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    name = progress.TextColumn("{task.description}", markup=False)
    columns = name, *progress.Progress.get_default_columns()[1:]
    console, label = Console(stderr=True), printable(label)
    if len(label) > (room := console.width // 2):  # A long path would crowd out the bar.
        label = "…" + label[len(label) - room :]
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def opened(path: str, name: str, progress: bool) -> Iterator[tuple[bytes, IO[bytes]]]:
    """Open a file, or standard input for -, and yield its first bytes and the whole stream.

    Both are unzipped if the file is gzipped. `name` stands for the file in messages. Raises
    BadInput if the file cannot be opened, has an unsupported format, or is a damaged gzip file.
    """
    with ExitStack() as closing:
        try:
            file = sys.stdin.buffer if path == "-" else closing.enter_context(open(path, "rb"))
        except OSError as error:
            raise BadInput(f"cannot read {name}: {error.strerror}; check the path") from None
        file_status = os.fstat(file.fileno())
        total = file_status.st_size if stat.S_ISREG(file_status.st_mode) else None
        try:
            advance = closing.enter_context(progress_bar(name, total)) if progress else None
            magic, stream = _peek(file, 2, advance)
            unzipped: Any = gzip.open(stream) if magic == b"\x1f\x8b" else stream  # noqa: SIM115
            head, stream = _peek(unzipped, HEAD_BYTES)
            for start, kind in _UNSUPPORTED_FORMATS.items():
                if head.startswith(start):
                    raise BadInput(f"{name} is {kind}; save or unpack it as CSV, plain or gzipped")
            yield head, stream
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise BadInput(f"{name} is a damaged gzip file: {error}; fetch it again") from None


def encoding_of(head: bytes) -> str:
    """Guess the encoding from a byte-order mark, the zero bytes of UTF-16, or invalid UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 10 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    decoded = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    escaped = ["\udc80" <= char <= "\udcff" for char in decoded if char > "\x7f"]
    return WINDOWS if 2 * sum(escaped) > len(escaped) else "utf-8"


class Text:
    """Decodes a stream as text, and raises BadInput if that fails.

    Unless an encoding is given, bytes that are not valid UTF-8 are read as Windows-1252.
    """

    def __init__(self, name: str, head: bytes, stream: IO[bytes], encoding: str | None) -> None:
        self.name, self.encoding = name, encoding or encoding_of(head)
        errors = WINDOWS if not encoding and self.encoding in ("utf-8", WINDOWS) else "strict"
        self._text = io.TextIOWrapper(stream, self.encoding, errors, newline=None)
        self._line = 0
        with self._decoding():
            start = codecs.getincrementaldecoder(self.encoding)(errors).decode(head)
        if "\0" in start:
            raise BadInput(f"{name} is not text, as it holds zero bytes; if it is, give --encoding")
        lines = start.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
        lines = ["" if _CODE_FENCE.fullmatch(line) else line for line in lines]
        self.sample = lines[:-1] if len(head) == HEAD_BYTES and len(lines) > 1 else lines
        """These are the first lines, from which the format is guessed."""

    def lines(self) -> Iterator[str]:
        """Yield each line, without byte-order marks. Raises BadInput for a line above 16 MiB."""
        with self._decoding():
            while line := self._text.readline(MAX_RECORD_BYTES + 2):
                self._line += 1
                if len(line) > MAX_RECORD_BYTES + 1:
                    raise BadInput(
                        f"{self.name} line {self._line} is longer than 16 MiB, the limit for one "
                        "set; split the set, or check --format"
                    )
                line = line.lstrip("\ufeff")  # Concatenated files have marks in the middle.
                yield "\n" if line[:1] == "`" and _CODE_FENCE.fullmatch(line) else line

    def read(self, count: int) -> str:
        with self._decoding():
            return self._text.read(count)

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise BadInput(
                f"{self.name} is not {self.encoding} after line {self._line}: "
                f"{getattr(error, 'reason', error)}; give the right --encoding, or save it as UTF-8"
            ) from None
