"""A test of the claim sd <= c·mean that a true claim fails in under 1 run in 1,000, whenever the run stops."""

from __future__ import annotations

import math

import numpy as np

from .psi_score import HUBER, PsiScore, deviations
from .search import LARGEST, first_survivor
from .summary import Body, Summary

_SPREAD_LEVEL = math.log(2000)
_MEAN_LEVEL = math.log(4001)  # for each side
_MANY = 2**15


def observed_c(whole: Body) -> float:
    """Return the sample's sd/mean, or NaN where that has no meaning."""
    if whole.count < 2 or whole.mean <= 0:
        return math.nan
    return whole.sd / whole.mean * math.sqrt(whole.count / (whole.count - 1))


def looks_centred_on_zero(whole: Body) -> bool:
    """Tell whether many draws of both signs still average within three standard errors of 0."""
    return whole.count >= _MANY and whole.low < 0 < whole.high and abs(whole.mean) * whole.count**0.5 < 3 * whole.sd


def refutes(summary: Summary, c: float) -> bool:
    """Tell whether every candidate mean is ruled out, by the draws' centre or by their spread about it."""
    summary = summary.trimmed()
    whole = summary.whole()
    n = len(summary)
    if n < 2 or observed_c(whole) <= c:
        return False
    # Bet j has a share 1/(j(j + 1)) of the error, so the best may be chosen after seeing the draws.
    ranks = np.arange(1.0, math.log2(n) + 3)
    stakes = 2.0**-ranks
    prices = np.log(ranks * (ranks + 1))
    rank = int(np.argmin((_MEAN_LEVEL + prices) / stakes + n * stakes / 2))
    centre = PsiScore(summary.kept, float(stakes[rank]) / c, HUBER, summary.body)
    level = _MEAN_LEVEL + prices[rank] + n * math.log1p(stakes[rank] ** 2 / 2)

    def too_spread(a: float, b: float) -> bool:
        return bool((_spread_wealth(summary, c, stakes, a, b) >= _SPREAD_LEVEL + prices).any())

    def ruled_out(a: float, b: float) -> bool:
        low, high = centre.cell_bounds(a, b)
        return bool(low >= level or high <= -level) or too_spread(a, b)

    if whole.mean > 0 and not ruled_out(whole.mean, whole.mean):
        return False
    return first_survivor(ruled_out, 0.0, math.inf, min(c, 1.0) * 1e-3) is None


def _spread_wealth(summary: Summary, c: float, stakes: np.ndarray, a: float, b: float) -> np.ndarray:
    """Bound Σ ln(1 + s(w − 1)) from below for m in [a, b], where w = (x/m − 1)²/c², for each stake s."""
    at_a, at_b = deviations(summary.kept, a, 1 / c), deviations(summary.kept, b, 1 / c)
    nearest = np.where((at_a > 0) != (at_b > 0), 0.0, np.minimum(np.abs(at_a), np.abs(at_b)))
    with np.errstate(under="ignore"):
        wealth = np.log1p(stakes[:, None] * (np.minimum(nearest, 1e100) ** 2 - 1)).sum(axis=1)
    body = summary.body
    if not body.count:
        return np.asarray(wealth)
    # The logarithm is concave in w, so it lies above its chord from 0 to the body's largest w.
    floor = np.log1p(-stakes)
    rise = np.zeros(len(stakes))
    if a > 0:
        ends = np.array([body.low, body.high])
        reach = max(float(np.abs(deviations(ends, m, 1 / c)).max()) for m in (a, b))
        if 0 < reach < 1e100:
            rms = math.hypot(body.mean, body.sd)
            best = min(max(rms * (rms / body.mean), a), b, LARGEST) if body.mean > 0 else min(b, LARGEST)
            least = math.hypot((body.mean - best) / best, body.sd / best) / c
            rise = (np.log1p(stakes * (reach**2 - 1)) - floor) * (least / reach) ** 2
    return np.asarray(wealth + body.count * (floor + rise))
