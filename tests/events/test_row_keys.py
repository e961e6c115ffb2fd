"""A key names one row in every format, and a key that only looks framed is left alone."""

import json
import random
import uuid
from contextlib import closing
from datetime import date
from decimal import Decimal

import msgpack
import pytest

from consumer.errors import StopAfterSaving
from consumer.job_config import JobConfig
from consumer.service.job_state import JobState
from consumer.settings.catalogue import Settings
from consumer.stages import open_stage
from tests.support.changes import KEYED_JOBS, decode, elements_in, encoded, keyed_row, value_after
from tests.support.registry import (
    Registry,
    avro,
    framed,
    message_class,
    protobuf,
    protobuf_file,
    record_of,
)

every_job = pytest.mark.parametrize("kind", KEYED_JOBS)


@pytest.fixture
def registry():
    with Registry() as running:
        yield running


def settings_of(kind, registry):
    return KEYED_JOBS[kind] | {"schema_registry_url": registry.url}


def spellings(registry, key):
    """Return a key of the fields `viewer` and `channel` in every format."""
    file = protobuf_file("Key", viewer="int64", channel="string")
    return [
        json.dumps(key).encode(),
        json.dumps(key, ensure_ascii=False, separators=(",", ":")).encode(),
        json.dumps(key, sort_keys=True, indent=1).encode(),
        encoded(key, wrapped=True),
        msgpack.packb(key),
        avro(registry, record_of(viewer="long", channel="string"), key),
        protobuf(registry, file, message_class(file)(**key).SerializeToString()),
        framed(registry, "{}", json.dumps(key).encode(), schemaType="JSON"),
    ]


@pytest.mark.parametrize("batch_size", [1, 50])
@every_job
def test_rows_end_as_the_table_does_whatever_the_format_of_each_key(registry, kind, batch_size):
    draw, live, records = random.Random(0), set(), []
    keys = [
        spellings(registry, {"viewer": viewer, "channel": channel})
        for viewer in (0, 1, -7, 2**40)
        for channel in ("", "news", "é", 'a"b', "2024-01-31")
    ]
    for _ in range(300):
        number = draw.randrange(len(keys))
        writes = draw.random() < 0.6
        (live.add if writes else live.discard)(number)
        records.append((draw.choice(keys[number]), keyed_row(number) if writes else None, None))
    assert value_after(records, batch_size, **settings_of(kind, registry)) == len(live)


@every_job
def test_keys_of_other_types_have_one_identity_too(registry, kind):
    def of(kind, value, **more):
        return avro(registry, record_of(id={"type": kind, **more}), {"id": value})

    token, long = uuid.UUID(int=2**100), "é" * 300
    same = [
        (b'"news"', avro(registry, {"type": "string"}, "news")),
        (b"12", avro(registry, {"type": "long"}, 12)),
        (encoded({"id": str(token)}), of("string", token, logicalType="uuid")),
        (b'{"id":3}', of("int", date(1970, 1, 4), logicalType="date")),
        (b'{"id":"1970-01-05"}', of("int", date(1970, 1, 5), logicalType="date")),
        (b'{"id":"ACf/Ig=="}', of("bytes", b"\0'\xff\"")),
        (b'{"id":1.5}', of("bytes", Decimal("1.50"), logicalType="decimal", precision=4, scale=2)),
        (f'{{"id": "{long}"}}'.encode(), of("string", long)),
    ]
    for first, second in (0, 1), (1, 0):
        rows = [(keys[first], keyed_row(number), None) for number, keys in enumerate(same)]
        tombstones = [(keys[second], None, None) for keys in same]
        assert value_after(rows, **settings_of(kind, registry)) == len(same)
        assert value_after(rows + tombstones, 3, **settings_of(kind, registry)) == 0


def test_the_shortcuts_give_the_same_identities_as_the_rule():
    from algorithms.model.row_keys import identities, identity

    draw = random.Random(1)
    values = "1", "-5", "0", "01", '"x"', '""', "\"b'x'\"", '"2024-01-31"', '"\\u0041"', "1.0", "[]"
    for _ in range(2000):
        names, space = draw.sample("abc", draw.randint(1, 2)), draw.choice(["", "", " "])
        keys = [
            "{%s}" % ",".join(f'"{name}":{space}{draw.choice(values)}' for name in names)  # noqa: UP031
            for _ in range(2)
        ]
        found = identities([key.encode() for key in keys])
        assert found == [identity(key.encode()) for key in keys] == list(map(identity, found))


