"""This module holds what the stages that keep a ledger share: opening it, and its commits."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch
from algorithms.model.row_keys import DecodedKey, UndecodedKey
from consumer.library_errors import explaining_state_errors
from consumer.stages import ledger_files
from consumer.stages.base import Stage
from consumer.stages.ledger_database import LedgerDatabase
from consumer.stages.ledger_keys import LAST_VERSION_WITHOUT_IDENTITIES, UNMATCHED_KEYS, StoredKeys
from consumer.stages.set_table import SetTable
from consumer.state.directory_store import DirectoryStore

_EVENTS_PER_COMMIT = 1_500_000
"""A commit's time grows with what it holds, so a busy job commits after this many events."""


class LedgerStage(Stage, ABC):
    stores_events = True
    _table: ClassVar[SetTable]

    def __init__(
        self, store: DirectoryStore | None, with_costs: bool = False, decodes_keys: bool = False
    ) -> None:
        """Open the ledger of a claimed store, or a temporary ledger if `store` is None."""
        self._decodes_keys, self._saw_undecoded_keys = decodes_keys, False
        self._store, self._with_costs = store, with_costs
        """With costs, the first word of each stored list of elements is the set's cost."""
        self._uncommitted_events, self._keys = 0, StoredKeys(self._table.name)
        self.place = f"the ledger {ledger_files.current_path(store)}" if store else "the ledger"
        with explaining_state_errors(self.place):
            self.database = ledger_files.open_ledger(store) if store else LedgerDatabase()
            with self.database.connection() as db:
                if self.database.opened_version <= LAST_VERSION_WITHOUT_IDENTITIES:
                    for rowid, key in self._keys.without_identities(db):
                        self._migrate_key(db, rowid, key)
                self._has_mixed_keys = decodes_keys and self._keys.are_mixed(db)
                self._load(db)

    @abstractmethod
    def _migrate_key(self, db: sqlite3.Connection, rowid: int, key: bytes) -> None:
        """Give a row its key's identity."""

    @abstractmethod
    def _load(self, db: sqlite3.Connection) -> None:
        """Read what the stage keeps in memory."""

    @abstractmethod
    def _record(self, events: Batch) -> Batch:
        """Store the events, and return their net effect as deletes and inserts."""

    def apply(self, events: Batch) -> Batch:
        self._uncommitted_events += len(events)
        effects = self._record(self._as_stored(events))
        self._check_for_mixed_keys(events)
        return self._as_events(effects)

    def live_sets(self) -> Iterator[Batch]:
        return map(self._as_events, self._table.all_sets(self.database))

    def correctness_warnings(self) -> dict[str, str]:
        return {"unknown_keys": UNMATCHED_KEYS} if self._has_mixed_keys else {}

    def _check_for_mixed_keys(self, events: Batch) -> None:
        """Look again after a batch that may have changed the answer."""
        keys = events.record_keys.keys if events.record_keys and self._decodes_keys else ()
        kinds = set(map(type, keys))
        self._saw_undecoded_keys |= UndecodedKey in kinds
        may_mix = UndecodedKey in kinds or (self._saw_undecoded_keys and DecodedKey in kinds)
        if self._has_mixed_keys or may_mix:
            with self.database.connection() as db:
                self._has_mixed_keys = self._keys.are_mixed(db)

    def _as_stored(self, events: Batch) -> Batch:
        if events.costs is None:
            return events
        costs = Ragged.of_matrix(events.costs.view(np.uint64)[:, None])
        return replace(events, elements=costs.joined_with(events.elements), costs=None)

    def _as_events(self, stored: Batch) -> Batch:
        if not self._with_costs:
            return stored
        costs, elements = stored.elements.split_first(1)
        return replace(stored, elements=elements, costs=costs.view(np.float64)[:, 0])

    @property
    def wants_commit(self) -> bool:
        return self._uncommitted_events > _EVENTS_PER_COMMIT

    @property
    def is_committing(self) -> bool:
        return self.database.is_committing

    def start_commit(self, header: Any) -> None:
        self.database.wait()
        if self._store:
            self._store.require_ownership()
        self.database.start_commit(header)
        self._uncommitted_events = 0

    def wait_for_commit(self) -> None:
        self.database.wait()

    def header(self) -> Any:
        return self.database.header()

    def close(self) -> None:
        self.database.close()
