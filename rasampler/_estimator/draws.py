"""Numbers of any magnitude, held as a float times a power of two."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

NEVER = sys.float_info.max  # stands for an infinite draw, which only a quantile allows
LN2 = math.log(2)
LARGEST_LOG = 1e15  # beyond it, neighbouring floats are more than 10% apart once exponentiated
_PLAIN_LOG = 600.0


def shifted(value: float, exponent: int) -> float:
    """Return value * 2**exponent, with infinity in place of an OverflowError."""
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)


def shifted_array(values: Floats, exponents: Ints | int) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.ldexp(values, np.clip(exponents, -4096, 4096).astype(np.intc)))


@dataclass(frozen=True)
class Scaled:
    """The number value * 2**exponent."""

    value: float
    exponent: int = 0

    def __float__(self) -> float:
        return shifted(self.value, self.exponent)

    def log(self) -> float:
        if self.value > 0:
            return math.log(self.value) + self.exponent * LN2
        return -math.inf if self.value == 0 else math.nan

    def in_units(self, exponent: int) -> float:
        return shifted(self.value, self.exponent - exponent)


@dataclass(frozen=True)
class Draws:
    """Consecutive draws. Each has its own exponent, so that its bits do not depend on its neighbours."""

    values: Floats
    exponents: Ints | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> Draws:
        if not (part.start or part.step) and (part.stop is None or part.stop >= len(self.values)):
            return self
        return Draws(self.values[part], None if self.exponents is None else self.exponents[part])

    @functools.cached_property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest of `values`, found once for both the check and the summary."""
        if len(self.values) == 1:
            return float(self.values[0]), float(self.values[0])
        return float(self.values.min()), float(self.values.max())

    def at(self, position: int) -> Scaled:
        exponent = 0 if self.exponents is None else int(self.exponents[position])
        return Scaled(float(self.values[position]), exponent)

    def copy(self) -> Draws:
        return Draws(self.values.copy(), None if self.exponents is None else self.exponents.copy())

    def taken(self, places: Ints) -> Draws:
        return Draws(self.values[places], None if self.exponents is None else self.exponents[places])

    def column(self, place: int) -> Draws:
        """Return one of the numbers that each draw has."""
        return self

    def in_units(self, exponent: int) -> Floats:
        if self.exponents is None:
            return shifted_array(self.values, -exponent) if exponent else self.values
        return shifted_array(self.values, self.exponents - exponent)

    def on_one_scale(self) -> tuple[Floats, int]:
        """Return plain floats and their common exponent. What is 1e308 times below the largest becomes 0."""
        if self.exponents is None:
            return self.values, 0
        magnitudes = (np.frexp(self.values)[1] + self.exponents)[self.values != 0]
        top = int(magnitudes.max()) if self.exponents.any() and len(magnitudes) else 0
        exponent = top if abs(top) > 900 else 0
        return self.in_units(exponent), exponent


@dataclass(frozen=True)
class PairedDraws(Draws):
    """The draws of a ratio. `values` are the numerators, and all are plain floats."""

    denominators: Floats = field(default_factory=lambda: np.empty(0))

    def __getitem__(self, part: slice) -> PairedDraws:
        return PairedDraws(self.values[part], None, self.denominators[part])

    def copy(self) -> PairedDraws:
        return PairedDraws(self.values.copy(), None, self.denominators.copy())

    def taken(self, places: Ints) -> PairedDraws:
        return PairedDraws(self.values[places], None, self.denominators[places])

    def column(self, place: int) -> Draws:
        return Draws(self.denominators if place else self.values)


def from_columns(columns: Sequence[Draws]) -> Draws:
    """Make draws of one column, or of two side by side, as far as both go."""
    if len(columns) == 1:
        return columns[0]
    numerators, denominators = (column.values[: min(map(len, columns))] for column in columns)
    return PairedDraws(numerators, None, denominators)


def joined(parts: Sequence[Draws]) -> Draws:
    if len(parts) == 1:
        return parts[0]
    if any(isinstance(part, PairedDraws) for part in parts):
        return from_columns([joined([part.column(place) for part in parts]) for place in (0, 1)])
    values = np.concatenate([np.empty(0), *(part.values for part in parts)])
    if all(part.exponents is None for part in parts):
        return Draws(values)
    exponents = [np.zeros(len(part), np.int64) if part.exponents is None else part.exponents for part in parts]
    return Draws(values, np.concatenate(exponents))


def from_logs(logs: Floats) -> Draws:
    """Exponentiate without overflow. A logarithm below -LARGEST_LOG stands for 0."""
    magnitude = np.abs(logs)
    far = (magnitude > _PLAIN_LOG) & (magnitude <= LARGEST_LOG)
    with np.errstate(over="ignore", under="ignore"):
        if not far.any():
            return Draws(np.exp(logs))
        exponents = np.where(far, np.rint(logs / LN2), 0.0)
        return Draws(np.exp(logs - exponents * LN2), exponents.astype(np.int64))
