"""Guesses at how long a sequential run will be. They set its rounds and stakes, so they affect only its cost."""

from __future__ import annotations

import math

from .._estimator.aimed_bets import normal_quantile
from .._estimator.betting import ABOVE, BELOW, KAPPA, MOST_AT_RISK
from .._estimator.kurtosis import extra_draws, guessed_sd
from .._estimator.score import Past
from .base import Goal
from .rounds import Rounds
from .shares import Shares, log_wealth_needed

_GROWTH, _GROWTH_WITH_THRESHOLD = 0.3, 0.1  # the longest round, as a share of the draws before it
_LATE_ROUND = 0.02  # as a share of the whole run
_EARLY_ROUND, _EARLY_UNTIL = 0.1, 0.8  # a share of the way left to this share of the whole run
_TRIED, _HOPELESS = 4000, 1e6  # the draws made, and the fewest still needed, of a run that is stuck near 0


def round_length(n: int, expected: float, goal: Goal) -> int:
    growth = _GROWTH if goal.threshold is None else _GROWTH_WITH_THRESHOLD
    longest = max(_LATE_ROUND * max(n, expected), _EARLY_ROUND * (_EARLY_UNTIL * expected - n))
    return max(int(min(growth * n, longest)), 1)


def normal_reach(delta: float) -> float:
    """Return the standard errors that the normal rule's interval reaches on each side."""
    return -float(normal_quantile(math.log(delta) - math.log(2)))


def aimed_price(level: float) -> float:
    """Guess the draws of aimed bets that must reach this log wealth, in units of variance/tolerance²."""
    return 1.1 * float(normal_quantile(-level)) ** 2 + 0.3


class Forecaster:
    def __init__(self, rounds: Rounds, shares: Shares) -> None:
        self.rounds = rounds
        goal = rounds.goal
        self.z = normal_reach(goal.delta)
        self._level = log_wealth_needed(shares.aimed or 1.0, goal)
        self._price = aimed_price(self._level)
        self._mixture_price = 2 * (log_wealth_needed(shares.early, goal) + 2)
        self._plain_aim = min(math.sqrt(2 * log_wealth_needed(shares.plain or 1.0, goal) / self._price), 2.0)
        self.first_bound = rounds.ladder.first if rounds.ladder else 0

    def draws_needed(self) -> float:
        """Guess the draws that the tolerance takes in all. It is inf while the draws give no scale."""
        rounds = self.rounds
        if not (rounds.whole.count and rounds.totals.slope and rounds.goal.has_tolerance):
            return math.inf
        # A mean that is still lost in the noise is taken to be as large as the noise.
        distance = rounds.tolerance.at(max(abs(rounds.whole.mean), rounds.standard_error()))
        return self._not_put_back(self._draws_for(distance))

    def _not_put_back(self, draws: float) -> float:
        """Return how many draws from a set do the work of this many independent ones."""
        population = self.rounds.goal.score.population
        return draws / (1 + draws / population) if draws < math.inf else population

    def _draws_for(self, distance: float) -> float:
        """Guess the draws with which the aimed bets dismiss all that is this far from the mean."""
        rounds = self.rounds
        whole, limits = rounds.whole, rounds.limits
        if not (distance := distance * rounds.totals.slope):
            return self.first_bound or math.inf
        sd = rounds.pasts[0].sd_bound / distance
        if limits.c is not None:
            sd = min(sd, limits.c * max(whole.mean, rounds.tolerance.atol) / distance)
        seen = min(min(whole.sd, rounds.pasts[-1].sd_bound) / distance, sd)
        ideal = self._price * seen * seen
        # A curved bet pays in full for the variance that its bound allows and the draws lack.
        curved = ideal + 4 * KAPPA * self._level * (sd * sd - seen * seen) if sd < 1e100 else math.inf
        if self.first_bound:
            # The bound on the variance will tighten as the run goes on.
            by_curved_bets = ideal + self.first_bound + 1.3 * math.sqrt(ideal * self.first_bound)
            curved = min(curved, by_curved_bets if rounds.is_legacy else ideal + extra_draws(ideal, self.first_bound))
        capped = (self._level * (limits.room(s, whole.mean) / distance + 1) / MOST_AT_RISK for s in (ABOVE, BELOW))
        easy, hard = sorted(min(curved, math.hypot(ideal, linear)) for linear in capped)
        if not 0 < hard < math.inf:
            return hard
        # The estimate may move one standard error to help the harder side.
        return max((easy + hard) / 2, hard / (1 + seen / math.sqrt(hard)) ** 2)

    def with_guesses(self, past: Past, expected: float) -> Past:
        """Add what quartic stakes need, unless another bound will end the run before kurtosis bounds σ."""
        ladder = self.rounds.ladder
        kurtosis = self.rounds.limits.kurtosis
        if ladder is None or kurtosis is None or max(expected, past.n) < ladder.first:
            return past
        end = max(expected, 1.1 * past.n) if expected < 2.0**63 else 2 * max(past.n, ladder.first)
        return past._replace(sd_guess=guessed_sd(past.n, past.squares, kurtosis), inflation=ladder.inflation(end))

    def plain_aim(self, expected: float) -> float:
        """Return the mean score at which the plain bets aim. In a run that overruns, they come to aim at its end."""
        whole = self.rounds.whole
        overrun = max(whole.count / max(expected, 1.0) / 1.2, 1.0)
        return self.rounds.totals.slope * self.rounds.tolerance.at(whole.mean) * max(self._plain_aim / overrun, 1.0)

    def round_length(self, expected: float) -> int:
        n = self.rounds.whole.count
        length = round_length(n, expected, self.rounds.goal)
        return min(length, self.first_bound - n) if n < self.first_bound else length

    def draws_to_decide(self) -> float:
        """Guess the draws that it takes to exclude the threshold."""
        rounds = self.rounds
        threshold = self.rounds.goal.threshold
        if threshold is None or rounds.whole.count < 16 or not rounds.totals.slope:
            return math.inf
        gap = max(abs(rounds.whole.mean - threshold.in_units(rounds.exponent)), rounds.standard_error())
        return self._not_put_back(self._mixture_price / self._price * self._draws_for(gap))

    def is_stuck_near_zero(self) -> bool:
        rounds = self.rounds
        goal = self.rounds.goal
        whole, limits = rounds.whole, rounds.limits
        if goal.atol or goal.threshold is not None or not limits.lower < 0 < limits.upper or whole.count < _TRIED:
            return False
        error = rounds.standard_error()
        if not abs(whole.mean) < 3 * error < math.inf:
            return False
        ratio = whole.sd / rounds.totals.slope / (abs(whole.mean) + 2 * error) / goal.eps
        return self._price * ratio * ratio > _HOPELESS
