import gc

import pytest


@pytest.fixture(autouse=True)
def rare_collections():
    """These tests make millions of small lists, and each full collection walks all of Numba."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    yield
    gc.set_threshold(*thresholds)
