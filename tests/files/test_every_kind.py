"""Every kind of table, in every way of saving it, gives its sets back."""

import json
import random

import pytest

from consumer.errors import BadInput
from tests.support.saved_files import KINDS, SAVINGS, SETS

NAMES = [
    *[
        "plum",
        "lime",
        "fig",
        "pear",
        "Max",
        "All",
        "home",
        "Time",
        "none",
        "x",
        "y",
        "A",
        "B",
        "id",
        "set",
        "Tea",
        "C++",
        "3M",
    ],
    *("crème fraîche", "Doe, Jane", 'the "best"', "rolls/buns", "Tea (hot, iced)", "a;b", "7 Up"),
]
ELEMENTS = {
    "from zero": str,
    "numbers": lambda n: str(1001 + 7 * n),
    "codes": lambda n: f"r{n}",
    "words": lambda n: (
        [
            "ann",
            "bo",
            "cy",
            "di",
            "ed",
            "flo",
            "gus",
            "hal",
            "ivy",
            "jo",
            "kit",
            "lou",
            "mo",
            "ned",
        ][n % 14]
        * (1 + n // 14)
    ),
}
TEXT_FORMATS = {
    "sets.gmt": lambda sets: "".join("\t".join([s, "na", *e]) + "\n" for s, e in sets.items()),
    "sets.json": lambda sets: json.dumps({s: sorted(e) for s, e in sets.items()}),
    "indented.json": lambda sets: json.dumps({s: sorted(e) for s, e in sets.items()}, indent=1),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_in_each_saving(sets_of, kind):
    make, flags = KINDS[kind]
    for saving, save in SAVINGS.items():
        assert sets_of(save(make(SETS)), **flags) == SETS, saving


def random_sets(draw):
    element = draw.choice(list(ELEMENTS.values()))
    people = list(map(element, range(draw.choice([3, 6, 12, 40]))))
    names = draw.sample(NAMES, draw.randint(2, 8))
    return {name: set(draw.sample(people, draw.randint(1, len(people)))) for name in names}


def misreadings(sets_of, seed):
    """Return how many files were read, and those that gave other sets."""
    draw, accepted, wrong = random.Random(seed), 0, []
    for kind, (make, flags) in KINDS.items():
        sets, saving = random_sets(draw), draw.choice(list(SAVINGS))
        if kind.startswith("answers"):  # Nothing tells a separator in a name from a real one.
            sets = {name.replace(";", "").replace("Doe,", "Doe"): e for name, e in sets.items()}
        try:
            found = sets_of(SAVINGS[saving](make(sets)), **flags)
        except BadInput:
            continue
        accepted += 1
        if found != sets:
            wrong.append((kind, saving, sets, found))
    for name, write in TEXT_FORMATS.items():
        sets = random_sets(draw)
        try:
            found = sets_of(write(sets), name)
        except BadInput:
            continue
        if found != sets:
            wrong.append((name, sets, found))
    return accepted, wrong


@pytest.mark.parametrize("seed", range(12))
def test_random_sets_come_back_or_are_refused(sets_of, seed):
    accepted, wrong = misreadings(sets_of, seed)
    assert not wrong
    assert accepted > len(KINDS) / 2
