"""Matrices as survey tools export them, and the tables that only look like one."""

import pytest

from consumer.errors import BadInput
from consumer.inputs.file import open_file
from consumer.settings.catalogue import Settings
from tests.support.saved_files import SETS, matrix, text_of

PLUM_AND_FIG = {"plum": {"r1", "r2"}, "fig": {"r2", "r3"}}
EXPORTS = {
    "demographics": "respondent,age,gender,plum,fig\nr1,34,F,1,0\nr2,51,M,1,1\nr3,28,M,0,1\n",
    "total row": "respondent,plum,fig\nr1,1,0\nr2,1,1\nr3,0,1\nTotal,2,2\nMean,0.67,0.67\n",
    "unnamed total row": "id,plum,fig\nr1,1,0\nr2,1,1\nr3,0,1\nr4,0,0\nr5,0,0\n,2,2\n",
    "total column": "respondent,plum,fig,Total\nr1,1,0,1\nr2,1,1,2\nr3,0,1,1\n",
    "missing answers": "respondent,plum,fig\nr1,1,NA\nr2,1,1\nr3,,1\n",
    "ticks and crosses": "respondent,plum,fig\nr1,✓,✗\nr2,✓,✓\nr3,✗,✓\n",
    "German": "Teilnehmer;plum;fig\nr1;ja;nein\nr2;Ja;JA\nr3;Nein;ja\n",
    "R": '"plum" "fig"\n"r1" TRUE FALSE\n"r2" TRUE TRUE\n"r3" FALSE TRUE\n',
    "spaces": "respondent plum fig\nr1 1 0\nr2 1 1\nr3 0 1\n",
    "two files joined": "id,plum,fig\nr1,1,0\nr2,1,1\nid,plum,fig\nr3,0,1\n",
    "options below": "Respondent ID,Which do you like?,\n,plum,fig\nr1,plum,\nr2,plum,fig\n"
    "r3,,fig\n",
    "codes below": "Respondent ID,Collector,Which?,\n,,plum,fig\nr1,9,1,\nr2,9,1,2\nr3,9,,2\n",
    "labels under codes": "id,Q1_1,Q1_2\nr1,plum,\nr2,plum,fig\nr3,,fig\n",
    "Markdown": "| id | plum | fig |\n|---|---|---|\n| r1 | 1 | 0 |\n|r2|1|1|\n|r3|0|1|\n",
    "three headers": "ResponseId,Q1_1,Q1_2\nResponse ID,Which? - plum,Which? - fig\n"
    '"{""ImportId"":""id""}","{""ImportId"":""1""}","{""ImportId"":""2""}"\n'
    "r1,plum,\nr2,plum,fig\nr3,,fig\n",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_sets(sets_of, export):
    assert sets_of(EXPORTS[export]) == PLUM_AND_FIG


def test_rows_without_labels_go_by_their_lines_and_an_unchosen_column_is_an_empty_set(sets_of):
    assert sets_of("plum,fig,pear\n1,0,\n1,0,\n0,1,\n") == {
        "plum": {"2", "3"},
        "fig": {"4"},
        "pear": set(),
    }


@pytest.mark.parametrize("columns", ["2-3", "news,sport", "News, 3", "news:sport"])
def test_columns_are_chosen_by_name_number_or_range(sets_of, columns):
    chosen = {name: SETS[name] for name in ("news", "sport")}
    assert sets_of(text_of(matrix(SETS)), columns=columns) == chosen


def test_a_threshold_includes_its_ends_and_leaves_out_the_background(sets_of):
    ratings = "id,age,plum,fig\nr1,34,7,6.9\nr2,51,8,7.5\nr3,28,9,7\nr4,40,NA,\n"
    assert sets_of(ratings, at_least=7, at_most=8) == PLUM_AND_FIG


@pytest.mark.parametrize(
    ("content", "settings", "says"),
    [
        ("A,B,C\n2,4,7\n7,6,2\n4,4,8\n", {}, "matrix of numbers.*--at-least X.*--format baskets"),
        ("test,a,b\nt1,1,0\nt2,0,1\n", {}, "--sets-in rows or --sets-in columns"),
        (
            "id,smoker,a,b\nr1,yes,1,0\nr2,no,0,1\n",
            {},
            r"\(smoker\).*--columns 3-4 or --columns 2-4",
        ),
        ("id,female,a,b\nr1,1,1,0\nr2,0,0,1\n", {}, r"\(female\).*--columns 3-4"),
        ("a,b,c\n1,0,0\n0,1,3\n1,1,2\n0,1,0\n", {}, r"\(c\).*--at-least 1"),
        ("a,b\n" + "1,0\n0,1\n" * 9 + "1,maybe\n", {}, r"line 20, column 2 \(b\): 'maybe'"),
        (
            "a,b\n" + "1,5\n9,1\n" * 9 + "1,high\n",
            {"at_least": 5},
            "line 20.*'high' is not a number",
        ),
        ("id,a,b\nr1,1,0\nr2,1,1\nr3,huh,1\n", {}, "may hold answers"),
        ("home,a,b\nh1,>900,5\nh2,>900,5\nh3,1,9\n", {"at_most": 5}, "line 2.*'>900' is not"),
        ("a,a,b\n1,0,1\n0,1,0\n", {}, "one name for column 1"),
        ("name,a,b\nann,1,0\nann,0,1\n", {}, "--element-column name .* --element-column none"),
        ("a,b,c\n" + "Agree,Agree,Disagree\nAgree,Neutral,Agree\n" * 3, {}, "answers in words"),
        ("a,b\nx1,y1\n", {"format": "matrix"}, "no columns of marks"),
        ("a,b\n1,0\n0,1\n", {"format": "lines", "at_least": 1}, "contradict"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubtful_matrix_is_refused_with_the_remedy(read, content, settings, says):
    with pytest.raises(BadInput, match=says):
        read(content, **settings)


def test_a_column_that_is_blank_at_first_still_counts(sets_of):
    rows = [f"h{n},{'' if n < 2500 else 1},9,{n}.5\n" for n in range(2502)]
    found = sets_of("home,dock,mill,farm\n" + "".join(rows), at_most=1)
    assert found == {"dock": {"h2500", "h2501"}, "mill": set(), "farm": {"h0"}}


def test_large_sets_of_one_size_are_no_matrix_for_a_repeated_element(sets_of):
    lines = [[first, *range(first, first + 50)] for first in range(10, 40)]
    found = sets_of(text_of(lines, delimiter=" "))
    assert list(found.values()) == [set(map(str, line)) for line in lines]


def test_baskets_that_share_their_last_items_are_no_matrix(sets_of):
    baskets = "id,item1,item2,item3\ns1,tea,jam,oil\ns2,ham\ns3,egg,jam,oil\n"
    assert sets_of(baskets) == {
        "s1": {"tea", "jam", "oil"},
        "s2": {"ham"},
        "s3": {"egg", "jam", "oil"},
    }


def test_pairs_beside_two_flags_stay_pairs(sets_of):
    sales = "order,product,gift,returned\n1,tea,0,1\n1,jam,1,0\n2,tea,0,0\n"
    assert sets_of(sales) == {"1": {"tea", "jam"}, "2": {"tea"}}


@pytest.mark.parametrize(
    "row",
    [
        "r0,#DIV/0!,1",
        "r0,#DIV/0!,#DIV/0!",
        "zoe,#REF!,#VALUE!",
        ",#WERT!,Err:502",
        "zoe,0,maybe",
        "zoe,2,7",
        "zoe,maybe,maybe",
        "r0,maybe,perhaps",
    ],
)
def test_an_odd_first_row_of_answers_is_refused_like_a_later_one(read, row):
    rows = [f"r{n},{n % 2},{n // 2 % 2}\n" for n in range(1, 12)]
    with pytest.raises(BadInput, match=r"line 2, column \d .* says neither yes nor no"):
        read(f"respondent,plum,fig\n{row}\n" + "".join(rows))


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("#DIV/0!,1\n" + "1,0\n0,1\n" * 5, {}),
        ("#NUM!,#REF!\n" + "1,0\n0,1\n" * 5, {}),
        ("r0,maybe,1\n" + "".join(f"r{n},{n % 2},1\n" for n in range(1, 9)), {}),
        ("#DIV/0!,5\n" + "1,9\n8,2\n" * 5, {"at_least": 5}),
        ("#DIV/0!,#NAME?\n" + "1,9\n8,2\n" * 5, {"at_least": 5}),
    ],
    ids=lambda value: str(value)[:14],
)
def test_an_odd_first_row_does_not_become_the_header(read, content, settings):
    with pytest.raises(BadInput, match="line 1, column"):
        read(content, **settings)


def test_a_further_header_row_is_counted_as_left_out(tmp_path):
    (tmp_path / "sets").write_text(EXPORTS["three headers"])
    with open_file(str(tmp_path / "sets"), Settings()) as source:
        assert "2 rows taken for further headers" in source.parsed.notes.left_out_text()
