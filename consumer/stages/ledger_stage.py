"""This module holds what the stages that keep a ledger share: opening it, and its commits."""

from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch
from consumer.library_errors import explaining_state_errors
from consumer.stages import ledger_files
from consumer.stages.base import Stage
from consumer.stages.ledger_database import LedgerDatabase
from consumer.state.directory_store import DirectoryStore

_EVENTS_PER_COMMIT = 1_500_000
"""A commit's time grows with what it holds, so a busy job commits after this many events."""


class LedgerStage(Stage):
    stores_events = True

    def __init__(self, store: DirectoryStore | None, with_costs: bool = False) -> None:
        """Open the ledger of a claimed store, or a temporary ledger if `store` is None."""
        self._store, self._with_costs = store, with_costs
        """With costs, the first word of each stored list of elements is the set's cost."""
        self._uncommitted_events = 0
        self.place = f"the ledger {ledger_files.current_path(store)}" if store else "the ledger"
        with explaining_state_errors(self.place):
            self.database = ledger_files.open_ledger(store) if store else LedgerDatabase()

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
