"""Resident memory under a sliding window: `python -m benchmarks.soak [MINUTES]`."""

import statistics
import sys
import time
from itertools import count, islice

from benchmarks import harness
from benchmarks.harness import heading, memory_mib, row
from benchmarks.workloads import records, retail, retail_set

_WINDOW = 500_000
_RATE = 10_000


def window():
    def members(number):
        return retail_set(number % (40 * len(retail())))

    for number in count():
        yield "insert", number, members(number)
        if number >= _WINDOW:
            yield "delete", number - _WINDOW, members(number - _WINDOW)


def main(minutes=20):
    stream = records(None, window())
    with harness.bootstrap() as address, harness.filled(address, islice(stream, _WINDOW)) as job:
        service, producer, samples = harness.start(job), job.producer(), []
        service.snapshot(live_sets=_WINDOW)
        started = time.monotonic()
        for second in range(1, 60 * minutes + 1):
            job.send(islice(stream, _RATE), producer=producer)
            time.sleep(max(0, started + second - time.monotonic()))
            samples.append(memory_mib(service.process.pid, "VmRSS"))
        snapshot, metrics = service.snapshot(offsets=job.ends()), service.metrics()
        service.stop()
        assert (snapshot["live_sets"], snapshot["warnings"]) == (_WINDOW, [])
        heading("Soak", "Minutes", "Median resident memory", "Highest")
        for start in range(0, minutes, 4):
            part = samples[60 * start : 60 * (start + 4)]
            row(
                f"{start} to {start + 4}",
                f"{statistics.median(part):.0f} MiB",
                f"{max(part):.0f} MiB",
            )
        counts = metrics["snapshots_total"], metrics["checkpoint_seconds_count"]
        print("{:.0f} snapshots and {:.0f} checkpoints".format(*counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
