"""A job under kills, freezes and broker restarts, beside an undisturbed one on the same topic."""

import random
import signal
import time
from collections import Counter

from tests.support.jobs import QUICK, KafkaJob, assert_never_backwards, event
from tests.support.kernels import contents

MODES = "topic", "directory", "upsert", "combine"
_ENV = QUICK | {
    "COVERSTREAM_LOG_LEVEL": "debug",
    "COVERSTREAM_KAFKA_TRANSACTION_TIMEOUT_MS": "4000",
}


class FaultRun:
    def __init__(self, broker, directory, mode, seed, events_per_round=4000):
        self._broker, self._directory, self._mode = broker, directory, mode
        self._draw, self._per_round = random.Random(seed), events_per_round
        self._job = KafkaJob(broker.address, f"{mode}-{seed}")
        self._live, self._next_id = [], 0
        self.counts = Counter()

    def run(self, kills, restarts):
        """Assert that the two jobs end alike, and return what happened on the way."""
        with self._job as job:
            self._service = self._start()
            self._workers = [self._start_worker() for _ in range(3 * (self._mode == "combine"))]
            restarts_at = self._draw.sample(range(kills), restarts)
            for number in range(kills):
                job.send(self._events())
                if number in restarts_at:
                    self._restart_broker()
                self._kill_worker() if self._workers and number % 2 else self._kill_service(number)
            self._compare()
        return self.counts

    def _flags(self, name):
        flags = ["--capacity", 64] + (["--stream", "upsert"] if self._mode == "upsert" else [])
        return flags + (["--state-dir", self._directory / name] if self._in_directory else [])

    @property
    def _in_directory(self):
        return self._mode in ("directory", "upsert")

    def _start(self):
        often = ["--checkpoint-interval", 0.3, "--solve-time", 0.05]
        combined = ["--combined"] if self._mode == "combine" else []
        return self._job.start(*self._flags("faulty"), *often, *combined, env=_ENV)

    def _start_worker(self):
        return self._job.start(*self._flags(""), command="combine", env=_ENV)

    def _events(self, count=None):
        draw, upsert = self._draw, self._mode == "upsert"
        for _ in range(count or self._per_round):
            kind = draw.random()
            if kind < 0.002:
                self.counts["rejected"] += 1
                yield None, b"junk"
            elif kind < 0.3 and self._live:
                place = draw.randrange(len(self._live))
                self._live[place], self._live[-1] = self._live[-1], self._live[place]
                name, members = self._live.pop()
                if upsert and kind < 0.1:
                    self._live.append((name, members[1:]))
                    yield event("insert", *self._live[-1])
                else:
                    yield event("delete", name, None if upsert else members)
            else:
                self._next_id += 1
                self._live.append((self._next_id, draw.sample(range(9999), draw.randint(1, 60))))
                yield event("insert", *self._live[-1], as_json=kind > 0.9)
            self.counts["events"] += 1

    def _await_line(self, process, text, since=0):
        """Poll far more often than `Running.logged`, to land within a short step."""
        deadline = time.monotonic() + 120
        while text not in process.log[since:]:
            assert process.alive and time.monotonic() < deadline, process.log
            time.sleep(0.001)

    def _kill_service(self, number):
        service, moment = self._service, number % 3
        self._await_line(service, "restoring the state" if moment == 0 else "is active with")
        if moment == 1:
            since = len(service.log)
            self._job.send(self._events(100))
            self._await_line(service, "storing a checkpoint", since)
        time.sleep(self._draw.random() * (0.1, 0.02, 1.5)[moment])
        self._kill(service)
        log = service.log
        self.counts["in mid-restore"] += log.rfind("restoring the state") > log.rfind("is active")
        self.counts["in mid-checkpoint"] += log.rfind("storing a check") > log.rfind("stored the")
        self._service = self._start()

    def _kill_worker(self):
        self._draw.shuffle(self._workers)
        frozen, doomed = self._workers[:2]
        self._await_line(doomed, "working on partitions")
        freezes = self._draw.random() < 0.5
        if freezes:
            self._job.send(self._events(500))
            time.sleep(self._draw.random() * 0.2)
            frozen.signal(signal.SIGSTOP)
            self.counts["freezes"] += 1
            time.sleep(1 + 2 * self._draw.random())
        self._job.send(self._events(500))
        time.sleep(self._draw.random() * 0.2)
        self._kill(doomed)
        frozen.signal(signal.SIGCONT)
        self._workers[1] = self._start_worker()

    def _kill(self, process):
        assert process.alive, process.log
        process.kill()
        self.counts["kills"] += 1

    def _restart_broker(self):
        for process in self._service, *self._workers:  # A first contact waits only 15 s.
            process.logged("is active with|working on partitions")
        self._job.send(self._events(500))
        self._broker.stop(self._draw.choice([signal.SIGKILL, signal.SIGTERM]))
        self._broker.start()
        self.counts["broker restarts"] += 1

    def _compare(self):
        job, directory = self._job, self._directory
        self._service.snapshot(offsets=job.ends())
        for process in *self._workers, self._service:
            process.logged("status page")
            process.stop()
        kernel, progress = job.stored(self._in_directory and directory / "faulty")
        assert_never_backwards(job.snapshots())
        places = {
            (headers["partition"], headers["offset"])
            for headers in (dict(record.headers()) for record in job.read(job.own("rejected")))
        }
        job.name = f"{job.topic}-calm"
        job.run_to_end("--job", job.name, *self._flags("calm"))
        calm, calm_progress = job.stored(self._in_directory and directory / "calm")
        assert contents(kernel) == contents(calm)
        assert kernel.live_sets == calm.live_sets == len(self._live)
        assert progress["rejected"] == calm_progress["rejected"] == self.counts["rejected"]
        assert len(places) == self.counts["rejected"]
        self.counts.update({"live sets": len(self._live), "candidates": len(contents(calm)[0])})