def test_ids_that_are_their_keys_stay_apart_although_they_look_like_json():
    names = ['"a"', "a", '{"x": 0}', '{"y": 0}']
    rows = [(name.encode(), encoded({"elements": [n]}), None) for n, name in enumerate(names)]
    settings = {"stream": "upsert", "op_field": "none", "kernel": "all"}
    for gone in range(len(names)):
        tombstones = [(key, None, None) for key, *_ in rows[: gone + 1]]
        assert value_after(rows + tombstones, 2, **settings) == len(names) - gone - 1


@every_job
def test_a_record_whose_keys_schema_is_unknown_is_rejected(registry, kind):
    key = avro(registry, record_of(id="long"), {"id": 1})
    registry.hidden.add(1)
    decoder = JobConfig.of(Settings(**settings_of(kind, registry))).new_decoder()
    found = decode(decoder, [(key, keyed_row(1), None), (key, None, None)])
    assert len(found.batch) == 0
    assert "the key cannot be read: the registry has no schema 1" in found.rejections[1].message


def test_a_key_that_is_not_needed_is_no_reason_to_reject(registry):
    key = b"\0\0\0\0\x09\2"
    decoder = JobConfig.of(Settings(schema_registry_url=registry.url)).new_decoder()
    values = keyed_row(1), b'{"op": "insert", "elements": []}'
    [rejection] = decode(decoder, [(key, value, None) for value in values]).rejections
    assert rejection.index == 1 and "no schema 9" in rejection.message


@pytest.mark.parametrize("together", [False, True])
@every_job
def test_a_key_of_a_numbers_length_finds_its_row_once_its_schema_is_known(registry, kind, together):
    key = avro(registry, record_of(id="long"), {"id": 10_000})
    config = JobConfig.of(Settings(**settings_of(kind, registry)))
    registry.hidden.add(1)
    batches = [decode(config.new_decoder(), [(key, keyed_row(1), None)]).batch]
    registry.hidden.clear()
    batches.append(decode(config.new_decoder(), [(key, None, None)]).batch)
    with closing(open_stage(config)) as stage:
        job = JobState(config.new_kernel(), stage=stage)
        for batch in [type(batches[0]).concat(batches)] if together else batches:
            job.apply(batch)
        assert len(key) == 8 and elements_in(job.kernel) == 0 and not stage.correctness_warnings()


BINARY_KEYS = {
    "counted": lambda draw, n: (20_000_100 + n).to_bytes(8),
    "times": lambda draw, n: (1_700_000_000_000 + 60_001 * n).to_bytes(8),
    "scattered": lambda draw, n: draw.getrandbits(40).to_bytes(8),
    "spaced": lambda draw, n: (n << 24).to_bytes(8),
    "large": lambda draw, n: draw.getrandbits(56).to_bytes(8),
    "UUIDs": lambda draw, n: draw.choice([b"", b"\0\x11"]).ljust(1, b"\x91") + draw.randbytes(14),
}


@pytest.mark.parametrize("form", BINARY_KEYS)
@every_job
def test_binary_keys_cause_no_request(registry, kind, form):
    draw, registry.outage = random.Random(2), 403
    keys = [BINARY_KEYS[form](draw, number) for number in range(200)]
    records = [(key, keyed_row(number), None) for number, key in enumerate(keys)]
    records += [(key, None, None) for key in keys[:150]]
    assert value_after(records, 100, **settings_of(kind, registry)) == 50
    assert registry.requests == 0


def test_a_uuid_that_starts_with_zeros_is_binary_like_the_keys_beside_it(registry):
    keys = [b"\xc1" * 16, b"\0\0\0\0\7" + b"\xc1" * 11]
    records = [(key, keyed_row(number), None) for number, key in enumerate(keys)]
    for registry.hidden_status in 404, 403:
        assert value_after([*records, (keys[1], None, None)], **settings_of("rows", registry)) == 1


def test_a_lone_number_is_asked_about_once_and_a_refusal_stops_only_a_sure_frame(registry):
    registry.hidden_status, settings = 403, settings_of("members", registry)
    records = [((2**30 + number).to_bytes(8), keyed_row(number), None) for number in range(9)]
    assert (value_after(records, 1, **settings), registry.requests) == (9, 1)
    with pytest.raises(StopAfterSaving):
        value_after([(b"\0\0\0\0\1\2", None, None)], **settings)
