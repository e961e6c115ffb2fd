"""Runs one job in each mode on three brokers, while it kills, freezes and restarts the brokers."""

import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import cycle

from tests.support.disturbed_job import MODES, DisturbedJob
from tests.support.jobs import KafkaJob
from tests.support.processes import until
from tests.support.roles import Roles

BROKER_FAULTS = "broker kills", "broker freezes", "brokers left down", "rolling restarts"
_PATIENCE = 240


class FaultRun:
    """Injects faults in rounds of two kinds, which alternate.

    In the first kind, a broker is lost and each job's recovery is timed. In the second, a broker
    fails while each job's own processes are killed and frozen too.
    """

    def __init__(self, kafka, directory, seed, pace, report=lambda line: None, modes=MODES):
        self._modes, self._pace = modes, pace
        self._kafka, self._roles, self._report = kafka, Roles(kafka), report
        self._directory, self._seed, self._draw = directory, seed, random.Random(seed)
        self.broker_counts, self.targets = Counter(), Counter()
        self.seconds_to_publish = {mode: [] for mode in self._modes}
        """Each entry is the time from a loss to a snapshot and a checkpoint of later records."""
        self.seconds_to_ready = {mode: [] for mode in self._modes}
        """Each entry is the time from the cluster's recovery to the last failed probe, or 0."""

    def run(self, rounds, job_faults_per_round):
        """Run the rounds, and assert that each job ends in the state of an undisturbed job.

        Returns each mode's counts of faults and outcomes.
        """
        with ExitStack() as closing, ThreadPoolExecutor(len(self._modes)) as self._pool:
            self._jobs = [self._start(mode, closing) for mode in self._modes]
            with ExitStack() as sending:
                for each in self._jobs:
                    sending.enter_context(each.traffic)
                mixed = [self._kill_briefly, self._freeze_briefly, self._restart_each_in_turn]
                losses = cycle([signal.SIGKILL, signal.SIGSTOP])
                faults = cycle(self._draw.sample(mixed, 3))
                for number in range(rounds):
                    self._settle()
                    if number % 2 == 0:
                        self._time_a_loss(next(losses))
                    else:
                        self._mix(next(faults), job_faults_per_round)
                self._settle()
            self._on_each(DisturbedJob.compare)
        return {each.mode: each.counts + self.broker_counts for each in self._jobs}

    def _start(self, mode, closing):
        job = closing.enter_context(KafkaJob(self._kafka.address, f"{mode}-{self._seed}"))
        return DisturbedJob(job, self._directory, mode, self._seed, self._pace)

    def _on_each(self, action):
        return list(self._pool.map(action, self._jobs))

    def _settle(self):
        self._roles.await_all_in_sync()
        now, pause = time.time(), self._pace.send_interval

        def wait(each):
            until(lambda: each.is_ready() and each.has_passed({}, now), _PATIENCE, pause)

        self._on_each(wait)

    def _choose_broker(self):
        roles, job = self._roles, self._draw.choice(self._jobs).job
        groups = job.name, job.own("leader"), self._jobs[-1].job.own("combine")
        finders = {
            "group coordinator": lambda: roles.group_coordinator(self._draw.choice(groups)),
            "transaction coordinator": lambda: roles.transaction_coordinator(job.name),
            "leader of the input": lambda: roles.leader(job.topic),
            "leader of the output": lambda: roles.leader(job.own("snapshots")),
            "controller": roles.controller,
        }
        role = self._draw.choice(list(finders))
        self.targets[role] += 1
        self._report(f"striking the {role} of {job.name}")
        return finders[role]()

    @contextmanager
    def _lost(self, how):
        broker = self._choose_broker()
        time.sleep(self._draw.random())
        if how == signal.SIGSTOP:
            broker.signal(how)
        else:
            broker.stop(how)
        yield broker
        broker.signal(signal.SIGCONT) if how == signal.SIGSTOP else broker.start()

    def _time_a_loss(self, how):
        """Kill or freeze a broker, and keep it down until every job has recovered without it."""
        with self._lost(how) as broker:
            lost_at = time.time()
            until(lambda: self._roles.have_replaced(broker), _PATIENCE, 0.2)
            recovered_at = time.time()
            self._on_each(lambda each: self._time_recovery(each, broker, lost_at, recovered_at))
        self.broker_counts["brokers left down" if how == signal.SIGKILL else "broker freezes"] += 1
        times = {mode: f"{seconds[-1]:.0f}" for mode, seconds in self.seconds_to_publish.items()}
        self._report(f"{how.name}: the cluster took {recovered_at - lost_at:.0f} s, and {times}")

    def _time_recovery(self, each, lost, lost_at, recovered_at):
        others = ",".join(n.address for n in self._kafka.nodes.values() if n is not lost)
        ends = KafkaJob(others, each.job.topic, partitions=0).ends()
        beyond = {partition: end + 1 for partition, end in ends.items()}
        published_at, unready_at = None, recovered_at
        while not (each.is_ready() and published_at):
            assert time.time() < lost_at + _PATIENCE, f"{each.mode} has not recovered"
            time.sleep(self._pace.send_interval)
            if not published_at and each.has_passed(beyond, recovered_at):
                published_at = time.time()
            if not each.is_ready():
                unready_at = time.time()
        self.seconds_to_publish[each.mode].append(published_at - lost_at)
        self.seconds_to_ready[each.mode].append(unready_at - recovered_at)

    def _mix(self, broker_fault, job_faults):
        def disturb(each):
            for _ in range(job_faults):
                each.disturb()

        disturbing = [self._pool.submit(disturb, each) for each in self._jobs]
        time.sleep(self._draw.random() * 5)
        self._report(broker_fault.__name__.strip("_").replace("_", " "))
        broker_fault()
        for future in disturbing:
            future.result()

    def _kill_briefly(self):
        with self._lost(signal.SIGKILL):
            time.sleep(self._draw.random() * 10)
        self.broker_counts["broker kills"] += 1

    def _freeze_briefly(self):
        with self._lost(signal.SIGSTOP):
            time.sleep(1 + self._draw.random() * 15)
        self.broker_counts["broker freezes"] += 1

    def _restart_each_in_turn(self):
        for broker in self._kafka.nodes.values():
            broker.stop()
            broker.start()
            self._roles.await_all_in_sync()
        self.broker_counts["rolling restarts"] += 1
