"""Compiles the hot loops of each common kind of job, as a job does when it starts."""

from consumer.job_config import JobConfig
from consumer.service.preparation import warm_up
from consumer.settings.catalogue import Settings

_JOBS = (
    {"stream": "retract"},
    {"stream": "retract", "capacity": 1},
    {"stream": "append"},
    {"stream": "upsert"},
    {"member_field": "member", "window": 60},
)

if __name__ == "__main__":
    for settings in _JOBS:
        warm_up(JobConfig.of(Settings(**settings)))
