"""A cluster that restricts the settings of topics, and has quotas."""

import random
import shutil
import subprocess
import uuid

import pytest
from confluent_kafka.admin import ConfigResource, ResourceType

from tests.support import oracle
from tests.support.broker import Broker, kafka_jars, missing_tools
from tests.support.jobs import KafkaJob, inserts
from tests.support.maven import ROOT
from tests.support.needs import need

pytestmark = pytest.mark.slow

SETS = oracle.random_sets(0, 30_000, 5000, 12)


@pytest.fixture(scope="module")
def broker(compiled, tmp_path_factory):
    need(missing_tools() or (not shutil.which("javac") and "javac is not installed"))
    classes, source = tmp_path_factory.mktemp("policy"), "tests/support/ManagedClusterPolicy.java"
    subprocess.run(["javac", "-cp", f"{kafka_jars()}/*", "-d", classes, ROOT / source], check=True)
    config = {
        "create.topic.policy.class.name": "ManagedClusterPolicy",
        "quota.window.num": 2,
    }
    with Broker(config=config, classes=classes) as running:
        yield running


@pytest.fixture
def job(broker):
    roomy = {"max.message.bytes": str(8 * 2**20)}
    with KafkaJob(broker.address, f"t{uuid.uuid4().hex[:8]}", 1, roomy) as made:
        yield made


def setting(job, purpose, name):
    resource = ConfigResource(ResourceType.TOPIC, job.own(purpose))
    return job.admin.describe_configs([resource])[resource].result()[name].value


def test_topics_fall_back_to_what_is_allowed(job):
    job.send(inserts(SETS))
    job.run_to_end()
    assert setting(job, "state", "cleanup.policy") == "compact"
    assert setting(job, "rejected", "max.message.bytes") == str(8 * 2**20)
    assert job.stored()[0].live_sets == len(SETS)


@pytest.mark.parametrize("combined", [False, True])
def test_a_rejected_record_too_large_to_copy_is_counted_and_located(job, combined):
    # Zstandard finds these repeats, and LZ4, with which the job writes, does not.
    large = b"?" + random.Random(0).randbytes(200_000) * 50
    records = [(b"small", b"junk"), (b"large", large), *inserts({"a": [1]})]
    job.send(records, producer=job.producer(compression_type="zstd"))
    if combined:
        job.command("combine", "--until-end")
    snapshot = job.run_to_end(*["--combined"] * combined)
    assert (snapshot["rejected"], snapshot["value"]) == (2, 1)
    small, omitted = job.read(job.own("rejected"))
    assert (small.value(), omitted.value()) == (b"junk", b"")
    headers = dict(omitted.headers())
    assert (headers["offset"], headers["omitted_bytes"]) == (b"1", b"%d" % len(large))


def test_a_quota_that_outlasts_the_transaction_is_named_and_its_remedy_works(broker, job):
    quota = "--alter --add-config producer_byte_rate=200000 --entity-type clients --entity-name"
    where = "--bootstrap-server", broker.address
    broker.tool("kafka.admin.ConfigCommand", *where, *quota.split(), job.topic)
    job.create(f"marker-{job.topic}")  # Once it shows, the broker has the quota too.
    job.send(inserts(SETS))
    flags = "run", "--until-end", "-X", f"client.id={job.topic}", "-X"
    said = job.command(*flags, "transaction.timeout.ms=4000", status=1).stderr.splitlines()[-1]
    assert "produce quota" in said and "producer_byte_rate" in said
    job.command(*flags, "transaction.timeout.ms=900000", "--delivery-timeout", 900)
    assert job.stored()[0].live_sets == len(SETS)
