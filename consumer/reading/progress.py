"""Shows the progress of a long read on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from consumer.text import printable

Advance: TypeAlias = Callable[[int], object]
"""This function moves a bar on by a number of bytes, rows or records."""


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Advance | None]:
    """Yield a function that advances a bar, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    name = progress.TextColumn("{task.description}", markup=False)
    columns = name, *progress.Progress.get_default_columns()[1:]
    console, label = Console(stderr=True), printable(label)
    if len(label) > (room := console.width // 2):  # A long path would crowd out the bar.
        label = "…" + label[len(label) - room :]
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)
