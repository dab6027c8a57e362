"""A mergeable summary of constant size: the extreme draws exactly, and three moments of the others."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, field

import numpy as np

from .draws import Draws, Floats, shifted, shifted_array

BLOCK = 65536
KEPT = 2048  # at each end; about 2 ln(2/delta) draws saturate, and that is below 1,500 for any float delta
_ROWS = 32
# A draw saturates about sqrt(n / 2 ln(2/delta)) standard deviations out: in a long run, over 50 of them.
_LONG_RUN = 2**22
_HARMLESS = 20
_scratch = threading.local()


@dataclass(frozen=True)
class Body:
    """The range and moments of the draws that are not kept. No field is a power, so none overflows."""

    count: int = 0
    low: float = 0.0
    high: float = 0.0
    mean: float = 0.0
    sd: float = 0.0
    skew: float = 0.0

    def merged(self, other: Body) -> Body:
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        low = min(self.low, other.low)
        high = max(self.high, other.high)
        if low == high:
            return Body(count, low, high, low)
        unit = _power_of_two(max(-low, high))
        p, q = self.count / count, other.count / count
        gap = other.mean / unit - self.mean / unit
        s, t = self.sd / unit, other.sd / unit
        variance = p * s * s + q * t * t + p * q * gap * gap
        third = p * self.skew * s**3 + q * other.skew * t**3
        third += p * q * gap * (3 * (t * t - s * s) + (p - q) * gap * gap)
        # Stepping from the larger part keeps a small mean from being lost to cancellation.
        mean = self.mean / unit + q * gap if p >= q else other.mean / unit - p * gap
        return _body(count, low, high, unit, mean, variance, third)

    def shifted(self, exponent: int) -> Body:
        low, high, mean, sd = (shifted(x, exponent) for x in (self.low, self.high, self.mean, self.sd))
        return Body(self.count, low, high, mean, sd, self.skew)


def _power_of_two(magnitude: float) -> float:
    return math.ldexp(0.5, math.frexp(magnitude)[1])


def _body(count: int, low: float, high: float, unit: float, mean: float, variance: float, third: float) -> Body:
    sd = math.sqrt(max(variance, 0.0))
    skew = third / sd**3 if sd > 1e-100 else 0.0
    return Body(count, low, high, min(max(mean * unit, low), high), sd * unit, skew)


def _work_arrays(length: int) -> Floats:
    """Reuse memory: for a new block's worth, page faults can cost more than the arithmetic."""
    if not hasattr(_scratch, "arrays"):
        _scratch.arrays = np.empty((2, BLOCK))
    return np.asarray(_scratch.arrays[:, :length])


def _moments(values: Floats, low: float, high: float, centre: float, left_out: np.ndarray | None = None) -> Body:
    count = len(values) - (0 if left_out is None else len(left_out))
    if low == high:
        return Body(count, low, high, low)
    magnitude = max(-low, high)
    unit = 1.0 if 1e-50 < magnitude < 1e50 else _power_of_two(magnitude)
    with np.errstate(over="ignore", under="ignore"):
        offsets, squares = _work_arrays(len(values))
        np.subtract(values if unit == 1 else values / unit, centre / unit, out=offsets)
        if left_out is not None:
            offsets[left_out] = 0.0
        # No np.dot: BLAS rounds differently with the number of its threads.
        first = float(np.einsum("i->", offsets)) / count
        np.square(offsets, out=squares)
        second = float(np.einsum("i->", squares)) / count
        third = float(np.einsum("i,i->", squares, offsets)) / count
    central_third = third - 3 * first * second + 2 * first**3
    return _body(count, low, high, unit, centre / unit + first, second - first * first, central_third)


def body_of(values: Floats) -> Body:
    body = Body()
    for start in range(0, len(values), BLOCK):
        part = values[start : start + BLOCK]
        sample = np.sort(part[:: 1 + len(part) // 32])
        body = body.merged(_moments(part, float(part.min()), float(part.max()), float(sample[len(sample) // 2])))
    return body


@dataclass(frozen=True)
class Summary:
    """Draws in units of 2**exponent. It fixes the Ψ-score exactly wherever the body does not saturate."""

    kept: Floats = field(default_factory=lambda: np.empty(0))
    body: Body = Body()
    exponent: int = 0

    def __len__(self) -> int:
        return len(self.kept) + self.body.count

    def extent(self) -> tuple[float, float]:
        ends = [self.body.low, self.body.high] if self.body.count else []
        if len(self.kept):
            ends += [float(self.kept.min()), float(self.kept.max())]
        return min(ends, default=0.0), max(ends, default=0.0)

    def whole(self) -> Body:
        return self.body.merged(body_of(self.kept))

    def merged(self, other: Summary) -> Summary:
        if self.exponent != other.exponent:
            exponent = max((s.exponent for s in (self, other) if any(s.extent())), default=0)
            return self._in_units(exponent).merged(other._in_units(exponent))
        return Summary(np.concatenate([self.kept, other.kept]), self.body.merged(other.body), self.exponent)

    def trimmed(self, keep: int = KEPT) -> Summary:
        """Move all but the `keep` lowest and `keep` highest draws into the body."""
        if len(self.kept) <= 2 * keep:
            return self
        ordered = np.sort(self.kept)
        kept = np.concatenate([ordered[:keep], ordered[-keep:]])
        return Summary(kept, self.body.merged(body_of(ordered[keep:-keep])), self.exponent)

    def _in_units(self, exponent: int) -> Summary:
        shift = self.exponent - exponent
        return Summary(shifted_array(self.kept, shift), self.body.shifted(shift), exponent)


def exact_summary(draws: Draws) -> Summary:
    values, exponent = draws.on_one_scale()
    return Summary(values, Body(), exponent)


def summarise_block(draws: Draws, end: int) -> Summary:
    """Summarise the draws that end at index `end`, keeping more than their share of a run's extremes."""
    keep = min(KEPT, 8 + 3 * KEPT * len(draws) // (2 * end))
    if len(draws) != BLOCK or keep > 256:
        return exact_summary(draws).trimmed(keep)
    values, exponent = draws.on_one_scale()
    if end >= _LONG_RUN:
        body = _moments(values, *(draws if values is draws.values else Draws(values)).extent, float(values[0]))
        if max(body.high - body.mean, body.mean - body.low) <= _HARMLESS * body.sd:
            return Summary(np.empty(0), body, exponent)
    # The extremes lie in the columns with the most extreme ends, which are far cheaper to find.
    table = values.reshape(_ROWS, -1)
    chosen = np.zeros(table.shape[1], bool)
    chosen[_places_of_largest(table.max(axis=0), keep + 1)] = True
    chosen[_places_of_largest(-table.min(axis=0), keep + 1)] = True
    places = (np.arange(0, BLOCK, table.shape[1])[:, None] + chosen.nonzero()[0]).ravel()
    candidates = values[places]
    ordered = np.sort(candidates)
    low = float(ordered[keep])
    high = float(ordered[-keep - 1])
    outside = places[(candidates < low) | (candidates > high)]
    body = _moments(values, low, high, float(ordered[len(ordered) // 2]), outside)
    return Summary(values[outside], body, exponent)


def _places_of_largest(values: Floats, count: int) -> np.ndarray:
    """Break ties by position: np.argpartition breaks them differently from one processor to another."""
    threshold = np.partition(values, -count)[-count]
    places = (values >= threshold).nonzero()[0]
    if len(places) > count:
        places = np.concatenate([(values > threshold).nonzero()[0], places[:count]])
    return np.asarray(places)
