"""What a sheet holds beside plain values: formulas, hidden cells, shared text and early dates."""

import datetime
import io

import openpyxl
import pytest

from consumer.errors import BadInput
from consumer.inputs.file import open_file
from consumer.settings.catalogue import Settings
from tests.support.saved_files import SETS, pairs, workbook_from_xml, workbook_of


def text(word):
    return f'<c t="inlineStr"><is><t>{word}</t></is></c>'


def pairs_ending_in(cell, **options):
    rows = [("id", text("item")), ("tea", text("ann")), ("jam", cell)]
    return workbook_from_xml("".join(f"<row>{text(a)}{b}</row>" for a, b in rows), **options)


@pytest.mark.parametrize(
    ("cell", "prefix"),
    [
        ('<c r="B3"><f>1+1</f></c>', "x"),
        ('<c r="B3" t="str"><f>A1</f></c>', ""),
        ("<c><f>1+1</f><v/></c>", ""),
        ('<c r="B3">\n  <f>1+1</f>\n  <v></v>\n</c>', ""),
        ("<c r = 'B3' t = 'b'><f t='shared' si='0' /></c >", ""),
        ('<c r="B3"><f><![CDATA[1<2]]></f></c>', ""),
        ('<c r="B3" t="inlineStr"><f>A1</f><!-- <v>1</v> --></c>', ""),
    ],
)
def test_a_formula_without_a_value_is_refused_in_any_spelling(read, cell, prefix):
    with pytest.raises(BadInput, match="cell B3 holds a formula without a value"):
        read(pairs_ending_in(cell, prefix=prefix))


@pytest.mark.parametrize("prefix", ["", "x"])
@pytest.mark.parametrize(
    ("cell", "elements"),
    [
        ("<c><f>1+1</f><v>2</v></c>", {"2"}),
        ('<c t="str"><f>""</f><v></v></c>', set()),
        ('<c t="inlineStr"><f>A1</f><is><t>bo</t></is></c>', {"bo"}),
        ('<c t="e"><f>1/0</f>\n<v>#DIV/0!</v></c>', {"#DIV/0!"}),
        (text("a\x01b &amp; é"), {"a\x01b & é"}),
    ],
)
def test_a_saved_value_counts_in_any_spelling(sets_of, cell, elements, prefix):
    assert sets_of(pairs_ending_in(cell, prefix=prefix)) == {"tea": {"ann"}, "jam": elements}


def test_formulas_that_a_program_saved_as_zero_are_warned_of(read, warnings):
    read(pairs_ending_in("<c><f>1+1</f><v>2</v></c>"))
    assert not warnings
    read(pairs_ending_in("<c><f>1+1</f><v>0</v></c>"))
    assert "every formula has the value 0" in warnings[0]


def test_hidden_rows_and_columns_count_and_the_summary_says_so(tmp_path, sets_of):
    def described(content):
        assert sets_of(content) == SETS
        with open_file(str(tmp_path / "sets"), Settings()) as source:
            return source.parsed.description

    book = openpyxl.load_workbook(io.BytesIO(plain := workbook_of(Data=pairs(SETS))))
    book.active.auto_filter.ref = "A1:B19"
    for row in 3, 4, 500:
        book.active.row_dimensions[row].hidden = True
    book.active.column_dimensions.group("B", "F", hidden=True)
    book.save(out := io.BytesIO())
    assert "2 hidden or filtered rows and 1 hidden column" in described(out.getvalue())
    assert "hidden" not in described(plain)


@pytest.mark.parametrize(
    "row", ['<row><c t="s"><v>0</v></c></row>', '<row r="{0}"><c r="A{0}" t="s"><v>0</v></c></row>']
)
def test_a_long_text_that_many_cells_share_is_refused_before_it_is_copied(read, monkeypatch, row):
    rows = "".join(map(row.format, range(1, 40_000)))
    monkeypatch.delattr("python_calamine.CalamineWorkbook.get_sheet_by_name")
    with pytest.raises(BadInput, match=r"more than 1 GiB of text by row .*shorten"):
        read(workbook_from_xml(rows, shared=["x" * 32_000]))


def test_a_far_cell_is_refused_however_its_place_is_written(read, monkeypatch):
    rows = f'<row>{"<c><v>1</v></c>" * 99}</row><row r="1000000"><c><v>1</v></c></row>'
    monkeypatch.delattr("python_calamine.CalamineWorkbook.get_sheet_by_name")
    with pytest.raises(BadInput, match="1,000,000 rows and 99 columns"):
        read(workbook_from_xml(rows))


def test_dates_before_1900_keep_their_years(sets_of):
    times = [datetime.date(1500, 3, 1), datetime.datetime(1850, 1, 2, 6), datetime.time(7)]
    book = workbook_of(Data=[["id", "item"], *(["s", time] for time in times)])
    assert sets_of(book) == {"s": {time.isoformat() for time in times}}


def test_a_duration_that_overflows_is_refused_with_its_row(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook_of(Data=[["id", "item"], ["s", 1e10]])))
    book.active["B2"].number_format = "[h]:mm:ss"
    book.save(out := io.BytesIO())
    with pytest.raises(BadInput, match="row 2 holds a time"):
        read(out.getvalue())
