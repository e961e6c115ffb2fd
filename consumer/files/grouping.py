"""Groups (id, element) pairs that arrive in any order into sets, on disk if necessary."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

from algorithms.model.times import as_datetime, iso_text
from consumer.errors import Failure
from consumer.files.records import Record, set_record

Pair = tuple[str, str, str, int, int | None]
"""A pair holds a set's id, an op, an element or "" for none, a line number, and perhaps a time."""


def grouped(pairs: Iterable[Pair]) -> Iterator[Record]:
    """Yield a record for each id and op, in the order of their first lines.

    If the pairs have times, a record has the latest of them, as ISO 8601.

    All pairs are read into a temporary SQLite database before the first record is yielded. Raises
    Failure if that database cannot be written.
    """
    try:
        with closing(sqlite3.connect("")) as db:
            db.execute(
                "CREATE TABLE pairs (id TEXT, op TEXT, element TEXT, line INTEGER, time INTEGER)"
            )
            db.executemany("INSERT INTO pairs VALUES (?, ?, ?, ?, ?)", pairs)
            rows = db.execute(
                "SELECT min(line) OVER (PARTITION BY id, op) AS first, id, op, "
                "max(time) OVER (PARTITION BY id, op), element FROM pairs ORDER BY first, id, op"
            )
            for (line, set_id, op, time), group in groupby(rows, itemgetter(0, 1, 2, 3)):
                elements = dict.fromkeys(filter(None, map(itemgetter(4), group)))
                record = set_record(line, set_id, list(elements), op)
                if time is not None:
                    record[1]["time"] = iso_text(as_datetime(time))
                yield record
    except sqlite3.Error as error:
        raise Failure(
            f"cannot gather the pairs in a temporary file: {error}; set TMPDIR to a disk with more "
            "free space"
        ) from None
