"""From whatever a sampler returned to draws, or to the reason why it is no draw."""

from __future__ import annotations

import dataclasses
import decimal
import math
import numbers
import os
import reprlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._estimator.draws import LARGEST_LOG, NEVER, Draws, Floats, Scaled, from_logs
from .._notes import Note, message_of

_ROUNDING = 1e-9  # how far past a bound, as a part of the range, a draw is taken to equal it
_PLAIN_NUMBERS = (int, float, np.generic)


class BadDraw(Exception):
    """Carries the rest of a sentence that starts with "Draw 7", and the draw's place in its batch."""

    def __init__(self, reason: str, position: int = 0) -> None:
        super().__init__(reason)
        self.position = position


def as_scaled(value: Any) -> Scaled:
    """Convert anything with one real value, without overflow or underflow."""
    if isinstance(value, Scaled):
        return value
    if getattr(value, "ndim", 0) == 0 and _is_masked(value):
        raise BadDraw("is masked. Every draw must have a value: leaving some out would bias the mean.")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, (str, bytes)):
        raise BadDraw(f"is the text {reprlib.repr(value)}. Convert it to a number with float().")
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise BadDraw(f"is the complex number {value}. Return its real part, or its absolute value.")
    if value is None:
        raise BadDraw("is None, and must be a number. Does the sampler lack a return statement?")
    if names := _names_in(value):
        raise BadDraw(f"is a {type(value).__name__} of named values, but a draw is one number. " + _use_outputs(names))
    if shape := _shape_of(value):
        raise BadDraw(
            f"is a vector of shape {shape}, but a draw is one number. If these are different figures of one "
            "simulation, pass " + _outputs_by_position(shape[0]) + ", or return the one that you want. If they are "
            "independent draws of one figure, make the sampler f(rng, size)."
        )
    if not hasattr(value, "__float__") or isinstance(value, (np.timedelta64, np.datetime64)):
        raise BadDraw(f"is {reprlib.repr(value)}, of type {type(value).__name__}. Return a real number.")
    try:
        plain = float(value)
    except OverflowError:
        plain = math.inf
    except (TypeError, ValueError) as error:
        remedy = "Convert it to the unit that you want, and take its value" if _has_unit(value) else "Return a number"
        raise BadDraw(f"is {reprlib.repr(value)}, which has no real value ({error}). {remedy}.") from None
    if sys.float_info.min <= abs(plain) < math.inf or math.isnan(plain) or isinstance(value, float):
        return Scaled(plain)
    return _beyond_floats(value, plain)


def _is_masked(value: Any) -> bool:
    mask = getattr(value, "mask", None)
    return isinstance(mask, (np.ndarray, np.bool_, bool)) and np.result_type(mask).kind == "b" and bool(np.any(mask))


def _has_unit(value: Any) -> bool:
    return hasattr(type(value), "unit") or hasattr(type(value), "units")


def _names_in(value: Any) -> list[Any]:
    """Return the keys of a mapping, a named tuple, a dataclass, a record or a pandas table or labelled row."""
    if dataclasses.is_dataclass(value) and not hasattr(value, "__float__"):
        return [field.name for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return list(value)
    if isinstance(value, (np.ndarray, np.void)):
        return list(value.dtype.names or ())
    if hasattr(type(value), "iloc"):
        return [key for key in value.keys() if isinstance(key, str)]  # noqa: SIM118
    return list(getattr(type(value), "_fields", ()))


def _use_outputs(names: list[Any]) -> str:
    outputs = Note(f"outputs={reprlib.repr(names[:4])}", in_flags="--outputs " + ",".join(map(str, names[:4])))
    return "Name the ones to estimate, as in " + outputs + " or in a target, or return only one."


def _outputs_by_position(width: int) -> Note:
    listed = ",".join(map(str, range(min(width, 10)))) + (f",…,{width - 1}" if width > 10 else "")
    return Note(f"outputs=range({width})", in_flags=f"--outputs {listed}")


def _shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, (list, tuple)):
        row = _shape_of(value[0]) if value and value[0] is not value else ()
        return (len(value), *row) if row and _shape_of(value[-1]) == row else (len(value),)
    shape = getattr(value, "shape", None)
    if shape is not None:
        return tuple(shape)
    return (len(value),) if hasattr(value, "__len__") and not isinstance(value, (str, bytes, Mapping, set)) else ()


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


