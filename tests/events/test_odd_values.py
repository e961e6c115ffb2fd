"""Values as real producers write them."""

import json
from decimal import Decimal

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings
from tests.support.reference import rows_from, rows_of


def decode(*values):
    return JobConfig.of(Settings()).new_decoder().decode(RecordBatch(values))


@pytest.mark.parametrize(
    "encode",
    [
        msgpack.packb,
        lambda body: msgpack.packb(body, use_single_float=True),
        lambda body: json.dumps(body).encode(),
        lambda body: json.dumps(json.dumps(body)).encode(),
    ],
    ids=["MessagePack", "single precision", "JSON", "JSON twice"],
)
def test_whole_floats_nulls_and_nan(encode):
    long = [300, None, *range(301, 400), None]
    events = [
        {"op": "insert", "id": 7.0, "elements": [1.0, None, -2.0, -0.0, "é"], "x": float("nan")},
        {"op": "insert", "id": "none", "elements": None, "x": [float("-inf")]},
        {"op": "delete", "id": "long", "elements": long},
    ]
    expected = [(1, 7, [1, -2, 0, "é"]), (1, "none", []), (-1, "long", range(300, 400))]
    assert rows_of(decode(*map(encode, events)).batch) == rows_from(expected)


@given(
    st.from_regex(r"-?(0|[1-9][0-9]{0,18})(\.[0-9]{0,9}0*[05])?[eE][-+]?[0-9]{1,2}", fullmatch=True)
)
def test_a_float_is_an_integer_only_if_it_is_whole_and_exact(text):
    found, number = (
        decode(b'{"op": "insert", "id": 1, "elements": [%s]}' % text.encode()),
        Decimal(text),
    )
    whole = number == int(number) and abs(number) < 2**53
    assert rows_of(found.batch) == rows_from([(1, 1, [int(number)])] * whole)


def test_a_list_may_be_json_inside_a_string_as_from_a_jsonb_column():
    found = decode(
        *(
            json.dumps({"op": "insert", "id": 1, "elements": text}).encode()
            for text in ('[1, "a"]', "1", "[1")
        )
    )
    assert (rows_of(found.batch), len(found.rejections)) == (rows_from([(1, 1, [1, "a"])]), 2)


@pytest.mark.parametrize(
    "value",
    [
        b'{"op": "insert", "id": 1, "elements": [NaN]}',
        b'{"op": "delete", "id": 1, "elements": null}',
        msgpack.packb({"op": "insert", "id": 1, "elements": [2.0**53]}),
        msgpack.packb({"op": "insert", "id": 1, "elements": [2.0**24]}, use_single_float=True),
        json.dumps(json.dumps(json.dumps({"op": "insert", "id": 1, "elements": []}))).encode(),
    ],
)
def test_what_stays_invalid(value):
    assert len(decode(value).rejections) == 1
