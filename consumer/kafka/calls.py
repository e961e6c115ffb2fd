"""This module puts a time limit on client calls that have none, or that ignore theirs.

A call into librdkafka cannot be interrupted. So it runs on a thread of its own, and the caller goes
on without it when the time is up. The client must not be used after that.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from consumer.errors import Failure, Stalled

CALL_SECONDS = 5
"""One request may take this long. `Cluster.retry` repeats a request that fails."""
_Result = TypeVar("_Result")
_THREAD_NAME = "client call"
_MAX_THREADS = 256


def call_within(seconds: float, action: str, call: Callable[[], _Result]) -> _Result:
    """Return the call's result. Raise Stalled if the call is still running after `seconds`."""
    if sum(thread.name == _THREAD_NAME for thread in threading.enumerate()) >= _MAX_THREADS:
        raise Failure(
            f"cannot {action}: {_MAX_THREADS} calls to the Kafka client have never returned; "
            "nothing is lost, so start the process again"
        )
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name=_THREAD_NAME, daemon=True)
    thread.start()
    thread.join(seconds)
    if not outcome.done():
        raise Stalled(f"cannot {action}: the Kafka client has not returned in {seconds:g} s")
    return outcome.result()


def close_client(close: Callable[[], object]) -> None:
    """Close a client, waiting a second at most. A slower close goes on in the background."""
    with suppress(Stalled, KafkaException):
        call_within(1, "close a client", close)


def result_of(request: "Future[Any]", seconds: float = CALL_SECONDS) -> Any:
    """Return the result of an admin request whose own timeout is `seconds`.

    This blocks, and raises KafkaException if the request fails or times out.
    """
    try:
        return request.result(seconds + 1)
    except TimeoutError:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None
