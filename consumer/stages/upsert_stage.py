"""This module holds the stage for upserts, which asks the ledger what each event replaces."""

from collections.abc import Iterable, Iterator
from typing import Any

from algorithms.model.batch import Batch
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.stages import ledger_files
from consumer.stages.base import Stage
from consumer.stages.ledger import Ledger
from consumer.state.directory_store import DirectoryStore


class UpsertStage(Stage):
    stores_events = True

    def __init__(self, store: DirectoryStore | None) -> None:
        """Open the ledger of a claimed store, or a temporary ledger if `store` is None."""
        self._store = store
        self.place = f"the ledger {ledger_files.current_path(store)}" if store else "the ledger"
        with explaining_state_errors(self.place):
            self.ledger = ledger_files.open_ledger(store) if store else Ledger()
        if self.ledger.was_without_keys:
            log.info(
                "migrating the ledger; its %s sets were stored without their records' keys, so "
                "until a set is written again, a tombstone deletes it only if its key is the id",
                f"{self.ledger.unknown_keys.sets:,}",
            )

    def apply(self, events: Batch) -> Batch:
        return self.ledger.apply(events)

    def commit(self, header: Any) -> None:
        if self._store:
            self._store.require_ownership()
        self.ledger.commit(header)

    def header(self) -> Any:
        return self.ledger.header()

    def live_sets(self) -> Iterator[Batch]:
        return self.ledger.live_sets()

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
        return {"unknown_keys": message} if message else {}

    def close(self) -> None:
        self.ledger.close()
