"""Computes answers by brute force, and generates streams. It uses none of the code under test."""

import gzip
import heapq
import random
from collections import Counter
from itertools import chain

COUNTS = {
    "coverage": lambda holders: holders >= 1,
    "unique": lambda holders: holders == 1,
    "twice": lambda holders: holders >= 2,
    "two-or-three": lambda holders: holders in (2, 3),
}
"""Each tells whether an element counts. The last two objectives exist only in tests."""


def value_of(sets, objective="coverage"):
    if objective == "coverage":
        return len(set().union(*sets))
    covers = Counter(chain.from_iterable(map(set, sets)))
    return sum(map(COUNTS[objective], covers.values()))


def optimum(sets, k, objective="coverage"):
    """Return the best value of at most k sets. `sets` maps ids to elements."""
    bits = {}
    masks = list({sum(1 << bits.setdefault(e, len(bits)) for e in set(s)) for s in sets.values()})
    unique = {"coverage": False, "unique": True}[objective]

    def best(first, left, once, twice):
        """The masks hold the elements that are covered at least once, and that are spoilt."""
        value = (once & ~twice).bit_count()
        for place, mask in enumerate(masks[first:] if left else (), first + 1):
            spoilt = twice | once & mask if unique else 0
            value = max(value, best(place, left - 1, once | mask, spoilt))
        return value

    return best(0, k, 0, 0)


def lazy_greedy(sets, k):
    """Return the chosen ids and their coverage."""
    heap = [(-len(members), name) for name, members in sets.items()]
    heapq.heapify(heap)
    chosen, covered = [], set()
    while heap and len(chosen) < k:
        _, name = heapq.heappop(heap)
        fresh = set(sets[name]) - covered
        if heap and len(fresh) < -heap[0][0]:
            heapq.heappush(heap, (-len(fresh), name))
        elif fresh:
            chosen.append(name)
            covered |= fresh
    return chosen, len(covered)


def multiplicity(sets):
    return max(Counter(e for members in sets.values() for e in set(members)).values(), default=1)


def random_sets(seed, count, universe, largest, smallest=0):
    draw = random.Random(seed)
    return {
        f"s{number}": draw.sample(range(universe), draw.randint(smallest, largest))
        for number in range(count)
    }


def read_lines(path):
    """Read a file that has one set on each line. The ids are the line numbers."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return {str(number): set(map(int, line.split())) for number, line in enumerate(file, 1)}


def check_answer(answer, live, k, objective="coverage"):
    """Assert all that a snapshot promises, as far as that can be checked without the optimum.

    `answer` is the snapshot, which must not be estimated. `live` maps ids to elements.
    """
    ids = [chosen["id"] for chosen in answer["sets"]]
    assert len(set(ids)) == len(ids) <= k
    assert set(ids) <= set(live)
    members = [live[name] for name in ids]
    assert answer["value"] == value_of(members, objective) <= answer["upper_bound"]
    for place, chosen in enumerate(answer["sets"]):
        before, after = members[:place], members[place + 1 :]
        assert chosen["size"] == len(set(members[place]))
        assert chosen["gain"] == value_of(members[: place + 1], objective) - value_of(
            before, objective
        )
        assert value_of(before + after, objective) < answer["value"], "a useless set"
    assert answer["live_sets"] == len(live)


def net_counts(events):
    """Return inserts minus deletes for each (id, contents) of (sign, id, elements) events."""
    counts = Counter()
    for sign, name, members in events:
        counts[name, frozenset(members)] += sign
    return counts


def live_pairs(events):
    return [pair for pair, count in net_counts(events).items() if count > 0]


def optimum_of_pairs(pairs, k, objective="coverage"):
    """Return the optimum over (id, elements) pairs, choosing at most one pair for each id."""
    bits, by_id = {}, {}
    for name, members in pairs:
        mask = sum(1 << bits.setdefault(element, len(bits)) for element in set(members))
        by_id.setdefault(name, set()).add(mask)
    # Each pair holds the masks of the elements covered at least once, and at least twice.
    reached = [{(0, 0)} for _ in range(k + 1)]
    for masks in by_id.values():
        for size in range(k, 0, -1):
            reached[size] |= {
                (once | mask, twice | once & mask if objective == "unique" else 0)
                for once, twice in reached[size - 1]
                for mask in masks
            }
    return max((once & ~twice).bit_count() for once, twice in reached[k])


FAULTS = ("stray deletes", "a flood of deletes", "repeated ids", "other elements", "a mix")


def ill_formed_events(seed, fault, universe, largest):
    """Return (sign, id, elements) events with that fault, in a random order."""
    draw = random.Random(f"{seed} {fault}")

    def members():
        return draw.sample(range(universe), draw.randint(draw.random() > 0.1, largest))

    sets = [(f"s{number}", members()) for number in range(draw.randint(1, 18))]
    events, present = [(1, *pair) for pair in sets], draw.sample(FAULTS[:4], 3)
    for kind in present if fault == "a mix" else [fault]:
        if kind == "stray deletes":  # There is at most one for each insert, so that counts cancel.
            for number, (_, like) in enumerate(draw.sample(sets, draw.randint(1, len(sets)))):
                events.append((-1, f"x{number}", draw.choice([like, members()])))
        elif kind == "a flood of deletes":
            for name, like in draw.sample(sets, min(len(sets), draw.choice([1, 3, 18]))):
                events += [(-1, f"{name}x{n}", like) for n in range(draw.choice([5, 26, 80]))]
        elif kind == "other elements":
            events += [(-1, name, members()) for name, _ in sets if draw.random() < 0.6]
        else:
            events += [(1, draw.choice(sets[:3])[0], members()) for _ in range(draw.randint(1, 25))]
            events += [(1, *draw.choice(sets))] * draw.randint(0, 2)
    draw.shuffle(events)
    return events
