"""Exact numbers as floats that err to one side, so that a reported interval holds the one that was proved."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction


def float_above(number: Fraction | Decimal) -> float:
    """Return the least float that is at least this number."""
    try:
        nearest = float(number)
    except OverflowError:
        nearest = math.inf if number > 0 else -math.inf
    if math.isnan(nearest):
        return nearest
    # Decimal's own comparison with a float would depend on the caller's traps.
    is_enough = (Decimal.from_float(nearest) if isinstance(number, Decimal) else nearest) >= number
    return nearest if is_enough else math.nextafter(nearest, math.inf)


def float_below(number: Fraction | Decimal) -> float:
    """Return the greatest float that is at most this number."""
    return 0.0 - float_above(number.copy_negate() if isinstance(number, Decimal) else -number)


def means_within(low: float, high: float, eps: float) -> tuple[float, float]:
    """Return low/(1 + eps) and high/(1 − eps), for numbers from 0 up."""
    least = float_below(Fraction(low) / (1 + Fraction(eps))) if low < math.inf else low
    most = float_above(Fraction(high) / (1 - Fraction(eps))) if eps < 1 and high < math.inf else math.inf
    return least, most
