"""Refuses a table that would be read as pairs or baskets, but may well be a matrix."""

from consumer.sources.files.detect.column_names import (
    RESPONDENTS,
    has_default_names,
    is_usual_name,
    meaning,
)
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.marks import mark_of
from consumer.sources.files.io.names import USUALLY_MISSING
from consumer.sources.files.io.numbers import is_fraction
from consumer.sources.files.io.rows import cell_at


def refuse_marks_as_names(sample: Sample, columns: list[int], remedy: str) -> None:
    """Raise BadInput if two of the columns hold mostly marks or their own labels."""
    top = sample.names or next(iter(sample.rows), [])

    def holds_answers(at: int) -> bool:
        name = cell_at(top, at)
        cells = [cell for cell in sample.values(at) if cell not in USUALLY_MISSING]
        if meaning(name) in ("numbered", "element") or not cells:
            return False
        are_answers = [cell == name or mark_of(cell) is not None for cell in cells]
        return 2 * sum(are_answers) > len(cells)

    corners = (at for at, name in enumerate(top[:2]) if is_usual_name(name))
    has_labels = sample.names or any(sample.cells(at).count(top[at]) == 1 for at in corners)
    if has_labels and len(found := list(filter(holds_answers, columns))) > 1:
        raise sample.ambiguity_error(
            f"{sample.labels(found[:2])} may hold answers, as in a matrix, or names",
            f"--format matrix or --format {remedy}",
        )


def refuse_possible_matrix(sample: Sample, columns: list[int]) -> None:
    """Raise BadInput if these columns, which would be read as baskets, look like answers."""
    if len(columns) < 3 or len(sample.rows) < 2:
        return
    is_named = not has_default_names(sample.names) and all(
        sample.name_of(at) and sample.meaning_of(at) != "numbered" for at in columns
    )
    if sample.name_of(0) in RESPONDENTS and "numbered" not in map(meaning, sample.names):
        raise sample.ambiguity_error(
            "each row may hold one respondent's answers, or list a set's elements",
            "--format matrix, with --at-least X or --at-most X for ratings; or --format baskets",
        )
    if sum(len(row) > columns[-1] for row in sample.rows) < 0.7 * len(sample.rows):
        return
    has_repeats = _share_of_repeats(sample, columns) >= 0.15
    if sum(map(sample.is_numeric, columns)) >= max(3, 0.7 * len(columns)):
        has_fractions = all(any(map(is_fraction, sample.values(at))) for at in columns)
        if is_named or has_repeats or has_fractions:
            raise sample.ambiguity_error(
                "it may be a matrix of numbers such as ratings or distances, or each row may list "
                "a set's elements",
                "--at-least X or --at-most X (a matrix), or --format baskets",
            )
    elif has_repeats and len(sample.rows) >= 5:
        raise sample.ambiguity_error(
            "its rows repeat their values, so it may be a matrix of answers in words that are "
            "not yes or no, or each row may list a set's elements",
            "--format baskets, or else change the answers to yes and no, or to numbers",
        )


def _share_of_repeats(sample: Sample, columns: list[int]) -> float:
    """Return the share of cells that repeat another in their row, as few do in a basket."""
    rows = [[row[at] for at in columns if cell_at(row, at)] for row in sample.rows]
    return sum(len(row) - len(set(row)) for row in rows) / max(1, sum(map(len, rows)))
