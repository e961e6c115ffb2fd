"""Chooses the reader for a file. Each file format has a module in this package.

A reader is a function that takes an `OpenedFile`. If the file is not in its format, the reader
returns None and has consumed nothing. Otherwise it returns a `ParsedFile`, or raises BadInput with
a remedy.
"""

from consumer.files.formats import edge_lists, event_files, lines, orlib, tables
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.records import ParsedFile

_FORMATS = (
    event_files.read_msgpack,
    event_files.read_json,
    edge_lists.read_graph,
    orlib.read_orlib,
    lines.read_lines,
)
"""The first reader to accept a file reads it, so binary formats come before text formats."""


def parse(file: OpenedFile) -> ParsedFile:
    """Parse the file with the first reader that accepts it, or else as a table."""
    for read in _FORMATS:
        if parsed := read(file):
            return parsed
    return tables.read_table(file)
