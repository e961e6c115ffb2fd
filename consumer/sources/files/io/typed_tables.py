"""Opens the files that store typed cells and not text: Parquet and xlsx."""

from consumer.sources.files.io.opening import Input
from consumer.sources.files.io.table import Table


def open_typed_table(source: Input, sheet: str | None = None, can_choose: bool = False) -> Table:
    """Open a file that has a `container`. The readers are slow to import."""
    if source.container == "parquet":
        from consumer.sources.files.io.parquet import ParquetTable

        return ParquetTable(source)
    from consumer.sources.files.io.workbook import WorkbookTable

    return WorkbookTable(source, sheet, can_choose)
