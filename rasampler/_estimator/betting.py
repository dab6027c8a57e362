"""A bet on the side of m on which the target lies, and a lower bound on what it wins.

A stake s turns a draw's score z at m into u = sz for "above", and u = −sz for "below". A linear bet pays 1 + u.
A curved bet needs a bound σ on the standard deviation, and pays q(u)/(1 + κs²σ²). A quartic bet also needs a
bound K on kurtosis, and pays q₄(u)/(1 + κ₄s⁴Kσ⁴). See docs/sequential.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .draws import Floats
from .mean_score import MEAN
from .score import BinnedScore, Numbers, Past, Scores

ABOVE, BELOW = 1, -1
KAPPA = 0.27
KAPPA_4 = 0.11  # above 27/256, so that q₄ is positive
_LEAST_U = -((4 * KAPPA_4) ** (-1 / 3))  # where q₄ has its minimum
MOST_AT_RISK = 0.95
RESERVE = 0.3  # of a bettor's wealth, which its early quartic bets leave alone
_WILD_DRAW_SQUARED = (
    0.15  # the squared distance, in ranges, of a draw that is imagined to keep early linear bets modest
)
_CURVED_FROM = 1.5  # a curved bet is better once its stake is this many times the largest linear one
_QUARTIC_FROM = 1.1  # and a quartic one once it grows this many times as fast as the better of those


@dataclass(frozen=True)
class Limits:
    """What is known of every draw, in the units of the bins. Call its methods with NumPy's warnings off."""

    lower: float = -math.inf
    upper: float = math.inf
    c: float | None = None
    kurtosis: float | None = None  # if quartic bets may be made
    early_until: float = 0.0  # before so many draws, a rare large value may not have shown
    score: BinnedScore = MEAN
    steepest: float = 1.0  # no draw's score falls faster than this as m grows

    def within(self, past: Past) -> Limits:
        """Return those of the round after this past. With a past for each round, the range has an end for each."""
        if self.score.population == math.inf:
            return self
        return replace(self, lower=np.maximum(self.lower, past.lower), upper=np.minimum(self.upper, past.upper))

    def room(self, side: int, m: Numbers) -> Numbers:
        """Return how far the worst score for this side could be from 0. Below 0, the side is sure to be right."""
        return (m - self.lower if side == ABOVE else self.upper - m) * self.steepest

    def largest_linear(self, side: int, m: Numbers) -> Numbers:
        return MOST_AT_RISK / np.maximum(self.room(side, m), 0.0)

    def sd_at(self, m: Numbers, past: Past) -> Numbers:
        """Return the σ of a curved bet against m."""
        return past.sd_bound if self.c is None else np.fmin(past.sd_bound, np.where(m > 0, self.c * m, math.inf))

    def prefers_curved(self, side: int, m: Numbers, curved_stake: Numbers) -> Numbers:
        return curved_stake > _CURVED_FROM * self.largest_linear(side, m)

    def variance(self, past: Past, sd: Numbers, both_linear: Numbers) -> Numbers:
        """Guess the variance, from the earlier draws and one that is as wild as the assumptions allow."""
        width = (self.upper - self.lower) * self.steepest
        imagined = np.where(both_linear, _WILD_DRAW_SQUARED * width * width, sd * sd)
        return np.minimum((past.squares + imagined) / (past.n + 1), sd * sd)

    def quartic_stake(self, past: Past, wanted: Numbers, rival: Numbers, rival_variance: Numbers) -> Numbers:
        """Return the stake of a quartic bet, or 0 where the rival stake would grow about as fast.

        `wanted` is the best stake for a linear bet with no limit.
        """
        variance = np.square(past.sd_guess)
        sd = np.minimum(past.sd_guess * past.inflation, past.sd_bound)
        gap = wanted * variance
        price = KAPPA_4 * (self.kurtosis or math.inf)
        stake = np.minimum(np.minimum(wanted, 1 / gap), np.cbrt(gap / sd / (4 * price)) / sd)
        growth = stake * (gap - stake * variance / 2) - price * (stake * sd) ** 4
        rival = np.minimum(rival, gap / rival_variance)
        rival_growth = np.where(rival > 0, rival * (gap - rival * rival_variance / 2), 0.0)
        return np.where(growth > _QUARTIC_FROM * rival_growth, stake, 0.0)


def curved_variance(variance: Numbers, sd: Numbers) -> Numbers:
    """Return the variance at which a linear bet would grow as fast as a curved one does."""
    return (1 - 2 * KAPPA) * variance + 2 * KAPPA * sd * sd


def log_winnings(scores: Scores, stake: Numbers, curved: Numbers, sd: Numbers) -> Floats:
    """Bound from below the sum of the log factors of the draws in the bins, which run along the last axis.

    `stake` is negative for "below". A linear bet is a curved one with κ = 0.
    """
    count, low, high, mean, spread = scores
    at_low, at_high = stake * low, stake * high
    worst = np.minimum(at_low, at_high)
    middle = np.minimum(stake * mean, 1e100)
    if np.any(curved):
        kappa = np.where(curved, KAPPA, 0.0)
        gain = np.log1p(_q_less_one(middle, kappa)) - np.log1p(np.where(curved, KAPPA * np.square(stake * sd), 0.0))
        # −(ln q)″ is (2κq + 1 − 4κ)/q², which peaks at q = 4 − 1/κ.
        best = np.minimum(np.maximum(at_low, at_high), 1e100)
        q = np.minimum(np.maximum(4 - 1 / kappa, 1 + _q_less_one(worst, kappa)), 1 + _q_less_one(best, kappa))
        concavity = np.maximum(2 * kappa * q + (1 - 4 * kappa), 0.0) / (q * q)
    else:
        gain = np.log1p(middle)
        concavity = 1 / np.square(1 + worst)
    # Taylor's theorem about each bin's mean, with the strongest concavity in the bin.
    total = (count * (gain - concavity * np.square(stake * spread) / 2)).sum(axis=-1)
    return np.asarray(np.fmax(total, -math.inf))  # an overflow to NaN proves nothing


def quartic_winnings(scores: Scores, stake: Numbers) -> Floats:
    """The same for ln q₄. The divisor is left out, since it goes by the latest bound on σ."""
    count, low, high, mean, spread = scores
    at_low, at_high = stake * low, stake * high
    worst, best = np.minimum(at_low, at_high), np.maximum(at_low, at_high)
    at_worst = _q4_less_one(worst)
    # −(ln q₄)″ is at most 1/q₄² up to u = 2.6, and 4/u² from there.
    concavity = np.maximum(1 / np.square(1 + at_worst), (best > 2.6) * 4 / np.square(np.maximum(worst, 2.6)))
    taylor = np.log1p(_q4_less_one(stake * mean)) - concavity * np.square(stake * spread) / 2
    return np.asarray(np.fmax((count * np.fmax(taylor, np.log1p(at_worst))).sum(axis=-1), -math.inf))


def with_reserve(early: Numbers) -> Numbers:
    """From the log of what the early quartic bets paid, return that of what they made of the whole wealth."""
    return np.where(early == 0, 0.0, np.logaddexp(math.log(RESERVE), math.log1p(-RESERVE) + np.fmax(early, -math.inf)))


def _q4_less_one(u: Floats) -> Floats:
    held = np.minimum(np.maximum(u, _LEAST_U), 1e60)
    return np.asarray(held + KAPPA_4 * np.square(held * held))


def _q_less_one(u: Floats, kappa: Floats) -> Floats:
    held = np.maximum(u, -0.5 / kappa)
    return np.asarray(held + kappa * held * held)
