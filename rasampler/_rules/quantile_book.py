"""What the bets on a run's rounds prove about a quantile, and guesses at how long it will be."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np

from .._estimator.aimed_bets import GridEvidence
from .._estimator.plain_bets import mixture
from .._estimator.quantile_bets import LEAST_FOR_WIDTH, QuantilePairs, half_line_ends, log_factors
from .._estimator.ranks import RankRound, Ranks
from .._estimator.score import QuantileScore
from .base import MOST_DRAWS, Goal
from .forecasts import aimed_price
from .shares import log_wealth_for_claim, log_wealth_needed, shares_of

FURTHEST = 1e290  # for a grid, or any other sum with a tolerance


def level_of(goal: Goal) -> float:
    assert isinstance(goal.score, QuantileScore)
    return goal.score.level


class QuantileBook:
    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.shares = shares_of(goal)
        self.p = level_of(goal)
        self.variance = self.p * (1 - self.p)
        self.tolerance = goal.tolerance_in(0)
        self._pairs: QuantilePairs | None = None

    def centre(self, ranks: Ranks) -> float:
        return ranks.quantile(self.p)

    def around(self, ranks: Ranks, errors: float) -> tuple[float, float]:
        """Return the draws that are this many standard errors of a rank from the sample quantile."""
        reach = errors * math.sqrt(ranks.n * self.variance) + errors * errors / 3
        return ranks.at(ranks.n * self.p - reach), ranks.at(ranks.n * self.p + reach + 1)

    def density(self, ranks: Ranks) -> float:
        reach = LEAST_FOR_WIDTH / 2 * math.sqrt(ranks.n * self.variance)
        middle = ranks.n * self.p
        first = max(math.floor(middle - reach), 1)
        last = min(math.ceil(middle + reach), ranks.n)
        if ranks.n * self.variance < 1.5:
            return 0.0
        distance = ranks.at(last) - ranks.at(first)
        return min((last - first) / ranks.n / distance, 1e300) if distance > 0 else 1e300 * (distance == 0)

    def draws_needed(self, closed: RankRound) -> float:
        chance = closed.density * self.tolerance.at(closed.centre)
        if not (self.shares.aimed and chance > 1e-100):
            return math.inf
        return aimed_price(log_wealth_needed(self.shares.aimed, self.goal)) * self.variance / min(chance, 1.0) ** 2

    def plain_interval(self, rounds: Sequence[RankRound], ranks: Ranks) -> tuple[float, float]:
        needed = log_wealth_needed(self.shares.plain, self.goal)
        # They aim somewhat past the tolerance, but no further than a run of this length could prove.
        aims = np.array([1.6 * each.density * self.tolerance.at(each.centre) for each in rounds])
        aims = np.minimum(
            aims, np.sqrt(2 * needed * self.variance / np.maximum(np.cumsum(ranks.counts) - ranks.counts, 1))
        )
        return half_line_ends(ranks, self.p, aims[None, :] / self.variance, 0.0, needed)

    def early_interval(self, ranks: Ranks) -> tuple[float, float]:
        scales, weights = mixture(ranks.n)
        stakes = scales * np.full(len(ranks.counts), 1 / math.sqrt(self.variance))
        return half_line_ends(
            ranks, self.p, stakes, np.log(weights), log_wealth_for_claim(self.shares.early, self.goal)
        )

    def least_draws(self) -> int:
        """Return the draws from which the mixture gives each end that the goal claims."""

        def is_enough(n: int) -> bool:
            scales, weights = mixture(n)
            stakes = scales[:, 0] / math.sqrt(self.variance)
            # Beyond all the draws, each bettor has won every bet.
            gains = {"lower": log_factors(stakes, self.p, 0)[0], "upper": log_factors(stakes, self.p, 1)[1]}
            claimed = [gain for end, gain in gains.items() if self.goal.one_sided in (None, end)]
            wealth = min(np.logaddexp.reduce(n * gain + np.log(weights)) for gain in claimed)
            return bool(wealth >= log_wealth_for_claim(self.shares.early, self.goal))

        return bisect.bisect_left(range(MOST_DRAWS), True, key=is_enough)

    def evidence(
        self, closed: Sequence[RankRound], window: Sequence[float], low: float, high: float
    ) -> GridEvidence | None:
        """Work out the pairs that the plain bettors' [low, high] leaves open, if the window holds their draws."""
        tolerance = self.tolerance
        last, first = tolerance.serving(low, high)
        if (
            not -FURTHEST < low <= high < FURTHEST
            or (grid := tolerance.grid(min(first, last), max(first, last))) is None
        ):
            return None
        if tolerance.least_served(grid[0]) < window[0] or tolerance.most_served(grid[-1]) > window[1]:
            return None
        if self._pairs is None or not self._pairs.holds(grid):
            # Spare pairs save starting again when the ends move. Those that leave the window are never read.
            spare = tolerance.at(grid[0]) / 2
            wider = tolerance.grid(grid[0] - spare, grid[-1] + spare)
            self._pairs = self.new_pairs(grid if wider is None else wider)
        for each in closed[self._pairs.rounds :]:
            self._pairs.play_ranks(each)
        return self._pairs.evidence(grid, low, high)

    def new_pairs(self, grid: np.ndarray) -> QuantilePairs:
        return QuantilePairs(grid, self.tolerance, self.p, -log_wealth_needed(self.shares.aimed, self.goal))
