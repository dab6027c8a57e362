"""Tests of a bound on a central moment that a true bound fails with a stated chance, whenever the run stops."""

from __future__ import annotations

import math

import numpy as np

from .bins import moments_of
from .draws import Floats

_MOST_CELLS = 400


@np.errstate(all="ignore")
def refutes_moment(table: Floats, power: int, scale: float, chance: float) -> bool:
    """Tell whether the bins rule out E|X − m|**power <= scale**power for every m, for a power of 2 or more.

    With w = |x − m|**power/scale**power, each product of 1 + s(w − 1) is a supermartingale at m = μ.
    """
    whole = moments_of(table)
    if not 0 < scale < math.inf:
        return scale == 0 and whole.low < whole.high
    count, low, high, mean, sd = table
    # Stake j has a share 1/(j(j + 1)) of the chance, so the best may be chosen after seeing the draws.
    ranks = np.arange(1.0, math.log2(whole.count) + 3)
    stakes = 2.0 ** -ranks[:, None]
    levels = np.log(ranks * (ranks + 1) / chance)

    def w(distance: Floats) -> Floats:
        return np.asarray(np.clip(distance / scale, 0.0, 1e60) ** power)

    def ruled_out(a: float, b: float) -> bool:
        least, most = w(np.maximum(low - b, a - high)), w(np.maximum(high - a, b - low))
        average = w(np.hypot(sd, np.maximum(np.maximum(mean - b, a - mean), 0.0)))
        # The logarithm is concave in w, so in each bin it lies above its chord.
        share = np.where(most > least, np.clip((average - least) / (most - least), 0.0, 1.0), 0.0)
        chord = (1 - share) * np.log1p(stakes * (least - 1)) + share * np.log1p(stakes * (most - 1))
        return bool(((count * chord).sum(axis=1) >= levels).any())

    # An m outside the draws' range is further from every draw than the nearer end is.
    cells = [(whole.low, whole.high), (whole.mean, whole.mean)]
    for _ in range(_MOST_CELLS):
        if not cells:
            return True
        a, b = cells.pop()
        if not ruled_out(a, b):
            if b - a < 1e-3 * scale:
                return False
            middle = _split(a, b, whole.mean if abs(whole.sd) < 1e3 * scale else float(mean[count.argmax()]), scale)
            cells += [(a, middle), (middle, b)]
    return False


def _split(a: float, b: float, centre: float, scale: float) -> float:
    """Halve a cell near the centre, and take a far one apart in few steps."""
    first, last = (math.asinh(min(max((end - centre) / scale, -1e300), 1e300)) for end in (a, b))
    return min(max(centre + scale * math.sinh((first + last) / 2), a), b)


@np.errstate(all="ignore")
def sample_kurtosis(table: Floats) -> float:
    """Return the draws' kurtosis, a little too low since a bin's fourth moment is not kept. Equal draws give 0."""
    whole = moments_of(table)
    if not whole.sd:
        return 0.0
    count = table[0]
    offsets = np.square((table[3] - whole.mean) / whole.sd)
    spreads = np.square(table[4] / whole.sd)
    return float((count * (offsets * offsets + 6 * offsets * spreads + spreads * spreads)).sum()) / whole.count


def without_furthest(table: Floats) -> Floats:
    """Leave out the draw that is furthest from the mean, if it has a bin to itself."""
    furthest = int(np.abs(table[3] - moments_of(table).mean).argmax())
    return np.delete(table, furthest, axis=1) if table[0, furthest] == 1 and table.shape[1] > 1 else table
