"""What reach is a share of, in the library."""

import numpy as np
import pandas as pd
import pytest

from algorithms import MemberStream, SpecError, max_coverage, set_cover

SETS = {"tea": [0, 1, 2], "milk": [2, 3]}
CELLS = np.array([[n in members for n in range(6)] for members in SETS.values()], int)


def test_it_is_every_element_of_a_matrix_and_otherwise_the_total():
    frame = pd.DataFrame(CELLS.T, columns=list(SETS))
    assert [max_coverage(sets, 1).population for sets in (SETS, CELLS, frame)] == [4, 6, 6]
    weighted = max_coverage(frame, 1, weights=[1, 1, 1, 1, 0.5, 4])
    assert (weighted.total, weighted.population) == (4, 8.5)


def test_it_may_be_given():
    views = MemberStream(1)
    views.add_many(["a", "b"], [1, 2])
    assert (views.solve(population=9).population, views.solve().population) == (9, 2)
    assert list(max_coverage(SETS, 1, population=3).warnings) == ["population_too_small"]
    assert [set_cover(SETS.items, 2, population=n).uncoverable for n in (None, 6)] == [0, 2]
    with pytest.raises(SpecError, match="population is 0"):
        views.solve(population=0)
