"""One module for each format of file.

A format is a function that takes an `OpenedFile`. It returns None, having read nothing, if the file
is not its own. Otherwise it returns a `ParsedFile`, or raises BadInput with a remedy.
"""

from consumer.files.formats import event_files, graphs, lines, tables
from consumer.files.formats.opened_file import OpenedFile
from consumer.files.records import ParsedFile

_FORMATS = (event_files.read_msgpack, event_files.read_json, graphs.read_graph, lines.read_lines)
"""The first to accept a file reads it, so binary formats come before those that decode text."""


def parse(file: OpenedFile) -> ParsedFile:
    """A file that no other format accepts is a table."""
    for read in _FORMATS:
        if parsed := read(file):
            return parsed
    return tables.read_table(file)
