"""Pairs of bettors that aim to end at their threshold or at nothing, and so waste little of delta.

Row 0 of each array is the bettors for "μ > lo", and row 1 is those for "μ < hi". See docs/sequential.md.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from .betting import ABOVE, BELOW, KAPPA, Limits, Numbers, Past, curved_variance, log_winnings
from .draws import Floats
from .tolerance import Tolerance

_SIDES = np.array([[ABOVE], [BELOW]], np.float64)
_MOST_SEEN_LOSS = 0.5


@functools.cache
def _normal_table() -> tuple[Floats, Floats, Floats]:
    """Return ln Φ(y), y and φ(y)/Φ(y). They only shape stakes, and importing SciPy takes longer than a small run."""
    y = np.concatenate([np.arange(-37.0, -6, 0.5), np.arange(-6, 4.8, 0.05)])
    log_p = np.log([math.erfc(-point / math.sqrt(2)) / 2 for point in y])
    return log_p, y, np.exp(-y * y / 2 - log_p) / math.sqrt(2 * math.pi)


def normal_quantile(log_p: Numbers) -> Numbers:
    return np.interp(log_p, *_normal_table()[:2])


class Pairs:
    """The bettors between neighbouring points of the grid. p is a bettor's wealth times its share of delta."""

    def __init__(self, grid: Floats, tolerance: Tolerance, limits: Limits, log_start: float) -> None:
        self.grid, self.limits = grid, limits
        self.m = np.array([tolerance.least_served(grid[1:]), tolerance.most_served(grid[:-1])])
        self.width = self.m[1] - self.m[0]
        with np.errstate(all="ignore"):
            self.largest = np.array([limits.largest_linear(ABOVE, self.m[0]), limits.largest_linear(BELOW, self.m[1])])
        sure = np.array([limits.room(ABOVE, self.m[0]), limits.room(BELOW, self.m[1])]) < 0
        self.log_p = np.where(sure, 0.0, log_start)
        self.rounds = 0

    @np.errstate(all="ignore")
    def play(self, past: Past, planned: int, table: Floats) -> None:
        """Bet on one more round. Nothing but `log_winnings` may see its draws, which are in `table`."""
        stake, curved, sd = self._bets(past, planned)
        won = log_winnings(table, self.m[..., None], (_SIDES * stake)[..., None], curved[..., None], sd[..., None])
        self.log_p = np.minimum(self.log_p + won, 0.0)
        self.rounds += 1

    def _bets(self, past: Past, planned: int) -> tuple[Floats, np.ndarray, Floats]:
        limits, m, width = self.limits, self.m, self.width
        log_p, quantiles, slopes = _normal_table()
        y, h = np.interp(self.log_p, log_p, quantiles), np.interp(self.log_p, log_p, slopes)
        sd = limits.sd_at(m, past) + np.zeros(m.shape)
        curved = np.zeros(m.shape, bool)
        if limits.c is not None or past.sd_bound < math.inf:
            usual = 0.6 * width / curved_variance(limits.variance(past, sd, False), sd)
            curved[0], curved[1] = (limits.prefers_curved(s, m[i], usual[i]) for i, s in enumerate((ABOVE, BELOW)))
        variance = limits.variance(past, sd[1], ~(curved[0] | curved[1]))
        excess = np.where(curved, 2 * KAPPA * np.maximum(sd * sd - variance, 0.0), 0.0)
        left = np.maximum(-(y[0] + y[1]), 2 * width * np.sqrt(planned / variance))
        stake = h * (width / (left * variance + h[0] * excess[0] + h[1] * excess[1]))
        seen_loss = np.maximum(_SIDES * (m - np.array([[past.least], [past.most]])), 0.0)
        largest_curved = (width / 2 + np.sqrt(variance / (past.n + 1))) / excess
        stake = np.minimum(
            stake, np.where(curved, largest_curved, np.minimum(self.largest, _MOST_SEEN_LOSS / seen_loss))
        )
        # A bettor that has reached its threshold stops for good.
        stake = np.where((self.log_p < 0) & np.isfinite(stake), stake, 0.0)
        return stake, curved & (stake > 0), sd

    def holds(self, grid: Floats) -> bool:
        return bool(self.grid[0] <= grid[0] and grid[-1] <= self.grid[-1])

    def evidence(self, grid: Floats, low: float, high: float) -> Evidence:
        """Join the pairs on this part of the grid to the plain bettors' interval [low, high]."""
        (lo, hi), (above, below) = self.on(grid)
        above, below = np.where(lo <= low, 1.0, above), np.where(hi >= high, 1.0, below)
        # Pairs outside this part count as 1 only if the plain bets have dismissed them.
        above = np.minimum.accumulate(above) * (lo[0] <= low)
        below = np.minimum.accumulate(below[::-1])[::-1] * (hi[-1] >= high)
        return Evidence(low, high, lo, hi, above, below)

    def are_settled(self, grid: Floats) -> bool:
        return bool((self.on(grid)[1].sum(axis=0) >= 1).all())

    def on(self, grid: Floats) -> tuple[Floats, Floats]:
        """Return m and p for this part of the grid."""
        first = int(np.searchsorted(self.grid, grid[0]))
        part = slice(first, first + len(grid) - 1)
        with np.errstate(under="ignore"):
            return self.m[:, part], np.exp(self.log_p[:, part])


@dataclass(frozen=True)
class Evidence:
    """`above[j]` is the least p of the bettors for μ > lo up to pair j, and `below[j]` its mirror image."""

    low: float
    high: float
    lo: Floats
    hi: Floats
    above: Floats
    below: Floats

    def settles_every_pair(self) -> bool:
        return bool(self.above[0] == 1 and self.below[-1] == 1 and (self.above + self.below >= 1).all())

    def interval(self, above: float = 1.0, below: float = 1.0) -> tuple[float, float]:
        """Return the ends that these levels of p prove."""
        low, high = (
            self.lo[self.above >= above].max(initial=self.low),
            self.hi[self.below >= below].min(initial=self.high),
        )
        return float(low), float(high)
