"""What `coverstream solve` says about a file, and its answers on public data in each container."""

import os
import pty
import subprocess

import pandas
import pytest

from tests.support import oracle
from tests.support.in_process import coverstream, result
from tests.support.processes import COMMAND, environment
from tests.support.saved_files import (
    SETS,
    frame_of,
    large_workbook_of,
    matrix,
    text_of,
    workbook_of,
)


def test_the_line_names_the_sets_the_elements_and_what_is_left_out():
    table = b"id,item,note\ntea,7,a\ntea,NA,b\njam,7.0,c\nTotal,3,\n"
    assert coverstream("solve", "-", stdin=table).stderr.endswith(
        "gives 2 sets (such as 'tea') of 1 element (such as '7'), and leaves out 1 summary row "
        "from 'Total' on, 1 missing value written 'NA', column 3 (note)\n"
    )


def test_many_sets_over_two_elements_are_never_given_silently():
    told = coverstream("solve", "-", "--format", "baskets", stdin=b"1,0,1\n0,0,1\n" * 100).stderr
    assert "200 sets share only 2 elements" in told and "--format matrix" in told


def test_weights_from_a_workbook_meet_folded_names_from_a_matrix(tmp_path):
    (tmp_path / "w.xlsx").write_bytes(workbook_of(W=[["Person", 2024], ["ANN", 5], ["Bo", 2]]))
    flags = "--fold", "--weights", tmp_path / "w.xlsx", "--k", 1, "--exclude", "JAM"
    table = b"respondent,tea,jam,fig\nAnn,1,1,0\nbo.,0,1,1\n"
    snapshot = result("solve", "-", *flags, stdin=table)
    assert (snapshot["value"], snapshot["sets"][0]["id"]) == (5, "tea")


def test_a_matrix_streams_as_members():
    snapshot = result(
        "solve", "-", "--kernel", "sample", "--k", 2, stdin=text_of(matrix(SETS)).encode()
    )
    assert (snapshot["value"], snapshot["total"]) == (9, 11)


def test_a_terminal_shows_progress(tmp_path):
    (tmp_path / "views.parquet").write_bytes(frame_of(matrix(SETS)).to_parquet())
    screen, terminal = pty.openpty()
    command, env = [*COMMAND, "solve", "views.parquet"], environment({"TERM": "xterm"})
    subprocess.run(command, cwd=tmp_path, env=env, stdout=subprocess.DEVNULL, stderr=terminal)
    assert "100%" in os.read(screen, 2**16).decode()
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize(("k", "reach"), [(1, 60), (2, 98), (3, 111), (4, 119)])
def test_the_hams_reach_their_published_values(data, k, reach):
    snapshot = result("solve", data / "ham.csv", "--at-least", 7, "--k", k)
    assert (snapshot["value"], snapshot["optimal"]) == (reach, True)


@pytest.mark.slow
def test_online_retail_is_the_same_as_csv_parquet_and_xlsx(data, tmp_path):
    frame = pandas.read_csv(data / "onlineretail.csv.gz")
    frame.to_parquet(tmp_path / "sales.parquet")
    rows = frame[["StockCode", "CustomerID"]].drop_duplicates()  # Writing a workbook is slow.
    cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
    (tmp_path / "sales.xlsx").write_bytes(large_workbook_of([list(rows), *cells]))
    sets = rows.dropna().groupby("StockCode")["CustomerID"].agg(set).to_dict()
    flags = "--id-column", "StockCode", "--element-column", "CustomerID", "--k", 1
    for path in data / "onlineretail.csv.gz", tmp_path / "sales.parquet", tmp_path / "sales.xlsx":
        snapshot = result("solve", path, *flags)
        oracle.check_answer(snapshot, dict.fromkeys(rows["StockCode"], frozenset()) | sets, 1)
        assert (snapshot["value"], snapshot["total"]) == (max(map(len, sets.values())), 4372)
