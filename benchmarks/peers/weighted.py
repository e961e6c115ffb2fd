"""A library's answer with weights: `weighted spopt|submodlib STEM K_OR_BUDGET SECONDS`."""

import csv
import json
import sys
from pathlib import Path

from tests.support import oracle


def numbers(path):
    with open(path) as file:
        return {int(name): int(number) for name, number in list(csv.reader(file))[1:]}


def spopt(stem, sets, weights, k, seconds):
    """Solve its MCLP model with HiGHS, which is faster here than the CBC that PuLP brings."""
    import numpy as np
    import pulp
    from spopt.locate import MCLP

    distances = np.ones((len(weights), len(sets)))
    for site, homes in enumerate(sets):
        distances[[home - 1 for home in homes], site] = 0
    people = np.array([weights[home] for home in sorted(weights)])
    model = MCLP.from_cost_matrix(distances, people, 0.5, k)
    try:
        model.solve(pulp.HiGHS(msg=False, timeLimit=seconds, threads=1), results=False)
    except RuntimeError:
        return []
    return [site for site, chosen in enumerate(model.fac_vars) if (chosen.value() or 0) > 0.5][:k]


def submodlib(stem, sets, weights, budget, seconds):
    """Run its cost-sensitive greedy, and keep as much of its answer as fits the budget."""
    from submodlib import SetCoverFunction

    costs, universe = numbers(f"{stem}.costs.csv"), max(weights) + 1
    by_row = [float(costs[row + 1]) for row in range(len(sets))]
    scale = 100 / budget  # It refuses a budget that is not below the number of sets.
    by_element = [float(weights.get(element, 0)) for element in range(universe)]
    function = SetCoverFunction(len(sets), sets, universe, by_element)
    picks = function.maximize(
        100,
        "NaiveGreedy",
        show_progress=False,
        costs=[scale * cost for cost in by_row],
        costSensitiveGreedy=True,
    )
    rows = [row for row, _ in picks]
    while sum(by_row[row] for row in rows) > budget:
        rows.pop()
    return rows


def main(name, stem, limit, seconds):
    sets = list(oracle.read_lines(Path(f"{stem}.dat.gz")).values())
    weights = numbers(f"{stem}.weights.csv")
    rows = {"spopt": spopt, "submodlib": submodlib}[name](
        stem, sets, weights, int(limit), int(seconds)
    )
    covered = set().union(*(sets[row] for row in rows))
    print("\n" + json.dumps({"value": sum(weights[element] for element in covered)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
