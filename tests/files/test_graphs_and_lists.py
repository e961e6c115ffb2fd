"""Graphs, gene sets and objects of lists."""

import json

import pandas
import pytest

from consumer.errors import BadInput
from tests.support.saved_files import SETS, workbook_of

EDGES = [(1, 2), (1, 3), (2, 3), (3, 4)]
NEAR = {"1": set("123"), "2": set("123"), "3": set("1234"), "4": set("34")}
FRAME = pandas.DataFrame(EDGES, columns=["source", "target"])
WITH_A_LONE_VERTEX = {
    "DIMACS": "c made up\np edge 5 4\ne 1 2\ne 1 3\nc between\ne 2 3\ne 3 4\n",
    "DIMACS arcs": "p sp 5 8\n" + "".join(f"a {a} {b} 9\na {b} {a} 9\n" for a, b in EDGES),
    "PACE": "p ds 5 4\r\n1 2\r\n1 3\r\n2 3\r\n3 4\r\n",
    "METIS": "% made up\n5 4\n2 3\n1 3\n1 2 4\n3\n\n",
    "METIS with weights": "5 4 011\n7 2 9 3 9\n7 1 9 3 9\n7 1 9 2 9 4 9\n7 3 9\n7\n",
}
EDGE_LISTS = {
    "pandas": FRAME.to_csv(),
    "pandas twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "pandas without names": pandas.DataFrame(EDGES).to_csv(),
    "floats": FRAME.astype({"target": float}).to_csv(index=False),
    "weights first": FRAME.assign(weight=0.5)[["weight", "source", "target"]].to_csv(index=False),
    "Parquet": FRAME.set_axis([9, 8, 7, 6]).to_parquet(),
    "workbook": workbook_of(Edges=[["from", "to"], *EDGES]),
}


@pytest.mark.parametrize("form", WITH_A_LONE_VERTEX)
def test_a_graph_that_announces_its_vertices_keeps_them_all(sets_of, read, form):
    content = WITH_A_LONE_VERTEX[form]
    assert sets_of(content, graph="neighbours") == NEAR | {"5": {"5"}}
    assert [len(edges) for _, edges in sorted(sets_of(content, graph="incident").items())] == [
        *(2, 2, 3, 1, 0)
    ]
    found = {tuple(sorted(map(int, ends))) for ends in sets_of(content, graph="edges").values()}
    assert found == set(EDGES)
    with pytest.raises(BadInput, match="--graph neighbours"):
        read(content)


@pytest.mark.parametrize("form", EDGE_LISTS)
def test_edge_lists_from_tables(sets_of, form):
    assert sets_of(EDGE_LISTS[form], graph="neighbours") == NEAR


def test_matrix_market_keeps_its_lone_vertices(sets_of):
    found = sets_of("%%MatrixMarket\n3 3 1\n1 2\n", graph="neighbours")
    assert found == {"1": {"1", "2"}, "2": {"1", "2"}, "3": {"3"}}


def test_a_threshold_drops_edges_and_keeps_their_vertices(sets_of):
    found = sets_of("from,to,km\na,b,1\nb,c,9\n", graph="neighbours", at_most=5)
    assert found == {"a": {"a", "b"}, "b": {"a", "b"}, "c": {"c"}}


def test_in_a_hitting_set_problem_a_vertex_covers_its_lines(sets_of):
    assert sets_of("p hs 3 2\n1 2\n2 3\n") == {"1": {"2"}, "2": {"2", "3"}, "3": {"3"}}


@pytest.mark.parametrize(
    ("name", "description"),
    [("a.gmt", ""), ("a.GMT", "11"), ("a.txt", "https://example.org/{}"), ("a", "all about {}")],
)
def test_gene_sets_lose_their_description(sets_of, name, description):
    lines = ["\t".join([s, description.format(s), *SETS[s], ""]) for s in SETS]
    assert sets_of("\r\n".join(lines), name) == SETS


@pytest.mark.parametrize("indent", [None, 2])
def test_an_object_of_lists_is_read_across_many_chunks(sets_of, indent):
    sets = {f'set "{n}"': list(range(n % 50)) for n in range(4000)} | {"op": [1], "none": None}
    expected = {name: set(map(str, elements or ())) for name, elements in sets.items()}
    assert sets_of(json.dumps(sets, indent=indent).encode("utf-16")) == expected


@pytest.mark.parametrize(
    ("content", "settings", "says"),
    [
        ("p edge 4 3\ne 1 2\ne 2 3\n", {"graph": "edges"}, "announces 3 edges, but has 2"),
        ("p edge 2 1\ne 1 3\n", {"graph": "edges"}, "line 2: '3' is no vertex from 1 to 2"),
        ("p edge 99999999999 1\ne 1 2\n", {"graph": "edges"}, "the limits are"),
        ("p cnf 2 1\n1 -2 0\n", {}, "no plain graph"),
        ("4 4\n2 3\n1 3\n", {"format": "metis"}, "ends on line 3"),
        ("3 2\n2\n1 7\n2\n", {"format": "metis"}, "line 3 goes beyond"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", {"graph": "edges"}, "adjacency matrix"),
        ('{"a": [1], "b": [2, ', {}, "entry 2"),
        ('{"a": [1], "b": ' + "[" * 10**5, {"format": "json"}, "entry 2.*nested too deeply"),
        ('{"a": [1], "b": [2], "a": [3]}', {}, "entry 3 repeats the id 'a' of entry 1"),
        ("a pp b\nb pp c\n", {"graph": "edges"}, "in column 2, or in column 3"),
        ('{"channel": ["a", "b"], "viewer": [1, 2]}', {}, "columns of a table.*--format json"),
        ("a\tna\tG1\nb G2\n", {"format": "gmt"}, "line 2 is not a name"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_place(read, content, settings, says):
    with pytest.raises(BadInput, match=says):
        read(content, **settings)
