"""Stores the state of jobs with keyed records. This script runs on the code of b389a3c."""

import pickle
import sys
from contextlib import closing

from consumer.service.runner import _identity_of
from consumer.service.state_manager import StateManager

from consumer.job_config import JobConfig
from consumer.settings.catalogue import Settings
from consumer.state.checkpoint import Checkpoint
from consumer.state.directory_store import DirectoryStore

for directory, settings, *reads in pickle.load(sys.stdin.buffer):
    config = JobConfig.of(Settings(**settings))
    manager = StateManager(DirectoryStore(directory, "job"), config, _identity_of(config))
    job, decoder = manager.restore(lambda: None), config.new_decoder()
    with closing(job.stage):
        for records in reads:
            keys, values = map(list, zip(*records, strict=True))
            decoded = decoder.decode(values, keys.copy)
            assert not decoded.rejections
            job.apply(decoded.batch)
        manager.commit_stage(job)
        job.stage.wait_for_commit()
        manager.save(Checkpoint(kernel=job.kernel, progress=job.progress))
