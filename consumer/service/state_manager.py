"""Restores a job, and stores it again."""

from collections.abc import Callable
from dataclasses import asdict

from algorithms.arrays import serial
from consumer.job_config import JobConfig
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.service.job_state import JobState
from consumer.stages import ledger_files
from consumer.stages.ledger import Ledger
from consumer.state import checkpoint
from consumer.state.checkpoint import Checkpoint, CheckpointStore, JobIdentity, Progress
from consumer.state.directory_store import DirectoryStore


class StateManager:
    """With upsert the ledger is the truth, and the checkpoint only spares rebuilding the kernel."""

    def __init__(self, store: CheckpointStore, config: JobConfig, identity: JobIdentity) -> None:
        self._store, self._config, self._identity = store, config, identity
        upsert = config.mode.needs_ledger
        self._ledger_home = store if upsert and isinstance(store, DirectoryStore) else None
        self.sequence = 0
        """Of the last snapshot that the restored checkpoint knew."""
        self.was_reset = False

    def restore(self, tick: Callable[[], None]) -> JobState:
        """Claim the store, and return the job as it was left. `tick` is called during a rebuild."""
        with explaining_state_errors(f"the checkpoint in {self._store.place}"):
            data, kernel = self._store.load(), self._config.new_kernel()
            stored = None if data is None else checkpoint.decode(data, self._identity, kernel)
            del data
        self._store.claim()
        job = JobState(kernel)
        if stored:
            job.progress, self.sequence = stored.progress, stored.sequence
            self.was_reset = stored.kernel is None
        if self._ledger_home is None:
            return job
        if self.was_reset:  # The reset may have been cut short.
            ledger_files.remove_ledgers(self._ledger_home)
        with explaining_state_errors(f"the ledger {ledger_files.current_path(self._ledger_home)}"):
            job.ledger = ledger_files.open_ledger(self._ledger_home)
            try:
                return self._reconcile_with_ledger(job, job.ledger, tick)
            except BaseException:
                job.ledger.close()
                raise

    def _reconcile_with_ledger(
        self, job: JobState, ledger: Ledger, tick: Callable[[], None]
    ) -> JobState:
        """Bring the kernel in line with the ledger."""
        progress = Progress()
        if header := ledger.header():
            with serial.reporting_damage():
                progress = Progress.from_state(header["progress"])
                checkpoint.require_identity(header["identity"], self._identity)
                if header["seed"] != (seed := self._config.spec.seed):
                    raise checkpoint.settings_mismatch("seed", header["seed"], seed)
        if ledger.was_migrated:
            log.info(
                "migrating the ledger; its %s sets were stored without their records' keys, so "
                "until one is written again, a tombstone deletes it only if its key is the id",
                f"{ledger.unknown_keys.sets:,}",
            )
        if progress == job.progress or self.was_reset:
            return job
        log.info("the ledger and the checkpoint differ; rebuilding the kernel from the ledger")
        self.sequence = 0
        job = JobState(self._config.new_kernel(), progress, ledger)
        for batch in ledger.live():
            job.kernel.update(batch)
            tick()
        return job

    def commit_ledger(self, job: JobState) -> None:
        """Call it on the loop's thread, before `save` of the same progress."""
        if job.ledger and self._ledger_home:
            self._ledger_home.require_ownership()
            identity, seed = asdict(self._identity), self._config.spec.seed
            job.ledger.commit(
                {"identity": identity, "seed": seed, "progress": asdict(job.progress)}
            )

    def save(self, state: Checkpoint) -> None:
        self._store.save(checkpoint.encode(state, self._identity))
