"""Tables of weights and costs as people save them, costs in a file of sets, and cheapest covers."""

import gzip
import json
import random
from itertools import combinations

import pandas
import pytest
from click.testing import CliRunner

from algorithms import set_cover
from algorithms.model.batch import Batch, fingerprints_of, make_event
from algorithms.model.table_arguments import costs_from
from algorithms.set_covers import cheapest
from consumer.cli import cli
from consumer.errors import BadInput
from consumer.sources.files.number_tables import read_costs, read_weights
from tests.support import oracle

WEIGHTS = {"Zürich": 1250.5, "7": 3, "old town": 0}
SETS = "id,element\na,x\na,y\nb,z\n"
PAIRS = "site,home,rent\nplum,1,3\nplum,2,3\nplum,3,\nlime,3,1.5\nlime,4,1.5\nfig,5,1\n"
ORLIB = "4 3\n5 2\n 2\n2 1 2 2\n1 2 2 1 3\n2 1 3\n"


@pytest.fixture
def saved(tmp_path):
    def save(data, name="table"):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return str(path)

    return save


def run_with_log(command, *arguments):
    result = CliRunner().invoke(cli, [command, *arguments, "--json"], catch_exceptions=False)
    return json.loads(result.stdout), result.stderr


def run(command, *arguments):
    return run_with_log(command, *arguments)[0]


