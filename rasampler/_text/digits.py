"""Numbers of any sign and magnitude as text, with no more digits than their accuracy supports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from .._rules.base import Goal, Point
from .magnitudes import Span, from_float_or_log, from_scaled, wide

_MOST_DIGITS = 15
_PLAIN_DIGITS = 7  # a number with at most so many before its point needs no exponent


@dataclass(frozen=True)
class SpanText:
    estimate: str
    low: str
    high: str

    @property
    def interval(self) -> str:
        return f"{self.low} to {self.high}"

    def __str__(self) -> str:
        return f"{self.estimate} ({self.interval})"


def relative_text(span: Span, eps: float, threshold: Decimal | None = None) -> SpanText:
    """Give each number the significant digits that eps supports."""
    if eps == 0:
        return SpanText(*(plain_text(x) for x in span.numbers()))
    digits = _digits_for(eps)
    return _rounded_outwards(span, [_last_place(x, digits) for x in span.numbers()], threshold, digits)


def absolute_text(span: Span, threshold: Decimal | None = None) -> SpanText:
    """End each number at the decimal place that the interval supports."""
    with wide(6):
        gaps = [abs(span.estimate - end) for end in (span.low, span.high)]
        places = [(gap / 3).adjusted() for gap in gaps if gap.is_finite() and gap]
    if not places:
        return relative_text(span, 0 if span.low == span.high else 0.1, threshold)
    # The nearer end sets the place, unless it is only a bound that the estimate happens to touch.
    return _rounded_outwards(span, [max(min(places), max(places) - 3)] * 3, threshold)


def point_text(point: Point, goal: Goal) -> str:
    """Return the estimate and interval of a run that is under way."""
    span = Span.of(point.cut_to(goal))
    threshold = None if goal.threshold is None else from_scaled(goal.threshold)
    if goal.atol:
        return str(absolute_text(span, threshold))
    return str(relative_text(span, max(min(span.relative_error(), 0.1), goal.eps), threshold))


def plain_text(number: Decimal, digits: int = _MOST_DIGITS, rounding: str = ROUND_HALF_EVEN) -> str:
    """Return at most so many digits, with no zeros added."""
    with wide(_MOST_DIGITS):
        number = +number
    with wide(digits, rounding):
        return _written(number.normalize(), fixed_up_to=_MOST_DIGITS if digits == _MOST_DIGITS else _PLAIN_DIGITS)


def tolerance_text(error: Decimal) -> str:
    """Round an error upwards, unless only the rounding of floats has put it above a round number."""
    with wide(6):
        return plain_text(+error, 3, ROUND_CEILING)


def percent_text(eps: float) -> str:
    with wide(12):
        return f"{plain_text(100 * Decimal.from_float(float(eps)), 3, ROUND_CEILING)}%"


def number_text(value: float, log: float, eps: float, rounding: str = ROUND_HALF_EVEN) -> str:
    number = from_float_or_log(value, log)
    text = relative_text(Span(number, number, number), eps)
    return {ROUND_FLOOR: text.low, ROUND_CEILING: text.high}.get(rounding, text.estimate)


def _digits_for(eps: float) -> int:
    return min(math.floor(-math.log10(eps)) + 2, _MOST_DIGITS) if eps < 1 else 2


def _last_place(number: Decimal, digits: int) -> int:
    place = number.adjusted() - digits + 1
    return min(place, 0) if number.adjusted() < _PLAIN_DIGITS else place


def _rounded_outwards(span: Span, places: list[int], threshold: Decimal | None, digits: int | None = None) -> SpanText:
    """Round so that the printed interval holds the real one, and excludes a threshold that the real one excludes."""
    roundings = (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
    with wide():
        decided = threshold is not None and not span.low <= threshold <= span.high
        for extra in range(_MOST_DIGITS):
            estimate, low, high = (
                _rounded(x, place - extra, rounding, digits and digits + extra)
                for x, place, rounding in zip(span.numbers(), places, roundings, strict=True)
            )
            if not decided or threshold is None or not low <= _shortened(threshold) <= high:
                break
    if digits is None:
        return SpanText(*(_written(x, fixed_up_to=_PLAIN_DIGITS) for x in (estimate, low, high)))
    return SpanText(*(_written(x, fixed_up_to=0) if x else "0" for x in (estimate, low, high)))


def _shortened(number: Decimal) -> Decimal:
    """Drop the digits that come from binary fractions, so that 0.1 does not round up to 0.11."""
    with wide(_MOST_DIGITS):
        return +number


def _rounded(number: Decimal, place: int, rounding: str, digits: int | None) -> Decimal:
    if not number.is_finite():
        return number
    number = _shortened(number)
    place = max(place, number.adjusted() - _MOST_DIGITS + 1) if number else place
    rounded = number.quantize(Decimal(1).scaleb(place), rounding)
    # Rounding 9.996 up to 10.00 has added a digit.
    has_grown = digits is not None and place != 0 and rounded.adjusted() - place >= digits
    return rounded.quantize(Decimal(1).scaleb(place + 1)) if has_grown else rounded


def _written(number: Decimal, fixed_up_to: int) -> str:
    """Write every digit. Zeros are added to reach the units only below 10**fixed_up_to."""
    if not number.is_finite():
        return "none" if number.is_nan() else f"{float(number):g}"
    power = number.adjusted()
    place = int(number.as_tuple().exponent)
    if not number:
        return f"{number.copy_abs():f}" if -6 <= place < 0 else "0"
    if power >= -4 and (place <= 0 or power < fixed_up_to):
        return f"{number:f}"
    return f"{f'{number:e}'.partition('e')[0]}e{power:+03d}"
