"""Turns the parts of sets that a table's rows give into whole sets, or into member events."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from algorithms.kernels import takes_members
from algorithms.time.parsing import UNREAD
from algorithms.time.times import TimeReader
from consumer.errors import BadInput
from consumer.settings.catalogue import Settings
from consumer.sources.files.block_batches import time_fault
from consumer.sources.files.formats.side_columns import SideReader
from consumer.sources.files.grouping import grouped
from consumer.sources.files.io.table import Table
from consumer.sources.files.notes import quoted
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock


def wants_members(settings: Settings) -> bool:
    """Return whether pairs are streamed. A window implies that, unless --kernel is given."""
    if settings.kernel:
        return takes_members(settings.kernel)
    return bool(settings.members or settings.member_field or settings.window)


def as_whole_sets(
    text: str, sets: Iterable[SetBlock], table: Table, sides: SideReader
) -> ParsedFile:
    """Return a file whose rows are whole sets. `text` describes its layout."""
    return ParsedFile.of_blocks(
        f"{text}{sides.describe()}, {table.description}",
        sets,
        unit=table.unit,
        may_delete=sides.columns.op is not None,
        holds_costs=sides.columns.cost is not None,
        time_format=sides.time_format,
        notes=sides.notes,
        population=sides.population,
        skipped_times=sides.skipped_times,
    )


def as_members(text: str, parts: Iterable[SetBlock], table: Table, sides: SideReader) -> ParsedFile:
    blocks = map(SetBlock.with_one_element_a_row, parts)
    parsed = as_whole_sets(f"member events from {text}", blocks, table, sides)
    return parsed.with_blocks(blocks, holds_members=True)


def as_gathered(
    text: str, parts: Iterable[SetBlock], table: Table, sides: SideReader
) -> ParsedFile:
    invalid: list[SetBlock] = []

    def sets() -> Iterator[SetBlock]:
        yield from grouped(_readable(parts, invalid, table, sides.time_format), table.place)
        yield from invalid

    parsed = as_whole_sets(text, sets(), table, sides)
    if sides.time_format is None:
        return parsed
    described = f"{parsed.description}, where a set has the time of its latest row"
    return replace(parsed, description=described)


def _readable(
    parts: Iterable[SetBlock], invalid: list[SetBlock], table: Table, time_format: str | None
) -> Iterator[SetBlock]:
    """Move rows with an unknown op to `invalid`. Raises BadInput for a bad time or cost."""
    for part in parts:
        if part.times is not None and (bad := part.lines[part.times == UNREAD][:1].tolist()):
            cell = part.unreadable.get((bad[0], "time"), "")
            cause = time_fault(TimeReader(time_format or ""), cell)
            raise BadInput(f"{table.place(bad[0])}: {cause}")
        for (line, name), cell in part.unreadable.items():
            if name == "cost":
                raise BadInput(
                    f"{table.place(line)}: the cost {quoted(cell)} is not a number; correct it"
                )
        if part.signs is not None and not part.signs.all():
            invalid.append(part.take(np.flatnonzero(part.signs == 0)))
            part = part.take(np.flatnonzero(part.signs))
        yield part
