"""Loads what the service needs, in the process that `forks.py` forks. This starts no thread."""

import fcntl
import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: F401 (Each fork runs the imports of its parent's main module.)

from consumer import cli  # noqa: F401
from consumer.commands import combine, reset, watch  # noqa: F401
from consumer.job_config import JobConfig
from consumer.service.preparation import warm_up
from consumer.settings.catalogue import Settings

_JOBS = (
    {"stream": "retract"},
    {"stream": "retract", "capacity": 1},
    {"stream": "append"},
    {"member_field": "member", "window": 60},
)

with open(__file__) as lock:  # Parallel tests would each compile the same.
    fcntl.flock(lock, fcntl.LOCK_EX)
    for settings in _JOBS:
        warm_up(JobConfig.of(Settings(**settings)))
gc.freeze()
