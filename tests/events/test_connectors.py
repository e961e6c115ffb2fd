"""What connectors and their converters write for nulls, decimals, documents and large arrays."""

import base64
import json
from pathlib import Path

import msgpack
import pytest
from confluent_kafka.schema_registry import confluent
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from google.protobuf import timestamp_pb2, wrappers_pb2
from google.type import money_pb2

from consumer.job_config import JobConfig
from consumer.settings.catalogue import Settings
from tests.support import members
from tests.support.changes import (
    UNCHANGED,
    applied,
    change,
    decode,
    elements_in,
    encoded,
    tombstone,
    value_after,
)
from tests.support.kernels import candidate_ids
from tests.support.reference import rows_from, rows_of
from tests.support.registry import (
    Registry,
    avro,
    framed,
    message_class,
    protobuf,
    protobuf_file,
    record_of,
)

PAIRS = {"id_field": "name", "member_field": "viewer"}
TABLE, DEBEZIUM = (PAIRS | {"envelope": name} for name in ("table", "debezium"))
SETS = {"envelope": "debezium", "id_field": "name", "elements_field": "viewer", "kernel": "all"}
PLACEHOLDER = "__debezium_unavailable_value"


@pytest.fixture(scope="module")
def registry():
    with Registry() as running:
        yield running


def decoder_for(registry=None, **settings):
    url = {"schema_registry_url": registry.url} if registry else {}
    return JobConfig.of(Settings(**url, **settings)).new_decoder()


def read(registry, values, **settings):
    records = [(b"%d" % key, value, None) for key, value in enumerate(values)]
    return decode(decoder_for(registry, **settings), records)


def pairs(*named):
    return rows_from([(1, name, [viewer]) for name, viewer in named])


def test_a_protobuf_decimal_is_its_number(registry):
    decimal = ".confluent.type.Decimal"
    file = protobuf_file("Row", [decimal_pb2.DESCRIPTOR.name], name=decimal, viewer=decimal)
    row = message_class(decimal_pb2.DESCRIPTOR, file)(
        name={"value": (-1250).to_bytes(2, signed=True), "scale": 2},
        viewer={"value": (700).to_bytes(2), "scale": 2},
    )
    found = read(registry, [protobuf(registry, file, row.SerializeToString())], **PAIRS)
    assert rows_of(found.batch) == pairs(("-12.50", 7))


def test_every_file_that_the_libraries_ship_may_be_imported(registry):
    names = [
        str(module.relative_to(folder.parents[depth])).replace("_pb2.py", ".proto")
        for package, depth in ((confluent, 0), (timestamp_pb2, 1), (money_pb2, 1))
        for folder in [Path(package.__file__).parent]
        for module in folder.rglob("*_pb2.py")
        if "internal" not in module.parts
    ]
    assert {"confluent/type/decimal.proto", "google/type/date.proto"} < set(names)
    files = [protobuf_file("Row", [name], name="string", viewer="int64") for name in names]
    found = read(registry, [protobuf(registry, file, b"\n\1a\x10\1") for file in files], **PAIRS)
    assert found.rejections == []


def test_unset_protobuf_text_is_null_in_a_row_and_empty_in_an_event(registry):
    file = protobuf_file("Row", name="string", viewer="string")
    rows = [{"name": "a", "viewer": "x"}, {"viewer": "y"}, {"name": "b"}]
    values = [protobuf(registry, file, message_class(file)(**r).SerializeToString()) for r in rows]
    records = [(b"%d" % key, value, None) for key, value in enumerate(values)]
    kernel, _ = applied(records, schema_registry_url=registry.url, **TABLE)
    assert (candidate_ids(kernel), elements_in(kernel)) == ({"a"}, 1)
    assert rows_of(read(registry, values, **PAIRS).batch) == pairs(("a", "x"), ("", "y"), ("b", ""))


@pytest.mark.parametrize(
    ("kind", "zeros", "warns"),
    [("int64", 40, True), ("int64", 3, False), (".google.protobuf.Int64Value", 40, False)],
)
def test_a_flood_of_zeros_that_may_be_nulls_is_warned_of(registry, caplog, kind, zeros, warns):
    file = protobuf_file("Row", [wrappers_pb2.DESCRIPTOR.name], name="string", viewer=kind)
    row = message_class(wrappers_pb2.DESCRIPTOR, file)
    viewers = [n if "." not in kind else {"value": n} for n in [0] * zeros + [*range(1, 100)]]
    values = [
        protobuf(registry, file, row(name="a", viewer=n).SerializeToString()) for n in viewers
    ]
    found = read(registry, values, **TABLE)
    assert ("optional.for.nullables=true" in caplog.text) == warns
    assert list(found.warnings) == ["many_zeros"] * warns


