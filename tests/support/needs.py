"""Skips tests whose tools are not installed."""

import os

import pytest


def need(missing):
    """Skip the test if `missing` is a message that says what is missing. In CI, fail it instead."""
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(missing)
