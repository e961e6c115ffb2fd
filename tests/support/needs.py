import os

import pytest


def need(missing):
    """Skip, saying what is missing, if anything is. In CI that is a failure."""
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(missing)
