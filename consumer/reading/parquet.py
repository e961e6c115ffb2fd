"""Reads a Parquet file as a table. Row 0 holds the columns' names."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from consumer.errors import BadInput
from consumer.events.faults import MAX_DEPTH, MAX_RECORD_BYTES
from consumer.reading.arrow_csv import codes_of
from consumer.reading.columns import Column, RowBlock
from consumer.reading.opening import Input
from consumer.reading.rows import Row, trimmed
from consumer.reading.table import SAMPLE_ROWS, Table, sample_of
from consumer.reading.typed_cells import cell_text

_BLOCK_CELLS = 2**19
_MAX_CHUNK_BYTES = 2**30
"""One column of one row group may unpack to this size."""
_MAX_MEAN_LIST = 10**6
_ZERO_FRACTION = re.compile(r"\.0+$")


class ParquetTable(Table):
    description = "in Parquet"
    has_header = True

    def __init__(self, source: Input) -> None:
        self.name, self._row = source.name, 1
        with self._explaining_damage():
            schema = pyarrow.parquet.read_schema(source.seekable)
            self._file = pyarrow.parquet.ParquetFile(
                source.seekable,
                # Text stays encoded, so that a long value that many rows share is stored once.
                read_dictionary=[field.name for field in schema if _is_text(field.type)],
                buffer_size=2**20,
                pre_buffer=False,
                page_checksum_verification=True,
            )
            self._require_within_limits()
            self._range_name, self._range = _range_index_of(schema)
            self._fields = [self._range_name] * bool(self._range) + _with_index_first(schema)
            if len(set(self._fields)) < len(self._fields):
                raise BadInput(f"{self.name} has two columns of one name; rename one of them")
            self.list_columns = [
                self._fields.index(field.name) for field in schema if _is_list(field.type)
            ]
            self._header = ["" if n.startswith("__index_level_") else n for n in self._fields]
            first = self._read(range(len(self._fields)), SAMPLE_ROWS)
            rows = chain.from_iterable(map(_rows_of, first))
            self.sample = sample_of(chain([(0, trimmed(self._header))], rows))
        self._advance = source.progress_by_rows(self._file.metadata.num_rows)

    def row_lists(self) -> Iterator[list[Row]]:
        yield self.sample[:1]
        yield from map(_rows_of, self.blocks(range(len(self._fields))))

    def blocks(self, columns: Collection[int], width: int = 0) -> Iterator[RowBlock]:
        with self._explaining_damage():
            for block in self._read(columns, _BLOCK_CELLS):
                yield block
                self._advance(len(block))

    def _read(self, columns: Collection[int], most_rows: int) -> Iterator[RowBlock]:
        if max(columns, default=0) >= len(self._fields):
            raise BadInput(f"{self.name} has too few columns; it needs one of sets or of elements")
        stored = [at for at in columns if at or not self._range]
        names, self._row = [self._fields[at] for at in stored or [1]], 1
        rows = min(most_rows, int(_BLOCK_CELLS / (len(names) + self._items_per_row)) + 1)
        for batch in self._file.iter_batches(rows, columns=names):
            lines = np.arange(self._row, self._row + batch.num_rows)
            read = {at: self._column_of(batch[self._fields[at]]) for at in stored}
            if self._range:
                read[0] = Column.of_numbers(self._range.start + self._range.step * (lines - 1))
            yield RowBlock(lines, {at: read[at] for at in columns})
            self._row += batch.num_rows

    def _column_of(self, array: Any) -> Column:
        if pyarrow.types.is_temporal(array.type) and not pyarrow.types.is_interval(array.type):
            # Python's own types would lose nanoseconds, and cannot hold every date.
            if pyarrow.types.is_timestamp(array.type):
                array = array.cast(pyarrow.timestamp(array.type.unit))  # Its zone becomes UTC.
            return self._column_of(array.cast("string")).map(
                lambda text: _ZERO_FRACTION.sub("", text)
            )
        if str(array.type).endswith(("string_view", "binary_view")):
            array = array.cast(f"large_{str(array.type).removesuffix('_view')}")
        elif pyarrow.types.is_float32(array.type):
            array = array.cast("string").cast("float64")  # This keeps 0.1 from growing digits.
        if not pyarrow.types.is_dictionary(array.type):
            with suppress(pyarrow.ArrowNotImplementedError):
                array = array.dictionary_encode()
        if pyarrow.types.is_dictionary(array.type):
            indices = array.indices.cast("int32").dictionary_encode(null_encoding="encode")
            values = array.dictionary.take(indices.dictionary).to_pylist()
            column = Column(codes_of(indices), list(map(cell_text, values)))
        else:
            column = Column.of(list(map(cell_text, array.to_pylist())))
        if max(map(len, column.values), default=0) > MAX_RECORD_BYTES:
            line = self._row + int(column.evaluate(len, np.int64).argmax())
            raise BadInput(f"{self.place(line)} has a cell above 16 MiB, the limit; split it")
        return column

    def _require_within_limits(self) -> None:
        metadata, self._items_per_row = self._file.metadata, 0.0
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            for chunk in map(group.column, range(group.num_columns)):
                items = chunk.num_values / max(1, group.num_rows)
                self._items_per_row = max(self._items_per_row, items - 1)
                limits = {
                    "unpacks to more than 1 GiB": chunk.total_uncompressed_size > _MAX_CHUNK_BYTES,
                    f"has lists of more than {_MAX_MEAN_LIST:,} items": items > _MAX_MEAN_LIST,
                    f"is nested more than {MAX_DEPTH} levels deep": chunk.path_in_schema.count(".")
                    > 2 * MAX_DEPTH,
                }
                if cause := next(filter(limits.get, limits), None):
                    raise BadInput(
                        f"{self.name}, row group {number + 1}: the column "
                        f"{chunk.path_in_schema[:40]!r} {cause}, which is the limit; write the "
                        "file with flat columns and smaller row groups"
                    )

    @contextmanager
    def _explaining_damage(self) -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError, OverflowError, KeyError, ValueError) as error:
            raise BadInput(
                f"{self.name} is a damaged, cut or encrypted Parquet file, from row {self._row}: "
                f"{str(error).strip()[:200].rstrip('.')}; fetch or write it again"
            ) from None


def _rows_of(block: RowBlock) -> list[Row]:
    cells = zip(*(column.cells() for column in block.columns.values()), strict=True)
    return [row for row in zip(block.lines.tolist(), map(trimmed, cells), strict=True) if row[1]]


def _with_index_first(schema: Any) -> list[str]:
    """Order the columns as pandas shows them. It stores its index after the others."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return sorted(schema.names, key=lambda name: name not in index)


def _range_index_of(schema: Any) -> tuple[str, range]:
    """Return an index that pandas has stored as a range alone, unless it only numbers the rows."""
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and (index["name"] or (index["start"], index["step"]) != (0, 1)):
            name = str(index["name"] or "__index_level_0__")
            if name not in schema.names:
                return name, range(index["start"], index["stop"], index["step"])
    return "", range(0)


def _is_text(kind: Any) -> bool:
    return bool(pyarrow.types.is_string(kind) or pyarrow.types.is_large_string(kind))


def _is_list(kind: Any) -> bool:
    return isinstance(kind, pyarrow.ListType | pyarrow.LargeListType | pyarrow.FixedSizeListType)
