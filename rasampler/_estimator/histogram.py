"""Nonnegative draws in bins 3 to 6% wide, with the mean and variance inside each, at any magnitude."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .draws import Draws, Floats, Ints, shifted_array

_PER_OCTAVE = 16
_DEPTH = 80 * _PER_OCTAVE  # a draw 2**80 below the largest is counted as 0, which bounds the size


@dataclass(frozen=True)
class Histogram:
    """Bin k starts at (16 + k % 16)/32 · 2**(k // 16). A draw's offset in its bin lies in [0, 1)."""

    zeros: int = 0
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    sums: Floats = field(default_factory=lambda: np.empty((3, 0)))  # of 1, the offset and its square

    def __len__(self) -> int:
        return self.zeros + int(self.sums[0].sum())

    def top_exponent(self) -> int | None:
        return int(self.keys[-1]) // _PER_OCTAVE if len(self.keys) else None

    def merged(self, other: Histogram) -> Histogram:
        keys, sums = np.concatenate([self.keys, other.keys]), np.hstack([self.sums, other.sums])
        return _gathered(self.zeros + other.zeros, keys, list(sums))


def histogram_of(draws: Draws) -> Histogram:
    nonzero = draws.values != 0
    mantissas, octaves = np.frexp(np.compress(nonzero, draws.values))
    exponents = octaves.astype(np.int64)
    if draws.exponents is not None:
        exponents += draws.exponents[nonzero]
    positions = mantissas * (2 * _PER_OCTAVE)
    edges = positions.astype(np.int64)
    offsets = positions - edges
    keys = (exponents - 1) * _PER_OCTAVE + edges
    return _gathered(len(draws) - len(keys), keys, [np.ones(len(keys)), offsets, offsets * offsets])


def _gathered(zeros: int, keys: Ints, columns: list[Floats]) -> Histogram:
    if not len(keys):
        return Histogram(zeros)
    base = max(int(keys.max()) - _DEPTH, int(keys.min()) - 1)
    places = np.maximum(keys - base, 0)
    sums = np.array([np.bincount(places, column) for column in columns], np.float64)
    used = sums[0, 1:].nonzero()[0] + 1
    return Histogram(zeros + int(sums[0, 0]), used + base, sums[:, used])


@dataclass(frozen=True)
class Bins:
    """Bins as plain floats. `source` tells which histogram each came from."""

    source: Ints
    count: Floats
    low: Floats
    high: Floats
    mean: Floats
    sd: Floats

    def average(self) -> float:
        return float((self.count * self.mean).sum() / self.count.sum())

    def relative_sd(self) -> float:
        """Return the sd/mean of the bins' means, for draws that are not all 0."""
        with np.errstate(under="ignore"):
            return float(np.sqrt((self.count * (self.mean / self.average() - 1) ** 2).sum() / self.count.sum()))


def bins_of(histograms: Sequence[Histogram], exponent: int) -> Bins:
    """Lay histograms side by side in units of 2**exponent. Each one's zeros make a bin of no width."""
    keys = np.concatenate([h.keys for h in histograms])
    count, first, second = np.hstack([h.sums for h in histograms])
    edge, offset = keys % _PER_OCTAVE + _PER_OCTAVE, first / count
    width = shifted_array(np.full(len(keys), 0.5 / _PER_OCTAVE), keys // _PER_OCTAVE - exponent)
    spread = np.sqrt(np.maximum(second / count - offset * offset, 0.0))
    with np.errstate(under="ignore"):
        columns = [edge * width, (edge + 1) * width, (edge + offset) * width, spread * width]
    numbers, nothing = np.arange(len(histograms)), np.zeros(len(histograms))
    return Bins(
        np.concatenate([np.repeat(numbers, [len(h.keys) for h in histograms]), numbers]),
        np.concatenate([count, [h.zeros for h in histograms]]),
        *(np.concatenate([column, nothing]) for column in columns),
    )
