"""Kills and freezes a job's processes, and compares its result with an undisturbed job's."""

import random
import signal
import time
from collections import Counter

from tests.support.jobs import assert_never_backwards
from tests.support.kernels import contents
from tests.support.processes import until
from tests.support.traffic import Traffic, ViewTraffic

MODES = "topic", "directory", "upsert", "combine", "window", "window-combine"
"""The last two are jobs of member events."""
_ENV = {
    "COVERSTREAM_METRICS_ADDRESS": "127.0.0.1:0",
    "COVERSTREAM_LOG_LEVEL": "debug",
    "COVERSTREAM_SOLVE_TIME": "0.05",
}
"""Every Kafka property keeps its default, since the times to recover depend on those."""
_PATIENCE = 240


class DisturbedJob:
    """Runs a job in one of the `MODES`. One thread at a time may use it.

    An assertion fails if any of the job's processes exits by itself.
    """

    def __init__(self, job, directory, mode, seed, pace):
        self.job, self.mode, self.counts = job, mode, Counter()
        self._directory, self._draw = directory / mode, random.Random(f"{mode} {seed}")
        self._members, self._combined = mode.startswith("window"), mode.endswith("combine")
        self.traffic = (ViewTraffic if self._members else Traffic)(
            job, seed, upsert=mode == "upsert", pace=pace
        )
        self._env = _ENV | {
            "COVERSTREAM_SNAPSHOT_INTERVAL": str(pace.snapshot_interval),
            "COVERSTREAM_CHECKPOINT_INTERVAL": str(pace.checkpoint_interval),
        }
        self._service = self._start()
        self._workers = [self._start_worker() for _ in range(3 * self._combined)]

    def is_ready(self):
        for process in self._service, *self._workers:
            assert process.alive, process.log[-4000:]
        return all(process.get("/readyz")[0] == 200 for process in (self._service, *self._workers))

    def has_passed(self, ends, since):
        """Return whether the last snapshot reaches `ends` and a checkpoint followed `since`."""
        snapshot = self._service.report()["snapshot"]
        return (
            snapshot is not None
            and all(snapshot["offsets"][partition] >= end for partition, end in ends.items())
            and self._service.metrics()["last_checkpoint_timestamp_seconds"] > since
        )

    def disturb(self):
        """Kill or freeze one process."""
        faults = [self._kill_service] * 3 + [self._freeze_service]
        faults += [self._kill_worker, self._freeze_worker] * 2 * bool(self._workers)
        self._draw.choice(faults)()

    def compare(self):
        """Stop the job, and assert that an undisturbed job reaches the same state.

        Call this once the traffic has ended.
        """
        job, traffic = self.job, self.traffic
        ends = job.ends()
        self._service.until(lambda: self.has_passed(ends, 0) and self.is_ready(), _PATIENCE)
        for process in *self._workers, self._service:
            self._count_replacements(process)
            process.stop()
        kernel, progress = job.stored(self._state_directory("disturbed"))
        assert_never_backwards(job.snapshots())
        headers = [dict(record.headers()) for record in job.read(job.own("rejected"))]
        job.name = f"{job.topic}-calm"
        job.run_to_end("--job", job.name, *self._flags("calm"))
        calm, calm_progress = job.stored(self._state_directory("calm"))
        assert contents(kernel) == contents(calm)
        live_sets = calm.candidates().live_sets
        if self._members:
            assert kernel.window.times == calm.window.times and calm.candidates().estimated
            assert progress["accepted"] == traffic.events - traffic.invalid
        else:
            assert kernel.live_sets == live_sets == len(traffic.live)
        assert progress["rejected"] == calm_progress["rejected"] == traffic.invalid
        assert len({(each["partition"], each["offset"]) for each in headers}) == traffic.invalid
        self.counts.update(events=traffic.events, rejected=traffic.invalid)
        self.counts.update({"live sets": live_sets, "candidates": len(contents(calm)[0])})

    def _state_directory(self, name):
        return self._directory / name if self.mode in ("directory", "upsert") else None

    def _flags(self, name):
        if self._members:
            return ["--capacity", 500, *ViewTraffic.FLAGS]
        flags = ["--capacity", 64, *["--stream", "upsert"] * (self.mode == "upsert")]
        return flags + (["--state-dir", where] if (where := self._state_directory(name)) else [])

    def _start(self):
        combined = ["--combined"] * self._combined
        return self.job.start(*self._flags("disturbed"), *combined, env=self._env)

    def _start_worker(self):
        return self.job.start(*self._flags(""), command="combine", env=self._env)

    def _await_line(self, process, text, since=0):
        """Wait for a log line.

        This polls more often than `Running.logged`, so that a fault can hit a short step.
        """
        deadline = time.monotonic() + _PATIENCE
        while text not in process.log[since:]:
            assert process.alive and time.monotonic() < deadline, process.log[-4000:]
            time.sleep(0.005)

    def _await_moment(self, service):
        """Wait for a random moment: during a restore, during a checkpoint, or at any time."""
        moment = self._draw.randrange(3)
        self._await_line(service, "restoring the state" if moment == 0 else "is active with")
        if moment == 1:
            self._await_line(service, "storing a checkpoint", len(service.log))
        time.sleep(self._draw.random() * (0.3, 0.02, 3)[moment])

    def _count(self, fault, process):
        log = process.log
        self.counts[fault] += 1
        self.counts["in mid-restore"] += log.rfind("restoring the state") > log.rfind("is active")
        self.counts["in mid-checkpoint"] += log.rfind("storing a check") > log.rfind("stored the")

    def _count_replacements(self, process):
        log = process.log
        stalls = (
            "has not returned in",
            "its coordinator does not",
            "cannot be aborted",
            "new client",
        )
        self.counts["clients replaced"] += sum(map(log.count, stalls))

    def _end(self, process):
        assert process.alive, process.log[-4000:]
        process.kill()
        self._count_replacements(process)

    def _kill_service(self):
        self._await_moment(self._service)
        self._end(self._service)
        self._count("job kills", self._service)
        self._service = self._start()

    def _freeze_service(self):
        """Freeze the job, and wake it again.

        Half of the freezes last until a standby has taken over, so that the job wakes fenced.
        """
        frozen, fenced = self._service, self._draw.random() < 0.5
        self._await_moment(frozen)
        frozen.signal(signal.SIGSTOP)
        self._count("job freezes", frozen)
        if fenced:
            self._service = self._start()
            self._await_line(self._service, "is active with")
        time.sleep(self._draw.random() * (2 if fenced else 8))
        frozen.signal(signal.SIGCONT)
        if fenced:
            self._end_the_standby(frozen, self._service)

    def _end_the_standby(self, *rivals):
        """Kill the instance that has become the standby, and keep the other.

        If the group has lost its coordinator meanwhile, either instance may win the election.
        """

        def standby():
            return next((each for each in rivals if each.report()["phase"] == "standby"), None)

        self._end(loser := until(standby, _PATIENCE))
        [self._service] = set(rivals) - {loser}

    def _busy_worker(self):
        self._draw.shuffle(self._workers)
        self._await_line(self._workers[0], "working on partitions")
        time.sleep(self._draw.random() * 2)
        return self._workers[0]

    def _kill_worker(self):
        self._end(self._busy_worker())
        self.counts["job kills"] += 1
        self._workers[0] = self._start_worker()

    def _freeze_worker(self):
        frozen = self._busy_worker()
        frozen.signal(signal.SIGSTOP)
        self.counts["job freezes"] += 1
        time.sleep(self._draw.random() * 12)
        frozen.signal(signal.SIGCONT)
