"""Puts a time limit on client calls that have none, or that ignore the one they are given.

A call into librdkafka cannot be interrupted. So it runs on a thread of its own, and the caller
goes on without it when the time is up. The client must not be used after that.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from consumer.errors import Failure, Stalled

CALL_SECONDS = 5
"""The time for one request. `Cluster.patiently` repeats it."""
_Result = TypeVar("_Result")
_THREAD_NAME = "client call"
_MAX_THREADS = 256


def call_within(seconds: float, doing: str, call: Callable[[], _Result]) -> _Result:
    """Return the call's result. Raises Stalled if the call is still running after `seconds`."""
    if sum(thread.name == _THREAD_NAME for thread in threading.enumerate()) >= _MAX_THREADS:
        raise Failure(
            f"cannot {doing}: {_MAX_THREADS} calls to the Kafka client have never returned; "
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
        raise Stalled(f"cannot {doing}: the Kafka client has not returned in {seconds:g} s")
    return outcome.result()


def close_client(close: Callable[[], object]) -> None:
    """Close a client. After a second, the closing goes on in the background."""
    with suppress(Stalled, KafkaException):
        call_within(1, "close a client", close)


def result_of(request: "Future[Any]", seconds: float = CALL_SECONDS) -> Any:
    """Wait for an admin request that was given `seconds`. Raises KafkaException."""
    try:
        return request.result(seconds + 1)
    except TimeoutError:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None