@pytest.mark.parametrize(
    "data",
    [
        "element,weight\nZürich,1250.5\n7,3\nold town,0\n",
        "Zürich,1250.5\r\n7,3.0\r\n\r\nold town,0\r\n7,3\r\n",
        "Ort;Einwohner\nZürich;1.250,5\n7;3\n;\nold town;0\n".encode("cp1252"),
        "Zürich;1250,50\n7;3,00\nold town;0,00\n",
        'Census 2020\n\nBlock,People\nZürich,"1,250.5"\n7,3\nold town,0\n',
        "WEIGHT\tName\n1 250.5\tZürich\n3\t7\n0\told town\n".encode("utf-16"),
        ",block,population\n0,Zürich,1.2505e3\n1,7,3\n2,old town,0\n",
        "\ufeffid,area,Weight (kg)\nZürich,9,$1250.50\n7,9,3\nold town,9,0\n",
        "element,weight\nZürich,1250.5\nelement,weight\n7,3\nold town,0\n",
        gzip.compress(b"sep=;\nZ\xc3\xbcrich;1250.5\n7;3\nold town;0\n", mtime=0),
        json.dumps(WEIGHTS, indent=1),
        ",population,area\nZürich,1250.5,1\n7,3,2\nold town,0,3\n",
        ",0\nZürich,1250.5\n7,3\nold town,0\n",
        '"element" "weight"\n"Zürich" 1250.5\n"7" 3\n"old town" 0\n',
        "| place | weight |\n|---|---|\n| Zürich | 1250.5 |\n| 7 | 3 |\n| old town | 0 |\n",
        ",place,weight\n,Zürich,1250.5\n,7,3\n,old town,0\n",
        "element,weight,area\nZürich,1250.5,7\n7,3,250\nold town,0,\n",
        "count,item\n1250.5,Zürich\n3,7\n0,old town\n",
    ],
)
def test_every_spelling_gives_the_same_weights(saved, data):
    table = read_weights(saved(data), 99, seed=1)
    found = table.of_elements(fingerprints_of([name.encode() for name in WEIGHTS], 1))
    assert (found / 10**table.places).tolist() == list(WEIGHTS.values())
    assert len(table.listed.items()[0]) == 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("id,cost\na,1\nb,-2\n", "line 3: the cost of 'b' is '-2'; use a number above 0"),
        ("id,cost\na,free\nb,2\n", "line 2: the cost of 'a' is 'free'"),
        ("a,1\nb,0\n", "line 2: the cost of 'b' is '0'"),
        ("a,1\nb,\n", "line 2: the cost of 'b' is ''"),
        ("a,1\nb,inf\n", "line 2: the cost of 'b' is 'inf'"),
        ("a,1\nb,2\na,3\n", "line 3 gives the id of line 1 the cost 3 instead of 1"),
        ("id,cost\na,1,250\n", "line 2 has 3 cells and not 2"),
        ("id,cost,note\na,1,250,\nb,900,new\nc,950,\n", "line 2 is ambiguous: 1,250 may be one"),
        ("Rents,2024\n\nid,cost\na,1\n", "line 3 looks like a header, but line 1 above it"),
        ("a;1.250\nb;2.500\n", "ambiguous: in numbers such as"),
        ("a,1.251 €\nb,2.507 €\n", "such as 1.251 €"),
        ("a\t1.251\nb\t900\n", "such as 1.251"),
        ("a,1.250\nb,900\n", "such as 1.250"),
        ("site,rent,rates\na,1,2\n", "name two of them 'id' and 'cost'"),
        ("id,cost\n", "lists no cost"),
        ("id,cost\n,1\n,2\n", "column 1 is empty, but it should hold each cost's id"),
        ("", "lists no cost"),
        ("town,rent\na,NA\nb,7\n", "line 2: the cost of 'a' is 'NA'"),
        ("a,5O0\nb,7\n", "line 1: the cost of 'a' is '5O0'"),
        (",rent,area\na,1,2\n", "name two of them"),
        pytest.param("a;1\n" * 5100 + "z;1.250\n", "such as 1.250", id="late"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(saved, data, message):
    with pytest.raises(BadInput, match=message):
        read_costs(saved(data))


@pytest.mark.parametrize(
    ("data", "cost", "warns"),
    [
        ("a,1.250\nb,900.000\n", 1.25, False),
        ("a,1.125\nb,900\n", 1.125, False),
        ("a\t1.250\nb\t900\nc\t900.5\n", 1.25, False),
        ("a\t1.250\nb\t900.000\n", 1.25, True),
    ],
)
def test_three_digits_after_a_point_are_decimals_unless_something_speaks_against_it(
    saved, data, cost, warns
):
    answer, said = run_with_log("solve", saved(SETS), "--costs", saved(data, "costs"), "--budget=9")
    assert (answer["cost"], "decimal point" in said) == (cost, warns)


@pytest.mark.parametrize(
    ("sets_encoding", "table_encoding"),
    [("cp1250", "cp1250"), ("cp1250", "utf-8"), ("cp1250", "utf-16"), ("utf-16", "utf-8")],
)
@pytest.mark.parametrize("table_delimiter", ":,\t")
def test_the_encoding_and_the_delimiter_hold_for_a_table_that_shows_no_others(
    saved, sets_encoding, table_encoding, table_delimiter
):
    sets = saved("id:element\nŁ:Łódź\nO:Opole\n".encode(sets_encoding))
    flags = ["--encoding", sets_encoding, "--delimiter", ":", "--budget", "5"]
    for name, table in ("weights", "Łódź:670\nOpole:127\n"), ("costs", "Ł:5\nO:4\n"):
        data = table.replace(":", table_delimiter).encode(table_encoding)
        flags += f"--{name}", saved(data, name)
    answer = run("solve", sets, *flags)
    assert (answer["value"], answer["cost"]) == (670, 5)


@pytest.mark.parametrize(
    ("heading", "warns"),
    [
        ("x,CHF 5000\n", True),
        ("x,unknown\n", True),
        ("x,\n", True),
        ("Census\nplace,weight\n", False),
        ("element,people\n", False),
        ("", False),
    ],
)
def test_a_first_row_that_may_be_an_entry_is_not_skipped_silently(saved, heading, warns):
    weights = saved(f"{heading}y,1\nz,2\n", "weights")
    said = run_with_log("solve", saved(SETS), "--weights", weights, "--default-weight", "0")[1]
    assert ("line 1 is taken for a heading, so 'x' gets no weight" in said) == warns
    assert said.count("heading") == warns


def test_two_cells_of_a_typed_table_are_never_one_number(saved):
    frame = pandas.DataFrame({"id": [*"abc"], "cost": [1, 900, 950], "note": ["250", "", ""]})
    costs = saved(frame.to_parquet(), "costs")
    assert run("solve", saved(SETS), "--costs", costs, "--budget", "9")["cost"] == 1


def test_a_threshold_refuses_a_point_that_may_group_digits(saved):
    distances = saved("site\thome\tmetres\nplum\t1\t900\nplum\t2\t1.251\nlime\t2\t40\n")
    with pytest.raises(BadInput, match=r"such as 1\.251"):
        run("solve", distances, "--value-column", "metres", "--at-most", "500")


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (PAIRS, ["--cost-column", "rent"]),
        (PAIRS.replace(",", ";").replace(".", ","), ["--cost-column", "3", "--delimiter", ";"]),
        (
            "id,cost,x1,x2,x3\nplum,3,1,2,3\nlime,1.5,3,4\nfig,1,5\nfree,,9\n",
            ["--cost-column", "cost"],
        ),
        (
            '{"id":"plum","p":{"eur":3},"elements":[1,2,3]}\n'
            '{"id":"lime","p":{"eur":1.5},"elements":[3,4]}\n'
            '{"id":"fig","p":{"eur":"1"},"elements":[5]}\n',
            ["--cost-field", "p.eur"],
        ),
    ],
)
def test_costs_in_the_file_of_sets(saved, data, flags):
    answer = run("solve", saved(data), *flags, "--budget", "4")
    assert [(chosen["id"], chosen["cost"]) for chosen in answer["sets"]] == [
        ("plum", 3),
        ("fig", 1),
    ]
    assert (answer["cost"], answer["k"], answer["rejected"]) == (4, None, "free" in data)


