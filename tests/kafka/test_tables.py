"""Topics of a table's rows, and topics that need a schema registry, on Apache Kafka."""

import pytest

from tests.support.registry import FORMATS, Registry, row_writer

pytestmark = pytest.mark.slow

FIELDS = {"name": str, "viewer": int}
PASSWORD = "s3cret-of-the-registry"


def send(job, records):
    producer = job.producer()
    for key, value, headers in records:
        producer.produce(job.topic, value, key, headers=headers, partition=0)
    assert producer.flush(60) == 0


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
