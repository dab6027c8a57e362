"""From whatever a sampler returned to draws, or to the reason why it is no draw."""

from __future__ import annotations

import decimal
import math
import numbers
import reprlib
import sys
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._estimator.draws import LARGEST_LOG, Draws, Floats, Scaled, from_logs

_ROUNDING = 1e-9  # how far past a bound, as a part of the range, a draw is taken to equal it


class BadDraw(Exception):
    """Carries the rest of a sentence that starts with "Draw 7", and the draw's place in its batch."""

    def __init__(self, reason: str, position: int = 0) -> None:
        super().__init__(reason)
        self.position = position


def as_scaled(value: Any) -> Scaled:
    """Convert anything with one real value, without overflow or underflow."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise BadDraw("is masked. Every draw must have a value.")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, (str, bytes)):
        raise BadDraw(f"is the text {reprlib.repr(value)}. Convert it to a number with float().")
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise BadDraw(f"is the complex number {value}. Return its real part, or its absolute value.")
    if value is None:
        raise BadDraw("is None. Does the sampler lack a return statement?")
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0:
        shape = getattr(value, "shape", None) or (len(value),)
        raise BadDraw(
            f"is a vector of shape {tuple(shape)}, but a draw is one number. Return one element, or make "
            f"the sampler f(rng, size) if these are several draws."
        )
    if not hasattr(value, "__float__") or isinstance(value, (np.timedelta64, np.datetime64)):
        raise BadDraw(f"is {reprlib.repr(value)}, of type {type(value).__name__}. Return a real number.")
    try:
        plain = float(value)
    except OverflowError:
        plain = math.inf
    except (TypeError, ValueError) as error:
        raise BadDraw(f"is {reprlib.repr(value)}, which has no real value ({error}). Return a number.") from None
    if sys.float_info.min <= abs(plain) < math.inf or math.isnan(plain) or isinstance(value, float):
        return Scaled(plain)
    return _beyond_floats(value, plain)


def _beyond_floats(value: Any, plain: float) -> Scaled:
    if isinstance(value, decimal.Decimal) and value.is_finite() and abs(value.adjusted()) > 10**4 and value:
        # The exact ratio would have as many digits as the exponent says.
        draw = from_logs(np.array([float(value.copy_abs().ln(decimal.Context(Emax=decimal.MAX_EMAX)))])).at(0)
        return Scaled(math.copysign(draw.value, plain), draw.exponent)
    try:
        ratio = Fraction(*value.as_integer_ratio())
    except (AttributeError, OverflowError):
        return Scaled(plain)
    exponent = ratio.numerator.bit_length() - ratio.denominator.bit_length()
    return Scaled(float(ratio / Fraction(2) ** exponent), exponent) if ratio else Scaled(0.0)


def as_draws(batch: Any) -> tuple[Draws, BadDraw | None]:
    """Convert a sequence, up to the first element that is no number."""
    if isinstance(batch, np.ma.MaskedArray) and np.ma.is_masked(batch):
        elements: Any = batch
    else:
        try:
            array = np.asarray(batch)
        except ValueError:  # ragged
            array = np.empty(0, object)
        if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8 and array.ndim == 1:
            return Draws(np.ascontiguousarray(array, dtype=np.float64)), None
        elements = batch if isinstance(batch, (list, tuple)) else array
    converted, problem = [], None
    for position, element in enumerate(elements):
        try:
            converted.append(as_scaled(element))
        except BadDraw as bad:
            problem = BadDraw(str(bad), position)
            break
    exponents = np.array([draw.exponent for draw in converted], np.int64)
    values = np.array([draw.value for draw in converted], np.float64)
    return Draws(values, exponents if exponents.any() else None), problem


def as_batch(batch: Any, size: int) -> tuple[Draws, BadDraw | None]:
    shape = getattr(batch, "shape", None)
    if shape is None:
        shape = (len(batch),) if hasattr(batch, "__len__") and not isinstance(batch, (str, bytes, dict, set)) else ()
    if tuple(shape) != (size,):
        got = f"shape {tuple(shape)}" if len(shape) else f"the single value {reprlib.repr(batch)}"
        reason = (
            f"begins a batch for which size={size} was asked, but the sampler returned {got}. Return a flat "
            f"array of {size} numbers, one for each draw, or pass vectorized=False."
        )
        return Draws(np.empty(0)), BadDraw(reason)
    return as_draws(batch)


@dataclass(frozen=True)
class Support:
    """The values that the method and the caller allow. The bounds are never logarithms."""

    log: bool = False
    binary: bool = False
    lower: Scaled | None = None
    upper: Scaled | None = None

    def plain_range(self) -> tuple[float, float]:
        """Return a range in which a returned float needs no closer look before its batch is checked."""
        lower, upper, most = self.lower, self.upper, sys.float_info.max
        if self.log:
            return -math.inf if lower is None else lower.log(), LARGEST_LOG if upper is None else upper.log()
        if self.binary:
            return 0.0, 1.0
        low = -most if lower is None else max(_float_within(lower, math.inf), -most)
        return low, most if upper is None else min(_float_within(upper, -math.inf), most)

    def admit(self, returned: Draws) -> tuple[Draws, BadDraw | None]:
        """Return the draws that the returned numbers stand for, up to the first that is not allowed."""
        values = returned.in_units(0) if self.log else returned.values
        low, high = self.plain_range()
        plain = returned.exponents is None and (
            not len(values) or low <= returned.extent[0] <= returned.extent[1] <= high
        )
        if plain and not self.binary:
            return from_logs(values) if self.log else returned, None
        finite = values <= LARGEST_LOG if self.log else np.isfinite(values)
        draws = from_logs(np.where(finite, values, 0.0)) if self.log else returned
        bad = ~finite
        if self.binary:
            bad |= (draws.values != 0) & (draws.in_units(0) != 1)
        draws, below = self._clipped(draws, self.lower, -1)
        draws, above = self._clipped(draws, self.upper, 1)
        bad |= below | above
        if not bad.any():
            return draws, None
        position = int(bad.argmax())
        reason = self._reason(returned.at(position), bool(finite[position]), bool(below[position]))
        return draws[:position], BadDraw(reason, position)

    def _clipped(self, draws: Draws, bound: Scaled | None, side: int) -> tuple[Draws, np.ndarray]:
        """Move onto the bound the draws that only rounding put past it, and mark those that are farther."""
        if bound is None:
            return draws, np.zeros(len(draws), bool)
        if not bound.value:
            return draws, side * draws.values > 0
        with np.errstate(over="ignore"):
            excess = side * (draws.in_units(bound.exponent) - bound.value)
        past, exponents = excess > 0, draws.exponents
        if past.any() and (exponents is not None or bound.exponent):
            exponents = np.where(past, bound.exponent, 0 if exponents is None else exponents)
        return Draws(np.where(past, bound.value, draws.values), exponents), excess > self._rounding(bound)

    def _rounding(self, bound: Scaled) -> float:
        # A part of the bound alone would hide real excesses in a range such as 1e9 ± 1.
        size, width = abs(bound.value), 0.0
        if self.lower is not None and self.upper is not None:
            width = self.upper.in_units(bound.exponent) - self.lower.in_units(bound.exponent)
        spacing = math.ulp(size) + (size * math.ulp(bound.log()) if self.log else 0.0)
        return _ROUNDING * min(size, width) + 4 * spacing

    def _reason(self, draw: Scaled, finite: bool, below: bool) -> str:
        shown = _shown(draw)
        if not finite:
            remedy = "Mend the sampler: a failed draw cannot be dropped without biasing the mean."
            if draw.value == math.inf and not self.log:
                remedy = "If it overflowed, return its logarithm and pass log=True."
            return f"is {shown}. {remedy}"
        if self.binary:
            return f'is {shown}, but method="bernoulli" needs 0 or 1. Give upper instead.'
        bound = self.lower if below else self.upper
        assert bound is not None
        if below and not bound.value:
            return (
                f"is {shown}, below lower=0, which is the default with upper, and with c under "
                f'method="sequential". For draws of either sign give a negative lower with upper, or sd or '
                f"kurtosis; or c and eps alone, if the mean is positive."
            )
        place = "below lower" if below else "above upper"
        return f"is {shown}, {place}={shown_bound(bound, self.log)}. Give a true bound on the draws."


def _float_within(bound: Scaled, inwards: float) -> float:
    """Return the bound as a float, rounded towards the values that it allows."""
    plain = float(bound)
    return math.nextafter(plain, inwards) if bound.exponent else plain


def shown_bound(bound: Scaled, log: bool) -> str:
    """Write a bound as the caller gave it."""
    return f"{bound.log():.15g}" if log else _shown(bound)


def _shown(number: Scaled) -> str:
    if not number.exponent:
        return repr(number.value)
    context = decimal.Context(Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
    return f"{context.multiply(decimal.Decimal(number.value), context.power(2, number.exponent)):.12g}"


def checked_values(values: Any, *, log: bool = False) -> Draws:
    """Convert draws that exist already, or raise an error that locates the first bad one."""
    if isinstance(values, (str, bytes, dict)) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) == 0:
        raise TypeError(f"values must be a sequence of numbers, not {reprlib.repr(values)}.")
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(f"values has shape {values.shape}, but must be flat. Pick one column, or ravel it.")
    returned, problem = as_draws(values if hasattr(values, "shape") else list(values))
    draws, earlier = Support(log=log).admit(returned)
    if bad := earlier or problem:
        raise ValueError(f"values[{bad.position}] {bad}")
    if not len(draws):
        raise ValueError("values is empty. Give at least one draw.")
    return draws


def plain_floats(draws: Draws) -> Floats:
    values, exponent = draws.on_one_scale()
    if exponent:
        raise ValueError("values lie beyond the range of a float. Rescale them, or use from_draws.")
    return values
