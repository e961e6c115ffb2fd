"""Finds the problems of a stream or a question that weaken an answer."""

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.solvers.problem import Problem
from algorithms.time.times import may_be_dates


def collect_warnings(problem: Problem, elements: Words, certain: float) -> dict[str, str]:
    """Return a message for each warning's code.

    `elements` are those of all the candidates, and the live sets hold at least `certain`.
    """
    candidates, instance = problem.candidates, problem.instance
    warnings, copies = (
        {**candidates.warnings, **problem.warnings},
        candidates.sets.counts[problem.rows],
    )
    if unmatched := candidates.census.unmatched_deletes:
        warnings["unmatched_deletes"] = (
            f"at least {unmatched:,} deletes match no insert so far; a delete "
            "must repeat its set's id and elements, or use the upsert stream to delete by id"
        )
    if instance.has_repeated_ids or (copies > 1).any():
        warnings["repeated_ids"] = (
            "an id was inserted again while it was live, which makes a second set with that id; "
            "use the upsert stream to replace sets"
        )
    if (declared := candidates.claims.declared_multiplicity) is not None:
        multiplicities = np.bincount(instance.members, np.repeat(copies, instance.sizes))
        seen = int(multiplicities.max(initial=candidates.census.multiplicity))
        if seen > declared:
            warnings["multiplicity_exceeded"] = (
                f"an element is in at least {seen:,} live sets, above the declared "
                f"{declared:,}; the guarantee is withdrawn, and the bound still holds"
            )
    if candidates.window and may_be_dates(*candidates.window):
        warnings["dates_as_numbers"] = (
            "the window lies in the 1970s, just where dates such as 20240131 fall if they are read "
            "as numbers"
        )
    if weights := candidates.weights:
        table = weights.for_sampling.by_key if candidates.sampling.sizes_are_estimates else weights
        unlisted = int((table.listed.get(elements, -1) < 0).sum())
        if unlisted and not weights.default_is_given:
            warnings["unlisted_elements"] = (
                f"{unlisted:,} of the candidates' {len(elements):,} elements have no weight, and "
                "count as 1; list them, or give a default weight"
            )
        elif unlisted == len(elements) > 0:
            warnings["unlisted_elements"] = (
                "none of the candidates' elements is listed among the weights; check that both "
                "write them alike"
            )
    if candidates.dropped.recovery_failed:
        warnings["recovery_failed"] = (
            "a sketch did not decode, so some sets are missing from the candidates; the bound "
            "accounts for them, and further events usually clear this warning"
        )
    if (population := problem.question.population) and population < certain:
        warnings["population_too_small"] = (
            f"the population is given as {population:,}, but the sets hold at least {certain:,}, "
            "so reach is overstated; correct it, or leave it out"
        )
    return warnings
