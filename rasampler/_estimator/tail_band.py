"""What a sample's largest draws prove about the expected shortfall, for any law. See docs/staged-proofs.md.

With τ the chance of the tail, g(c) = c + E(X − c)₊/τ has the shortfall as its least value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .draws import Floats
from .search import SMALLEST, bisect

_BAND_SHARE, _COUNT_SHARE = 0.45, 0.1  # the first for each side


@dataclass(frozen=True)
class TailBand:
    """The three bounds hold at once, except with the chance that was given."""

    start: float  # the sample's quantile
    above: int  # draws that are strictly above it
    gap: float  # 0 <= g(start) − shortfall <= gap
    least_chance: float  # of a draw above `start`
    most_chance: float


def rank_of_start(n: int, tail: float) -> int:
    """Count from the largest draw."""
    return min(math.floor(n * tail) + 1, n)


@np.errstate(over="ignore")
def tail_band(largest: Floats, n: int, tail: float, log_chance: float, lowest: float = -math.inf) -> TailBand:
    """`largest` has the largest of n draws in falling order, down to the quantile at least. None is below `lowest`."""
    from scipy.special import betaincinv

    rank = rank_of_start(n, tail)
    start = float(largest[rank - 1])
    above = int(np.count_nonzero(largest > start))
    level = -(log_chance + math.log(_BAND_SHARE)) / n
    # A share of the sample is at most `most` times the true chance, and at least `least` times it.
    most = tail / _last_at_level(lambda a: _divergence(tail, a) - level, tail)
    least = _last_at_level(lambda b: _divergence(b, tail) - level, tail) / tail
    if least <= SMALLEST / tail:
        return TailBand(start, above, math.inf, 0.0, 1.0)

    # Between one draw and the next below it, the sample's share above is constant.
    steps = largest - np.append(largest[1:], lowest)
    shares = np.arange(1, len(largest) + 1) / (n * tail)
    if_lower = _area(steps[rank - 1 :], 1 - shares[rank - 1 :] / most)
    if_higher = _area(steps[: rank - 1], shares[: rank - 1] / least - 1)

    each = math.exp(log_chance) * _COUNT_SHARE / rank
    least_chance = float(betaincinv(above, n - above + 1, each)) if above else 0.0
    return TailBand(start, above, max(if_lower, if_higher), least_chance, min(max(tail, above / n / least), 1.0))


def kurtosis_of_excess(band: TailBand, bound: float) -> float:
    """Bound the kurtosis of (X − start)₊, given one on E e⁴/(E e²)² for the excess e of the draws above `start`."""
    least = min(chance * (1 - chance) ** 2 for chance in (band.least_chance, band.most_chance))
    return bound / least if least > 0 else math.inf


def _area(widths: Floats, heights: Floats) -> float:
    return math.fsum((widths[heights > 0] * heights[heights > 0]).tolist())


def _last_at_level(surplus: Callable[[float], float], tail: float) -> float:
    return bisect(surplus, SMALLEST, tail) if surplus(SMALLEST) >= 0 else SMALLEST


def _divergence(seen: float, chance: float) -> float:
    return seen * (math.log(seen) - math.log(chance)) + (1 - seen) * (math.log1p(-seen) - math.log1p(-chance))
