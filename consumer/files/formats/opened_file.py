"""Defines the view of an open file that each format's reader is given."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import IO

from consumer.errors import BadInput
from consumer.files.records import ParsedFile
from consumer.reading import rows
from consumer.reading.opening import Text
from consumer.settings.catalogue import Settings, flag_of


class OpenedFile:
    """Holds an open file, and detects its encoding and delimiter when they are first needed.

    Any reader may look at `head` and `text.sample`. Only the reader that accepts the file may
    consume the stream.
    """

    def __init__(self, name: str, head: bytes, stream: IO[bytes], settings: Settings) -> None:
        self.name, self.head, self.stream, self.settings = name, head, stream, settings
        self.format = _format_from_flags(settings)
        """This is the format that the flags give or imply, or None if it must be detected."""

    @cached_property
    def text(self) -> Text:
        """Return the decoded text. Raises BadInput for a file that is not text."""
        return Text(self.name, self.head, self.stream, self.settings.encoding)

    @cached_property
    def delimiter(self) -> str:
        """Return the character between cells. A space stands for any run of white space."""
        if self.format == "lines":
            return " "
        found = self.settings.delimiter or rows.delimiter_of(self.name, self.text.sample)
        is_csv = self.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
        return found or ("," if is_csv and self.format in (None, "baskets") else " ")

    @property
    def column_flag(self) -> str | None:
        """Return a flag that was given, and for which a text file must be a table, or None."""
        names = (
            "member_field",
            "time_column",
            "time_field",
            "where",
            "window",
            "cost_column",
            "cost_field",
        )
        return next((flag_of(name) for name in names if getattr(self.settings, name)), None)

    def require_no_column_flag(self, kind: str) -> None:
        if self.column_flag:
            raise BadInput(
                f"{self.name} is read as {kind}, which has no columns for {self.column_flag}; read "
                "it as a table with --id-column and --element-column, or leave that flag out"
            )

    def read_rows(self) -> Iterator[rows.Row]:
        if self.delimiter == " ":
            return rows.spaced_rows(self.text.lines())
        return rows.delimited_rows(self.name, self.text.lines(), self.delimiter)

    def with_row_description(self, parsed: ParsedFile) -> ParsedFile:
        """Return a copy of `parsed` whose description also gives the delimiter and the encoding."""
        split = rows.NAMES.get(self.delimiter, repr(self.delimiter))
        described = f"{parsed.description}, split at {split}, in {self.text.encoding}"
        return replace(parsed, description=described)


def _format_from_flags(settings: Settings) -> str | None:
    """Return the format that the flags imply, where "table" stands for baskets or pairs.

    Raises BadInput if the flags contradict each other.
    """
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
        raise BadInput("--element-column is for pairs; remove either it or --format baskets")
    return settings.format or ("edges" if settings.graph else "table" if columns else None)
