"""This module gets OAUTHBEARER tokens from a function that the user names."""

import importlib
import importlib.util
import sys
import threading
from collections.abc import Callable
from functools import reduce
from types import ModuleType
from typing import Any

from consumer.clock import Clock, Timer
from consumer.errors import BadInput, Failure, Stalled, Stopped
from consumer.kafka.calls import call_within
from consumer.logs import RateLimitedLog
from consumer.settings.catalogue import BrokerSettings
from consumer.text import redact_temporarily

_PROVIDER_SECONDS = 8
"""The user's function gets this long, less than the 10 s that a new client waits for a token."""
_MIN_LIFETIME_SECONDS = _PROVIDER_SECONDS + 1
_MAX_EXPIRY_SECONDS = 10**11
"""An expiry above this value, which is the year 5138, is taken to be in milliseconds."""
_FLAG = "--oauth-token-provider"
Token = tuple[Any, ...]
"""A token holds its text, its expiry in Unix seconds, and perhaps a principal and extensions."""


class TokenProvider:
    """A token provider calls the user's function, and remembers the last token that it returned.

    The constructor fetches a first token, so that a broken function is reported at the start.
    """

    def __init__(self, settings: BrokerSettings, clock: Clock) -> None:
        self._clock = clock
        self._name, self._timeout = settings.oauth_token_provider, settings.delivery_timeout
        self._config = settings.kafka.get("sasl.oauthbearer.config", "")
        self._function = _load(self._name)
        self._log = RateLimitedLog(burst=1, period=30)
        self._last_token = self._fetch()

    def refresh(self, _config: str | None) -> Token:
        """Return a new token. Each client calls this on its own thread, before its token expires.

        If the user's function fails, the last token is returned. Once that token has expired, the
        Failure is raised instead.
        """
        try:
            self._last_token = self._fetch()
        except Failure as failure:
            self._log.warn(str(failure))
            if self._expires_within(self._last_token[1], 0):
                raise
        return self._last_token

    def await_unexpired_token(self, stop: threading.Event) -> None:
        """Fetch a token if the last one has expired or is about to, since a new client needs one.

        The call blocks while it retries. It raises Failure if no token has come by the delivery
        timeout, and Stopped if `stop` is set.
        """
        deadline = Timer(self._clock, self._timeout)
        while self._expires_within(self._last_token[1], _MIN_LIFETIME_SECONDS):
            try:
                self._last_token = self._fetch()
                return
            except Failure as failure:
                if deadline.is_due:
                    raise
                self._log.warn(str(failure))
            if stop.wait(1):
                raise Stopped

    def _expires_within(self, expiry: float, seconds: float) -> bool:
        return not expiry > self._clock.now() / 1000 + seconds  # NaN counts as expired.

    def _fetch(self) -> Token:
        try:
            result = call_within(
                _PROVIDER_SECONDS, "get a token", lambda: self._function(self._config)
            )
        except Stalled:
            raise self._failure(f"it has not returned in {_PROVIDER_SECONDS} s") from None
        except (Exception, SystemExit) as error:
            raise self._failure(f"it raised {type(error).__name__}: {error}") from None
        if not _is_token(result):  # The message omits the result, which may be a secret token.
            raise self._failure(f"it returned a {type(result).__name__}, not (token, expiry)")
        text, expiry, *rest = result
        redact_temporarily(text)
        expiry = expiry / 1000 if expiry > _MAX_EXPIRY_SECONDS else float(expiry)
        if self._expires_within(expiry, 0):
            raise self._failure(
                "the token's expiry is in the past (it counts from 1970, not from now)"
            )
        return text, expiry, *rest

    def _failure(self, cause: str) -> Failure:
        return Failure(
            f"cannot get a token from {self._name}: {cause}; check its credentials, and see "
            "docs/security.md for what the function takes and returns"
        )


def _is_token(result: Any) -> bool:
    if not isinstance(result, tuple | list) or not 2 <= len(result) <= 4:
        return False
    return all(map(isinstance, result, [str, int | float, str, dict])) and bool(result[0])


def _load(name: str) -> Callable[[str], Any]:
    """Return the function named by MODULE:FUNCTION or FILE.py:FUNCTION, or raise BadInput."""
    source, _, path = name.rpartition(":")
    if not (source and path):
        raise BadInput(
            f"{_FLAG} {name!r} names no function; use MODULE:FUNCTION or FILE.py:FUNCTION"
        )
    try:
        module = _run_file(source) if source.endswith(".py") else importlib.import_module(source)
        function: object = reduce(getattr, path.split("."), module)
    except (Exception, SystemExit) as error:
        raise BadInput(
            f"cannot load {_FLAG} {name}: {type(error).__name__}: {error}; check the name, and "
            f"that {sys.executable} can import what it needs"
        ) from None
    if not callable(function):
        raise BadInput(f"{_FLAG} {name} is not a function; name one that returns (token, expiry)")
    return function


def _run_file(path: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location("token_provider", path)
    assert spec and spec.loader, "every path that ends in .py has a spec and a loader"
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
