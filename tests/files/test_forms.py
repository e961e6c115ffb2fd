"""The same sets, as people save them."""

import csv
import gzip
import json
import random

import msgpack
import pytest

from consumer.errors import BadInput
from tests.support.in_process import result
from tests.support.saved_files import text_of

ITEMS = [
    "whole milk",
    "crème fraîche",
    "rolls/buns",
    "tea, green",
    'the "best" jam',
    "€1 soda",
    *"abcdefgh",
]
_draw = random.Random(0)
BASKETS = [_draw.sample(ITEMS, _draw.randint(1, 6)) for _ in range(60)]


def padded(rows):
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def with_ids(baskets):
    return [[str(1000 + number), *basket] for number, basket in enumerate(baskets)]


def pairs(baskets):
    rows = [[row[0], item] for row in with_ids(baskets) for item in row[1:]]
    return random.Random(0).sample(rows, len(rows))


def numbered(baskets):
    return [f"Item {number}" for number in range(1, 1 + max(map(len, baskets)))]


TABLES = {
    "ragged": lambda b: b,
    "padded": padded,
    "ids": with_ids,
    "padded ids": lambda b: padded(with_ids(b)),
    "text ids": lambda b: [[f"basket-{row[0]}", *row[1:]] for row in with_ids(b)],
    "header": lambda b: padded([numbered(b), *b]),
    "header and ids": lambda b: padded([["Basket ID", *numbered(b)], *with_ids(b)]),
    "short header": lambda b: [["id", "items"], *with_ids(b)],
    "title": lambda b: padded([["Weekly sales"], [], ["ID", *numbered(b)], *with_ids(b)]),
    "pairs": pairs,
    "pairs, header": lambda b: [["Transaction", "ITEM"], *pairs(b)],
    "pairs, reversed": lambda b: [["product", "order_id"], *(row[::-1] for row in pairs(b))],
    "pairs, unknown names": lambda b: [["Bon", "Ware"], *pairs(b)],
    "pairs, title": lambda b: [["Sales", "March"], ["Store 3"], [], ["set", "element"], *pairs(b)],
    "pairs, more columns": lambda b: (
        [["Date", "Order", "Item", "Qty"]] + [["2026-03-01", *row, "1"] for row in pairs(b)]
    ),
}


SAVINGS = {
    "plain": lambda rows: text_of(rows).encode(),
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text_of(rows, delimiter="\t", lineterminator="\r\n").encode(
        "utf-16"
    ),
    "UTF-16 unmarked": lambda rows: text_of(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: text_of(rows, delimiter=";").encode("cp1252"),
    "Excel hint": lambda rows: ("sep=;\n" + text_of(rows, delimiter=";")).encode(),
    "quoted": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL, lineterminator="\r\n").encode(),
    "old Mac": lambda rows: text_of(rows, lineterminator="\r").encode(),
    "blank rows": lambda rows: ("\n" + text_of(rows).replace("\n", "\n\n,\n")).encode(),
    "stray spaces": lambda rows: text_of([[f" {cell} " for cell in row] for row in rows]).encode(),
    "gzip": lambda rows: gzip.compress(text_of(rows).encode()),
}


def events_of(baskets):
    return [{"op": "insert", "id": n, "elements": basket} for n, basket in enumerate(baskets)]


def shouted(event):
    return {key.upper(): " Insert" if key == "op" else value for key, value in event.items()}


EVENT_FILES = {
    "JSON Lines": lambda b: "\n".join(map(json.dumps, events_of(b))).encode(),
    "upper case": lambda b: "\r\n\r\n".join(json.dumps(shouted(e)) for e in events_of(b)).encode(
        "utf-16"
    ),
    "array": lambda b: json.dumps(events_of(b)).encode("utf-8-sig"),
    "indented array": lambda b: json.dumps(events_of(b), indent=2, ensure_ascii=False).encode(
        "cp1252"
    ),
    "indented objects": lambda b: "\n".join(json.dumps(e, indent=1) for e in events_of(b)).encode(),
    "array of lists": lambda b: json.dumps(b).encode(),
    "lines of lists": lambda b: "\n".join(map(json.dumps, b)).encode(),
    "MessagePack": lambda b: b"".join(map(msgpack.packb, events_of(b))),
}


def contents(sets):
    return sorted(sorted(set(members)) for members in sets)


