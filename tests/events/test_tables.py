"""A table's rows, as they are or in Debezium's change events, against a plain dictionary."""

import json
import random

import pytest

from algorithms import Spec
from algorithms.model.batch import make_event
from consumer.errors import BadInput
from consumer.job_config import JobConfig
from consumer.settings.catalogue import Settings
from tests.support import members
from tests.support.changes import UNCHANGED, applied, change, decode, encoded, tombstone
from tests.support.kernels import contents, kernel_of

SETS = {"envelope": "debezium", "id_field": "name", "elements_field": "viewers", "kernel": "all"}
MEMBERS = {"envelope": "debezium", "id_field": "name", "member_field": "viewer"}
ON_AIR = (("on", "true"),)


def decoded(records, **settings):
    return decode(JobConfig.of(Settings(**settings)).new_decoder(), records)


def sets_of(rows):
    events = [make_event(1, row["name"], row["viewers"] or []) for row in rows if row["name"]]
    return contents(kernel_of(Spec(kernel="all"), events))


def history_of_sets(seed, wrapped):
    """Return the records of each change to a table of arrays, and the table's last rows."""
    draw, table, changes = random.Random(seed), {}, []
    for lsn in range(1, 400):
        key, new_key, kind = draw.randrange(25), draw.randrange(25), draw.random()
        old, viewers = (
            table.get(key),
            draw.choice([None, draw.sample(range(50), draw.randrange(5))]),
        )
        row = {
            "name": draw.choice([None, *"abcdefgh"]),
            "viewers": viewers,
            "on": draw.random() < 0.8,
        }
        sent = row
        if old and draw.random() < 0.6:
            row, sent = row | {"viewers": old["viewers"]}, row | {"viewers": UNCHANGED}
        if old and kind < 0.2:
            del table[key]
            changes.append([change("d", key, None, lsn, None, wrapped), tombstone(key, wrapped)])
        elif old and kind < 0.6 and new_key not in table:
            table[new_key] = row
            del table[key]
            gone = [change("d", key, None, lsn, "newkey", wrapped), tombstone(key, wrapped)]
            changes.append([*gone, change("c", new_key, sent, lsn, "oldkey", wrapped)])
        else:
            table[key] = row
            changes.append([change("u" if old else "c", key, sent, lsn, None, wrapped)])
    return changes, list(table.values())


