"""Signals, outages, standbys and zombies."""

import signal
import threading
import time

import pytest

from consumer.brokers.kafka import KafkaBroker
from consumer.job_config import JobConfig
from consumer.service.job.instance import Service
from consumer.settings.catalogue import Settings
from consumer.web.server import serving
from tests.support import oracle
from tests.support.broker import free_port
from tests.support.jobs import KafkaJob, assert_never_backwards, inserts
from tests.support.processes import coverstream, fetch, parse_metrics, until

pytestmark = pytest.mark.slow

HARD = oracle.random_sets(0, 3000, 2000, 30, smallest=30)
LONG_SOLVE = "--k", 50, "--solve-time", 600


def test_polling_goes_on_during_a_long_solve_and_sigterm_ends_it(job):
    service = job.start(
        *LONG_SOLVE, "-X", "max.poll.interval.ms=6000", "-X", "session.timeout.ms=6000"
    )
    service.snapshot()
    job.send(inserts(HARD))
    service.until(lambda: service.metrics()["live_sets"] == 3000)
    overdue = time.monotonic() + 8  # By then a client that is not polled has left its group.
    for number in range(1, 30):
        job.send(inserts({number: [number]}))
        service.until(lambda n=number: service.metrics()["live_sets"] == 3000 + n)
    service.until(lambda: time.monotonic() > overdue)
    assert service.snapshot()["live_sets"] <= 3005, "the solver is still at work"
    assert service.get("/healthz")[0] == 200
    assert "stepping down" not in service.stop()
    assert job.stored()[0].live_sets == job.snapshots()[-1]["live_sets"] == 3029


def test_a_broker_outage(own_broker, tmp_path):
    with KafkaJob(own_broker.address, "sets") as job:
        job.send(inserts({"a": [1]}))

        def start(name, *flags):
            service = job.start("--job", name, "--checkpoint-interval", "1h", *flags)
            service.snapshot(live_sets=1)
            return service

        # A window that follows the clock makes a job publish during the outage.
        moving = "--window", "1h", "--window-step", 1, "--window-end", "now"
        forever = "--delivery-timeout", 900, "-X", "transaction.timeout.ms=900000"
        in_directory, in_topic = start("directory", "--state-dir", tmp_path), start("topic")
        patient = start("patient", *moving, *forever)
        hasty = start("hasty", *moving, "--delivery-timeout", 8)
        job.send(inserts({"b": [2]}))
        for service in in_directory, in_topic, patient, hasty:
            service.snapshot(live_sets=2)
        own_broker.stop(signal.SIGKILL)

        in_topic.signal(signal.SIGTERM)
        in_directory.stop()
        assert "nothing is lost" in in_topic.ended(1)
        job.name = "directory"
        assert job.stored(tmp_path)[0].live_sets == 2
        assert "cannot publish a snapshot" in hasty.ended(1)
        patient.until(lambda: "does not answer" in patient.get("/readyz")[1])
        patient.logged("still trying to publish a snapshot")
        assert patient.get("/healthz")[0] == 200

        own_broker.start()
        job.send(inserts({"c": [3]}))
        patient.snapshot(live_sets=3)
        patient.until(lambda: patient.get("/readyz")[0] == 200)
        assert patient.metrics()["events_total{insert}"] == 3, "it never had to restore"


def test_no_broker():
    address = f"127.0.0.1:{free_port()}"
    arguments = "--bootstrap-servers", address, "--input-topic", "t", "--metrics-address", "off"
    said = coverstream("run", *arguments, status=1).stderr
    assert address in said and "refused" in said


@pytest.mark.parametrize("store", ["topic", "directory", "upsert"])
def test_a_standby_takes_over_and_a_frozen_instance_writes_nothing(job, tmp_path, store):
    directory = None if store == "topic" else tmp_path
    flags = ["--state-dir", directory] if directory else []
    flags += [
        "--checkpoint-interval",
        0.2,
        "--stream",
        "upsert" if store == "upsert" else "retract",
    ]
    sets = oracle.random_sets(0, 400, 500, 8)
    job.send(inserts(sets)[:100])
    first = job.start(*flags, "--k", 1)
    first.snapshot(live_sets=100)
    second = job.start(*flags, "--k", 2)
    second.logged("standing by")
    assert (second.get("/readyz")[0], second.get("/healthz")[0]) == (503, 200)
    assert (first.metrics()["active"], second.metrics()["active"]) == (1, 0)

    first.signal(signal.SIGSTOP)
    job.send(inserts(sets)[100:200])
    second.snapshot(live_sets=200)
    second.until(lambda: job.stored(directory)[0].shape.k == 2)
    first.signal(signal.SIGCONT)
    job.send(inserts(sets)[200:300])
    first.logged("stepping down")
    second.snapshot(live_sets=300)
    writers = [snapshot["k"] for snapshot in job.snapshots()]
    assert writers == sorted(writers) and "stepping down" not in second.log
    assert job.stored(directory)[0].shape.k == 2

    second.kill()
    job.send(inserts(sets)[300:])
    oracle.check_answer(first.snapshot(live_sets=400), sets, 1)
    assert_never_backwards(job.snapshots())


def test_two_services_in_one_process_keep_their_metrics_apart(new_job):
    jobs = new_job(partitions=1), new_job(partitions=2)
    settings = [Settings(bootstrap_servers=job.bootstrap, input_topic=job.topic) for job in jobs]
    services = [Service(JobConfig.of(each), KafkaBroker(each)) for each in settings]
    threads = [threading.Thread(target=service.run, daemon=True) for service in services]
    for count, (job, thread) in enumerate(zip(jobs, threads, strict=True), 1):
        job.send(inserts({n: [n] for n in range(count)}))
        thread.start()
    for count, service in enumerate(services, 1):
        with serving("127.0.0.1:0", service.status) as url:
            until(lambda: parse_metrics(fetch(url + "metrics")[1])["live_sets"] == count)  # noqa: B023
            text = fetch(url + "metrics")[1]
        series = [line.rpartition(" ")[0] for line in text.splitlines() if line[0] != "#"]
        assert len(series) == len(set(series))
        assert text.count("coverstream_consumer_lag{") == count
        assert parse_metrics(text)["events_total{insert}"] == count
    for service, thread in zip(services, threads, strict=True):
        service.stop.set()
        thread.join()