@pytest.mark.parametrize("left_out", [[PLACEHOLDER], UNCHANGED, PLACEHOLDER])
def test_a_placeholder_is_never_an_id(left_out):
    records = [
        change("c", 1, {"name": ["a", "b"], "viewer": 1}),
        change("u", 1, {"name": left_out, "viewer": 1}),
    ]
    found = decode(decoder_for(**DEBEZIUM), records)
    [rejection] = found.rejections
    assert "leaves out 'name'" in rejection.message and "REPLICA IDENTITY FULL" in rejection.message
    assert found.batch.ids.to_bytes() == [b"a\xffb"]


LONG = {
    "viewer": {"name": "a", "viewer": [*range(3000)]},
    "name": {"name": [*range(200)], "viewer": 1},
}


@pytest.mark.parametrize("field", LONG)
def test_a_null_in_place_of_a_long_list_of_members_or_ids_is_rejected(field):
    first, update = change("c", 1, LONG[field]), change("u", 1, LONG[field] | {field: None})
    moved = change("c", 2, LONG[field] | {field: None}, header="oldkey")
    decoder = decoder_for(**DEBEZIUM)
    together = decode(decoder, [first, update]).rejections
    later = decode(decoder, [update, moved]).rejections
    assert [each.index for each in together + later] == [1, 0, 1]
    assert all(f"leaves out {field!r}" in each.message for each in together + later)


@pytest.mark.parametrize("capacity", [10**5, 1000])
@pytest.mark.parametrize("field", LONG)
def test_after_a_restart_such_a_null_leaves_the_row_and_withholds_optimal(field, capacity):
    kernel, _ = applied([change("c", 1, LONG[field])], capacity=capacity, **DEBEZIUM)
    before = members.solve(kernel).value
    null = change("u", 1, LONG[field] | {field: None})
    kernel.update(decode(decoder_for(**DEBEZIUM), [null]).batch)
    solution = members.solve(kernel := members.restored(kernel))
    assert solution.value == before and "unknown_elements" in solution.warnings
    assert not solution.optimal and solution.guarantee is None
    kernel.update(decode(decoder_for(**DEBEZIUM), [tombstone(1)]).batch)
    assert elements_in(kernel) == 0 and "unknown_elements" not in members.solve(kernel).warnings


@pytest.mark.parametrize("batch_size", [1, 10])
def test_a_null_that_cannot_stand_for_a_long_list_empties_its_row(batch_size):
    key, value, _ = change("u", 2, {"name": "a", "viewer": None})
    with_old_row = key, encoded(json.loads(value) | {"before": LONG["viewer"]}), None
    records = [
        *(change("c", key, LONG["viewer"]) for key in (1, 2)),
        change("u", 1, {"name": "a", "viewer": [1, 2]}),
        change("u", 1, {"name": "a", "viewer": None}),
        with_old_row,
        change("c", 3, LONG["name"]),
        change("u", 3, LONG["name"] | {"viewer": None}),
    ]
    assert value_after(records, batch_size, **DEBEZIUM) == 0


def test_other_registries_forms_are_named(registry):
    text = framed(registry, 'syntax = "proto3"; message R {}', b"\0", schemaType="PROTOBUF")
    assert "only as .proto text" in read(registry, [text], **PAIRS).rejections[0].message
    records = [
        (None, b"\0" + (7).to_bytes(8) + b"\2a\2", None),
        (None, b"\2a\2", [("apicurio.value.globalId", (7).to_bytes(8))]),
        (None, b"\3\0" + bytes(range(16)) + b"\2a\2", None),
        (None, b"\3\5" + bytes(range(16)) + b"x\x9c", None),
    ]
    for given in registry, None:
        found = decode(decoder_for(given, **PAIRS), records).rejections
        assert all("apicurio.registry.as-confluent=true" in each.message for each in found[:2])
        assert ["AWS Glue" in each.message for each in found] == [False, False, True, True]


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


@pytest.mark.parametrize(
    ("unused", "payload"),
    [
        ({"type": logical("int", "date")}, b"\xfe\xff\xff\xff\x0f"),
        ({"type": logical("int", "date")}, b"\xff\xff\xff\xff\x0f"),
        ({"type": ["null", logical("string", "uuid")]}, b"\2\0"),
        ({"type": {"type": "array", "items": logical("string", "uuid")}}, b"\2\2x\0"),
        ({"type": logical("bytes", "decimal")}, b"\2\1"),
        ({"type": logical("bytes", "decimal", precision=2, scale=5)}, b"\2\1"),
        ({"type": logical("bytes", "decimal", precision="9")}, b"\2\1"),
        ({"type": logical("bytes", "decimal", precision=9, scale=-2)}, b"\2\1"),
        ({"type": logical("fixed", "decimal", name="F", size=1, precision=9)}, b"\1"),
        ({"type": logical("string", "decimal", precision=-1)}, b"\2a"),
        ({"type": "long", "default": "none"}, b"\2"),
        ({"type": "string", "default": None}, b"\2a"),
        ({"type": {"type": "enum", "name": "E", "symbols": ["A"], "default": "B"}}, b"\0"),
    ],
)
def test_an_unused_avro_field_does_not_matter(registry, unused, payload):
    schema = record_of(name="string", viewer="long")
    schema["fields"].append({"name": "unused", **unused})
    found = read(registry, [framed(registry, schema, b"\2a\2" + payload)], **PAIRS)
    assert (found.rejections, rows_of(found.batch)) == ([], pairs(("a", 1)))


