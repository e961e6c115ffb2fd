"""What only Parquet files and workbooks can hold."""

import io

import openpyxl
import pandas
import pyarrow
import pyarrow.parquet
import pytest

from tests.support.saved_files import SETS, frame_of, pairs


def test_an_index_that_pandas_stores_as_a_range_gives_the_ids(sets_of):
    frame = pandas.DataFrame(
        {"viewers": [[1], [2, 3]]}, pandas.RangeIndex(101, 103, name="channel")
    )
    assert sets_of(frame.to_parquet()) == {"101": {"1"}, "102": {"2", "3"}}


@pytest.mark.parametrize(
    "values",
    [
        pyarrow.array([1, 2, 2**63 - 1], pyarrow.timestamp("ns", "Europe/Oslo")),
        pyarrow.array([1, 2, 2**63 - 1], pyarrow.timestamp("us")),
        pyarrow.array([1, 2, 3], pyarrow.time64("ns")),
        pyarrow.array([1, 2, 3], pyarrow.duration("ns")),
        pyarrow.array(["a", "b", "c"], pyarrow.string_view()),
        pyarrow.array([2**62, 2**62 + 1, 2**62 + 2]),
        pyarrow.array([b"\xff", rb"\xff", rb"\x5cxff"]),
    ],
    ids=lambda values: str(values.type),
)
def test_different_values_of_any_type_stay_different(sets_of, values):
    table = pyarrow.table({"id": ["s"] * 3, "element": values})
    pyarrow.parquet.write_table(table, out := io.BytesIO())
    assert len(sets_of(out.getvalue())["s"]) == 3


def test_text_that_is_stored_as_bytes_keeps_its_spelling(sets_of):
    names = {"Zoë", r"office\xavier"}
    table = pyarrow.table({"id": ["s"] * 2, "element": [name.encode() for name in names]})
    pyarrow.parquet.write_table(table, out := io.BytesIO())
    assert sets_of(out.getvalue()) == {"s": names}


def test_merged_cells_count_for_each_row_and_formatted_ones_for_nothing(sets_of):
    frame = frame_of(pairs(SETS)).assign(note="-").set_index(["channel", "viewer"])
    frame.to_excel(merged := io.BytesIO())
    book = openpyxl.load_workbook(merged)
    assert book.active.merged_cells.ranges
    book.active["XFD1000000"].number_format = "0.00"
    book.save(out := io.BytesIO())
    assert sets_of(out.getvalue()) == SETS
