"""Pairs (x, y) in a few bins, from which the range and the moments of x − m·y follow for every m.

Each bin holds the residuals e = x − r·y about a reference ratio r. Any r gives true bounds, and one near m gives
tight ones, with no cancellation.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bins import FEW, bin_ends, unit_for
from .draws import Floats, Ints, PairedDraws, shifted_array
from .score import Numbers, Scores
from .search import SMALLEST

# The rows of a table. The last three are the covariance of e and y, and the least and the greatest x/y.
COUNT, REFERENCE, E_LOW, E_HIGH, E_MEAN, E_VARIANCE, Y_LOW, Y_HIGH, Y_MEAN, Y_VARIANCE, COVARIANCE, Q_LOW, Q_HIGH = (
    range(13)
)
# The power of x's unit and of y's in each row.
_X_POWERS = np.array([0, 1, 1, 1, 1, 2, 0, 0, 0, 0, 1, 1, 1])
_Y_POWERS = np.array([0, -1, 0, 0, 0, 0, 1, 1, 1, 2, 1, -1, -1])
# After n draws a stake is about 2/(σ√n), so residuals within this many σ√n of their mean may share a bin.
_ONE_BIN_WITHIN = 0.005
_NEGLIGIBLE_EXPONENT = -300
_LEAST_ONE_BIN = 2.5  # in σ; with less, too many draws would be left to sort


@dataclass(frozen=True)
class RatioBins:
    """A column for each bin. x is in units of 2**x_exponent, and y in units of 2**y_exponent."""

    table: Floats
    x_exponent: int = 0
    y_exponent: int = 0

    def __len__(self) -> int:
        return int(self.table[COUNT].sum())

    @functools.cached_property
    def top_exponents(self) -> tuple[int | None, int | None]:
        """Those of about the largest |x| and of the largest y. Each is None if all are 0."""
        table = self.table
        x = float((np.abs(table[E_LOW : E_HIGH + 1]) + np.abs(table[REFERENCE]) * table[Y_HIGH]).max())
        y = float(table[Y_HIGH].max())
        return math.frexp(x)[1] + self.x_exponent if x else None, math.frexp(y)[1] + self.y_exponent if y else None

    def in_units(self, x_exponent: int, y_exponent: int) -> Floats:
        shifts = _X_POWERS * (self.x_exponent - x_exponent) + _Y_POWERS * (self.y_exponent - y_exponent)
        table = self.table
        if (top := self.top_exponents[1]) is not None and top - y_exponent < _NEGLIGIBLE_EXPONENT:
            # Beside the run's denominators these are 0. Their own ratio, the reference, could overflow in its units.
            table = about(table, 0.0)
            table[Y_LOW : COVARIANCE + 1] = 0.0
            table[Q_LOW] = table[Q_HIGH] = math.nan
        return shifted_array(table, shifts[:, None]) if shifts.any() else table


@np.errstate(all="ignore")
def ratio_bins_of(draws: PairedDraws, n: int) -> RatioBins:
    """Summarise draws that come after n others."""
    x, y = draws.values, draws.denominators + 0.0  # a y of −0.0 would turn the sign of x/y
    rough = _tiny_draws(x, y)
    rough_x, rough_y = x[rough], y[rough]
    x_exponent = unit_for(math.frexp(max(-draws.extent[0], draws.extent[1]))[1])
    y_exponent = unit_for(math.frexp(float(y.max()))[1])
    x = shifted_array(x, -x_exponent) if x_exponent else x
    y = shifted_array(y, -y_exponent) if y_exponent else y
    total = float(y.sum())
    reference = float(x.sum()) / total if total else 0.0
    e = x - reference * y
    quotients = (x / y)[None]  # NaN for 0/0, which fits any range; the first row is for Q_LOW and the last for Q_HIGH
    if len(rough):
        # Underflow can put x one step past the caller's range, so each end gives way by that step.
        quotients = np.repeat(quotients, 2, axis=0)
        ends = np.array([rough_x + SMALLEST, rough_x - SMALLEST]) / rough_y
        quotients[:, rough] = shifted_array(ends, y_exponent - x_exponent)
    if len(rough) or x_exponent or y_exponent:
        quotients[:, _tiny_draws(x, y)] = math.nan  # in these units they are negligible, and count as 0/0
    parts = []
    if (reach := _ONE_BIN_WITHIN * math.sqrt(n)) >= _LEAST_ONE_BIN and len(e) > FEW:
        whole = _one_bin(reference, e, y, quotients)
        limit = reach * math.sqrt(whole[E_VARIANCE, 0])
        if max(whole[E_HIGH, 0] - whole[E_MEAN, 0], whole[E_MEAN, 0] - whole[E_LOW, 0]) <= limit:
            return RatioBins(whole, x_exponent, y_exponent)
        if not (is_far := np.abs(e - whole[E_MEAN, 0]) > limit).all() and is_far.any():
            parts.append(_one_bin(reference, e[~is_far], y[~is_far], quotients[:, ~is_far]))
            e, y, quotients = e[is_far], y[is_far], quotients[:, is_far]
    order = np.argsort(e, kind="stable")
    e, y, quotients = e[order], y[order], quotients[:, order]
    starts = np.arange(len(e)) if len(e) <= FEW else bin_ends(e, float(e.mean()), float(e.std()))[0]
    ones, zeros = np.ones(len(e)), np.zeros(len(e))
    singles = np.array([ones, reference * ones, e, e, e, zeros, y, y, y, zeros, zeros, quotients[0], quotients[-1]])
    return RatioBins(np.hstack([*parts, _joined(singles, starts)]), x_exponent, y_exponent)


def side_by_side(parts: Sequence[RatioBins]) -> RatioBins:
    x_exponent, y_exponent = (unit_for(top or 0) for top in top_exponents_of(parts))
    return RatioBins(np.hstack([part.in_units(x_exponent, y_exponent) for part in parts]), x_exponent, y_exponent)


@np.errstate(all="ignore")
def regrouped(bins: RatioBins) -> RatioBins:
    """Join bins whose mean residuals are close."""
    table = about(bins.table, ratio_of(bins.table))
    whole = _joined(table, np.zeros(1, np.int64))[:, 0]
    table = table[:, np.argsort(table[E_MEAN], kind="stable")]
    starts = bin_ends(table[E_MEAN], whole[E_MEAN], math.sqrt(whole[E_VARIANCE]))[0]
    return RatioBins(_joined(table, starts), bins.x_exponent, bins.y_exponent)


def top_exponents_of(parts: Sequence[RatioBins]) -> tuple[int | None, int | None]:
    x, y = ([top for part in parts if (top := part.top_exponents[side]) is not None] for side in (0, 1))
    return max(x, default=None), max(y, default=None)


@np.errstate(all="ignore")
def as_one_bin(table: Floats) -> Floats:
    """Return a table of one bin, about the ratio of all the draws."""
    return _joined(about(table, ratio_of(table)), np.zeros(1, np.int64))


def ratio_of(table: Floats) -> float:
    """Return Σx/Σy, or 0 if every y is."""
    weights = table[COUNT] * table[Y_MEAN]
    if not (total := float(weights.sum())):
        return 0.0
    near = float(table[REFERENCE, weights.argmax()])
    return near + float((table[COUNT] * table[E_MEAN] + weights * (table[REFERENCE] - near)).sum()) / total


@np.errstate(all="ignore")
def scores_at(table: Floats, m: Numbers) -> Scores:
    """Return each bin's count, bounds on its x − m·y, and their mean and sd."""
    count, reference, e_low, e_high, e_mean, e_variance, y_low, y_high, y_mean, y_variance, covariance, *_ = table
    step = m - reference
    # A quotient that has overflowed is only known to be large.
    least, most = np.minimum(table[Q_LOW], 1e300) - m, np.maximum(table[Q_HIGH], -1e300) - m
    # The score is both e − step·y and (x/y − m)·y. The second keeps the bounds within the caller's range.
    low = np.fmax(e_low - np.maximum(step * y_low, step * y_high), np.minimum(least * y_low, least * y_high))
    high = np.fmin(e_high - np.minimum(step * y_low, step * y_high), np.maximum(most * y_low, most * y_high))
    variance = e_variance + step * (step * y_variance - 2 * covariance)
    return count, low, high, e_mean - step * y_mean, np.sqrt(np.maximum(variance, 0.0))


