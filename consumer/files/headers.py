"""Finds a table's title and the row that names its columns, and what the names say."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile

from consumer.files.rows import Row

_ID_WORDS = (
    "id|key|name|set|basket|cart|transaction|trans|txn|tid|order|invoice|receipt|bill|session|"
    "channel|store|group|list|document|doc"
)
_ELEMENT_WORDS = (
    "element|item|product|article|good|sku|stockcode|tag|term|word|value|viewer|description"
)
_PERSON_WORDS = "user|customer|member|person|people|client|subscriber|follower"
_OTHER_WORDS = "op|date|time|datetime|timestamp|quantity|qty|price|amount|count|weight|country"
_SUFFIX = "(id|no|nr|num|number|name|code|description)?"
_PATTERNS = {
    "id": re.compile(f"({_ID_WORDS}){_SUFFIX}"),
    "element": re.compile(f"({_ELEMENT_WORDS})s?{_SUFFIX}"),
    "person": re.compile(f"({_PERSON_WORDS})s?{_SUFFIX}"),
    "numbered": re.compile(rf"({_ELEMENT_WORDS}|{_PERSON_WORDS}|col|column|v|x)s?\d+"),
    "other": re.compile(_OTHER_WORDS),
}
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_SEARCHED_ROWS = 8


def folded(name: str) -> str:
    return re.sub(r"[\s_#.-]", "", name).casefold()


def meaning(name: str) -> str | None:
    """Return id, element, person (which may be either), numbered or other; None if unknown."""
    return next((kind for kind, known in _PATTERNS.items() if known.fullmatch(folded(name))), None)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_header(rows: list[Row], wanted: Collection[str], forced: bool) -> int | None:
    """Return the header's index. Rows above it are a title. `wanted` are names given in flags."""
    table = [cells for _, cells in rows]
    row_counts = Counter(cell for cells in table for cell in set(cells))
    names = set(map(folded, wanted))
    for index, cells in enumerate(table[:_SEARCHED_ROWS]):
        if names and names <= set(map(folded, cells)):
            return index
    for index, cells in enumerate(table[:_SEARCHED_ROWS]):
        below = table[index + 1 :]
        filled = list(filter(None, cells))
        may_be_header = (len(filled) > 1 or index == 0) and all(
            row_counts[cell] <= 2 for cell in filled
        )
        if may_be_header and _has_usual_names(cells, below) and (below or index == 0):
            return index
        if len(filled) > 2 or sum(row_counts[cell] > 1 for cell in filled) > 1:  # It is no title.
            break
    index = next((at for at, cells in enumerate(table[:_SEARCHED_ROWS]) if len(cells) > 1), 0)
    if table and (forced or _differs_from_below(table[index], table[index + 1 :], row_counts)):
        return index
    return None


def title_end(rows: list[Row]) -> int:
    """Return the last line of a title above rows that have no header, or 0.

    A title is comments, or lone cells that recur nowhere and stand above the only blank line.
    """
    if comments := list(takewhile(lambda row: row[1][0].startswith("# "), rows)):
        return comments[-1][0] if len(comments) < len(rows) else 0
    gaps = [at for at in range(1, len(rows)) if rows[at][0] > rows[at - 1][0] + 1]
    if len(gaps) != 1 or gaps[0] > 3:
        return 0
    title, below = rows[: gaps[0]], [cells for _, cells in rows[gaps[0] :]]
    used = set().union(*below)
    lone = all(
        len(cells) == 1 and not is_number(cells[0]) and cells[0] not in used for _, cells in title
    )
    return title[-1][0] if lone and sum(len(cells) > 1 for cells in below) >= 5 else 0


def _known_share(cells: list[str]) -> float:
    filled = list(filter(None, cells))
    return sum(meaning(cell) is not None for cell in filled) / len(filled)


def _has_usual_names(cells: list[str], below: list[list[str]]) -> bool:
    """Whether the cells are usual column names, which the rows below are not."""
    if len(cells) == 1 and any(len(row) > 1 and _known_share(row) > 0.5 for row in below[:4]):
        return False  # A title such as "Products"
    if any(is_number(cell) for cell in cells) or _known_share(cells) <= 0.5:
        return False
    if not below:
        return len(cells) > 1
    if all(meaning(cell) == "numbered" for cell in filter(None, cells)):
        # The elements themselves may be called item1, item2 and so on.
        return not any(meaning(cell) == "numbered" for row in below[:20] for cell in row[1:])
    return {meaning(cell) for cell in cells} != {meaning(cell) for cell in below[0]}


def _differs_from_below(cells: list[str], below: list[list[str]], row_counts: Counter[str]) -> bool:
    """Whether the row is unlike those below, whatever its names."""
    if not below or len(cells) < max(map(len, below)):
        return False
    filled = list(filter(None, cells))
    if len(filled) > 2 and filled == list(map(str, range(len(filled)))):
        return not any(is_number(cell) for row in below[:20] for cell in row[1:])  # From pandas
    if any(is_number(cell) or row_counts[cell] > 1 for cell in filled):
        return False
    if len(below) > 1 and any(
        all(len(row) > column and is_number(row[column]) for row in below)
        for column in range(len(cells))
    ):
        return True
    unique_rows = sum(all(row_counts[cell] == 1 for cell in row) for row in below)
    return len(below) >= 5 and unique_rows <= len(below) / 100 and len(set(map(len, below))) == 1
