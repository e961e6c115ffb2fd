"""This module decides which file holds a job's ledger.

A frozen instance keeps its lock on the ledger. Its successor then copies what was committed to a
file of the next generation, so nothing that the old instance writes after waking has any effect.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from consumer.errors import Failure
from consumer.logs import log
from consumer.stages.ledger_database import LedgerBusy, LedgerDatabase
from consumer.state.directory_store import DirectoryStore


def current_path(store: DirectoryStore) -> Path:
    return _path(store, max(_generations(store), default=1))


def open_ledger(store: DirectoryStore) -> LedgerDatabase:
    """Open the latest generation of the ledger, or create the first, and remove older ones.

    If the latest generation is locked, it is copied to a new one. The store must have been claimed.
    """
    generation = max(_generations(store), default=1)
    try:
        ledger = LedgerDatabase(str(_path(store, generation)))
    except LedgerBusy as busy:
        log.warning("%s; continuing with a copy of the ledger", busy)
        _copy(store, _path(store, generation), _path(store, generation + 1))
        generation += 1
        ledger = LedgerDatabase(str(_path(store, generation)))
    remove_ledgers(store, before=generation)
    return ledger


def remove_ledgers(store: DirectoryStore, before: float = float("inf")) -> None:
    """Delete the files of every generation below `before`, which by default means all of them."""
    for generation in _generations(store):
        if generation < before:
            for suffix in "-wal", "-shm", "":
                Path(f"{_path(store, generation)}{suffix}").unlink(missing_ok=True)


def _copy(store: DirectoryStore, source: Path, target: Path) -> None:
    try:
        with (
            store.replacing(target) as unfinished,
            closing(sqlite3.connect(source)) as old,
            closing(sqlite3.connect(unfinished)) as new,
        ):
            old.backup(new)
    except sqlite3.Error as error:
        raise Failure(
            f"cannot copy the locked ledger {source}: {error}; stop the process that holds it"
        ) from None


def _path(store: DirectoryStore, generation: int) -> Path:
    return store.directory / f"{store.job}.ledger-{generation}.sqlite"


def _generations(store: DirectoryStore) -> list[int]:
    prefix = f"{store.job}.ledger-"
    names = (path.stem.removeprefix(prefix) for path in store.directory.glob(f"{prefix}*.sqlite"))
    return [int(name) for name in names if name.isdecimal()]
