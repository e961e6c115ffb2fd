"""This module holds the stage for upserts, which asks the ledger what each event replaces."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any

from algorithms.model.batch import Batch
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.stages.ledger import KEYS, Ledger, migrate_keys
from consumer.stages.ledger_stage import LedgerStage
from consumer.state.directory_store import DirectoryStore


class UpsertStage(LedgerStage):
    _keys = KEYS

    def __init__(
        self, store: DirectoryStore | None, with_costs: bool = False, decodes_keys: bool = False
    ) -> None:
        super().__init__(store, with_costs, decodes_keys)
        with explaining_state_errors(self.place):
            self.ledger = Ledger(self.database)
        if self.database.opened_version == 1:
            log.info(
                "migrating the ledger; its %s sets were stored without their records' keys, so "
                "until a set is written again, a tombstone deletes it only if its key is the id",
                f"{self.ledger.unknown_keys.sets:,}",
            )

    def _migrate_keys(self, db: sqlite3.Connection) -> None:
        migrate_keys(db)

    def apply(self, events: Batch) -> Batch:
        self._uncommitted_events += len(events)
        effects = self.ledger.apply(self._as_stored(events))
        self._check_for_mixed_keys(events)
        return self._as_events(effects)

    def start_commit(self, header: Any) -> None:
        self.ledger.store_unknown_keys()
        super().start_commit(header)

    def live_sets(self) -> Iterator[Batch]:
        return map(self._as_events, self.ledger.live_sets())

    def inspect_recent_events(self, recent: Iterable[Batch]) -> None:
        """Find out whether a migrated ledger's records had their ids for keys."""
        unknown = self.ledger.unknown_keys
        for batch in recent if unknown.needs_evidence else ():
            if records := batch.record_keys:
                events = zip(batch.ids.to_bytes(), records.keys, records.tombstones, strict=True)
                for set_id, key, is_tombstone in events:
                    if not is_tombstone:
                        unknown.observe(set_id, key)

    def correctness_warnings(self) -> dict[str, str]:
        message = self.ledger.unknown_keys.warning()
        return {"unknown_keys": message} if message else super().correctness_warnings()
