"""The mean's bets, on the scores p − 1{x <= m} for "q > m" and 1{x < m} − p for "q < m". See docs/quantiles.md."""

from __future__ import annotations

import math

import numpy as np

from .aimed_bets import Pairs, aims
from .betting import Limits
from .draws import Floats
from .ranks import RankRound, Ranks
from .score import Numbers, Past
from .tolerance import Tolerance

_MOST_LOSS = 0.5
LEAST_FOR_WIDTH = 4  # standard errors of a rank; fewer draws say little of the chance between two points


def log_factors(stake: Floats, p: float, side: int) -> tuple[Floats, Floats]:
    """Return the log factor of a draw that is above m, and of one that is below. Side 0 bets on "q > m"."""
    signed = np.minimum(stake, _MOST_LOSS / (1 - p)) if side == 0 else -np.minimum(stake, _MOST_LOSS / p)
    return np.log1p(signed * p), np.log1p(signed * (p - 1))


def half_line_ends(ranks: Ranks, p: float, stakes: Floats, log_weights: Numbers, level: float) -> tuple[float, float]:
    """Return what two bettors leave whose stakes, a row for each strategy and a column for each round, ignore m."""
    ends = []
    for side in (0, 1):
        over, under = log_factors(stakes, p, side)
        # Column k is the wealth at an m that has the first k of the window's draws below it.
        start = (over * (ranks.counts - ranks.belows) + under * ranks.belows).sum(axis=1) + log_weights
        steps = np.column_stack([start, (under - over)[:, ranks.rounds] * ranks.repeats])
        wealth = np.cumsum(steps, axis=1)
        with np.errstate(under="ignore"):
            won = np.exp(np.minimum(wealth - level, 0.0)).sum(axis=0) >= 1
        # Wealth is monotone in m, so the wins form a run from the far end.
        count = int(np.append(won[:: 1 - 2 * side], False).argmin())
        values = ranks.values[:: 1 - 2 * side]
        ends.append(float(values[min(count, len(values)) - 1]) if count and len(values) else (2 * side - 1) * math.inf)
    return ends[0], ends[1]


class QuantilePairs(Pairs):
    """A pair's width is the chance between its ends. Both must lie within the window."""

    def __init__(self, grid: Floats, tolerance: Tolerance, p: float, log_start: float) -> None:
        super().__init__(grid, tolerance, Limits(), log_start)
        self._level = p
        self._n = 0
        self._between = np.zeros(len(self.width))

    @np.errstate(all="ignore")
    def play_ranks(self, closed: RankRound) -> None:
        p = self._level
        n = self._n
        variance = self._level * (1 - self._level)
        log_p = self.log_p(math.inf)
        is_known = self._between > LEAST_FOR_WIDTH * math.sqrt(n * variance)
        self.width = np.minimum(np.where(is_known, self._between / max(n, 1), closed.density * self.distance), 1.0)
        stake = self.aimed_stake(Past(n), closed.planned, *aims(log_p), variance, np.zeros(self.m.shape))
        stake = np.where((log_p < 0) & np.isfinite(stake) & (closed.density > 0), stake, 0.0)
        # Only from here on are the round's draws seen.
        hits = closed.at_most(self.m[0]), closed.at_most(self.m[1], strictly=True)
        over, under = np.array([log_factors(stake[side], p, side) for side in (0, 1)]).swapaxes(0, 1)
        self.wealth.add(np.array(hits) * under + (closed.count - np.array(hits)) * over)
        self._n, self._between, self.rounds = n + closed.count, self._between + hits[1] - hits[0], self.rounds + 1
