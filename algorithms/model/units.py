"""Turns weights and costs into whole numbers of a unit, so that their sums are exact."""

import math
from decimal import Decimal

import numpy as np

from algorithms.arrays.compiled import Floats, Ints

LARGEST_NUMBER = 1e15
"""No weight or cost may be larger. A float holds every whole number up to this."""
TOO_COARSE = " span more than 12 digits, so the small ones would be rounded; lower the largest"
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


def is_too_coarse(numbers: Floats, places: int) -> bool:
    """Tell whether so few places would round over a tenth of the numbers by more than 0.01%."""
    errors = np.abs(to_units(numbers, places) / 10.0**places - numbers)
    return bool((errors > 1e-4 * numbers).sum() > (numbers > 0).sum() / 10)


def exact_sum(numbers: Floats) -> float:
    """Add numbers as the decimals that they are written as, so that 0.1 and 0.2 make 0.3."""
    return float(sum(Decimal(repr(number)) for number in numbers.tolist()))


def to_units(numbers: Floats, places: int) -> Ints:
    """Round to that many decimal places. A number above 0 stays above 0."""
    units: Ints = np.maximum(np.round(numbers * 10.0**places), numbers > 0).astype(np.int64)
    return units


def from_units(units: int, places: int) -> float:
    """Return the number, as an `int` if there are no decimal places."""
    return units / 10.0**places if places else units
