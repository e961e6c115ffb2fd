"""Decodes a file as text, in blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from consumer.encodings import WINDOWS, encoding_of, error_handler_for, looks_western
from consumer.errors import BadInput
from consumer.events.faults import MAX_RECORD_BYTES
from consumer.logs import log
from consumer.sources.files.io.opening import HEAD_BYTES, Input

BLOCK_BYTES = 8 * 2**20
LAST_BLOCK_BYTES = 2**14
"""About this much of a file's end is a block of its own, since totals and damage lie there."""
_CACHED_BYTES = 2**16
"""Pieces of this size stay in the processor's cache, and decode far faster than a block."""
_CODE_FENCE = re.compile(r"(?:^|(?<=\r))```\w*[ \t]*(?=\r|$)", re.MULTILINE)
"""A code fence surrounds text that was copied from Markdown. It is read as a blank line."""


class CutShort(BadInput):
    """The text ends before all that it has announced, as its sample may."""


class TextBlock(NamedTuple):
    """Holds whole lines in UTF-8. Each ends in LF or CRLF, except perhaps the file's last."""

    first_line: int
    line_breaks: int
    data: bytearray

    def lines(self) -> Iterator[str]:
        return io.StringIO(self.data.decode(), newline=None)


class Text:
    """Decodes a stream as text, once, and raises BadInput if that fails.

    Unless an encoding is given, bytes that are not valid UTF-8 are read as Windows-1252.
    """

    def __init__(self, source: Input, encoding: str | None) -> None:
        self.name, head = source.name, source.head
        self.encoding = encoding or encoding_of(head)
        self._errors = "strict" if encoding else error_handler_for(self.encoding)
        self._stream: Any = source.stream
        self._text = io.TextIOWrapper(source.stream, self.encoding, self._errors, newline=None)
        self._line = 1
        with self._decoding():
            start = codecs.getincrementaldecoder(self.encoding)(self._errors).decode(head)
        if "\0" in start.rstrip("\0") or start[:1] == "\0":
            raise BadInput(
                f"{self.name} is not text, as it holds zero bytes; it may be damaged or encrypted, "
                "and if it is text, give --encoding"
            )
        if not encoding and self.encoding == WINDOWS:
            self._check_guess(head)
        start = start.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        lines = (_CODE_FENCE.sub("", start) if "`" in start else start).split("\n")
        self.sample_is_whole = len(head) < HEAD_BYTES
        self.sample = lines if self.sample_is_whole or len(lines) == 1 else lines[:-1]
        """These are the first lines, from which the format is guessed."""

    def blocks(self) -> Iterator[TextBlock]:
        """Yield the text. Raises BadInput for a line above 16 MiB, or for zero bytes."""
        rest, size = bytearray(), HEAD_BYTES
        with self._decoding():
            while len(data := self._read_after(rest, size)) > len(rest):
                first_break = _first_line_break(data)
                if first_break > MAX_RECORD_BYTES:
                    raise BadInput(
                        f"{self.place(self._line)} is longer than 16 MiB, the limit for one "
                        "set; split the set, or check --format"
                    )
                end = _end_of_lines(data, max(first_break + 1, len(data) - LAST_BLOCK_BYTES))
                rest, size = data[end:], BLOCK_BYTES
                del data[end:]
                if data:
                    yield self._block(data)
            if rest:
                yield self._block(rest)

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from block.lines()

    def place(self, line: int) -> str:
        return f"{self.name} line {line}"

    def read(self, count: int) -> str:
        with self._decoding():
            return self._text.read(count)

    def _read_after(self, start: bytearray, size: int) -> bytearray:
        if self.encoding != "utf-8":
            return start + self._text.read(size).encode()
        data = bytearray(len(start) + size)
        data[: len(start)] = start
        count = self._stream.readinto(memoryview(data)[len(start) :])
        del data[len(start) + count :]
        return data

    def _block(self, data: bytearray) -> TextBlock:
        if not _is_clean(data):
            text = data.decode(errors=self._errors)
            if "\ufeff" in text:  # Concatenated files have byte-order marks in the middle.
                text = re.sub("(?<![^\r\n])\ufeff+", "", text)
            data = bytearray((_CODE_FENCE.sub("", text) if "```" in text else text).encode())
        line_breaks = _count(data, "\n")
        if b"\r" in data and _count(data, "\r") != line_breaks:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            line_breaks = _count(data, "\n")
        if (zero := data.find(0)) >= 0:
            line = self._line + data.count(b"\n", 0, zero)
            raise BadInput(f"{self.place(line)} holds zero bytes; fetch the file again")
        self._line += line_breaks
        return TextBlock(self._line - line_breaks, line_breaks, data)

    def _check_guess(self, head: bytes) -> None:
        controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
        if controls > 2 + len(head) / 50:
            raise BadInput(f"{self.name} is not text; it may be damaged, packed or encrypted")
        if not looks_western(head):
            log.warning(
                "%s is neither Unicode nor Western text, so its names may be garbled; give "
                "--encoding, such as cp1251, shift_jis or gb18030",
                self.name,
            )

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise BadInput(
                f"{self.name} is not {self.encoding} after line {self._line - 1}: "
                f"{getattr(error, 'reason', error)}; give the right --encoding, or save it as UTF-8"
            ) from None


def _is_clean(data: bytearray) -> bool:
    """Return whether the bytes are UTF-8 without a byte-order mark or a code fence."""
    # A search for one byte is many times as fast as one for three.
    if any(mark[:1] in data and mark in data for mark in (b"```", codecs.BOM_UTF8)):
        return False
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CACHED_BYTES):
            decoder.decode(data[start : start + _CACHED_BYTES], start + _CACHED_BYTES >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _count(data: bytearray, char: str) -> int:
    """Count a character. NumPy does that several times as fast as `bytearray.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(char)))


def _first_line_break(data: bytearray) -> int:
    return next((at for char in b"\n\r" if (at := data.find(char)) >= 0), len(data))


def _end_of_lines(data: bytearray, before: int) -> int:
    """Return where the last whole line before a position ends, or 0."""
    if end := data.rfind(b"\n", 0, before) + 1:
        return end
    return data.rfind(b"\r", 0, min(before, len(data) - 1)) + 1
