"""Groups (id, element) pairs that arrive in any order into sets, on disk if necessary."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

from consumer.errors import Failure
from consumer.files.records import Record, set_record

Pair = tuple[str, str, str, int]
"""A pair holds a set's id, an op, an element or "" for none, and a line number."""


def grouped(pairs: Iterable[Pair]) -> Iterator[Record]:
    """Yield a record for each id and op, in the order of their first lines.

    All pairs are read into a temporary SQLite database before the first record is yielded. Raises
    Failure if that database cannot be written.
    """
    try:
        with closing(sqlite3.connect("")) as db:
            db.execute("CREATE TABLE pairs (id TEXT, op TEXT, element TEXT, line INTEGER)")
            db.executemany("INSERT INTO pairs VALUES (?, ?, ?, ?)", pairs)
            rows = db.execute(
                "SELECT min(line) OVER (PARTITION BY id, op) AS first, id, op, element "
                "FROM pairs ORDER BY first, id, op"
            )
            for (line, set_id, op), group in groupby(rows, itemgetter(0, 1, 2)):
                elements = dict.fromkeys(filter(None, map(itemgetter(3), group)))
                yield set_record(line, set_id, list(elements), op)
    except sqlite3.Error as error:
        raise Failure(
            f"cannot gather the pairs in a temporary file: {error}; set TMPDIR to a disk with more "
            "free space"
        ) from None
