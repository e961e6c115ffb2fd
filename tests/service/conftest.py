"""Here a job runs in this process, on topics in memory and with a fake clock."""

from contextlib import ExitStack

import pytest

from tests.support.memory_jobs import MemoryJob


@pytest.fixture
def new_job():
    with ExitStack() as closing:
        yield lambda **options: closing.enter_context(MemoryJob(**options))
