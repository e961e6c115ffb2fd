"""Groups (id, element) pairs that arrive in any order into sets, on disk if necessary."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

from algorithms.model.times import as_datetime, iso_text
from consumer.errors import BadInput, Failure
from consumer.files.records import Record, set_record

Pair = tuple[str, str, str, int, int | None, str]
"""A pair holds an id, an op, an element or "", a line, perhaps a time, and a cost or ""."""


def grouped(name: str, pairs: Iterable[Pair]) -> Iterator[Record]:
    """Yield a record for each id and op, in the order of their first lines.

    If the pairs have times, a record has the latest of them, as ISO 8601.

    All pairs are read into a temporary SQLite database before the first record is yielded. Raises
    Failure if that database cannot be written, and BadInput if a set's rows differ in cost.
    """
    try:
        with closing(sqlite3.connect("")) as db:
            db.execute(
                "CREATE TABLE pairs "
                "(id TEXT, op TEXT, element TEXT, line INTEGER, time INTEGER, cost TEXT)"
            )
            db.executemany("INSERT INTO pairs VALUES (?, ?, ?, ?, ?, ?)", pairs)
            rows = db.execute(
                "SELECT min(line) OVER (PARTITION BY id, op) AS first, id, op, "
                "max(time) OVER (PARTITION BY id, op), element, cost, line FROM pairs "
                "ORDER BY first, id, op"
            )
            for (line, set_id, op, time), group in groupby(rows, itemgetter(0, 1, 2, 3)):
                found = list(group)
                elements = dict.fromkeys(filter(None, map(itemgetter(4), found)))
                record = set_record(line, set_id, list(elements), op)
                if costs := {row[5]: row[6] for row in reversed(found) if row[5]}:
                    record[1]["cost"] = _only_cost(name, set_id, costs)
                if time is not None:
                    record[1]["time"] = iso_text(as_datetime(time))
                yield record
    except sqlite3.Error as error:
        raise Failure(
            f"cannot gather the pairs in a temporary file: {error}; set TMPDIR to a disk with more "
            "free space"
        ) from None


def _only_cost(name: str, set_id: str, lines_by_cost: dict[str, int]) -> str:
    (cost, line), *others = sorted(lines_by_cost.items(), key=itemgetter(1))
    if others:
        raise BadInput(
            f"{name} line {others[0][1]} gives the set {set_id!r} the cost {others[0][0]}, but "
            f"line {line} gives it {cost}; give all its rows one cost"
        )
    return cost
