"""Events a second on a pre-filled Kafka topic, beside other consumers of the same topic."""

import sys
import tempfile

from benchmarks import harness, workloads
from benchmarks.harness import alternate, heading, median, ours, ratio, row, script
from benchmarks.workloads import events, records

WORKLOADS = {
    "integers": (5_000_000, 4, events, False),
    "text elements": (4_000_000, 4, lambda: events(workloads.text_set), False),
    "JSON": (3_000_000, 4, events, True),
    "30% deletes": (4_000_000, 4, lambda: events(deletes=0.3), False),
    "1,000 elements": (250_000, 4, lambda: events(workloads.large_set), False),
    "1 partition": (4_000_000, 1, events, False),
    "24 partitions": (4_000_000, 24, events, False),
}
_QUIX_EVENTS = 300_000
_DICTS = "dict of sets", "dict of tuples"


def upsert(job, total):
    with tempfile.TemporaryDirectory() as directory:
        return ours(job, total, "--stream", "upsert", "--state-dir", directory)


def measure(address, name):
    total, partitions, stream, as_json = WORKLOADS[name]
    with harness.filled(address, records(total, stream(), as_json), partitions) as job:

        def loop(kind):
            return lambda: script("loops", kind, address, job.topic, partitions, total)

        contestants = {
            "decode only": loop("decode_json" if as_json else "decode"),
            "retract": lambda: ours(job, total),
        }
        if name == "integers":
            contestants |= {
                "append": lambda: ours(job, total, "--stream", "append"),
                "ceiling": loop("ceiling"),
                **{kind: loop(kind) for kind in _DICTS},
                "Quix Streams": lambda: script(
                    "quix", address, job.topic, _QUIX_EVENTS, python=harness.PEERS
                ),
            }
        if name == "30% deletes":
            contestants["upsert"] = lambda: upsert(job, 1_500_000)
        return alternate(contestants)


def report(name, results):
    for mode, other in (
        ("retract", "decode only"),
        ("append", "decode only"),
        ("append", "ceiling"),
        *(("retract", kind) for kind in _DICTS),
        ("retract", "Quix Streams"),
        ("upsert", "retract"),
    ):
        if mode in results and other in results:
            rates = (f"{median(results[who], 'rate'):,.0f}" for who in (mode, other))
            row(name, mode, other, *rates, ratio(results[mode], results[other]))
    for kind in filter(results.get, _DICTS):
        peaks = (f"{median(results[who], 'memory'):,.0f} MiB" for who in ("retract", kind))
        row(
            "peak memory",
            "retract",
            kind,
            *peaks,
            ratio(results["retract"], results[kind], "memory"),
        )


def main(names=()):
    with harness.bootstrap() as address:
        heading("Throughput", "Workload", "Mode", "Against", "Ours", "Theirs", "Ratio")
        for name in names or WORKLOADS:
            report(name, measure(address, name))


if __name__ == "__main__":
    main(sys.argv[1:])
