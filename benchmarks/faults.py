"""The long fault run: `python -m benchmarks.faults [MODE ...]`. It fails unless nothing changed."""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import heading, row
from tests.support.broker import Broker
from tests.support.faults import MODES, FaultRun
from tests.support.processes import fill_cache

_COLUMNS = (
    *("kills", "in mid-checkpoint", "in mid-restore", "freezes", "broker restarts"),
    *("events", "live sets", "candidates", "rejected"),
)


def main(modes=()):
    fill_cache()
    heading("Faults", "Mode", *_COLUMNS)
    for mode in modes or MODES:
        with Broker() as broker, tempfile.TemporaryDirectory() as directory:
            counts = FaultRun(broker, Path(directory), mode, seed=2).run(kills=50, restarts=5)
        row(mode, *(f"{counts[column]:,}" for column in _COLUMNS))


if __name__ == "__main__":
    main(sys.argv[1:])
