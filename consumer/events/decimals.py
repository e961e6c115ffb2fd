"""Turns the decimal numbers of databases into values that the scanner reads."""

from decimal import Decimal

_MOST_DIGITS = 1000


def scaled(unscaled: bytes, scale: int) -> Decimal:
    """Return the number that these bytes of two's complement give, divided by 10 ** scale.

    Raises ValueError if it has thousands of digits.
    """
    return Decimal(f"{int.from_bytes(unscaled, signed=True)}E{-scale}")


def plain_number(number: Decimal) -> int | str:
    """Return a whole number as an integer if it fits, and any other as text."""
    is_whole = number.is_finite() and number == number.to_integral_value()
    if is_whole and number.adjusted() < _MOST_DIGITS:
        return int(number) if number.copy_abs() < 2**63 else f"{number.to_integral_value():f}"
    return str(number)
