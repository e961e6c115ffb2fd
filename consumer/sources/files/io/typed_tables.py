"""Recognizes the files that store typed cells and not text: Parquet and xlsx."""

from consumer.sources.files.io.opening import Input
from consumer.sources.files.io.table import Table

_STARTS = {"parquet": b"PAR1", "xlsx": b"PK\x03\x04"}


def container_of(source: Input) -> str | None:
    """Return "parquet" or "xlsx", or None for any other file."""
    head = source.head
    if head.startswith(b"PAR1") and head[4:5].isascii() and head[4:5] >= b" " and 0 not in head:
        return None  # It is text, and starts with the name of a gene, for instance.
    return next((name for name, start in _STARTS.items() if head.startswith(start)), None)


def open_typed_table(source: Input, sheet: str | None = None, can_choose: bool = False) -> Table:
    """Open a file for which `container_of` is not None. The readers are slow to import."""
    if container_of(source) == "parquet":
        from consumer.sources.files.io.parquet import ParquetTable

        return ParquetTable(source)
    from consumer.sources.files.io.workbook import WorkbookTable

    return WorkbookTable(source, sheet, can_choose)
