"""Applies records to a job that stores their keys in a folder, as if it were started for that."""

from contextlib import closing

from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.service.job.state_manager import StateManager
from consumer.settings.catalogue import Settings
from consumer.state.checkpoint import Checkpoint
from consumer.state.directory_store import DirectoryStore


def run(directory, settings, *reads):
    """Apply each list of keys and values, and store the state. Return the kernel and warnings."""
    config = JobConfig.of(Settings(**settings))
    manager = StateManager(DirectoryStore(directory, "job"), config)
    job, decoder = manager.restore(lambda: None), config.new_decoder()
    with closing(job.stage):
        for records in reads:
            keys, values = map(list, zip(*records, strict=True))
            decoded = decoder.decode(RecordBatch(values, keys=keys))
            assert not decoded.rejections
            job.apply(decoded.batch)
        manager.commit_stage(job)
        job.stage.wait_for_commit()
        manager.save(Checkpoint(kernel=job.kernel, progress=job.progress))
        return job.kernel, job.stage.correctness_warnings()