def test_an_avro_date_past_9999_is_text_and_no_time(registry):
    value = avro(
        registry,
        record_of(name=logical("int", "date"), viewer="long", at=logical("int", "date")),
        {"name": 2932897, "viewer": 1, "at": 2932897},
    )
    assert rows_of(read(registry, [value], **PAIRS).batch) == pairs(("10000-01-01", 1))
    assert len(read(registry, [value], window=60, time_field="at", **PAIRS).rejections) == 1


def test_an_invalid_protobuf_timestamp_does_not_matter_if_it_is_unused(registry):
    time = timestamp_pb2.DESCRIPTOR
    file = protobuf_file(
        "Row", [time.name], name="string", viewer="int64", at=".google.protobuf.Timestamp"
    )
    row = message_class(time, file)(name="a", viewer=1, at={"nanos": -5})
    found = read(registry, [protobuf(registry, file, row.SerializeToString())], **PAIRS)
    assert rows_of(found.batch) == pairs(("a", 1))


@pytest.mark.parametrize("write", [encoded, msgpack.packb])
def test_a_flattened_delete_may_be_marked_with_a_boolean(write):
    rows = [(key, {"name": "a", "viewer": key, "__deleted": False}) for key in (1, 2, 3)]
    rows += [(1, {"__deleted": True}), (2, {"name": "a", "viewer": 2, "__deleted": True})]
    assert value_after([(b"%d" % key, write(row), None) for key, row in rows], **TABLE) == 1
    [rejection] = read(None, [write({"__deleted": 7})], **TABLE).rejections
    assert rejection.message.startswith("'__deleted' is an integer; use 'false' or 'true'")


@pytest.mark.parametrize("write", [encoded, lambda event: encoded(event, True), msgpack.packb])
@pytest.mark.parametrize("settings", [DEBEZIUM, SETS])
def test_mongodbs_documents_are_read_from_their_text(settings, write):
    def event(op, key, **fields):
        document = {"_id": {"$oid": f"{key:024x}"}, "plan": {"$numberLong": "2"}} | fields
        body = {"after": json.dumps(document), "source": {"connector": "mongodb"}, "op": op}
        return encoded({"id": json.dumps(document["_id"])}), write(body), None

    records = [
        event("r", 1, name={"$oid": "ab" * 12}, viewer=[{"$numberLong": "7"}, 7, "8"]),
        event("c", 2, name="b", viewer=[*range(100, 300)]),
        event("u", 2, name="b"),
        event("c", 3, name="c", viewer=[9], plan=1),
    ]
    kernel, warnings = applied(records, 1, where=(("plan", "2"),), **settings)
    assert elements_in(kernel) == 2 and not warnings
    assert "ab" * 12 in candidate_ids(kernel) and "c" not in candidate_ids(kernel)


def numeric(unscaled, scale):
    return {"scale": scale, "value": base64.b64encode(unscaled.to_bytes(9, signed=True)).decode()}


def test_a_numeric_without_a_declared_scale_is_its_number(registry):
    row = {"name": numeric(-125, 1), "viewer": [numeric(70, 1), None], "rate": numeric(41, 1)}
    records = [change("c", 1, row), change("c", 2, row | {"rate": numeric(5, 0)})]
    where = (("rate", "4.1"),)
    found = decode(decoder_for(where=where, **DEBEZIUM), records)
    assert (rows_of(found.batch)[:1], found.skipped) == (pairs(("-12.5", 7)), 1)
    found = decode(decoder_for(cost_field="rate", **SETS), records)
    assert found.batch.costs.tolist() == [4.1, 5]
    schema = record_of(name="string", viewer=record_of(scale="int", value="bytes") | {"name": "V"})
    value = avro(registry, schema, {"name": "a", "viewer": {"scale": -1, "value": b"\7"}})
    assert rows_of(read(registry, [value], **TABLE).batch) == pairs(("a", 70))


def test_a_float_of_single_precision_is_the_decimal_that_was_written(registry):
    schema = record_of(name="string", viewer="long", rating=["null", "float"])
    file = protobuf_file("Row", name="string", viewer="int64", rating="float")
    rows = [{"name": "a", "viewer": n, "rating": rating} for n, rating in enumerate([4.1, 4.2], 1)]
    values = [avro(registry, schema, row) for row in rows]
    values += [protobuf(registry, file, message_class(file)(**r).SerializeToString()) for r in rows]
    found = read(registry, values, where=(("rating", "4.1"),), **PAIRS)
    assert rows_of(found.batch) == pairs(("a", 1), ("a", 1))
