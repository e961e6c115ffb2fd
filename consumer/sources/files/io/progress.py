"""Shows the progress of a long read: as a bar on a terminal, and otherwise in lines of the log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from consumer.clock import SYSTEM_CLOCK, Clock
from consumer.logs import log
from consumer.text import printable

Advance: TypeAlias = Callable[[int], object]
"""This function moves the progress on by a number of bytes, rows or records."""
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]
"""A display shows the progress of some work, given its label and any total."""
_SECONDS_BETWEEN_LINES = 5


def no_progress(label: str, total: float | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda count: None)


@contextmanager
def progress_bar(label: str, total: float | None, clock: Clock = SYSTEM_CLOCK) -> Iterator[Advance]:
    """Yield a function that advances a bar, or `progress_lines` if no bar can be drawn."""
    if sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        if (console := Console(stderr=True)).is_interactive:
            name = progress.TextColumn("{task.description}", markup=False)
            usual = progress.Progress.get_default_columns()[1:]
            label = printable(label)
            if len(label) > (room := console.width // 2):  # A long path would crowd out the bar.
                label = "…" + label[len(label) - room :]
            with progress.Progress(
                name, *usual, console=console, transient=True, redirect_stdout=False
            ) as bar:
                task = bar.add_task(label, total=total)
                yield lambda count: bar.advance(task, count)
            return
    with progress_lines(label, total, clock) as advance:
        yield advance


@contextmanager
def progress_lines(
    label: str, total: float | None, clock: Clock = SYSTEM_CLOCK
) -> Iterator[Advance]:
    """Log a line every few seconds, from a thread, so that no step of a reader can delay it."""
    done, start, finished = 0, clock.monotonic(), threading.Event()

    def advance(count: int) -> None:
        nonlocal done
        done += count

    def report() -> None:
        reported = 0
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            if total or not done or done > reported:  # A pipe that has gone idle is not reported.
                share = f", at {min(1, done / total):.0%}" if total else ""
                log.info("%s: still reading after %d s%s", label, clock.monotonic() - start, share)
            reported = done

    (reporter := threading.Thread(target=report, name="progress", daemon=True)).start()
    try:
        yield advance
    finally:
        finished.set()
        reporter.join()
