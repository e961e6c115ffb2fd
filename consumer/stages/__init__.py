"""This package chooses the stage for a job. `base.py` states what a stage does."""

from collections.abc import Iterable, Iterator
from contextlib import closing

from algorithms.model.batch import Batch
from consumer.job_config import JobConfig
from consumer.stages.base import Stage
from consumer.stages.ledger_files import remove_ledgers
from consumer.stages.row_stage import RowStage
from consumer.stages.upsert_stage import UpsertStage
from consumer.state.checkpoint import CheckpointStore
from consumer.state.directory_store import DirectoryStore


def open_stage(config: JobConfig, store: CheckpointStore | None = None) -> Stage:
    """Return the job's stage, which the caller must close.

    A stage keeps its data beside `store` if that is a DirectoryStore, which must have been claimed.
    Otherwise its data is temporary.
    """
    if config.needs_ledger:
        stage = RowStage if config.holds_rows else UpsertStage
        directory = store if isinstance(store, DirectoryStore) else None
        decodes_keys = bool(config.settings.schema_registry_url)
        return stage(directory, config.costs_are_in_events, decodes_keys)
    return Stage()


def discard_stage_data(store: CheckpointStore) -> None:
    """Remove what any stage has kept beside a claimed store."""
    if isinstance(store, DirectoryStore):
        remove_ledgers(store)


def through_stage(config: JobConfig, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Put batches through a temporary stage, for a command that stores no state."""
    with closing(open_stage(config)) as stage:
        yield from map(stage.apply, batches)
