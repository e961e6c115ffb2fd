"""Turns weights and costs into whole numbers of a unit, so that their sums are exact."""

import math

import numpy as np

from algorithms.arrays.compiled import Floats, Ints

LARGEST_NUMBER = 1e15
"""No weight or cost may be larger. A float holds every whole number up to this."""
_MOST_UNITS = 2.0**40
_MOST_UNITS_IN_ALL = 2.0**60


def most_places(numbers: Floats) -> int:
    """Return the decimal places that keep 12 digits of the largest number, or 0 if none do."""
    excess = max(numbers.max(initial=0) / _MOST_UNITS, numbers.sum() / _MOST_UNITS_IN_ALL)
    return min(300, max(0, math.floor(-math.log10(excess)))) if excess else 0


def decimal_places(numbers: Floats) -> int:
    """Return the fewest decimal places that hold the numbers, up to `most_places`."""
    most = most_places(numbers)
    for places in range(max(0, most - 13), most):
        scaled = numbers * 10.0**places
        if (np.abs(scaled - np.round(scaled)) <= 1e-15 * scaled).all():
            return places
    return most


def to_units(numbers: Floats, places: int) -> Ints:
    """Round to that many decimal places. A number above 0 stays above 0."""
    units: Ints = np.maximum(np.round(numbers * 10.0**places), numbers > 0).astype(np.int64)
    return units


def from_units(units: int, places: int) -> float:
    """Return the number, as an `int` if there are no decimal places."""
    return units / 10.0**places if places else units
