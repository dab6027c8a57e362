"""The bets of a sequential run, round by round, and what they prove about the mean."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

from .._estimator.betting import ABOVE, BELOW, Bet, Limits, best_bets, log_wealth
from .._estimator.histogram import Histogram, bins_of
from .._estimator.search import nearest_above, nearest_below
from . import sizes
from .base import Goal, Point

# Shares of delta. The bets that end the run get the rest.
FALLBACK_SHARE = 0.1  # psi, which ends a run with c that the bets have not ended
_ZEROS_SHARE = 0.01  # the bound from an unbroken run of zeros, during which nothing is bet
_BOLD_SHARE = 0.01  # bolder bets, which narrow the interval of a run that is far from its end
_BOLD_HORIZON = 8  # with no max_draws, they aim at what this many times the draws so far would prove


@dataclass(frozen=True)
class Round:
    """Bets, fixed before any of its draws was seen, and the draws on which they were placed."""

    above: Bet = field(default_factory=Bet)
    below: Bet = field(default_factory=Bet)
    draws: Histogram = field(default_factory=Histogram)


class Book:
    """The wealth of all bets so far, as a function of the candidate mean."""

    def __init__(self, rounds: list[Round], goal: Goal, share: float | None = None) -> None:
        self.rounds, self.goal = rounds, goal
        tops = [top for r in rounds if (top := r.draws.top_exponent()) is not None]
        self.exponent = max(tops, default=0)
        if goal.upper is not None and (goal.c is None or not tops):
            self.exponent = goal.upper.exponent + math.frexp(goal.upper.value)[1]
        self.limits = Limits(goal.c, None if goal.upper is None else goal.upper.in_units(self.exponent))
        self.bins = bins_of([r.draws for r in rounds], self.exponent)
        self.n = int(self.bins.count.sum())
        self.mean = self.bins.average() if self.n else math.nan
        if share is None:
            share = 1 - _BOLD_SHARE - FALLBACK_SHARE * (goal.c is not None) - _ZEROS_SHARE * (goal.upper is not None)
        self.threshold = sizes.threshold(goal.delta) - math.log(share)

    def wealth(self, side: int, m: float) -> float:
        bets = [r.above if side == ABOVE else r.below for r in self.rounds]
        return log_wealth(self.bins, bets, side, m, self.limits)

    def progress(self) -> float:
        """Return the poorer side's wealth as a share of what certifies the mean of the draws."""
        if not self.mean > 0:
            return 0.0
        eps = self.goal.eps
        poorer = min(self.wealth(ABOVE, self.mean / (1 + eps)), self.wealth(BELOW, self.mean / (1 - eps)))
        return poorer / self.threshold

    def point(self) -> Point:
        upper = math.inf if self.limits.upper is None else self.limits.upper
        if not self.n:
            return Point(0, high=upper, exponent=self.exponent)
        if self.mean == 0:
            share = -math.expm1((math.log(_ZEROS_SHARE) + math.log(self.goal.delta)) / self.n)
            return Point(self.n, 0.0, 0.0, upper * share, self.exponent)
        rtol = self.goal.eps * 1e-4
        low = nearest_below(lambda m: self.wealth(ABOVE, m) - self.threshold, self.mean, rtol)
        high = nearest_above(lambda m: self.wealth(BELOW, m) - self.threshold, self.mean, rtol)
        return Point(self.n, self.mean, low, max(min(high, upper), self.mean), self.exponent)


def next_round(rounds: list[Round], goal: Goal) -> Round:
    seen = Book([Round(draws=_running_totals(rounds)[-1])], goal)
    return Round(*best_bets(seen.bins, goal.eps, seen.limits))


def points_after(rounds: list[Round], goal: Goal, ends: range) -> list[Point]:
    """Return the estimate and the interval after each of these numbers of rounds."""
    bold, points = _bolder(rounds, goal), []
    for end in ends:
        first, second = Book(rounds[:end], goal).point(), Book(bold[:end], goal, _BOLD_SHARE).point()
        low, high = max(first.low, second.low), min(first.high, second.high)
        points.append(Point(first.n, first.estimate, low, high, first.exponent))
    return points


def _bolder(rounds: list[Round], goal: Goal) -> list[Round]:
    """Return the same draws under other bets. Those too depend on earlier rounds alone, so none is stored."""
    bold = rounds[:1]
    for current, past in zip(rounds[1:], _running_totals(rounds), strict=False):
        seen = Book([Round(draws=past)], goal, _BOLD_SHARE)
        horizon = goal.max_draws or _BOLD_HORIZON * seen.n
        aim = seen.bins.relative_sd() * math.sqrt(2 * seen.threshold / horizon) if seen.mean > 0 else 0.0
        bold.append(Round(*best_bets(seen.bins, max(min(aim, 0.5), goal.eps), seen.limits), current.draws))
    return bold


def _running_totals(rounds: list[Round]) -> list[Histogram]:
    return list(itertools.accumulate((r.draws for r in rounds), Histogram.merged))
