"""Which estimates serve which means, and the fixed grid of estimates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .draws import Floats
from .score import Numbers

_STEPS = 32  # a tolerance spans between this many steps of the grid and twice as many
_MOST_STEPS = 1024


@dataclass(frozen=True)
class Tolerance:
    """An estimate e serves the mean μ if |e − μ| <= max(atol, eps·|μ|). eps is below 1."""

    eps: float
    atol: float

    def at(self, mean: float) -> float:
        return max(self.atol, self.eps * abs(mean))

    def least_served(self, estimate: Numbers) -> Numbers:
        return np.minimum(estimate - self.atol, np.minimum(estimate / (1 + self.eps), estimate / (1 - self.eps)))

    def most_served(self, estimate: Numbers) -> Numbers:
        return -self.least_served(-estimate)

    def served(self, estimate: float) -> tuple[float, float]:
        return float(self.least_served(estimate)), float(self.most_served(estimate))

    def serving(self, low: float, high: float) -> tuple[float, float]:
        """Return the least and the greatest estimate that serve all of [low, high]. They cross if none does."""
        return high - self.at(high), low + self.at(low)

    def serves(self, estimate: Numbers, low: Numbers, high: Numbers) -> Numbers:
        """Tell whether the interval that is reported with this estimate holds [low, high], to the last bit."""
        return (self.least_served(estimate) <= low) & (high <= self.most_served(estimate))

    def nearest(self, wanted: float, low: float, high: float) -> float | None:
        """Return the estimate nearest to `wanted` that serves all of [low, high], or None if none does."""
        least, most = self.serving(low, high)
        if not (math.isfinite(least) and math.isfinite(most)):
            return None
        estimate = min(max(wanted, least), most)
        # `serving` rounds, which can leave an end one step outside. A quantile is often that very end.
        estimate = self._raised_to_serve(estimate, high)
        estimate = -self._raised_to_serve(-estimate, -low)
        return estimate if self.serves(estimate, low, high) else None

    def _raised_to_serve(self, estimate: float, mean: float) -> float:
        """Return the least float from `estimate` up whose interval reaches as high as this mean."""
        if self.most_served(estimate) >= mean:
            return estimate
        short, enough = estimate, mean
        while short < (middle := short / 2 + enough / 2) < enough:
            short, enough = (short, middle) if self.most_served(middle) >= mean else (middle, enough)
        return enough

    def grid(self, first: float, last: float) -> Floats | None:
        """Return the grid's points from two before `first` to two after `last`, or None if they are too many.

        The grid holds each e that is a multiple of the largest power of two up to tol(e)/32. So it depends
        neither on the draws nor on the unit.
        """
        margin = 4 * max(self.at(first), self.at(last)) / _STEPS
        first, last = first - margin, last + margin
        finest = self.at(min(max(first, 0.0), last)) / _STEPS
        if not (finest > 2 * math.ulp(max(-first, last)) and last - first < _MOST_STEPS * finest / 2):
            return None
        step = math.ldexp(0.5, math.frexp(finest)[1])
        points = np.arange(math.ceil(first / step), math.floor(last / step) + 1) * step
        steps = np.ldexp(0.5, np.frexp(self._at_each(points) / _STEPS)[1])
        return np.asarray(points[points % steps == 0])

    def _at_each(self, means: Numbers) -> Numbers:
        return np.maximum(self.atol, self.eps * np.abs(means))


@dataclass(frozen=True)
class RootTolerance(Tolerance):
    """An estimate e serves the mean μ if √e is within max(√atol, eps·√μ) of √μ. Roots and squares keep their sign."""

    def at(self, mean: float) -> float:
        return float(self._at_each(mean))

    def least_served(self, estimate: Numbers) -> Numbers:
        return _signed_square(self._of_root.least_served(signed_root(estimate)))

    def serving(self, low: float, high: float) -> tuple[float, float]:
        least, most = self._of_root.serving(float(signed_root(low)), float(signed_root(high)))
        return least * abs(least), most * abs(most)

    @property
    def _of_root(self) -> Tolerance:
        return Tolerance(self.eps, math.sqrt(self.atol))

    def _at_each(self, means: Numbers) -> Numbers:
        roots = np.sqrt(np.abs(means))
        return np.maximum(self.atol, 2 * roots * self._of_root._at_each(roots))


def signed_root(numbers: Numbers) -> Numbers:
    return np.copysign(np.sqrt(np.abs(numbers)), numbers)


def _signed_square(numbers: Numbers) -> Numbers:
    return numbers * np.abs(numbers)
