"""Reads and writes the lists of columns that --columns takes."""

import csv
import re
from itertools import groupby

from consumer.sources.files.detect import headers
from consumer.sources.files.detect.sample import Sample

_RANGE = re.compile(r"\s*(.+?)\s*(?:-|–|:|\.\.)\s*(.+?)\s*")


def columns_named(sample: Sample, flag: str) -> list[int]:
    found: list[int] = []
    names, known = sample.column_of_name, sample.column_of_folded_name
    parts = [flag] if flag in names else next(csv.reader([flag], skipinitialspace=True))
    for part in filter(None, map(str.strip, parts)):
        is_name = part in names or (headers.folded(part) in known and not part[0].isdecimal())
        ends = (part, part) if is_name or not (match := _RANGE.fullmatch(part)) else match.groups()
        first, last = sorted(sample.require_column(end, "--columns") for end in ends)
        found += range(first, last + 1)
    return sorted(set(found))


def as_ranges(columns: list[int]) -> str:
    """Write columns as --columns takes them, such as 2-5,7."""
    runs = (
        [at + 1 for _, at in run] for _, run in groupby(enumerate(columns), lambda p: p[1] - p[0])
    )
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