def _plain_array(batch: Any) -> Floats | None:
    """Convert a sequence all at once, unless that might give other values than its elements have singly."""
    if isinstance(batch, (list, tuple)):
        if not all(issubclass(kind, _PLAIN_NUMBERS) for kind in set(map(type, batch))):
            return None
    elif type(batch) is not np.ndarray and (_is_masked(batch) or _has_unit(batch)) and not _keeps_values(batch):
        return None
    array = np.asarray(batch)
    if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8 and array.ndim == 1:
        return np.ascontiguousarray(array, dtype=np.float64)
    return None


def _keeps_values(batch: Any) -> bool:
    """Tell, by trying its largest element, whether an array's unit leaves its bare numbers as they are."""
    if not isinstance(batch, np.ndarray) or _is_masked(batch) or not len(batch) or batch.dtype.kind not in "biuf":
        return False
    bare = np.asarray(batch)
    place = int(np.abs(bare).argmax())
    try:
        return as_scaled(batch[place]) == Scaled(float(bare[place]))
    except BadDraw:
        return False


def as_draws(batch: Any) -> tuple[Draws, BadDraw | None]:
    """Convert a sequence, up to the first element that is no number."""
    if (array := _plain_array(batch)) is not None:
        return Draws(array), None
    converted = []
    problem = None
    for position, element in enumerate(batch):
        try:
            converted.append(as_scaled(element))
        except BadDraw as bad:
            problem = BadDraw(message_of(bad), position)
            break
    exponents = np.array([draw.exponent for draw in converted], np.int64)
    values = np.array([draw.value for draw in converted], np.float64)
    return Draws(values, exponents if exponents.any() else None), problem


def as_batch(batch: Any, size: int) -> tuple[Draws, BadDraw | None]:
    shape = _shape_of(batch)
    if shape == (size,):
        return as_draws(batch)
    got = f"shape {shape}" if shape else f"the single value {reprlib.repr(batch)}"
    remedy = f"Return a flat array of shape ({size},), with one number for each draw"
    if names := _names_in(batch):
        got = f"a {type(batch).__name__} of named values"
        remedy = _use_outputs(names)
    elif shape and math.prod(shape) == size == max(shape):
        remedy += ": np.ravel(...) gives that."
    elif len(shape) == 2 and shape[0] == size:
        remedy += ", or pass " + _outputs_by_position(shape[1]) + " to estimate each column."
    else:
        remedy += ". If its size parameter is not the number of draws, pass vectorized=False."
    reason = f"begins a batch for which size={size} was asked, but the sampler returned {got}. " + remedy
    return Draws(np.empty(0)), BadDraw(reason)


