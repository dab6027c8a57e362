"""Arithmetic on results. If each interval holds its true value, the combined one holds their combination."""

from __future__ import annotations

import math
import numbers
import operator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from .._targets.capped_mean import CappedMean
from .._targets.mean import Mean
from .._text.magnitudes import INFINITY, NAN, Span, log_of, wide
from .fields import Details, ResultFields, details_of, new_source, span_of

_MAY_BE_ZERO = "The divisor may be 0, so the ratio could be any number."
_USE_RATIO = (
    "Dividing two intervals ignores that the outputs of one draw move together. For a far narrower interval, ask for "
    "target=rasampler.Ratio(numerator, denominator)."
)
_NEGATIVE_LEFT_OUT = (
    "The power is defined only if the true value is not negative, so that part of its interval is left out."
)
_POWER_MARGIN = Decimal("1e-30")
_FROM_CAPPED = "value worked out from a capped mean"
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_EXACT_DIGITS = 800  # enough for any float, so that doubling a result rounds nothing


def is_operand(value: object) -> bool:
    return isinstance(value, ResultFields | numbers.Real | Decimal)


def combined(left: Any, right: Any, sign: str) -> dict[str, Any]:
    """Return the fields of left + right, and likewise for -, * and /. One of the two may be a plain number."""
    parts = [operand for operand in (left, right) if isinstance(operand, ResultFields)]
    notes = []
    a, b = _span(left), _span(right)
    with wide():
        estimate = _OPERATIONS[sign](a.estimate, b.estimate) if b.estimate or sign != "/" else NAN
    if sign == "/" and b.low <= 0 <= b.high:
        span = Span(estimate, -INFINITY, INFINITY)
        notes.append(_MAY_BE_ZERO)
    else:
        span = Span(estimate, min(_corners(a, b, sign, ROUND_FLOOR)), max(_corners(a, b, sign, ROUND_CEILING)))
    if sign == "/" and _are_means_of_one_run(parts):
        notes.append(_USE_RATIO)
    return _fields(parts, span, notes, is_absolute=sign in "+-")


def magnitude(result: ResultFields) -> dict[str, Any]:
    """Return the fields of abs(result)."""
    return _fields([result], _magnitude(span_of(result)), [])


def power(result: ResultFields, exponent: Any) -> dict[str, Any]:
    """Return the fields of result ** exponent."""
    span, exponents = span_of(result), _span(exponent)
    is_whole = exponents.low == exponents.high == exponents.low.to_integral_value()
    notes = []
    if is_whole and int(exponents.low) % 2 == 0:
        span = _magnitude(span)
    elif not is_whole and span.low < 0:
        if span.high < 0:
            raise ValueError(f"The result is negative, so it has no real power {exponent}. Take abs() of it first.")
        span = Span(span.estimate if span.estimate.is_nan() else max(span.estimate, Decimal(0)), Decimal(0), span.high)
        notes.append(_NEGATIVE_LEFT_OUT)
    with wide():
        estimate = span.estimate**exponents.estimate if exponents.estimate else Decimal(1)
    if not exponents.estimate:
        return _fields([result], Span(estimate, estimate, estimate), notes)
    if exponents.estimate < 0 and span.low < 0 <= span.high:
        return _fields([result], Span(estimate, -INFINITY, INFINITY), [*notes, _MAY_BE_ZERO])
    with wide():
        # Adding 0 turns −0 into 0. A power of a decimal can be off in its last digit, which the margin covers.
        ends = [(end + 0) ** each for end in (span.low, span.high) for each in (exponents.low, exponents.high)]
        low, high = (min(ends), max(ends))
        low, high = (x + sign * abs(x) * _POWER_MARGIN if x.is_finite() else x for x, sign in ((low, -1), (high, 1)))
    return _fields([result], Span(estimate, low, high), notes)


def _magnitude(span: Span) -> Span:
    ends = sorted([span.low.copy_abs(), span.high.copy_abs()])
    return Span(span.estimate.copy_abs(), Decimal(0) if span.low <= 0 <= span.high else ends[0], ends[1])


def _fields(parts: list[ResultFields], span: Span, notes: list[str], *, is_absolute: bool = False) -> dict[str, Any]:
    notes = [*(note for part in parts for note in part.notes), *notes]
    eps = span.relative_error()
    details = [details_of(part) for part in parts]
    counts: dict[str, int] = {}
    for part in parts:
        for source, n in details_of(part).counts or [(new_source(), part.n_draws)]:
            counts[source] = max(counts.get(source, 0), n)
    absolute = any(d.absolute for d in details) or is_absolute
    assumed = "the bounds of its parts" if any(d.assumed for d in details) else ""
    is_capped = any(isinstance(d.target, CappedMean) or d.subject == _FROM_CAPPED for d in details)
    return {
        "estimate": float(span.estimate),
        "log_estimate": log_of(span.estimate),
        "interval": span.interval(),
        "log_interval": span.log_interval(),
        # Twelve digits, so that a result within 5% is still within 5% once it is doubled.
        "eps": float(f"{eps:.12g}"),
        "delta": min(math.fsum(part.delta for part in parts), 1.0),
        "n_draws": sum(counts.values()),
        "method": "+".join(dict.fromkeys(name for part in parts for name in part.method.split("+"))),
        "seed": None,
        "elapsed": sum(part.elapsed for part in parts),
        "status": next((part.status for part in parts if part.status != "complete"), "complete"),
        "guaranteed": all(part.guaranteed for part in parts),
        "observed_c": math.nan,
        "notes": tuple(dict.fromkeys(notes)),
        "_details": Details(
            any(d.log for d in details),
            absolute,
            span,
            counts=tuple(counts.items()),
            assumed=assumed,
            is_combined=True,
            subject=_FROM_CAPPED if is_capped else "",
        ),
    }


def _are_means_of_one_run(parts: list[ResultFields]) -> bool:
    details = [details_of(part) for part in parts]
    if len(details) < 2 or not all(isinstance(each.target, Mean) and each.counts for each in details):
        return False
    return details[0].target != details[1].target and details[0].counts[0][0] == details[1].counts[0][0]


def _span(operand: Any) -> Span:
    if isinstance(operand, ResultFields):
        return span_of(operand)
    if isinstance(operand, numbers.Rational):
        ends = []
        for rounding in (ROUND_FLOOR, ROUND_CEILING):
            with wide(_EXACT_DIGITS, rounding):
                ends.append(Decimal(int(operand.numerator)) / int(operand.denominator))
        return Span(ends[0], *ends)
    number = operand if isinstance(operand, Decimal) else Decimal.from_float(float(operand))
    if not number.is_finite():
        raise ValueError(f"A result can be combined only with a finite number, not with {operand}.")
    return Span(number, number, number)


def _corners(a: Span, b: Span, sign: str, rounding: str) -> list[Decimal]:
    """Return the operation on each pair of ends. The least and the greatest outcome are among them."""
    with wide(_EXACT_DIGITS, rounding):
        corners = [_OPERATIONS[sign](x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    # An infinite end stands for large numbers. So 0 times it is 0, and the other corners cover inf − inf and inf/inf.
    known = [corner or Decimal(0) for corner in corners if not corner.is_nan()]
    if sign == "*" and len(known) < len(corners):
        known.append(Decimal(0))
    return known or [-INFINITY, INFINITY]
