"""Upper bounds on the standard deviation that follow from a bound on kurtosis. See docs/sequential.md#kurtosis."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from .search import bisect

_GROWTH = 1.5


@dataclass(frozen=True)
class Ladder:
    """Bounds on σ that hold for every n at once, except with probability α."""

    kurtosis: float
    log_alpha: float
    is_legacy: bool = False  # the looser ones with which a checkpoint of format 2 began
    log_beta: float | None = None  # the further chance that `reach` fails, if the score needs that

    @property
    def first(self) -> int:
        """The number of draws from which the bound is finite."""
        size = min((self.kurtosis + 1) * (math.log(2) - self.log_alpha), 2.0**61)
        return math.ceil(4 * size) if self.is_legacy else 2 * math.ceil(0.75 * size)

    def inflation(self, n: float) -> float:
        """Return the factor by which σ may exceed the sample's standard deviation."""
        if n < self.first:
            return math.inf
        start, log_share = self._rung(n)
        log_alpha = self.log_alpha + log_share
        if self.is_legacy:
            return 1 / math.sqrt(1 - math.sqrt((self.kurtosis + 1) * -log_alpha / (start // 2)))
        return inflation_from(start, self.kurtosis, log_alpha)

    def reach(self, n: int) -> float:
        """Return how many of their sample standard deviations the average of n draws may be from their mean."""
        if self.log_beta is None or n < self.first:
            return math.inf
        start, log_share = self._rung(n)
        return mean_reach(start, self.kurtosis, self.log_beta + log_share) * self.inflation(n)

    def _rung(self, n: float) -> tuple[int, float]:
        """Return the last rung up to n, and the log of its share of the chance."""
        start, stage = self.first, 0
        while (following := math.ceil(_GROWTH * start)) <= n:
            start = following
            stage += 1
        return start, -math.log((stage + 1) * (stage + 2))

    def sd_bound(self, n: int, squares: float) -> float:
        return inflated(n, squares, self.inflation(n))


def inflated(n: int, squares: float, inflation: float) -> float:
    """`squares` is the sum of (x − mean)²."""
    return math.sqrt(squares / (n - 1)) * inflation if inflation < math.inf else math.inf


@functools.lru_cache(maxsize=1024)
def inflation_from(start: int, kurtosis: float, log_alpha: float) -> float:
    """Return a factor that holds for every n >= start at once, except with probability α."""
    if start < least_draws(kurtosis, log_alpha):
        return math.inf
    r = 2 / (kurtosis + 3)

    def surplus(share: float) -> float:
        divergence = r * share * math.log(share) + (1 - r * share) * math.log1p(r * (1 - share) / (1 - r))
        return start // 2 * divergence + log_alpha

    return 1 / math.sqrt(bisect(surplus, 1e-30, 1.0)) if surplus(1e-30) >= 0 else math.inf


def mean_reach(start: int, kurtosis: float, log_chance: float) -> float:
    """Return b with |average − μ| <= bσ for every n >= start at once, except with this chance.

    The averages are a reverse martingale, so this is Doob's inequality for their fourth moment.
    """
    return math.exp((math.log((3 + kurtosis / start) / start**2) - log_chance) / 4)


def least_draws(kurtosis: float, log_alpha: float) -> float:
    """Return the number below which no sample variance bounds σ."""
    return -2 * log_alpha / math.log1p(2 / (kurtosis + 1))


def extra_draws(ideal: float, first: int) -> float:
    """Guess what the bound on kurtosis adds to a run that would take `ideal` draws with σ known."""
    return first + 0.55 * math.sqrt(ideal * first)


def guessed_sd(n: int, squares: float, kurtosis: float) -> float:
    """Guess σ for a stake, on the high side while the draws are few. It is inf while they give no scale."""
    return math.sqrt(squares / (n - 1) * (1 + 12 * math.sqrt(kurtosis) / n)) if n >= 3 and squares else math.inf