@dataclass(frozen=True)
class Support:
    """The values that the method and the caller allow. The bounds are never logarithms."""

    log: bool = False
    binary: bool = False
    lower: Scaled | None = None
    upper: Scaled | None = None
    allows_infinite: bool = False
    only_floats: bool = False  # a number beyond their range is refused
    if_below: str = ""  # these finish the sentence about a draw that is out of range, in place of the usual words
    if_above: str = ""

    def plain_range(self) -> tuple[float, float]:
        """Return a range in which a returned float needs no closer look before its batch is checked."""
        lower = self.lower
        upper = self.upper
        most = sys.float_info.max
        if self.log:
            return -math.inf if lower is None else lower.log(), LARGEST_LOG if upper is None else upper.log()
        if self.binary:
            return 0.0, 1.0
        low = -most if lower is None else max(_float_within(lower, math.inf), -most)
        return low, most if upper is None else min(_float_within(upper, -math.inf), most)

    def admit(self, returned: Draws) -> tuple[Draws, BadDraw | None]:
        """Return the draws that the returned numbers stand for, up to the first that is not allowed."""
        if self.allows_infinite and len(returned) and not all(map(math.isfinite, returned.extent)):
            returned = Draws(np.clip(returned.values, -NEVER, NEVER), returned.exponents)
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
        if self.only_floats and returned.exponents is not None:
            bad |= returned.exponents != 0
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
        past = excess > 0
        exponents = draws.exponents
        if past.any() and (exponents is not None or bound.exponent):
            exponents = np.where(past, bound.exponent, 0 if exponents is None else exponents)
        return Draws(np.where(past, bound.value, draws.values), exponents), excess > self._rounding(bound)

    def _rounding(self, bound: Scaled) -> float:
        # A part of the bound alone would hide real excesses in a range such as 1e9 ± 1.
        size = abs(bound.value)
        width = 0.0
        if self.lower is not None and self.upper is not None:
            width = self.upper.in_units(bound.exponent) - self.lower.in_units(bound.exponent)
        spacing = math.ulp(size) + (size * math.ulp(bound.log()) if self.log else 0.0)
        return _ROUNDING * min(size, width) + 4 * spacing

    def _reason(self, draw: Scaled, finite: bool, below: bool) -> str:
        shown = _shown(draw)
        if not finite:
            remedy = "Mend the sampler: a failed draw cannot be dropped without biasing the mean."
            if draw.value == math.inf and not (self.log or self.only_floats):
                remedy = Note("If it overflowed, return its logarithm and pass <log=True>.")
            return f"is {shown}. " + remedy
        if self.only_floats and draw.exponent:
            return f"is {shown}, beyond the range of a float. Divide it by a constant, and scale the answer back."
        if words := self.if_below if below else self.if_above:
            return f"is {shown}, {words}"
        if self.binary:
            return Note(f'is {shown}, but <method="bernoulli"> needs 0 or 1. Give upper instead.')
        bound = self.lower if below else self.upper
        assert bound is not None
        if below and not bound.value:
            return Note(
                f"is {shown}, below <lower=0>, which is the default with upper, and with c under "
                f'<method="sequential">. For draws of either sign give a negative lower with upper, or sd or '
                f"kurtosis; or c and eps alone, if the mean is positive."
            )
        place = "below <lower" if below else "above <upper"
        return Note(f"is {shown}, {place}={shown_bound(bound, self.log)}>. Give a true bound on the draws.")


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


def checked_values(values: Any, support: Support | None = None) -> Draws:
    """Convert draws that exist already, or raise an error that locates the first bad one."""
    return admitted(converted_values(values), support or Support())


def converted_values(values: Any) -> tuple[Draws, BadDraw | None]:
    """Convert a flat sequence, up to the first element that is no number."""
    if isinstance(values, (str, bytes, dict)) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) == 0:
        hint = " For a file, use pandas or `rasampler estimate`." if isinstance(values, (str, os.PathLike)) else ""
        raise TypeError(f"values must be a sequence of numbers, not {reprlib.repr(values)}.{hint}")
    values = values if hasattr(values, "shape") else list(values)
    if len(shape := _shape_of(values)) != 1:
        raise ValueError(f"values has shape {shape}, but must be flat. Pick one column, or ravel it.")
    if isinstance(values, (list, np.ndarray)) and len(values) and (names := _names_in(values[0])):
        raise ValueError(f"Each of values has the named parts {reprlib.repr(names)}, but must be one number. Pick one.")
    return as_draws(values)


def admitted(converted: tuple[Draws, BadDraw | None], support: Support, label: str = "") -> Draws:
    """`label` names the numbers, if they are one of several in each row."""
    returned, problem = converted
    draws, earlier = support.admit(returned)
    if bad := earlier or problem:
        place = Note(f"values[{bad.position}] ", in_flags=f"Number {bad.position + 1:,} of the draws ")
        if label:
            place = label + Note(f" at position {bad.position} ", in_flags=f" of draw number {bad.position + 1:,} ")
        raise ValueError(place + message_of(bad))
    if not len(draws):
        raise ValueError("values is empty. Give at least one draw.")
    return draws


def plain_floats(draws: Draws) -> Floats:
    values, exponent = draws.on_one_scale()
    if exponent:
        raise ValueError("values lie beyond the range of a float. Rescale them, or use from_draws.")
    return values
