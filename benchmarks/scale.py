"""The service at millions of live sets: memory, idling, takeover, restores, upserts, workers."""

import statistics
import tempfile
import time
from itertools import islice
from pathlib import Path

from algorithms.model.batch import Batch
from benchmarks import harness
from benchmarks.harness import MIB, ROUNDS, follow, heading, job_config, memory_mib, row, start
from benchmarks.workloads import batches, events, records
from tests.support.jobs import event

MILLION = 10**6


def growth():
    """Time the same inserts and their deletes on a kernel of 1 and of 10 million sets, in turn."""
    config = job_config()
    stream, kernel, kernels = (
        batches(config, events(), 10 * MILLION + 200_000),
        config.new_kernel(),
        [],
    )
    for count in 1, 9:
        for batch in islice(stream, 50 * count):
            kernel.update(batch)
        kernels.append(kernel.copy())
    small, large = (kernel.nbytes / MIB for kernel in kernels)
    row(
        "State at 1 and 10 million live sets",
        f"{small:.1f} and {large:.1f} MiB, {large / small:.2f}×",
    )
    extra = list(stream)

    def cost(kernel):
        started = time.perf_counter()
        for sign in 1, -1:
            for batch in extra:
                kernel.update(Batch(sign * batch.signs, batch.ids, batch.elements))
        return (time.perf_counter() - started) / 400_000 * 1e9

    rounds = [[cost(kernel) for kernel in kernels] for _ in range(3 * ROUNDS)]
    small, large = (statistics.median(costs) for costs in zip(*rounds, strict=True))
    row("Kernel time for an event, at 1 and 10 million", f"{small:.0f} and {large:.0f} ns")


def cpu_seconds(service):
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def restart(job, *flags):
    return job.start("--job", job.name, *flags, env=harness.DEFAULTS)


def ten_million(job):
    service = start(job, "--checkpoint-interval", 3)
    samples = follow(service, 10 * MILLION)
    service.snapshot(live_sets=10 * MILLION)
    time.sleep(4)
    metrics = service.metrics()
    taken = metrics["checkpoint_seconds_count"] - 1
    row(
        f"Peak resident memory up to 10 million, with {taken:.0f} checkpoints",
        f"{memory_mib(service.process.pid):.0f} MiB",
    )
    rates = [harness.rate(samples[at : at + 7]) for at in range(len(samples) - 7)]
    row("Its slowest second, against its median", f"{min(rates) / statistics.median(rates):.2f}×")
    row("One checkpoint, off the loop", f"{metrics['checkpoint_seconds_sum'] / taken:.2f} s")
    before = cpu_seconds(service)
    time.sleep(20)
    row("Idle, over 20 s", f"{(cpu_seconds(service) - before) / 20:.1%} of a core")
    assert service.metrics()["solve_seconds_count"] == metrics["solve_seconds_count"]

    standby = restart(job)
    standby.logged("standing by")
    service.kill()
    killed = time.monotonic()
    standby.snapshot(live_sets=10 * MILLION)
    row("From `kill -9` to the standby's first snapshot", f"{time.monotonic() - killed:.1f} s")
    standby.stop()


def restoring(job):
    flags = "--solve-time", 0.05
    service = start(job, *flags, "--checkpoint-interval", 10_000)
    size = service.snapshot(live_sets=10 * MILLION)["state_bytes"] / MIB
    service.stop()

    def restore_seconds():
        service = restart(job, *flags)
        seconds = float(service.logged(r"after ([\d.]+) s of restoring")[1])
        service.stop()
        return seconds

    young = statistics.median(restore_seconds() for _ in range(3))
    service = restart(job, *flags, "--checkpoint-interval", 0.01, "--snapshot-interval", 10_000)
    producer = job.producer()
    while service.metrics()["checkpoint_seconds_count"] < 99:
        job.send([event("insert", time.monotonic_ns(), [1])], producer=producer)
        time.sleep(0.1)
    service.stop()
    old = statistics.median(restore_seconds() for _ in range(3))
    row(
        f"Restoring {size:.0f} MiB from the topic, after 1 and 100 checkpoints",
        f"{young} and {old} s",
    )
    job.drop(job.own("state"))


def upserts(job):
    with tempfile.TemporaryDirectory() as directory:
        service = start(
            job, "--stream", "upsert", "--state-dir", directory, "--checkpoint-interval", 10
        )
        peaks = []
        for total in MILLION // 2, 5 * MILLION:
            samples = follow(service, total)
            peaks.append(memory_mib(service.process.pid))
        service.stop()
        disk = sum(path.stat().st_size for path in Path(directory).glob("*.sqlite*"))
    row("`upsert` peak memory at 500,000 and 5 million", f"{peaks[0]:.0f} and {peaks[1]:.0f} MiB")
    row(
        "`upsert` on the way, and its ledger",
        f"{harness.rate(samples):,.0f} events/s, {disk / samples[-1][1]:.0f} B a set",
    )


def combining(job):
    worker = start(job, command="combine")
    row("One `combine` worker", f"{harness.rate(follow(worker, 10 * MILLION)):,.0f} events/s")
    worker.stop()
    summing = restart(job, "--combined")
    summing.logged("is active")
    started = time.monotonic()
    summing.until(lambda: summing.metrics()["live_sets"] >= 10 * MILLION)
    seconds, partials = time.monotonic() - started, summing.metrics()["batch_seconds_count"]
    size = sum(map(len, job.read(job.own("partials")))) / partials / MIB
    row(
        f"Fetching and merging one of its {partials:.0f} partial kernels",
        f"{seconds / partials:.2f} s, {size:.0f} MiB",
    )
    summing.stop()


def main():
    heading("Scale", "Measure", "Result")
    growth()
    with (
        harness.bootstrap() as address,
        harness.filled(address, records(10 * MILLION, events())) as job,
    ):
        for measure in ten_million, upserts, combining, restoring:
            measure(job)


if __name__ == "__main__":
    main()
