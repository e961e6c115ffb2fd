"""Saves sets as the files that pandas, a spreadsheet library and a database write.

Sets are a dict from an id to a set of elements. Each kind gives a table and the flags it needs.
"""

import csv
import gzip
import io
import json
import re
import tempfile
import zipfile
from functools import cache
from itertools import starmap
from pathlib import Path
from string import ascii_uppercase
from xml.sax.saxutils import escape

import duckdb
import openpyxl
import pandas
import pyarrow.parquet

SETS = {
    "news": {"11", "12", "13", "14", "15", "16"},
    "sport": {"11", "12", "17"},
    "film": {"13", "17", "18", "19"},
    "music": {"12", "20"},
    "games": {"14", "18", "21"},
}


def people_in(sets):
    return sorted(set().union(*sets.values()))


def pairs(sets):
    return [["channel", "viewer"], *([s, e] for s in sets for e in sorted(sets[s]))]


def matrix(sets, yes=1, no=0):
    """`yes` may be None, for each column's own label."""
    rows = ([p, *((yes or s) if p in sets[s] else no for s in sets)] for p in people_in(sets))
    return [["respondent", *sets], *rows]


def transposed(rows, corner="channel"):
    first, *others = map(list, zip(*rows, strict=True))
    return [[corner, *first[1:]], *others]


def every_combination(sets, name, inside, outside):
    people = people_in(sets)
    rows = ([s, p, inside if p in sets[s] else outside] for s in sets for p in people)
    return [["channel", "viewer", name], *rows]


def lists(sets, write):
    return [["channel", "viewers"], *([s, write(sorted(sets[s]))] for s in sets)]


def answers(sets, separator):
    rows = ([p, separator.join(s for s in sets if p in sets[s])] for p in people_in(sets))
    return [["respondent", "Which do you watch?"], *rows]


_CHOICES = {"id_column": "Which do you watch?", "element_column": "respondent"}
_NAMED = {"id_column": "channel", "element_column": "viewer"}
KINDS = {
    "pairs": (pairs, {}),
    "ones and zeros": (matrix, {}),
    "yes and no": (lambda s: matrix(s, "Yes", "No"), {}),
    "true and false": (lambda s: matrix(s, True, False), {}),
    "crosses": (lambda s: matrix(s, "x", None), {}),
    "floats and blanks": (lambda s: matrix(s, 1.0, None), {}),
    "checked": (lambda s: matrix(s, "Checked", "Unchecked"), {}),
    "own labels": (lambda s: matrix(s, None, None), {}),
    "sets in rows": (lambda s: transposed(matrix(s)), {"sets_in": "rows"}),
    "ratings": (lambda s: matrix(s, 8, 3), {"at_least": 7}),
    "distance matrix": (lambda s: matrix(s, 0.25, 12.5), {"at_most": 1}),
    "flags": (
        lambda s: every_combination(s, "chosen", 1, 0),
        _NAMED | {"where": (("chosen", "1"),)},
    ),
    "distances": (lambda s: every_combination(s, "km", 0.5, 7.25), {"at_most": 0.5}),
    "Python lists": (lambda s: lists(s, str), {}),
    "Python tuples": (lambda s: lists(s, lambda e: str(tuple(e))), {}),
    "JSON lists": (lambda s: lists(s, json.dumps), {}),
    "NumPy text": (lambda s: lists(s, lambda e: f"[{' '.join(map(repr, e))}]"), {}),
    "PostgreSQL arrays": (lambda s: lists(s, lambda e: "{" + ",".join(e) + "}"), {}),
    "R vectors": (lambda s: lists(s, lambda e: f"c({json.dumps(e)[1:-1]})"), {}),
    "lists with bars": (lambda s: lists(s, "|".join), {}),
    "answers with semicolons": (lambda s: answers(s, ";"), _CHOICES),
    "answers with commas": (lambda s: answers(s, ", "), _CHOICES),
}


def text_of(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return out.getvalue()


def frame_of(rows):
    return pandas.DataFrame(rows[1:], columns=rows[0])


def workbook_of(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def workbook_from_xml(rows, columns="", shared=(), prefix=""):
    """Return a workbook whose sheet holds this XML, for what a spreadsheet library never writes."""
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f"<worksheet>{columns}<sheetData>{rows}</sheetData></worksheet>"
    if prefix:
        sheet = re.sub("<(/?)", rf"<\1{prefix}:", sheet)
    sheet = sheet.replace(">", f' xmlns{prefix and ":"}{prefix}="{space}">', 1)
    texts = "".join(f"<si><t>{text}</t></si>" for text in shared)
    parts = {
        "xl/worksheets/sheet1.xml": sheet,
        "xl/sharedStrings.xml": f'<sst xmlns="{space}">{texts}</sst>',
    }
    with (
        zipfile.ZipFile(io.BytesIO(workbook_of(Data=[]))) as empty,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book,
    ):
        for name, content in ({n: empty.read(n) for n in empty.namelist()} | parts).items():
            book.writestr(name, content)
    return out.getvalue()


def large_workbook_of(rows):
    """Return a workbook as Excel writes it, many times faster than `workbook_of`."""
    shared = {}

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="s"><v>{shared.setdefault(value, len(shared))}</v></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    def row(number, values):
        cells = (cell(f"{ascii_uppercase[at]}{number}", value) for at, value in enumerate(values))
        return f'<row r="{number}">{"".join(cells)}</row>'

    return workbook_from_xml("".join(starmap(row, enumerate(rows, 1))), shared=map(escape, shared))


def parquet_of(columns, **options):
    pyarrow.parquet.write_table(pyarrow.table(columns), out := io.BytesIO(), **options)
    return out.getvalue()


@cache
def _database():
    return duckdb.connect(config={"threads": 1})


def from_database(query, options="", **tables):
    """Return what DuckDB's COPY writes for a query of these tables."""
    with tempfile.TemporaryDirectory() as directory, _database().cursor() as database:
        for name, rows in tables.items():
            database.register(name, frame_of(rows))
        database.execute(f"COPY ({query}) TO '{directory}/out' (FORMAT {options or 'csv'})")
        return Path(directory, "out").read_bytes()


def _with_title(rows):
    return [["Viewers in March"], [], *rows, [], []]


def _in_german(rows):
    cells = ([str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows)
    return text_of(cells, delimiter=";", lineterminator="\r\n").encode("cp1252")


SAVINGS = {
    "CSV": lambda rows: text_of(rows).encode(),
    "UTF-16 with tabs": lambda rows: text_of(rows, delimiter="\t").encode("utf-16"),
    "German Excel": _in_german,
    "quoted and gzipped": lambda rows: gzip.compress(text_of(rows, quoting=csv.QUOTE_ALL).encode()),
    "title and blank rows": lambda rows: text_of(_with_title(rows)).replace("\n", "\n\n").encode(),
    "pandas": lambda rows: frame_of(rows).to_csv().encode(),
    "pandas with NA": lambda rows: frame_of(rows).to_csv(index=False, na_rep="NA").encode(),
    "pandas Parquet": lambda rows: frame_of(rows).to_parquet(),
    "database CSV": lambda rows: from_database("FROM t", t=rows),
    "database Parquet": lambda rows: from_database("FROM t", "parquet", t=rows),
    "workbook": lambda rows: workbook_of(Data=rows),
    "workbook with a title": lambda rows: workbook_of(Data=_with_title(rows), Empty=[]),
}
