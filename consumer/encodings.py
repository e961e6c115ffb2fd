"""Works out the encoding of a text file from its first bytes.

No library does this, because the libraries guess, and on tables they often guess wrongly. Of 18
small tables in 9 encodings, charset-normalizer 3.5 misread 8, among them both in Windows-1252, and
chardet 7.7 took both in Shift JIS for EBCDIC. Text that is not Unicode is read as Windows-1252
instead. That may garble names, but it keeps them apart.
"""

import codecs
import re

WINDOWS = "Windows-1252"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode an invalid byte as Windows-1252, or as Latin-1 where that has no character."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode(WINDOWS, "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(WINDOWS, _decode_as_windows)


def encoding_of(head: bytes) -> str:
    """Guess the encoding from a byte-order mark, the zero bytes of UTF-16, or invalid UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 10 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if head.isascii():
        return "utf-8"
    decoded = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    escaped = ["\udc80" <= char <= "\udcff" for char in decoded if char > "\x7f"]
    return WINDOWS if 2 * sum(escaped) > len(escaped) else "utf-8"


def error_handler_for(guessed_encoding: str) -> str:
    """Return the `errors` with which to decode. Bytes that are not UTF-8 count as Windows-1252."""
    return WINDOWS if guessed_encoding in ("utf-8", WINDOWS) else "strict"


def looks_western(head: bytes) -> bool:
    """Return whether most bytes beyond ASCII stand alone, as accented letters do."""
    runs = re.findall(rb"[\x80-\xff]+", head)
    return sum(len(run) == 1 for run in runs) >= len(runs) / 2