def test_faults_of_costs_in_the_file(saved):
    with pytest.raises(
        BadInput, match=r"line 8 gives the set 'fig' the cost 2, but an earlier row gives it 1"
    ):
        run("solve", saved(PAIRS + "fig,6,2\n"), "--cost-column", "rent")
    with pytest.raises(BadInput, match=r"included sets cost 4\.5 together, but the budget is 4"):
        flags = "--budget", "4", "--include", "plum", "--include", "lime"
        run("solve", saved(PAIRS), "--cost-column", "rent", *flags)


def test_an_or_library_file_is_detected_and_brings_its_costs(saved):
    cover = run("set-cover", saved(ORLIB))
    assert (cover["sets"], cover["cost"], cover["lower_bound"]) == (["2", "3"], 4, 4)
    assert run("set-cover", saved(ORLIB), "--k", "1")["cost"] == 5
    assert run("set-cover", saved(ORLIB), "--exclude", "3")["sets"] == ["1"]
    assert run("solve", saved(ORLIB), "--budget", "2")["value"] == 2
    assert run("solve", saved(ORLIB + "1 2\n"))["live_sets"] == 7
    with pytest.raises(BadInput, match="ends before its last row"):
        run("set-cover", saved(ORLIB[:-3]), "--format", "orlib")


@pytest.mark.parametrize("held_bytes", [2**20, 0])
def test_the_cheapest_cover_against_brute_force(held_bytes, monkeypatch):
    monkeypatch.setattr(cheapest, "HELD_BYTES", held_bytes)
    monkeypatch.setattr(cheapest, "_SETS_PER_ELEMENT", 1)
    outcomes = set()
    for seed in range(60):
        draw, sets = random.Random(seed), oracle.random_sets(seed, 9, 8, 4)
        costs, k = {name: draw.randint(1, 40) / 4 for name in sets}, draw.choice([None, 2, 3])
        universe, include, exclude = (
            oracle.value_of(sets.values()),
            ("s0",)[: seed % 2],
            ("s1",)[: seed % 3],
        )
        covers = {
            ids: sum(map(costs.get, ids))
            for size in range(10)
            for ids in combinations(sets, size)
            if oracle.value_of(map(sets.get, ids)) == universe
            and set(include) <= set(ids)
            and not set(exclude) & set(ids)
        }
        best = min((cost for ids, cost in covers.items() if len(ids) <= (k or 9)), default=None)
        batches = [Batch.of([make_event(1, *item)], 0) for item in sets.items()]
        options = {"include": include, "exclude": exclude, "deletes": False, "seconds": 1e6}
        cover = cheapest.CheapestCoverSearch(
            lambda _, batches=batches: batches, costs_from(costs), k=k, **options
        ).run()
        outcomes.add((cover.outcome, cover.passes))
        if cover.outcome == "impossible":
            assert best is None, seed
            continue
        assert cover.cost == covers[cover.sets] and cover.lower_bound <= (best or cover.cost), seed
        assert cover.passes > 1 or cover.lower_bound == cover.cost == best, seed
    assert outcomes >= ({("cover", 1), ("impossible", 1)} if held_bytes else {("cover", 4)})


def test_a_cover_says_that_sets_without_a_cost_were_left_out(saved):
    costs = saved("plum,1\n", "costs")
    assert (
        run("set-cover", saved(PAIRS), "--id-column=1", "--element-column=2", "--costs", costs)[
            "rejected"
        ]
        == 2
    )


def test_the_library_takes_costs_for_a_cover():
    sets = {"all": [1, 2], "one": [1], "two": [2]}
    cover = set_cover(sets.items, costs={"all": 3, "one": 1, "two": 1})
    assert (cover.sets, cover.cost, cover.lower_bound) == (("one", "two"), 2, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [("scp41.txt", 429), ("scpa1.txt", 253)])
def test_published_cheapest_covers(data, name, optimum):
    cover = run("set-cover", str(data / name), "--solve-time", "1000000")
    assert 0.97 * optimum <= cover["lower_bound"] <= optimum <= cover["cost"] <= 1.02 * optimum