def sets_in(events):
    assert {event["op"] for event in events} <= {"insert"}
    return contents(event["elements"] for event in events)


def by_id(events):
    return {event["id"]: sorted(event["elements"]) for event in events}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("table", TABLES)
def test_each_table_in_each_saving(read, table, saving):
    assert sets_in(read(SAVINGS[saving](TABLES[table](BASKETS)))) == contents(BASKETS)


@pytest.mark.parametrize("form", EVENT_FILES)
def test_each_file_of_events(read, form):
    assert sets_in(read(EVENT_FILES[form](BASKETS))) == contents(BASKETS)


@pytest.mark.parametrize("table", ["ragged", "ids", "header", "pairs", "pairs, header"])
@pytest.mark.parametrize(
    "around",
    ["Weekly sales,,\n,,\n{}", "# Exported: March 4, 2026\n# Shop: 3\n{}", "```csv\n{}```"],
    ids=["title", "comments", "fence"],
)
def test_what_stands_around_a_table_is_no_set(read, table, around):
    assert sets_in(read(around.format(text_of(TABLES[table](BASKETS))))) == contents(BASKETS)


def test_a_lone_first_row_is_a_set_unless_it_is_set_apart(read):
    rows = text_of(BASKETS)
    assert len(read(f"caviar\n{rows}")) == len(read(f"whole milk\n\n{rows}")) == 61
    assert len(read(f"caviar\n\n{rows}", header=False)) == 61
    assert len(read(f"caviar\n\n{rows}\n{rows}")) == 121


@pytest.mark.parametrize("form", ["JSON Lines", "array", "indented array", "indented objects"])
@pytest.mark.parametrize("around", [b"// exported\n%b\n# end\n", b"```json\n%b\n```"])
def test_what_stands_around_json_is_no_event(read, form, around):
    content = EVENT_FILES[form](BASKETS).removeprefix(b"\xef\xbb\xbf")
    assert sets_in(read(around % content)) == contents(BASKETS)


@pytest.fixture(scope="module")
def groceries(data):
    with (data / "groceries.csv").open() as file:
        return [[cell.strip() for cell in row if cell.strip()] for row in csv.reader(file)]


@pytest.mark.slow
def test_groceries_in_every_form_are_the_sets_that_give_88(read, groceries, data):
    snapshot = result("solve", data / "groceries.csv", "--k", 5)
    assert (snapshot["value"], snapshot["live_sets"]) == (88, 9835)
    savings = list(SAVINGS.values())
    files = [savings[at % len(savings)](make(groceries)) for at, make in enumerate(TABLES.values())]
    files += [save(groceries) for save in savings] + [
        make(groceries) for make in EVENT_FILES.values()
    ]
    expected = contents(groceries)
    for content in files:
        assert sets_in(read(content)) == expected, content[:100]


