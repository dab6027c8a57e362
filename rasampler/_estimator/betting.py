"""Bets against a candidate mean m: what they have won, and which to place next.

A bet of size s on one side turns a draw into u = ±s(x/m − 1). A linear bet pays 1 + u. A curved bet
needs c and pays q(u)/(1 + κs²c²). At m = μ each pays at most 1 on average, and is monotone in m.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .draws import Floats
from .histogram import Bins

ABOVE, BELOW = 1, -1  # the side of m on which a bet says that the mean lies
_MOST_AT_RISK = 0.95
_KAPPA = 0.27
# Imagined worst draws, added to the real ones when fitting, that keep early bets modest.
_CAUTION = {ABOVE: 0.5, BELOW: 0.15}
_SIZES = 2.0 ** (-np.arange(160) / 4)


@dataclass(frozen=True)
class Bet:
    size: float = 0.0
    curved: bool = False


@dataclass(frozen=True)
class Limits:
    """What is known of the draws, with `upper` in the units of the bins."""

    c: float | None
    upper: float | None

    def largest_linear(self, side: int, m: float) -> float:
        """Return the size at which the worst possible draw loses 95% of the stake."""
        if side == ABOVE:
            return _MOST_AT_RISK
        if self.upper is None:
            return 0.0
        return _MOST_AT_RISK * m / (self.upper - m) if m < self.upper else math.inf


def log_wealth(bins: Bins, bets: list[Bet], side: int, m: float, limits: Limits) -> float:
    """Bound from below the log of what the bets have won. Bet i was placed on the bins of source i."""
    if side == BELOW and limits.upper is not None and m >= limits.upper:
        return math.inf
    largest = limits.largest_linear(side, m)
    sizes = np.array([bet.size if bet.curved else min(bet.size, largest) for bet in bets])[bins.source]
    curved = np.array([bet.curved for bet in bets])[bins.source]
    with np.errstate(over="ignore", under="ignore"):
        top = math.inf if limits.upper is None else limits.upper
        first, mean, last = (
            side * sizes * (np.minimum(np.minimum(x, top) / m, 1e100) - 1) for x in (bins.low, bins.mean, bins.high)
        )
        sd = sizes * np.minimum(bins.sd / m, 1e100)
        first, last = np.minimum(first, last), np.maximum(first, last)
        # Taylor's theorem about each bin's mean, with the strongest concavity found in the bin.
        gain, concavity = np.empty(len(mean)), np.empty(len(mean))
        linear = ~curved
        gain[linear], concavity[linear] = np.log1p(mean[linear]), (1 + first[linear]) ** -2.0
        if curved.any():
            assert limits.c is not None
            gain[curved] = _curved_gain(mean[curved], sizes[curved], limits.c)
            q = np.clip(4 - 1 / _KAPPA, 1 + _q_less_one(first[curved]), 1 + _q_less_one(last[curved]))
            concavity[curved] = np.maximum(2 * _KAPPA - (4 * _KAPPA - 1) / q, 0.0) / q
        return float((bins.count * (gain - concavity * sd * sd / 2)).sum())


def _q_less_one(u: Floats) -> Floats:
    held = np.maximum(u, -1 / (2 * _KAPPA))
    return np.asarray(held + _KAPPA * held * held)


def _curved_gain(u: Floats, sizes: Floats, c: float) -> Floats:
    return np.asarray(np.log1p(_q_less_one(u)) - np.log1p(_KAPPA * (sizes * c) ** 2))


def best_bets(bins: Bins, eps: float, limits: Limits) -> tuple[Bet, Bet]:
    """Return the bets, for above and below, that would have won most on the draws so far."""
    mean = bins.average()
    if mean == 0:
        return Bet(), Bet()
    below = _best_bet(bins, BELOW, mean / (1 - eps), limits, math.inf)
    # Both sides must win. Betting far more on the easier one only exposes it to a rare bad draw.
    above = _best_bet(bins, ABOVE, mean / (1 + eps), limits, 2 * below.size)
    return above, below


def _best_bet(bins: Bins, side: int, m: float, limits: Limits, ceiling: float) -> Bet:
    if side == BELOW and limits.upper is not None and m >= limits.upper:
        return Bet(1.0)
    changes = side * (bins.mean / m - 1)
    options = [(-math.inf, Bet())]
    with np.errstate(under="ignore"):
        if (largest := limits.largest_linear(side, m)) > 0:
            sizes = min(largest, 1.0, ceiling) * _SIZES
            gains = (np.log1p(sizes[:, None] * changes) * bins.count).sum(axis=1)
            gains += _CAUTION[side] * np.log1p(-_MOST_AT_RISK * sizes / largest)
            options.append((gains.max(), Bet(float(sizes[gains.argmax()]))))
        if limits.c is not None:
            sizes = min(1 / limits.c, ceiling) * _SIZES[:, None]
            gains = (_curved_gain(sizes * changes, sizes, limits.c) * bins.count).sum(axis=1)
            options.append((gains.max(), Bet(float(sizes[gains.argmax(), 0]), curved=True)))
    return max(options, key=lambda option: option[0])[1]
