"""Tells from a Parquet file's footer how much memory its rows may take, before any is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow

from consumer.errors import BadInput
from consumer.events.faults import MAX_DEPTH
from consumer.sources.files.io.table import require_few_columns

MAX_CHUNK_BYTES = 2**30
"""One column of one row group may unpack to this size."""
_MAX_MEAN_LIST = 10**6
_DELTA_ENCODINGS = frozenset(["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
_LEAST_ROWS_OF_UNKNOWN_SIZE = 64
"""This many cells of the largest size that is allowed make 1 GiB."""


@dataclass
class Leaf:
    """Describes a column as it is stored: a plain one, or the items in a list or a struct."""

    path: str
    physical_type: str
    fixed_bytes: int
    items_per_row: float = 1
    bytes_per_row: float = 0
    chunk_bytes: int = 0
    """These three are the largest of any row group."""
    encodings: frozenset[str] = frozenset()

    @property
    def may_stay_encoded(self) -> bool:
        """Return whether Arrow can read it as a dictionary, which holds a shared value once."""
        return self.physical_type == "BYTE_ARRAY" and not self.encodings & _DELTA_ENCODINGS

    def row_bytes(self, kind: Any, block_bytes: int) -> float:
        """Estimate what a row takes once it is read as this Arrow type."""
        is_copied = self.physical_type == "BYTE_ARRAY" and not pyarrow.types.is_dictionary(kind)
        # No value is longer than its chunk, but each row may repeat it.
        longest = min(self.chunk_bytes, block_bytes // _LEAST_ROWS_OF_UNKNOWN_SIZE)
        item_bytes = max(self.fixed_bytes, longest if is_copied else 0)
        return max(self.bytes_per_row, self.items_per_row * item_bytes)


def leaves_of(name: str, metadata: Any) -> list[Leaf]:
    """Describe each stored column. Raises BadInput for a file that is past a limit."""
    require_few_columns(name, metadata.num_columns)
    columns = map(metadata.schema.column, range(metadata.num_columns))
    leaves = [Leaf(column.path, column.physical_type, column.length or 0) for column in columns]
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        for at, leaf in enumerate(leaves):
            chunk, rows = group.column(at), max(1, group.num_rows)
            leaf.items_per_row = max(leaf.items_per_row, chunk.num_values / rows)
            leaf.bytes_per_row = max(leaf.bytes_per_row, chunk.total_uncompressed_size / rows)
            leaf.chunk_bytes = max(leaf.chunk_bytes, chunk.total_uncompressed_size)
            leaf.encodings |= frozenset(chunk.encodings)
            if cause := _excess_of(leaf):
                raise BadInput(
                    f"{name}, row group {number + 1}: the column {leaf.path[:40]!r} {cause}, which "
                    "is the limit; write the file with flat columns and smaller row groups"
                )
    return leaves


def leaf_types(kind: Any) -> Iterator[Any]:
    """Yield the Arrow type of each stored column that makes up a field of this type."""
    if isinstance(kind, pyarrow.BaseExtensionType):
        yield from leaf_types(kind.storage_type)
    elif pyarrow.types.is_nested(kind):
        for at in range(kind.num_fields):
            yield from leaf_types(kind.field(at).type)
    else:
        yield kind


def _excess_of(leaf: Leaf) -> str | None:
    if leaf.chunk_bytes > MAX_CHUNK_BYTES:
        return "unpacks to more than 1 GiB"
    if leaf.items_per_row > _MAX_MEAN_LIST:
        return f"has lists of more than {_MAX_MEAN_LIST:,} items"
    if leaf.path.count(".") > 2 * MAX_DEPTH:
        return f"is nested more than {MAX_DEPTH} levels deep"
    return None
