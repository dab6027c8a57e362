"""Bettors that aim to end at their threshold or at nothing, and so waste little of delta.

Row 0 of each array is the bettors for "μ > lo", and row 1 is those for "μ < hi". See docs/sequential.md.
"""

from __future__ import annotations

import abc
import functools
import math
from dataclasses import dataclass

import numpy as np

from .betting import ABOVE, BELOW, KAPPA, KAPPA_4, Limits, curved_variance
from .draws import Floats
from .score import Numbers, Past
from .tolerance import Tolerance
from .wealth import RoundBets, Wealth

_SIDES = np.array([[ABOVE], [BELOW]], np.float64)
_MOST_SEEN_LOSS = 0.5
_MOST_GUESSED = math.log(0.9)  # for the p of a bettor that has not really won


@functools.cache
def _normal_table() -> tuple[Floats, Floats, Floats]:
    """Return ln Φ(y), y and φ(y)/Φ(y). They only shape stakes, and importing SciPy takes longer than a small run."""
    y = np.concatenate([np.arange(-37.0, -6, 0.5), np.arange(-6, 4.8, 0.05)])
    log_p = np.log([math.erfc(-point / math.sqrt(2)) / 2 for point in y])
    return log_p, y, np.exp(-y * y / 2 - log_p) / math.sqrt(2 * math.pi)


def normal_quantile(log_p: Numbers) -> Numbers:
    return np.interp(log_p, *_normal_table()[:2])


def aims(log_p: Floats) -> tuple[Floats, Floats]:
    """Return y = Φ⁻¹(p) and h = φ(y)/p."""
    table, quantiles, slopes = _normal_table()
    return np.interp(log_p, table, quantiles), np.interp(log_p, table, slopes)


class AimedBettors(abc.ABC):
    """A bettor for each m. p is its wealth times its share of delta. A subclass says how they aim."""

    def __init__(self, m: Floats, limits: Limits, log_start: float) -> None:
        self.m = m
        self.rounds = 0
        self.wealth = Wealth(np.where(self._set_limits(limits), 0.0, log_start), limits.kurtosis)
        self.sd_bound = math.inf  # the latest, for the divisors of all quartic bets so far

    @np.errstate(all="ignore")
    def _set_limits(self, limits: Limits) -> np.ndarray:
        """Return which bettors are sure to be right."""
        m = self.m
        self.limits = limits
        self.largest = np.array([limits.largest_linear(ABOVE, m[0]), limits.largest_linear(BELOW, m[1])])
        return np.array([limits.room(ABOVE, m[0]), limits.room(BELOW, m[1])]) < 0

    @abc.abstractmethod
    def usual_stake(self, variance: Numbers) -> Numbers:
        """Return about what a linear bettor stakes, for the choice of a kind of bet."""

    @abc.abstractmethod
    def aimed_stake(self, past: Past, planned: int, y: Floats, h: Floats, variance: Numbers, excess: Floats) -> Floats:
        """y is Φ⁻¹(p) and h is φ(y)/p. `excess` is what a curved bet pays for beyond the variance."""

    @abc.abstractmethod
    def largest_quartic(self, past: Past, sd: float, price: float) -> Numbers:
        """`sd` is a guess at the last bound on σ, and `price` is κ₄K."""

    def shared(self, own: np.ndarray) -> np.ndarray:
        """Return what a bettor goes by. Only bettors that are paired in advance may go by each other."""
        return own

    @np.errstate(all="ignore")
    def log_p(self, sd: float) -> Floats:
        """Return ln p, were this the bound on σ."""
        return np.asarray(np.minimum(self.wealth.log(sd), 0.0))

    @np.errstate(all="ignore")
    def play(self, past: Past, planned: int, table: Floats) -> None:
        """Bet on one more round. Nothing but the winnings may see its draws, which are in `table`."""
        if (limits := self.limits.within(past)) is not self.limits:
            self.wealth.add(np.where(self._set_limits(limits), math.inf, 0.0))
        bets = self._bets(past, planned)
        scores = self.limits.score.at(table, self.m[..., None])
        self.wealth.bet(scores, bets, is_early=past.n < self.limits.early_until)
        self.rounds += 1

    def _bets(self, past: Past, planned: int) -> RoundBets:
        limits = self.limits
        m = self.m
        final_sd = min(past.sd_guess * past.inflation, past.sd_bound)
        log_p = proven = self.log_p(past.sd_bound)
        if self.wealth.depends_on_sd:
            log_p = np.maximum(np.minimum(self.log_p(final_sd), _MOST_GUESSED), proven)
        y, h = aims(log_p)
        sd = limits.sd_at(m, past) + np.zeros(m.shape)
        curved, quartic = np.zeros((2, *m.shape), bool)
        if limits.c is not None or past.sd_bound < math.inf:
            usual = self.usual_stake(curved_variance(limits.variance(past, sd, False), sd)) + np.zeros(m.shape)
            curved[0], curved[1] = (limits.prefers_curved(s, m[i], usual[i]) for i, s in enumerate((ABOVE, BELOW)))
        variance = limits.variance(past, self.shared(sd), ~self.shared(curved))
        if past.sd_guess < math.inf:
            guess = np.float64(past.sd_guess) ** 2
            rival = np.where(curved, math.inf, self.largest), np.where(curved, curved_variance(guess, sd), guess)
            quartic = limits.quartic_stake(past, self.usual_stake(guess), *rival) > 0
            curved = curved & ~quartic
            variance = np.where(self.shared(quartic), guess, variance)
        excess = np.where(curved, 2 * KAPPA * np.maximum(sd * sd - variance, 0.0), 0.0)
        stake = self.aimed_stake(past, planned, y, h, variance, excess)
        largest = self.largest
        if quartic.any():
            largest = np.where(quartic, self.largest_quartic(past, final_sd, KAPPA_4 * (limits.kurtosis or 0)), largest)
        seen_loss = np.maximum(_SIDES * (m * past.steepest - np.array([[past.least], [past.most]])), 0.0)
        stake = np.where(curved, stake, np.minimum(stake, np.minimum(largest, _MOST_SEEN_LOSS / seen_loss)))
        # A bettor that has reached its threshold stops for good.
        stake = np.where((proven < 0) & np.isfinite(stake), stake, 0.0)
        return RoundBets(_SIDES * stake, curved & (stake > 0), quartic & (stake > 0), sd)

    @np.errstate(under="ignore")
    def p(self) -> Floats:
        return np.exp(self.log_p(self.sd_bound))


