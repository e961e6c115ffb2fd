"""Finds a table's title and header row, and guesses from a column's name what it holds."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import takewhile

from consumer.sources.files.io.cell_lists import inside_brackets
from consumer.sources.files.io.names import USUALLY_MISSING
from consumer.sources.files.io.rows import Row, cell_at
from consumer.sources.files.io.spellings import is_error_value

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
    "numbered": re.compile(rf"({_ELEMENT_WORDS}|{_PERSON_WORDS}|col|column|e|v|x)s?\d+"),
    "other": re.compile(_OTHER_WORDS),
}
_MORE_NAMES = re.compile(
    "(respondent|participant|fan|flavou?r|brand|option|choice|answer|site|facility|home|test|file|"
    f"line|gene|pathway|source|target|rating|score|distance|category|index|nr)s?{_SUFFIX}"
)
"""These names show that a row is a header, but not what their columns hold."""
_RESPONDENT = re.compile(
    "resp(ondent|onse)?|participant|panell?ist|subject|voter|interview|case|timestamp|e?mail(address)?"
)
_SETS = re.compile("(set|channel|site|facility|store|test|flavou?r|brand|pathway)s?(id|name)?")
_COVERED = re.compile("(home|household|demand|block|gene|line|respondent|participant)s?(id|name)?")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_SEARCHED_ROWS = 8


def folded(name: str) -> str:
    """Normalize a column's name for comparison, by dropping letter case and separators."""
    return re.sub(r"[\s_#.-]", "", name).casefold()


def meaning(name: str) -> str | None:
    """Return what a column's name suggests that it holds, or None if the name is unknown.

    The result is "id", "element", "person" (who may be an id or an element), "numbered" (a name
    such as item1) or "other" (such as a date or a price).
    """
    return next((kind for kind, known in _PATTERNS.items() if known.fullmatch(folded(name))), None)


def names_respondents(name: str) -> bool:
    """Return whether a column's name suggests that each row is one answer to a form."""
    return bool(_RESPONDENT.fullmatch(folded(name).removesuffix("id")))


def names_sets(name: str) -> bool:
    return bool(_SETS.fullmatch(folded(name)))


def names_what_is_covered(name: str) -> bool:
    return bool(_COVERED.fullmatch(folded(name)))


def has_default_names(cells: list[str]) -> bool:
    """Return whether the cells are 0, 1, 2 and so on, which pandas uses for want of names."""
    names = cells[1:] if cells[:1] == [""] else cells
    return len(names) > 1 and names == list(map(str, range(len(names))))


def patterns_of(cells: Iterable[str]) -> set[str]:
    """Return the distinct cells with each run of digits as 0, so that r7 and r12 look alike."""
    return {re.sub(r"\d+", "0", cell) for cell in set(cells)}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_header(rows: list[Row], wanted: Collection[str], forced: bool) -> int | None:
    """Return the index of the header row, or None. Any rows above the header are a title.

    The header is the first row that holds all of `wanted`, the column names given in flags. Failing
    that, it is a row of usual column names, or else the first row with several cells, if that row
    differs from those below it. `forced` accepts that row even if it does not differ.
    """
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
        if len(filled) > 2 or sum(row_counts[cell] > 1 for cell in filled) > 1:
            break  # This row is not part of a title, so no header can follow it.
    index = next((at for at, cells in enumerate(table[:_SEARCHED_ROWS]) if len(cells) > 1), 0)
    if table and (forced or _differs_from_below(table[index], table[index + 1 :], row_counts)):
        return index
    return None


def title_end(rows: list[Row]) -> int:
    """Return the last line of the title in a table without a header, or 0 if it has no title.

    A title is either leading comments, or rows of one cell that recur nowhere and stand above the
    only blank line.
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


def is_usual_name(name: str) -> bool:
    """Return whether tables of pairs often give a column this name."""
    return _kind(name) not in (None, "numbered")


def _kind(name: str) -> str | None:
    return meaning(name) or ("more" if _MORE_NAMES.fullmatch(folded(name)) else None)


def _known_share(cells: list[str]) -> float:
    """Return the fraction of the non-empty cells that are usual column names."""
    filled = list(filter(None, cells))
    return sum(_kind(cell) is not None for cell in filled) / len(filled)


def _has_usual_names(cells: list[str], below: list[list[str]]) -> bool:
    """Return whether the cells are usual column names, and those in the rows below are not."""
    if len(cells) == 1 and any(len(row) > 1 and _known_share(row) > 0.5 for row in below[:4]):
        return False  # The cell is a title, such as "Products", above the real header.
    if len(cells) > 1 and below and names_respondents(cells[0]):
        return True
    if any(is_number(cell) for cell in cells) or _known_share(cells) <= 0.5:
        return False
    if not below:
        return len(cells) > 1
    if all(meaning(cell) == "numbered" for cell in filter(None, cells)):
        # The elements themselves may be called item1, item2 and so on.
        return not any(meaning(cell) == "numbered" for row in below[:20] for cell in row[1:])
    return set(map(_kind, cells)) != set(map(_kind, below[0]))


def _differs_from_below(cells: list[str], below: list[list[str]], row_counts: Counter[str]) -> bool:
    """Return whether the row is so unlike those below that it is a header, whatever its names."""
    if not below or len(cells) < max(map(len, below)):
        return False
    filled = list(filter(None, cells))
    if has_default_names(cells):
        rows = below[:20]
        if not cells[0] or not any(is_number(row[0]) for row in rows):
            return True
        return len(cells) > 2 and not any(is_number(cell) for row in rows for cell in row[1:])
    if any(is_number(cell) or row_counts[cell] > 1 for cell in filled):
        return False
    if 2 * sum(map(is_error_value, filled)) >= len(filled):
        return False
    if not cells[0] and all(row[0] for row in below):
        return True  # pandas, R and spreadsheets leave the corner above the rows' names blank.
    if any(_stands_out(name, [cell_at(r, at) for r in below]) for at, name in enumerate(cells)):
        return True
    unique_rows = sum(all(row_counts[cell] == 1 for cell in row) for row in below)
    return len(below) >= 5 and unique_rows <= len(below) / 100 and len(set(map(len, below))) == 1


def _stands_out(name: str, below: list[str]) -> bool:
    """Return whether the cells below a word are all numbers, all codes like r17, or all lists."""
    cells = [cell for cell in below if cell and cell not in USUALLY_MISSING]
    if len(cells) < max(2, len(below) / 2) or is_error_value(name):
        return False
    if all(map(is_number, cells)):
        return True
    if len(cells) > 2 and not re.search(r"\d", name) and all(re.search(r"\d", c) for c in cells):
        return True
    return inside_brackets(name) is None and all(inside_brackets(c) is not None for c in cells)