def as_read(changes, seed):
    """Repeat some changes, as after the connector's restart, and interleave three partitions."""
    draw = random.Random(seed)
    crash = draw.randrange(len(changes))
    sent = sum(changes[:crash], [])[: -draw.randint(1, 2)] + sum(changes[crash // 2 :], [])  # noqa: RUF017
    partitions = [[r for r in sent if sum(r[0]) % 3 == number][::-1] for number in range(3)]
    read = []
    while partitions := [partition for partition in partitions if partition]:
        chosen = draw.choice(partitions)
        read += [chosen.pop() for _ in range(min(len(chosen), draw.choice([1, 5, 200])))]
    return read


SEEDS = [
    pytest.param(seed, marks=pytest.mark.slow) if seed != 3 and seed % 3 == 0 else seed
    for seed in range(24)
]
"""Every third seed applies its thousand records one at a time, which takes a second."""


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_that_are_sets_end_as_the_table_does(seed):
    changes, rows = history_of_sets(seed, wrapped=seed % 2)
    where = ON_AIR if seed % 4 > 1 else ()
    kernel, warnings = applied(as_read(changes, seed), [1, 13, 5000][seed % 3], where=where, **SETS)
    assert contents(kernel) == sets_of(row for row in rows if row["on"] or not where)
    assert not warnings


@pytest.mark.parametrize("envelope", ["table", "debezium"])
@pytest.mark.parametrize("capacity", [10**5, 300])
def test_a_pair_is_live_while_any_row_holds_it(envelope, capacity):
    draw, table, records = random.Random(0), {}, []
    for _ in range(12_000):
        key = draw.randrange(2000)
        name, viewer = (
            draw.choice([None, "a", "b", "c", ["a", "d"]]),
            draw.choice([None, *range(600)]),
        )
        row = table[key] = {"name": name, "viewer": viewer, "on": draw.random() < 0.9}
        if draw.random() < 0.2:
            del table[key]
            records += [change("d", key)] * (envelope == "debezium") + [tombstone(key)]
        else:
            plain = encoded({"id": key}), encoded(row), None
            records.append(change("u", key, row) if envelope == "debezium" else plain)
    settings = MEMBERS | {"envelope": envelope, "capacity": capacity, "where": ON_AIR}
    kernel = members.restored(applied(records + records[-500:], 700, **settings)[0])
    live = [
        (1, name, row["viewer"], 0)
        for row in table.values()
        for name in row["name"] or ()
        if row["on"] and row["viewer"] is not None
    ]
    rows, _, rate, _ = contents(kernel)
    whole = members.kernel_of(members.shape_of("append"), live).candidates().sets
    sampled = [
        whole.elements[row][whole.elements[row] < rate * 2.0**64] for row in range(len(whole))
    ]
    assert [elements for *_, elements in rows] == [
        elements.tobytes()
        for _, elements in sorted(zip(whole.ids.to_bytes(), sampled, strict=True))
    ]
    assert (rate < 1) == (capacity == 300)


@pytest.mark.parametrize(
    "left_out",
    [
        {"viewers": UNCHANGED},
        {"viewers": ["__debezium_unavailable_value"]},
        {"viewers": ["X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="]},
        {"viewers": "__debezium_unavailable_value"},
        {"viewers": ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"]},
        {},
    ],
)
def test_an_update_that_leaves_the_elements_out_keeps_them_or_says_that_they_are_unknown(left_out):
    records = [
        change("r", 1, {"name": "a", "viewers": [1, 2]}),
        change("u", 1, {"name": "b"} | left_out),
    ]
    kernel, warnings = applied(records, max_set_size=2, **SETS)
    assert contents(kernel) == sets_of([{"name": "b", "viewers": [1, 2]}]) and not warnings
    assert "1 rows count as empty" in applied(records[1:], **SETS)[1]["unknown_elements"]
    assert not applied(records[::-1], 1, **SETS)[1]


def test_a_null_in_place_of_a_long_list_is_doubted_until_a_placeholder_is_seen():
    lists = {1: range(100), 2: range(3), 3: range(100)}
    records = [
        change("r", key, {"name": key, "viewers": [*viewers]}) for key, viewers in lists.items()
    ]
    records += [change("u", key, {"name": key, "viewers": None}) for key in (1, 2, 1)]
    assert "1 rows count as empty" in applied(records, **SETS)[1]["unknown_elements"]
    assert not applied([*records, change("u", 3, {"name": 3, "viewers": UNCHANGED})], **SETS)[1]


def test_a_table_takes_any_key_any_wrapper_and_flattened_deletes():
    row = {"id": "a", "elements": [1], "payload": {"id": "not this"}}
    reordered = json.dumps({"payload": row | {"id": "b"}, "schema": None}, indent=1).encode()
    records = [
        (b"\0" * 8, encoded(row, wrapped=True)),
        (b"k" * 5000, reordered),
        *((key, encoded(row | {"id": "gone"})) for key in (b"1", b"2", b"3", b"k" * 5001)),
        (b"1", encoded({"id": None, "__deleted": "true"})),
        (b"2", encoded(None, wrapped=True)),
        (encoded(3, wrapped=True), None),
        (b"k" * 5001, None),
    ]
    kernel, _ = applied([(*record, None) for record in records], 3, envelope="table", kernel="all")
    assert contents(kernel) == sets_of({"name": name, "viewers": [1]} for name in "ab")


@pytest.mark.parametrize("wrapped", [False, True])
def test_messages_that_are_not_rows_are_skipped_and_a_truncate_is_found(wrapped):
    others = [
        {"ts_ms": 1},
        {"status": "BEGIN", "id": "571:53195829", "event_count": None},
        {"op": "m", "message": {"prefix": "p"}},
        {"source": {}, "ddl": "ALTER TABLE"},
    ]
    first, last = (change("c", key, {"name": key, "viewers": []}) for key in "ab")
    records = [
        first,
        *((b"k", encoded(other, wrapped), None) for other in others),
        change("t", None),
        last,
    ]
    found = decoded(records, **SETS)
    assert (found.skipped, found.truncate_index, found.rejections) == (4, 5, [])
    assert found.batch.ids.to_bytes() == [b"b"]


@pytest.mark.parametrize(
    ("record", "settings", "cause"),
    [
        (change("c", None, {"name": "a", "viewers": []}), SETS, "message.key.columns"),
        (change("c", 1, {"name": "a", "fans": [1]}), SETS, "--id-field name --elements-field fans"),
        (change("u", 1, {"name": "a", "viewer": UNCHANGED}), MEMBERS, "REPLICA IDENTITY FULL"),
        ((b"1", b'{"name": "a", "viewers": [], "ts_ms": 1}', None), SETS, "use --envelope table"),
        *(
            (change("c", 1, {"id": 1}, wrapped=w), {}, "use --envelope debezium")
            for w in (False, True)
        ),
        (
            change("c", 1, {"id": 1}, wrapped=True),
            {"member_field": "id2"},
            "use --envelope debezium",
        ),
        (change("c", 1, {"id": 1}), {"envelope": "table"}, "use --envelope debezium"),
        ((None, b"\0\0\0\0\1\2a", None), {}, "give --schema-registry-url"),
        ((None, b"\2a", [("__value_schema_id", b"\1" * 17)]), SETS, "give --schema-registry-url"),
    ],
)
def test_a_record_of_another_kind_names_the_flag(record, settings, cause):
    [rejection] = decoded([record], **settings).rejections
    assert cause in rejection.message


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"stream": "retract"}, "--stream retract"),
        ({"window": 60}, "--window"),
        ({"op_field": "x"}, "--op-field"),
    ],
)
def test_flags_that_cannot_work_with_an_envelope(flags, cause):
    with pytest.raises(BadInput, match=f"cannot work with {cause}"):
        JobConfig.of(Settings(**MEMBERS | flags))


def test_a_repeated_change_of_key_takes_the_list_that_was_parked_first():
    moved = [
        change("d", 1, lsn=5, header="newkey"),
        change("c", 2, {"name": "moved", "viewers": UNCHANGED}, 5, "oldkey"),
        change("c", 1, {"name": "reused", "viewers": [9]}),
    ]
    kernel, _ = applied([change("c", 1, {"name": "a", "viewers": [1, 2]}), *moved, *moved], **SETS)
    rows = [{"name": "moved", "viewers": [1, 2]}, {"name": "reused", "viewers": [9]}]
    assert contents(kernel) == sets_of(rows)