def about(table: Floats, reference: float) -> Floats:
    """Return the same bins with another reference."""
    moved = table.copy()
    _, moved[E_LOW], moved[E_HIGH], moved[E_MEAN], sd = scores_at(table, reference)
    moved[E_VARIANCE] = sd * sd
    moved[COVARIANCE] -= (reference - table[REFERENCE]) * table[Y_VARIANCE]
    moved[REFERENCE] = reference
    return moved


def _tiny_draws(x: Floats, y: Floats) -> Ints:
    """Find the draws whose x and y have both all but underflowed, so that x/y may be mostly rounding."""
    places = np.flatnonzero((y > 0) & (y < 2.0**-1000))
    return np.asarray(places[np.abs(x[places]) < 2.0**-1000])


def _joined(table: Floats, starts: Ints) -> Floats:
    """Join each run of bins, which have one reference."""
    count, lengths = table[COUNT], np.diff(starts, append=table.shape[1])
    joined = table[:, starts]
    joined[COUNT] = total = np.add.reduceat(count, starts)
    offsets = {}
    for mean in (E_MEAN, Y_MEAN):
        # Stepping from one of them keeps equal values exact.
        steps = table[mean] - np.repeat(joined[mean], lengths)
        rise = np.add.reduceat(count * steps, starts) / total
        joined[mean] += rise
        offsets[mean] = steps - np.repeat(rise, lengths)
    for row, first, second in (
        (E_VARIANCE, E_MEAN, E_MEAN),
        (Y_VARIANCE, Y_MEAN, Y_MEAN),
        (COVARIANCE, E_MEAN, Y_MEAN),
    ):
        joined[row] = np.add.reduceat(count * (table[row] + offsets[first] * offsets[second]), starts) / total
    for low, high in ((E_LOW, E_HIGH), (Y_LOW, Y_HIGH), (Q_LOW, Q_HIGH)):
        joined[low] = np.fmin.reduceat(table[low], starts)
        joined[high] = np.fmax.reduceat(table[high], starts)
    return joined


def _one_bin(reference: float, e: Floats, y: Floats, quotients: Floats) -> Floats:
    """Do what `_joined` would, in far fewer passes over the draws."""
    n, e_mean, y_mean = len(e), float(e.mean()), float(y.mean())
    e_offsets, y_offsets = e - e_mean, y - y_mean
    # No np.dot: BLAS rounds differently with the number of its threads.
    e_variance, y_variance, covariance = (
        float(np.einsum("i,i->", a, b)) / n
        for a, b in ((e_offsets, e_offsets), (y_offsets, y_offsets), (e_offsets, y_offsets))
    )
    of_e, of_y = [e.min(), e.max(), e_mean, e_variance], [y.min(), y.max(), y_mean, y_variance]
    ends = [np.fmin.reduce(quotients[0]), np.fmax.reduce(quotients[-1])]
    return np.array([n, reference, *of_e, *of_y, covariance, *ends], float)[:, None]
