"""Opens a file or standard input as a stream of bytes, and unzips it."""

import gzip
import io
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

from consumer.errors import BadInput
from consumer.sources.files.io.progress import Advance, Display

HEAD_BYTES = 256 * 1024
"""A file's encoding and format are detected from this many bytes at its start."""
_GZIP = b"\x1f\x8b"
_UNPACK = "save or unpack it as CSV, plain or gzipped"
_UNSUPPORTED_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "an encrypted Excel workbook, or one in the old xls format; save it "
    "as xlsx without a password, or as CSV",
    (b"PARE\x15", b"PARE\0"): "an encrypted Parquet file; save it without encryption",
    (b"-----BEGIN PGP MESSAGE", b"Salted__", b"U2FsdGVkX1", b"age-encryption.org/"): "encrypted; "
    "decrypt it first",
    (_GZIP,): "gzipped more than once, and the limit is once; unpack it first",
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): f"a bzip2 archive; {_UNPACK}",
    (b"\xfd7zXZ",): f"an xz archive; {_UNPACK}",
    (b"7z\xbc\xaf",): f"a 7z archive; {_UNPACK}",
    (b"\x28\xb5\x2f\xfd",): f"a zstd archive; {_UNPACK}",
    (b"<!DOCTYPE html", b"<!doctype html", b"<!DOCTYPE HTML", b"<html", b"<HTML"): "a web page, as "
    "a failed download leaves; fetch the data again",
    (b"version https://git-lfs",): "only a pointer of Git LFS; fetch its content with git lfs pull",
    (b"%PDF-",): "a PDF document; save its table as CSV",
    (b"$FL2", b"$FL3"): "an SPSS file; save it as CSV or xlsx",
    (b"SQLite format 3",): "an SQLite database; export a table as CSV",
}


class _ChainedStream(io.RawIOBase):
    """Replays bytes that were already read, and then reads the rest of the stream."""

    def __init__(self, head: bytes, rest: Any, advance: Advance | None) -> None:
        self._head, self._rest, self._advance = memoryview(head), rest, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if data := self._head[: len(buffer)]:
            count, self._head = len(data), self._head[len(data) :]
            buffer[:count] = data
        else:
            count = self._rest.readinto(buffer)
        if self._advance:
            self._advance(count)
        return count


def _peek(stream: IO[bytes], count: int, advance: Advance | None = None) -> tuple[bytes, IO[bytes]]:
    """Return the first `count` bytes, and a stream that still starts with them."""
    head = stream.read(count)
    return head, io.BufferedReader(_ChainedStream(head, stream, advance), 2**16)


@dataclass(frozen=True)
class Input:
    """Holds an open file, which is unzipped if it was gzipped."""

    name: str
    """This stands for the file in messages."""
    head: bytes
    stream: IO[bytes]
    """The stream starts with the bytes of `head`."""
    _plain_file: IO[bytes] | None
    _closing: ExitStack
    _bar: ExitStack
    _display: Display

    @cached_property
    def container(self) -> str | None:
        """Return "parquet" or "xlsx" for a file of typed cells, or None for any other."""
        head = self.head
        if head.startswith(b"PAR1"):  # Text may start so too, with the name of a gene.
            return None if b" " <= head[4:5] < b"\x80" and 0 not in head else "parquet"
        return "xlsx" if head.startswith(b"PK\x03\x04") else None

    @cached_property
    def seekable(self) -> IO[bytes]:
        """Return the file for a reader that jumps about in it. A pipe is first copied to disk."""
        if not (file := self._plain_file):
            file = self._closing.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(self.stream, file)
        file.seek(0)
        return file

    def progress_by_rows(self, total: int | None) -> Advance:
        """Replace the bar of bytes by a bar of rows, and return the function that moves it."""
        self._bar.close()
        return self._bar.enter_context(self._display(self.name, total))


@contextmanager
def opened(path: str, name: str, display: Display) -> Iterator[Input]:
    """Open a file, or standard input for -.

    Raises BadInput if it cannot be opened, has an unsupported format, or is a damaged gzip file.
    """
    with ExitStack() as closing:
        try:
            file = sys.stdin.buffer if path == "-" else closing.enter_context(open(path, "rb"))
        except OSError as error:
            raise BadInput(f"cannot read {name}: {error.strerror}; check the path") from None
        file_status = os.fstat(file.fileno())
        total = file_status.st_size if stat.S_ISREG(file_status.st_mode) else None
        bar = closing.enter_context(ExitStack())
        advance = bar.enter_context(display(name, total))
        magic, stream = _peek(file, 2, advance)
        unzipped: Any = gzip.open(stream) if magic == _GZIP else stream  # noqa: SIM115
        try:
            head, whole = _peek(unzipped, HEAD_BYTES)
            for starts, kind in _UNSUPPORTED_FORMATS.items():
                if head.startswith(starts):
                    raise BadInput(f"{name} is {kind}")
            if len(head) < HEAD_BYTES:  # All of it has been read.
                bar.close()
            plain_file = file if total and magic != _GZIP else None
            yield Input(name, head, whole, plain_file, closing, bar, display)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise BadInput(
                f"{name} is a damaged gzip file, after {unzipped.tell():,} bytes of its content: "
                f"{error}; fetch it again"
            ) from None
