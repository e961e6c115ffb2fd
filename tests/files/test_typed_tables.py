"""What only Parquet files and workbooks can hold."""

import io
from datetime import datetime

import openpyxl
import pandas
import pyarrow
import pyarrow.parquet
import pytest

from tests.support.saved_files import SETS, frame_of, pairs, parquet_of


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


@pytest.mark.parametrize("in_list", [False, True])
def test_int96_times_keep_their_years(sets_of, in_list):
    times = [datetime(9999, 12, 31, 1, 2, 3, 4), datetime(1500, 1, 1), datetime(2024, 5, 6), None]
    column = pyarrow.array([[time] if in_list else time for time in times])
    content = parquet_of({"id": ["s"] * 4, "element": column}, use_deprecated_int96_timestamps=True)
    assert set(map(datetime.fromisoformat, sets_of(content)["s"])) == set(times[:3])


def test_int96_times_keep_their_nanoseconds(sets_of):
    columns = {"id": ["s"] * 2, "element": pyarrow.array([1, 2], pyarrow.timestamp("ns"))}
    content = parquet_of(columns, use_deprecated_int96_timestamps=True)
    assert sets_of(content) == {"s": {f"1970-01-01 00:00:00.00000000{n}" for n in (1, 2)}}


def test_dates_in_a_list_may_lie_past_the_year_9999(sets_of):
    days = pyarrow.array([[0, 3_000_000]], pyarrow.list_(pyarrow.date32()))
    found = sets_of(parquet_of({"id": ["s"], "element": days}))
    assert found == {"s": {"1970-01-01", "10183-09-21"}}


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_is_read_in_the_delta_encodings(sets_of, encoding):
    options = {"use_dictionary": False, "column_encoding": encoding}
    assert sets_of(parquet_of(frame_of(pairs(SETS)), **options)) == SETS


@pytest.mark.parametrize("name", ["", "__index_level_0__"])
def test_a_parquet_file_whose_only_column_has_no_name(sets_of, name):
    pyarrow.parquet.write_table(pyarrow.table({name: [["a", "b"], ["c"]]}), file := io.BytesIO())
    assert list(sets_of(file.getvalue()).values()) == [{"a", "b"}, {"c"}]
