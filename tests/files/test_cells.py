"""Lists in cells, missing values, spellings of names, and rows of totals."""

import logging

import numpy as np
import pandas
import pytest

from consumer.errors import BadInput
from tests.support.saved_files import SETS, from_database, pairs

SINGLES = "id,items\n" + "".join(f"s{n},{n}\n" for n in range(2500))
NUMBERS = {name: sorted(map(int, elements)) for name, elements in SETS.items()}


@pytest.mark.parametrize(
    "kind",
    [list, set, frozenset, np.array, lambda e: np.array(e, float), lambda e: list(np.array(e))],
    ids=["list", "set", "frozenset", "array", "floats", "list of NumPy numbers"],
)
def test_a_column_of_collections_from_pandas(sets_of, kind):
    column = pandas.Series({name: kind(each) for name, each in NUMBERS.items()}, name="viewers")
    assert sets_of(column.to_csv()) == SETS


@pytest.mark.parametrize("saving", ["csv", "parquet"])
@pytest.mark.parametrize("gather", ["list(viewer)", "list(viewer::int)", "string_agg(viewer, ';')"])
def test_a_column_of_lists_from_a_database(sets_of, gather, saving):
    query = f"SELECT channel, {gather} AS viewers FROM t GROUP BY 1"
    assert sets_of(from_database(query, saving, t=pairs(SETS))) == SETS


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("plum,[1,2]\nfig,[2,3]\n", {}, {"plum": "1 2", "fig": "2 3"}),
        ("plum: 1 2\nfig: 3\n", {}, {"plum": "1 2", "fig": "3"}),
        ('id,items\na,"{""x,y"",NULL,z}"\nb,{}\n', {}, {"a": "x,y z", "b": ""}),
        ("id,items\na,x/y\nb,y\n", {"list_separator": "/"}, {"a": "x y", "b": "y"}),
        ("id,items\na,x;y\nb,y\n", {"list_separator": "none"}, {"a": "x;y", "b": "y"}),
        (
            'id,item\na,"Doe,Jo"\na,"Roe,Al"\nb,"Doe,Jo"\n',
            {},
            {"a": "Doe,Jo Roe,Al", "b": "Doe,Jo"},
        ),
        ("id,item\na,7\na,7.0\na,7.00\nb,1e+05\n", {}, {"a": "7", "b": "100000"}),
        ("id,item\na,7\na,7.0\na,7.1\na,07\n", {}, {"a": "7 7.0 7.1 07"}),
        ("id,item\na,5\na,NA\na,NaN\nb,\\N\nb,None\n", {}, {"a": "5", "b": ""}),
        ("id,item\na,5\na,NA\n", {"missing": "none"}, {"a": "5 NA"}),
        ("id,item\na,5\na,NA\na,-99\n", {"missing": "-99"}, {"a": "5 NA"}),
        ("id,country\na,DE\na,NA\nb,US\n", {}, {"a": "DE NA", "b": "US"}),
        ("id,item\nA,Tea\na.,ＴＥＡ!\nb,jam\n", {"fold": True}, {"a": "tea", "b": "jam"}),  # noqa: RUF001
        ("id,item\na,5\na,6\nb,5\nGrand Total,3\n", {}, {"a": "5 6", "b": "5"}),
        ("id|item\na|5\na|6\n(2 rows)\n", {}, {"a": "5 6"}),
        ("id,item\nTotal,5\na,6\nTotal,7\n", {}, {"Total": "5 7", "a": "6"}),
        ("id,item\na,5\na Total,1\nb,6\nb Total,1\n", {}, {"a": "5", "b": "6"}),
        ("$5,items\ntea,5\njam,6\n", {}, {"tea": "5", "jam": "6"}),
        ("id,item\na,5\na,6\n,7\n", {}, {"a": "5 6"}),
        ('"id","item"\n"1","a",5\n"2","a",6\n', {}, {"a": "5 6"}),
        (
            "t,f,n\na,x,1\na,x,2\nb,x1,\n",
            {"id_column": "t", "element_column": ("f", "n")},
            {"a": "x\t1 x\t2", "b": ""},
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_small_tables(sets_of, content, settings, expected):
    wanted = {name: set(text.split(" ")) - {""} for name, text in expected.items()}
    assert sets_of(content, **settings) == wanted


@pytest.mark.parametrize(
    ("content", "settings", "says"),
    [
        (f'id,items\na,[1 2]\nb,"{np.arange(2000)}"\n', {}, r"line 3: the list was shortened"),
        ('id,items\na,"[1, 2]"\nb,"[3, 4]"\nc,"[5, 6"\n', {}, "line 4: the list has no end"),
        ("respondent,likes\nr1,a;b\nr2,b\n", {}, "--id-column likes --element-column respondent"),
        ("id,item\na,tea\nb,None\n", {}, "--missing none or --missing None"),
        ("id,item\na,1.23457E+12\n", {}, "a spreadsheet has rounded"),
        ("id,item\na,5\n,6\nb,7\n,8\n", {}, "line 3 has no id"),
        ("id,item\na,9\nb,8\nTotal,9\n", {}, "line 4 is ambiguous"),
        ("plum 1 2\nfig 2 3\npear 4\n", {}, "--id-column 1 .* --format lines"),
        (
            "s,e,ok\n" + "".join(f"{s},e{e},{e % 2}\n" for s in "ab" for e in range(3)),
            {"id_column": "s", "element_column": "e"},
            "every id with every element.*--where ok=1",
        ),
        (SINGLES + "a,1;2\n", {}, "'1;2' may be several values"),
        (SINGLES + "items,id\n", {}, "line 2502 repeats the header in another order"),
        ("clinic,village\na,Elm\na,Oak\nb,Ash\nb,Yew\n", {}, "--header or --no-header"),
        ("news,ann,2024-01-01\nnews,bo,2024-01-02\nfilm,bo,2024-01-02\n", {}, "--element-column 2"),
        ("invoice,sku,description,customer\n1,a,tea,7\n1,b,jam,7\n", {}, "it has 4 columns"),
        ("home,site\nh1,mill\n", {}, "--id-column site --element-column home or"),
        ("site,home,km\na,b,1\na,c,2\nd,b,#REF!\n", {"at_most": 1}, "line 4: '#REF!' is not"),
        ("id,item,km\na,b,1\n", {"value_column": "km"}, "needs a threshold"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubtful_cell_is_refused_with_the_remedy(read, content, settings, says):
    with pytest.raises(BadInput, match=says):
        read(content, **settings)


def test_two_spellings_of_a_name_stay_apart_with_a_warning(sets_of, caplog):
    with caplog.at_level(logging.WARNING):
        assert sets_of("id,item\na,Tea\na,tea\n") == {"a": {"Tea", "tea"}}
    assert "'Tea' and 'tea'" in caplog.text and "--fold" in caplog.text
