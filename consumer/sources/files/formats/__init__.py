"""Chooses the reader for a file. Each file format has a module in this package.

A reader is a function that takes an `OpenedFile`. If the file is not in its format, the reader
returns None and has consumed nothing. Otherwise it returns a `ParsedFile`, or raises BadInput with
a remedy.
"""

from consumer.sources.files.detect.opened_file import OpenedFile
from consumer.sources.files.formats import (
    dimacs,
    edge_lists,
    event_files,
    gmt,
    json_object,
    lines,
    metis,
    orlib,
    tables,
)
from consumer.sources.files.records import ParsedFile

_FORMATS = (
    event_files.read_msgpack,
    json_object.read_json_object,
    event_files.read_json,
    dimacs.read_dimacs,
    metis.read_metis,
    edge_lists.read_edge_list,
    gmt.read_gmt,
    orlib.read_orlib,
    lines.read_lines,
)
"""The first reader to accept a file reads it, so binary formats come before text formats."""


def parse(file: OpenedFile) -> ParsedFile:
    """Parse the file with the first reader that accepts it, or else as a table."""
    for read in [edge_lists.read_edge_list] if file.container else _FORMATS:
        if parsed := read(file):
            return parsed
    return tables.read_table(file)
