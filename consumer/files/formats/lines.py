"""Reads files that hold one set on each line, with white space between its elements."""

from consumer.files.formats.opened_file import OpenedFile
from consumer.files.records import ParsedFile, set_record


def read_lines(file: OpenedFile) -> ParsedFile | None:
    if file.format not in (None, "lines") or file.delimiter != " ":
        return None
    if file.format is None and file.column_flag:
        return None
    file.require_no_column_flag("a set a line")
    records = (set_record(line, None, cells) for line, cells in file.read_rows())
    return file.with_row_description(ParsedFile("a set a line", records))
