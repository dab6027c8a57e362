"""An estimate and its interval as decimals, which have a sign and reach far beyond the range of a float."""

from __future__ import annotations

import decimal
import math
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal

from .._estimator.draws import Scaled
from .._estimator.rounding import float_above, float_below
from .._rules.base import Point

INFINITY = Decimal("Infinity")
NAN = Decimal("NaN")


def wide(digits: int = 40, rounding: str = decimal.ROUND_HALF_EVEN) -> AbstractContextManager[decimal.Context]:
    """Compute whatever the caller's decimal context is, and with NaN and infinity behaving as they do in floats."""
    return decimal.localcontext(
        decimal.Context(prec=digits, rounding=rounding, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
    )


def fits_a_float(value: float) -> bool:
    """The largest float does not count, since it is the lower end of any interval beyond it."""
    return sys.float_info.min <= abs(value) < sys.float_info.max


def from_scaled(number: Scaled) -> Decimal:
    if fits_a_float(plain := float(number)):
        return Decimal.from_float(plain)
    with wide():
        return Decimal.from_float(float(number.value)) * Decimal(2) ** int(number.exponent)


def from_float_or_log(value: float, log: float) -> Decimal:
    if math.isfinite(log) and not fits_a_float(value):
        with wide():
            return Decimal.from_float(float(log)).exp()
    return Decimal.from_float(float(value))


def log_of(number: Decimal) -> float:
    """Return the natural logarithm, which is NaN for what is negative."""
    return float(_ln(number))


def _ln(number: Decimal) -> Decimal:
    with wide():
        return number.ln()


@dataclass(frozen=True)
class Span:
    """An estimate, which is NaN if there is none, and the ends of its interval."""

    estimate: Decimal
    low: Decimal
    high: Decimal

    @staticmethod
    def of(point: Point) -> Span:
        return Span(*(from_scaled(Scaled(x, point.exponent)) for x in (point.estimate, point.low, point.high)))

    def numbers(self) -> tuple[Decimal, Decimal, Decimal]:
        return self.estimate, self.low, self.high

    def interval(self) -> tuple[float, float]:
        return float_below(self.low), float_above(self.high)

    def log_interval(self) -> tuple[float, float]:
        return float_below(_ln(self.low)), float_above(_ln(self.high))

    def logs(self) -> Span:
        return Span(*(Decimal.from_float(log_of(x)) for x in self.numbers()))

    def absolute_error(self) -> Decimal:
        """Return the largest |estimate − μ| for μ in the interval."""
        if not all(x.is_finite() for x in self.numbers()):
            if self.estimate.is_infinite() and self.low == self.high:
                return Decimal(0)
            return INFINITY
        with wide():
            return max(abs(self.estimate - self.low), abs(self.high - self.estimate))

    def relative_error(self) -> float:
        """Return the largest |estimate/μ − 1| for μ in the interval."""
        with wide():
            if self.estimate == self.low == self.high:
                return 0.0
            if not (self.estimate.is_finite() and (self.low > 0 or self.high < 0)):
                return math.inf
            return float(max(abs(self.estimate / end - 1) for end in (self.low, self.high)))


def as_given(level: Scaled, log: bool) -> float:
    if not log:
        return float(level)
    # The logarithm has been through exp and back. The shortest number within that rounding is the one given.
    found = level.log()
    shorter = (round(found, places) for places in range(17))
    return next((x for x in shorter if abs(x - found) <= 2 * math.ulp(max(abs(found), 1.0))), found)
