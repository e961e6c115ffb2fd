"""An open file, as the formats see it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import IO

from consumer.errors import BadInput
from consumer.files import rows
from consumer.files.opening import Text
from consumer.files.records import ParsedFile
from consumer.settings.catalogue import Settings


class OpenedFile:
    """Formats may look at `head` and `text.sample`. Only the one that accepts the file reads on."""

    def __init__(self, name: str, head: bytes, stream: IO[bytes], settings: Settings) -> None:
        self.name, self.head, self.stream, self.settings = name, head, stream, settings
        self.format = _format_from_flags(settings)
        """The format that the flags give or imply, or None to detect it."""

    @cached_property
    def text(self) -> Text:
        """The decoded text. Raises BadInput for a file that is not text."""
        return Text(self.name, self.head, self.stream, self.settings.encoding)

    @cached_property
    def delimiter(self) -> str:
        """The character between cells, where a space stands for any run of white space."""
        if self.format == "lines":
            return " "
        found = self.settings.delimiter or rows.delimiter_of(self.name, self.text.sample)
        is_csv = self.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
        return found or ("," if is_csv and self.format in (None, "baskets") else " ")

    def read_rows(self) -> Iterator[rows.Row]:
        if self.delimiter == " ":
            return rows.spaced_rows(self.text.lines())
        return rows.delimited_rows(self.name, self.text.lines(), self.delimiter)

    def describing_rows(self, parsed: ParsedFile) -> ParsedFile:
        """Add the delimiter and the encoding to a description."""
        split = rows.NAMES.get(self.delimiter, repr(self.delimiter))
        described = f"{parsed.description}, split at {split}, in {self.text.encoding}"
        return replace(parsed, description=described)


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
