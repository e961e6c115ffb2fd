"""Files of members, with times and conditions, through `solve` and `plan`."""

import json

import pytest
from click.testing import CliRunner

from consumer.cli import cli
from consumer.errors import BadInput

VIEWS = """channel,viewer,time,kind
old,1,{0},view
old,2,{0},view
news,1,{1},view
news,2,{2},view
news,2,{2},view
film,3,{2},view
film,4,{2},advert
"""
DAYS = "2024-01-02", "2024-01-13", "2024-01-14"
WEEK = "--time-column", "time", "--window", "7d", "--window-step", "1d"


@pytest.fixture
def run(tmp_path):
    def invoke(text, *flags, command="solve", env=None):
        (path := tmp_path / "file").write_text(text)
        arguments = [command, str(path), "--json", *flags]
        return json.loads(
            CliRunner().invoke(cli, arguments, env=env, catch_exceptions=False).stdout
        )

    return invoke


def sizes(snapshot):
    return {chosen["id"]: chosen["size"] for chosen in snapshot["sets"]}


@pytest.mark.parametrize(
    ("days", "flags"),
    [
        (DAYS, ()),
        (("02/01/2024", "13/01/2024", "14/01/2024"), ()),
        (("1/2/24 0:00", "1/13/24 9:30", "1/14/24 23:59"), ()),
        (("20240102", "20240113", "20240114"), ()),
        ((1704153600, 1705104000, 1705190400), ()),
        (("2.1.2024", "8.1.2024", "14.1.2024"), ("--time-format", "%d.%m.%Y")),
        (DAYS, ("--id-field", "channel", "--member-field", "viewer")),
    ],
)
def test_a_window_selects_a_tables_rows_in_each_spelling_of_a_date(run, days, flags):
    snapshot = run(VIEWS.format(*days), *WEEK, "--where", "kind=view", *flags)
    assert sizes(snapshot) == {"news": 2, "film": 1} and snapshot["optimal"]
    assert snapshot["window"] == {"start": "2024-01-08T00:00:00Z", "end": "2024-01-15T00:00:00Z"}
    assert (snapshot["kernel"], snapshot["total"], snapshot["skipped"]) == ("sample", 3, 3)


def test_whole_sets_take_the_time_of_their_row_or_of_their_latest_row(run):
    pairs = run(VIEWS.format(*DAYS), *WEEK, "--kernel", "largest")
    baskets = run("id,time,item1,item2\na,2024-01-01,x,y\nb,2024-02-01,z\n", *WEEK)
    assert (sizes(pairs), sizes(baskets)) == ({"news": 2, "film": 2}, {"b": 1})
    assert pairs["kernel"] == baskets["kernel"] == "largest"


def test_conditions_come_from_the_environment_and_from_toml_too(run, tmp_path):
    (config := tmp_path / "settings.toml").write_text('where = ["channel=film", "kind=advert"]')
    columns, text = ("--id-column", "1", "--element-column", "2"), VIEWS.format(*DAYS)
    assert sizes(run(text, *columns, "--config", str(config))) == {"film": 1}
    either = {"COVERSTREAM_WHERE": "1=film\n1=old"}
    assert sizes(run(text, *columns, env=either)) == {"film": 2, "old": 2}


def test_rows_with_ops_are_applied_in_order_and_bad_rows_are_rejected(run):
    text = "op,id,member\ninsert,a,1\ninsert,a,2\ndelete,a,1\n"
    text += "delete,b,3\ninsert,b,3\ninsert,c,\ninsert,,4\n"
    snapshot = run(text, "--kernel", "sample")
    assert (sizes(snapshot), snapshot["stream"], snapshot["rejected"]) == (
        {"a": 1, "b": 1},
        "upsert",
        2,
    )


def test_a_file_of_events(run):
    events = [
        {"Channel": ["a", "b"], "who": {"id": 1}, "at": DAYS[2], "paid": True},
        {"Channel": "a", "who": {"id": 2}, "at": DAYS[1], "paid": True},
        {"Channel": "a", "who": {"id": 3}, "at": DAYS[0], "paid": True},
        {"Channel": "a", "paid": False},
    ]
    text, flags = (
        "\n".join(map(json.dumps, events)),
        ["--id-field", "channel", "--member-field", "who.id"],
    )
    snapshot = run(text, *flags, "--time-field", "at", "--window", "7d", "--where", "paid=true")
    assert (sizes(snapshot), snapshot["skipped"], snapshot["rejected"]) == ({"a": 2}, 2, 0)
    with pytest.raises(BadInput, match="add --time-field"):
        run(text, *flags, "--window", "7d")


def test_conditions_that_leave_nothing_are_warned_of(run):
    snapshot = run(VIEWS.format(*DAYS), *WEEK, "--where", "kind=View")
    assert [warning["code"] for warning in snapshot["warnings"]] == ["all_skipped"]


@pytest.mark.parametrize("time", [20240131, 202401311805])
def test_numbers_that_may_be_dates_withhold_the_label(run, time):
    flags = "--member-field", "member", "--time-field", "time", "--window", "7d", "--time-format"
    text = json.dumps({"id": 1, "member": 1, "time": time})
    assert run(text, *flags, "milliseconds")["optimal"]
    snapshot = run(text, *flags, "day-first")
    assert not snapshot["optimal"] and snapshot["warnings"][0]["code"] == "dates_as_numbers"


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (
            VIEWS.format("1/1/2024", "1/2/2024", "1/3/2024"),
            WEEK,
            "'1/2/2024' on line 4 can be read two",
        ),
        (VIEWS.format(*DAYS), ("--window", "7d"), "perhaps --time-column time"),
        (VIEWS.format(*DAYS), ("--where", "knid=view"), "did you mean 'kind'"),
        ('{"a": 1, "b": 2}', ("--id-column", "1"), "holds JSON, which has fields and no columns"),
        ("1 2\n2 3\n", ("--graph", "edges", "--where", "1=2"), "no columns for --where"),
    ],
)
def test_refusals(run, text, flags, cause):
    with pytest.raises(BadInput, match=cause):
        run(text, *flags)


def test_plan_recommends_the_sample_kernel_for_members(run):
    plan = run(VIEWS.format(*DAYS), *WEEK, command="plan")
    usable = [kernel["kernel"] for kernel in plan["kernels"] if kernel["state_bytes"]]
    assert (usable, plan["sets"], plan["universe"]) == (["sample"], 2, 4)
    assert "with 4 pairs, it will be exact" in plan["recommendation"]["reason"]


def test_a_table_may_name_its_ops_in_any_column_and_words(run):
    text = "channel,viewer,action\nnews,ann,Join\nfilm,cy,join\nnews,ann,leave\n"
    flags = "--member-field", "viewer", "--insert-op", "join", "--delete-op", "leave", "--op-field"
    assert sizes(run(text, *flags, "action")) == {"film": 1}
    with pytest.raises(BadInput, match="no column 'acton' for --op-field; did you mean 'action'"):
        run(text, *flags, "acton")