def test_bread_basket_is_ambiguous_until_its_columns_are_named(read, data):
    content = (data / "BreadBasket_DMS.csv").read_bytes()
    with pytest.raises(BadInput, match="--id-column 3 --element-column 4"):
        read(content)
    assert len(read(content, id_column="3", element_column="4")) == 9531
    assert len(read(b"Date,Time,Transaction,Item\r\n" + content)) == 9531


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("", {}, {}),
        ("1 2\n\n# a comment\n#tag 3", {}, {"1": ["1", "2"], "4": ["#tag", "3"]}),
        ("a,b\ntag\nx\n", {}, {"1": ["a", "b"], "2": ["tag"], "3": ["x"]}),
        ("a,b,c\nd,e,f\n", {}, {"1": ["a", "b", "c"], "2": ["d", "e", "f"]}),
        (
            "item1,item2\nitem3,item4,item5",
            {},
            {"1": ["item1", "item2"], "2": ["item3", "item4", "item5"]},
        ),
        ("1,2\n2,3\n", {"format": "baskets"}, {"1": ["1", "2"], "2": ["2", "3"]}),
        ("1,2\n2,3\n1,3", {"format": "pairs"}, {"1": ["2", "3"], "2": ["3"]}),
        ("x y\nx z\n", {"format": "pairs"}, {"x": ["y", "z"]}),
        ("channel,viewer\nnews,ann\nnews,bo\nfilm,\n", {}, {"news": ["ann", "bo"], "film": []}),
        ("A,B,C\n1,x,y\n2,x,z\n", {"id_column": "b", "element_column": "C"}, {"x": ["y", "z"]}),
        ("s1,a,b\ns2,c\n", {"id_column": "none"}, {"1": ["a", "b", "s1"], "2": ["c", "s2"]}),
        ("a,b\nc,d\n", {"header": True, "format": "pairs"}, {"c": ["d"]}),
        ("id,item\nc,d\n", {"header": False, "format": "pairs"}, {"id": ["item"], "c": ["d"]}),
        ('id,item\n1,"two\nlines"\nid,item\n', {}, {"1": ["two\nlines"]}),
        (b"a b\n" * 70_000 + b"caf\xe9", {}, None),
        (
            '{"Data": {"who": "a", "seen": [1]}}',
            {"id_field": "data.who", "elements_field": "data.seen"},
            {"a": [1]},
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_small_files(read, content, settings, expected):
    found = by_id(read(content, **settings))
    assert found == expected if expected is not None else found["70001"] == ["café"]


def test_one_column_of_a_csv_file_is_not_split_at_spaces(read):
    assert by_id(read("whole milk\ntea\n", "x.csv")) == {"1": ["whole milk"], "2": ["tea"]}


def test_json_lines_are_known_even_if_the_first_is_broken(read):
    assert read('oops\n{"elements": []}\n') == [b"oops", {"op": "insert", "id": 2, "elements": []}]


def test_an_op_column_deletes(read):
    events = read("OP,id,item 1,item 2\nInsert,a,x,y\nDELETE,a,y,x\n")
    assert [(e["op"], e["id"], len(e["elements"])) for e in events] == [
        ("insert", "a", 2),
        ("delete", "a", 2),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "% comment\n# another\n1 2 0.5\n2 3 7\n",
        "3 2\n1 2\n2 3\n",
        "3 2 \n1 2 1\n2 3 1\n",
        "3\n1 2\n2 3\n",
        "%%MatrixMarket\n3 3 2\n1 2\n2 3\n",
        "1 2\n2 1\n2 2\n3 2\n2 3\n",
        "Source,Target,Weight\r\n1,2,1\r\n2,3,1\r\n",
        "# From\tTo\n1\t2\n2\t3\n",
    ],
)
def test_edge_lists(read, content):
    near = {"1": ["1", "2"], "2": ["1", "2", "3"], "3": ["2", "3"]}
    assert by_id(read(content, graph="neighbours")) == near
    degrees = {name: len(edges) for name, edges in by_id(read(content, graph="incident")).items()}
    assert degrees == {"1": 1, "2": 2, "3": 1}
    assert set(map(tuple, sets_in(read(content, graph="edges")))) == {("1", "2"), ("2", "3")}


@pytest.mark.parametrize(
    ("content", "settings", "says"),
    [
        ("1,2\n2,3\n", {}, "two cells of the same kind.*--format pairs"),
        ("a,b;c\nd;e,f\n", {}, "semicolons and commas.*--delimiter"),
        ("".join(f"{n},{n % 7},5\n" for n in range(1, 30)), {}, "--id-column"),
        ("order_id,store_id,item\n1,2,x\n", {}, "--id-column and --element-column"),
        ("id,item\n1,x\n", {"element_column": "itme"}, "did you mean 'item'"),
        ("a,b\n", {"id_column": "9"}, "from 1 to 2"),
        ("id,item\n1,x\n,y\n", {}, "line 3 has no id"),
        ('a,b,c\n"d,e\nf\n', {}, "line 2: a quote"),
        ('[{"elements": []}, {"elem', {}, "item 2"),
        ('[{"elements": []}', {}, "ends too soon"),
        (msgpack.packb({"elements": [1]}) * 2 + b"\x81", {}, "event 3 is cut short"),
        (gzip.compress(b"1 2\n" * 9999, mtime=0)[:-20], {}, "damaged gzip"),
        (b"PK\x03\x04", {}, "Excel workbook"),
        (b"\0\1\0\0\2\0", {}, "not text"),
        (b"caf\xe9 a", {"encoding": "utf-8"}, "--encoding"),
        ("1 2\n2 3\n4\n", {"graph": "edges"}, "line 3 has one vertex"),
        ("1 2\n", {"graph": "edges", "format": "lines"}, "contradict"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_or_ambiguous_file_names_the_cause_and_the_remedy(read, content, settings, says):
    with pytest.raises(BadInput, match=says):
        read(content, **settings)