def evidence_of(m: Floats, p: Floats, low: float, high: float) -> GridEvidence:
    """Join neighbouring bettors on a part of their grid to the plain bettors' interval [low, high]."""
    (lo, hi), (above, below) = m, p
    above, below = np.where(lo <= low, 1.0, above), np.where(hi >= high, 1.0, below)
    # Bettors outside this part count as 1 only if the plain bets have dismissed them.
    above = np.minimum.accumulate(above) * (lo[0] <= low)
    below = np.minimum.accumulate(below[::-1])[::-1] * (hi[-1] >= high)
    return GridEvidence(low, high, lo, hi, above, below)


class KnownSize(AimedBettors):
    """Bettors who aim to reach their threshold with the last of `size` draws."""

    def __init__(self, m: Floats, limits: Limits, log_start: float, size: int) -> None:
        super().__init__(m, limits, log_start)
        self.size = size
        self._z = -float(normal_quantile(log_start))

    def usual_stake(self, variance: Numbers) -> Numbers:
        return (self._z + 0.3) / np.sqrt(self.size * variance)

    def aimed_stake(self, past: Past, planned: int, y: Floats, h: Floats, variance: Numbers, excess: Floats) -> Floats:
        # Draws that are not put back tell more as fewer are left.
        left = (self.size - past.n) * (1 + (self.size - past.n) / (self.limits.score.population - self.size))
        return np.asarray(h / np.sqrt(left * (variance + excess)))

    def largest_quartic(self, past: Past, sd: float, price: float) -> Numbers:
        return (2 * price * (self.size - past.n)) ** -0.25 / np.float64(sd)


class Pairs(AimedBettors):
    """The bettors between neighbouring points of the grid, who aim to settle their pair between them."""

    def __init__(self, grid: Floats, tolerance: Tolerance, limits: Limits, log_start: float) -> None:
        super().__init__(
            np.array([tolerance.least_served(grid[1:]), tolerance.most_served(grid[:-1])]), limits, log_start
        )
        self.grid = grid
        self.distance = self.m[1] - self.m[0]
        self.width = self.distance  # how far the mean score differs between a pair's ends, as far as is known

    def play(self, past: Past, planned: int, table: Floats) -> None:
        self.width = self.distance * past.slope
        super().play(past, planned, table)

    def usual_stake(self, variance: Numbers) -> Numbers:
        return 0.6 * self.width / variance

    def shared(self, own: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(own[0], own[1]))

    def aimed_stake(self, past: Past, planned: int, y: Floats, h: Floats, variance: Numbers, excess: Floats) -> Floats:
        left = np.maximum(-(y[0] + y[1]), 2 * self.width * np.sqrt(planned / variance))
        stake = h * (self.width / (left * variance + h[0] * excess[0] + h[1] * excess[1]))
        return np.asarray(np.minimum(stake, (self.width / 2 + np.sqrt(variance / (past.n + 1))) / excess))

    def largest_quartic(self, past: Past, sd: float, price: float) -> Numbers:
        return np.minimum(np.cbrt(self.width / sd / (16 * price)) / sd, 2 / self.width)

    def holds(self, grid: Floats) -> bool:
        return bool(self.grid[0] <= grid[0] and grid[-1] <= self.grid[-1])

    def evidence(self, grid: Floats, low: float, high: float) -> GridEvidence:
        return evidence_of(*self.on(grid), low, high)

    def are_settled(self, grid: Floats) -> bool:
        return bool((self.on(grid)[1].sum(axis=0) >= 1).all())

    def on(self, grid: Floats) -> tuple[Floats, Floats]:
        """Return m and p for this part of the grid."""
        first = int(np.searchsorted(self.grid, grid[0]))
        part = slice(first, first + len(grid) - 1)
        return self.m[:, part], self.p()[:, part]


@dataclass(frozen=True)
class GridEvidence:
    """`above[j]` is the least p of the bettors for μ > lo up to pair j, and `below[j]` its mirror image."""

    low: float
    high: float
    lo: Floats
    hi: Floats
    above: Floats
    below: Floats

    def settles_every_pair(self) -> bool:
        return bool(self.above[0] == 1 and self.below[-1] == 1 and (self.above + self.below >= 1).all())

    def possible_intervals(self) -> set[tuple[float, float]]:
        """Return each `interval(U, 1 − U)` that some U gives."""
        steps = np.unique(np.concatenate([[0.0, 1.0], self.above, 1 - self.below]))
        return {self.interval(u, 1 - u) for u in (steps[1:] / 2 + steps[:-1] / 2).tolist()}

    def interval(self, above: float = 1.0, below: float = 1.0) -> tuple[float, float]:
        """Return the ends that these levels of p prove."""
        low, high = (
            self.lo[self.above >= above].max(initial=self.low),
            self.hi[self.below >= below].min(initial=self.high),
        )
        return float(low), float(high)
