"""Opens a file of any format, and says how it was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from consumer.clock import SYSTEM_CLOCK, Clock
from consumer.logs import log
from consumer.settings.catalogue import Settings
from consumer.sources.files.census import Census
from consumer.sources.files.detect.opened_file import OpenedFile, Purpose
from consumer.sources.files.formats import parse
from consumer.sources.files.io.opening import opened
from consumer.sources.files.io.progress import no_progress, progress_bar
from consumer.sources.files.records import ParsedFile


@dataclass(frozen=True)
class DataFile:
    """Holds an open file, whose contents can be read once."""

    name: str
    parsed: ParsedFile
    census: Census = field(default_factory=Census)

    def announce(self) -> None:
        """Log how the file is read, and if that is done, what it held."""
        text = f"reading {self.name} as {self.parsed.description}"
        if not self.census.is_complete:
            log.info("%s", text)
            return
        log.info("%s, gives %s", text, self.census.text(self.parsed.notes))
        if doubt := self.census.doubt():
            log.warning("%s may be misread: %s", self.name, doubt)


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def open_file(
    path: str,
    settings: Settings,
    *,
    name: str = "",
    progress: bool = True,
    announce: bool = True,
    clock: Clock = SYSTEM_CLOCK,
) -> Iterator[DataFile]:
    """Open a file, or standard input for -. With `announce`, log how it was read, at the end."""
    file, name = None, name or name_of(path)
    purpose = Purpose(settings.kernel, settings.members, settings.seed, settings.population)
    try:
        with opened(
            path, name, partial(progress_bar, clock=clock) if progress else no_progress
        ) as stream:
            yield (file := DataFile(name, parse(OpenedFile(stream, settings, purpose, clock))))
    finally:
        if file and announce:
            file.announce()
