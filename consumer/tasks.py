"""Runs work on background threads, and stops cleanly on a signal."""

import signal
import threading
from collections.abc import Callable

from consumer.clock import SYSTEM_CLOCK, Timer
from consumer.errors import Failure

GRACE_SECONDS = 8.5
"""After a signal, the work has this long to store its state and return."""


class Task:
    """Runs one function at a time on a daemon thread, and hands its exception to the owner.

    Once a function has failed, every call of `start`, `wait` or `raise_if_failed` raises its
    exception.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None

    @property
    def busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, work: Callable[[], object]) -> None:
        """Block until the previous function has ended, and then start `work` in the background."""

        def run() -> None:
            try:
                work()
            except BaseException as error:
                self._error = error

        self.wait()
        thread = threading.Thread(target=run, name=self._name, daemon=True)
        thread.start()
        self._thread = thread  # Another thread may call `join`, which needs a started thread.

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error

    def join(self, seconds: float | None = None) -> None:
        """Block until the function ends or `seconds` pass, without raising its exception."""
        if self._thread:
            self._thread.join(seconds)

    def wait(self) -> None:
        """Block until the function ends, and raise its exception if it failed."""
        self.join()
        self.raise_if_failed()


def run_until_signal(
    work: Callable[[], object], stop: threading.Event, why_unsaved: Callable[[], str | None]
) -> None:
    """Run `work` on another thread, and set `stop` on SIGTERM or SIGINT.

    Call this on the main thread. It blocks until `work` ends, and raises what `work` raised. After
    a signal it waits only for the grace period, even if `work` is waiting for a broker. If
    `work` is then still running and `why_unsaved` gives a cause, it raises Failure with that cause.
    """
    graces: list[Timer] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: graces.append(Timer(SYSTEM_CLOCK, GRACE_SECONDS)))
    task = Task("service")
    task.start(work)
    while task.busy and not (graces and graces[0].is_due):
        if graces:
            stop.set()
        task.join(0.2)
    task.raise_if_failed()
    if task.busy and (cause := why_unsaved()):
        raise Failure(
            f"stopped before the last state could be stored, since {cause}; nothing is lost, and "
            "the next start goes on from what was stored before"
        )
