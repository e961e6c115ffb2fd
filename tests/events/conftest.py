import ssl
from functools import cache

import pytest

_context_for = cache(ssl.create_default_context)


@pytest.fixture(autouse=True)
def certificates_are_loaded_once(monkeypatch):
    """Each client of the registry would parse all the authorities' certificates, even for HTTP."""
    monkeypatch.setattr(ssl, "create_default_context", _context_for)
