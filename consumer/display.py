"""Shows results on a terminal. Users' text is never interpreted as markup or control codes."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from algorithms.model.objectives import COVERAGE, OBJECTIVES
from consumer.snapshots import Snapshot, leading_warning, limit_of_optimal
from consumer.text import number_text, printable, size_text

_BAR_WIDTH = 24


def plain(text: object, style: str = "") -> Text:
    """Return text that Rich shows literally, with its control characters escaped."""
    return Text(printable(str(text)), style)


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    """Build a table. A heading that starts with > aligns its column to the right."""
    view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        right = heading.startswith(">")
        view.add_column(heading.lstrip(">"), justify="right" if right else "left", overflow="fold")
    for row in rows:
        view.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return view


def verdict(snapshot: Snapshot) -> str:
    """Say in words how much the snapshot's sets cover, and how close that is to the optimum."""
    value, bound = snapshot["value"], snapshot["upper_bound"]
    about = "about " if snapshot["estimated"] else ""
    wording = OBJECTIVES.get(snapshot["objective"], COVERAGE).wording.capitalize()
    amount = f"a weight of {about}{{}}" if snapshot.get("weighted") else f"{about}{{}} elements"
    covered = f"{wording}: {amount.format(number_text(value))}."
    if snapshot["optimal"]:
        return f"{covered} That is optimal{limit_of_optimal(snapshot)}."
    least = snapshot.get("lower_bound") or (0 if snapshot["estimated"] else value)
    share = 1000 * least // (bound or 1) / 10
    if snapshot["estimated"] and least:
        covered += f" It is at least {number_text(least)}."
    return (
        f"{covered} The optimum is at most {number_text(bound)}, so this is {share}% of it or more."
    )


def _context(snapshot: Snapshot) -> Iterator[str]:
    """Yield a sentence each for the reach, the cost, the window, skipped events and lag."""
    if population := snapshot.get("population", snapshot.get("total")):
        about = "about " if snapshot["estimated"] else ""
        share = 1000 * snapshot["value"] // population / 10
        yield f"Reach: {about}{share}% of {_population_text(snapshot, population, about)}."
    if (cost := snapshot.get("cost")) is not None:
        budget = snapshot.get("budget")
        yield f"Cost: {number_text(cost)}" + (
            f" of a budget of {number_text(budget)}." if budget else "."
        )
    if window := snapshot.get("window"):
        yield f"Window: from {window['start']} up to {window['end']}."
    if skipped := snapshot.get("skipped"):
        yield f"Skipped: {skipped:,} valid events."
    if (lag := snapshot.get("lag", 0)) != 0:
        yield "Lag: unknown." if lag is None else f"Lag: {lag:,} records not yet applied."


def _population_text(snapshot: Snapshot, population: float, about: str) -> str:
    whole, total, weighted = number_text(population), snapshot["total"], snapshot.get("weighted")
    if population == total:
        noun = "members" if snapshot["kernel"] == "sample" else "elements"
        return f"the total weight of {whole}" if weighted else f"all {whole} {noun}"
    text = f"a population that weighs {whole}" if weighted else f"a population of {whole}"
    return text if total is None else f"{text}; all sets together hold {about}{number_text(total)}"


def lines(parts: Iterable[RenderableType]) -> RenderableType:
    """Stack the parts one below another. Strings are shown literally."""
    return Group(*(plain(part) if isinstance(part, str) else part for part in parts))


def _curve_view(curve: list[Snapshot] | None) -> Iterator[RenderableType]:
    """Draw each k's value as a bar, whose bright end is what it adds to the k before."""
    if curve:
        scale, before, rows = 2 * _BAR_WIDTH / (curve[-1]["value"] or 1), 0, []
        for point in curve:
            kept, whole = round(scale * before), round(scale * point["value"])
            bar = Text.assemble(("░" * kept, "dim"), ("■" * (whole - kept), "cyan"))
            numbers = point["value"], point["value"] - before, point["upper_bound"]
            rows.append((point["k"], *map(number_text, numbers), bar))
            before = point["value"]
        yield from (plain(""), table((">k", ">value", ">adds", ">bound", ""), rows))


def _alternatives_view(alternatives: list[Snapshot] | None) -> Iterator[RenderableType]:
    if alternatives:
        rows = [(number_text(each["value"]), ", ".join(each["sets"])) for each in alternatives]
        yield from (plain(""), table((">value", "next best"), rows))


def snapshot_view(
    snapshot: Snapshot, most_rows: int | None = None, title: str | None = None
) -> RenderableType:
    """Lay out a snapshot's sets, verdict and warnings. At most `most_rows` sets are listed."""
    sets = snapshot["sets"]
    largest_gain = max([0, *(chosen["gain"] for chosen in sets)]) or 1
    costs = [">cost"] if snapshot.get("cost") is not None else []
    rows = [
        (
            rank,
            chosen["id"] or plain("(empty id)", "dim"),
            f"{chosen['size']:,}",
            *(number_text(chosen.get("cost", 0)) for _ in costs),
            number_text(chosen["gain"]),
            Text("■" * round(_BAR_WIDTH * chosen["gain"] / largest_gain), "cyan"),
        )
        for rank, chosen in enumerate(sets[:most_rows], 1)
    ]
    guarantee = f" Guarantee: {snapshot['guarantee']}." if snapshot["guarantee"] else ""
    at_least = "at least " if snapshot["kernel"] == "sample" and snapshot["estimated"] else ""
    kernel_summary = (
        f"The {snapshot['kernel']} kernel offers {snapshot['kernel_sets']:,} of "
        f"{at_least}{snapshot['live_sets']:,} live sets, in "
        f"{size_text(snapshot['state_bytes'])}.{guarantee}"
    )
    leading = leading_warning(snapshot)
    other_warnings = (
        w for w in snapshot["warnings"] if not (leading and w["code"] == "rejected_events")
    )
    return Group(
        *([plain(""), plain(title, "bold")] if title else []),
        *([plain(leading, "bold red")] if leading else []),
        table((">#", "set", ">size", *costs, ">gain", ""), rows)
        if rows
        else plain("No set can be chosen." if snapshot["kernel_sets"] else "No sets yet."),
        plain(f"... and {len(sets) - len(rows):,} more" if len(rows) < len(sets) else ""),
        plain(verdict(snapshot), "bold"),
        *map(plain, _context(snapshot)),
        plain(kernel_summary),
        *_curve_view(snapshot.get("curve")),
        *_alternatives_view(snapshot.get("alternatives")),
        *(plain(f"{w['code']}: {w['message']}", "yellow") for w in other_warnings),
    )


def show(result: Any, view: Callable[[], RenderableType], as_json: bool) -> None:
    """Print `result` as JSON, or else what `view` returns, on standard output."""
    if as_json:
        print(json.dumps(result), flush=True)
    else:
        Console(width=None if sys.stdout.isatty() else 400).print(view())
