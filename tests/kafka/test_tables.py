"""Topics of a table's rows, and topics that need a schema registry, on Apache Kafka."""

import pytest

from tests.support.changes import change
from tests.support.registry import FORMATS, Registry, row_writer

pytestmark = pytest.mark.slow

FIELDS = {"name": str, "viewer": int}
PASSWORD = "s3cret-of-the-registry"


def send(job, records):
    producer = job.producer()
    for key, value, headers in records:
        producer.produce(job.topic, value, key, headers=headers, partition=0)
    assert producer.flush(60) == 0


def row(key, name):
    return change("c", key, {"name": name, "viewers": [key], "viewer": key})


@pytest.mark.parametrize("flag", ["--elements-field=viewers", "--member-field=viewer"])
def test_a_truncate_empties_a_topic_of_one_partition_for_good(new_job, tmp_path, flag):
    job, flags = new_job(partitions=1), ("--envelope", "debezium", "--id-field", "name", flag)
    send(job, [row(1, "stored")])
    job.run_to_end(*flags, "--state-dir", tmp_path)
    send(job, [row(2, "read with it"), change("t", None), row(3, "after")])
    job.run_to_end(*flags, "--state-dir", tmp_path)
    next(tmp_path.glob("*.checkpoint")).unlink()
    snapshot = job.run_to_end(*flags, "--state-dir", tmp_path)
    assert [chosen["id"] for chosen in snapshot["sets"]] == ["after"] and snapshot["live_sets"] == 1


def test_a_truncate_stops_a_job_on_several_partitions_each_time(job):
    send(job, [row(1, "before"), change("t", None), row(2, "after")])
    flags = "--envelope", "debezium", "--id-field", "name", "--member-field", "viewer"
    for _ in range(2):
        assert "partition 0 offset 1, because" in job.command("run", *flags, status=1).stderr
    assert job.snapshots()[-1]["offsets"]["0"] == 1


def test_three_formats_pass_a_change_of_schema_and_an_outage_with_none_rejected(job):
    with Registry(login=f"job:{PASSWORD}") as registry:

        def rows(fields, first, in_header):
            for number, form in enumerate(FORMATS, first):
                write = row_writer(registry, form, fields, in_header)
                yield from (
                    write(100 * number + n, {"name": form, "viewer": 100 * number + n})
                    for n in range(50)
                )

        service = job.start(
            *("--envelope", "table", "--id-field", "name", "--member-field", "viewer"),
            *("--schema-registry-url", registry.url, "--log-level", "debug"),
            *("--schema-registry-option", f"basic.auth.user.info=job:{PASSWORD}"),
        )
        send(job, rows(FIELDS, 0, in_header=False))
        service.snapshot(value=150)
        later = list(rows({"note": str} | FIELDS, 3, in_header=True))
        registry.outage, requests = 503, registry.requests
        send(job, later)
        service.until(lambda: registry.requests >= requests + 3)
        status, reason = service.get("/readyz")
        assert (status, service.get("/healthz")[0]) == (503, 200) and "registry" in reason
        assert sum(service.snapshot()["offsets"].values()) == 150
        registry.outage = None
        assert service.snapshot(value=300)["rejected"] == 0
        service.until(lambda: service.get("/readyz")[0] == 200)
        assert PASSWORD not in service.get("/status")[1] + service.stop()


def test_a_password_in_a_registrys_url_is_not_shown(job):
    for url in (
        f"ftp://job:{PASSWORD}@127.0.0.1",
        f"http://job:{PASSWORD}@127.0.0.1,nonsense",
        f"http://job:{PASSWORD}/x@127.0.0.1",
    ):
        assert PASSWORD not in job.command("run", "--schema-registry-url", url, status=2).stderr


def test_a_flood_of_zeros_reaches_the_snapshot(job):
    with Registry() as registry:
        write = row_writer(registry, "protobuf", FIELDS)
        send(job, [write(n, {"name": "a", "viewer": n * (n % 2)}) for n in range(1, 200)])
        flags = "--envelope", "table", "--id-field", "name", "--member-field", "viewer"
        snapshot = job.run_to_end(*flags, "--schema-registry-url", registry.url)
    assert [warning["code"] for warning in snapshot["warnings"]] == ["many_zeros"]
