"""What the bets on a run's rounds prove about its target. No bet is stored: each is a function of earlier rounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._estimator.aimed_bets import GridEvidence, Pairs
from .._estimator.betting import ABOVE, BELOW
from .._estimator.draws import Floats
from .._estimator.plain_bets import Bettor, mixture
from .._estimator.score import Numbers
from .base import Goal, Point
from .forecasts import Forecaster
from .rounds import Round, Rounds
from .shares import ladder_of, log_wealth_for_claim, log_wealth_needed, shares_of
from .stop import settled_interval

Bettors = tuple[Bettor, Bettor]  # for "above", and for "below"
_EARLIEST_END = 0.8  # of the floor for the draws' own variance; the pairs are not worked out before it
_TIGHTENING_GROWTH = 1.15  # of the draws, between uses of the plain bets to tighten the bound on σ
_ROUNDS_TO_A_LOOK = 5  # between the costly checks that only an overdue run needs


class Book:
    def __init__(self, goal: Goal, closed: Sequence[Round], *, is_legacy: bool = False) -> None:
        self.goal = goal
        self.shares = shares_of(goal)
        self.rounds = Rounds(goal, closed, ladder_of(goal, is_legacy=is_legacy), is_legacy=is_legacy)
        self.forecaster = Forecaster(self.rounds, self.shares)
        self.expected = self.forecaster.draws_needed()
        self._aims: list[float] = []
        self._pairs: Pairs | None = None
        self._tightened_at = 0
        for each in closed:
            self.add(each)

    def add(self, closed: Round) -> None:
        self._aims.append(self.forecaster.plain_aim(self.expected))
        self.rounds.add(closed)
        self._tighten_by_bets()
        self.expected = self.forecaster.draws_needed()
        self.rounds.pasts[-1] = self.forecaster.with_guesses(self.rounds.pasts[-1], self.expected)

    def _tighten_by_bets(self) -> None:
        """Where σ depends on the target, the interval that is proved so far gives a smaller bound on it."""
        rounds, n = self.rounds, self.rounds.whole.count
        # With one side claimed, the mixture's other end has no share of delta.
        if not self.shares.reach or self.goal.sides < 2 or n < _TIGHTENING_GROWTH * self._tightened_at:
            return
        can_bet = rounds.pasts[-1].sd_bound < math.inf or rounds.limits.upper - rounds.limits.lower < math.inf
        if can_bet and n >= self.forecaster.first_bound and rounds.totals.slope:
            self._tightened_at = n
            rounds.tighten(*self._interval(self._half_line_bettors()[-1]()))

    def plain_bettors(self) -> Bettors:
        aims = np.array(self._aims)
        return self._bettors(
            log_wealth_needed(self.shares.plain, self.goal), lambda variance: aims / (variance + aims * aims)
        )

    def early_bettors(self) -> Bettors:
        """Return a mixture of stakes, each half the one before. Those too small to count yet are left out."""
        scales, weights = mixture(self.rounds.whole.count)
        return self._bettors(
            log_wealth_for_claim(self.shares.early, self.goal), lambda variance: 1 / np.sqrt(variance), scales, weights
        )

    def point(self, *, aimed: Book | None = None) -> Point:
        """Return the mean of the draws and the live interval. `aimed` has the closed rounds, for the pairs."""
        rounds = self.rounds
        whole, limits = rounds.whole, rounds.limits
        if not (whole.count and rounds.totals.slope):
            return Point(whole.count, math.nan, limits.lower, limits.upper, rounds.exponent)
        if self.is_proven_constant():
            return rounds.constant_point()
        ends = [self._interval(bettors()) for bettors in self._half_line_bettors()]
        if aimed is not None and aimed.rounds.exponent == rounds.exponent and aimed.may_end():
            ends.append(aimed.proven()[0])
        low, high = max(low for low, _ in ends), min(high for _, high in ends)
        return Point(whole.count, whole.mean, min(low, whole.mean), max(high, whole.mean), rounds.exponent)

    def is_proven_constant(self) -> bool:
        """Tell whether kurtosis has shown that every score is 0 at the estimate."""
        whole, sd_bound = self.rounds.whole, self.rounds.pasts[-1].sd_bound
        return whole.low == whole.high and 0 < self.forecaster.first_bound <= whole.count and sd_bound == 0

    def may_end(self) -> bool:
        """Tell, cheaply, whether the tolerance could be within reach."""
        rounds = self.rounds
        tolerance = rounds.tolerance.at(rounds.whole.mean)
        if not (rounds.whole.count and tolerance > 0 and rounds.whole.count >= self.expected / 2):
            return False
        return math.sqrt(_EARLIEST_END) * self.forecaster.z * rounds.standard_error() <= tolerance

    def proven(self) -> tuple[tuple[float, float], GridEvidence | None]:
        """Return the interval of the plain and the aimed bets, and the pairs' evidence if they were worked out."""
        rounds = self.rounds
        tolerance = self.rounds.tolerance
        low, high = self._interval(self.plain_bettors())
        if not math.isfinite(high - low):
            return (low, high), None
        # The pairs that the plain bets leave open lie between these estimates.
        last, first = tolerance.serving(low, high)
        first, last = min(first, rounds.whole.mean), max(last, rounds.whole.mean)
        if (grid := tolerance.grid(first, last)) is None:
            return (low, high), None
        evidence = self.pairs_on(grid).evidence(grid, low, high)
        return evidence.interval(), evidence

    def pairs_on(self, grid: Floats) -> Pairs:
        """Return pairs that cover this part of the grid, and have bet on every round."""
        rounds = self.rounds
        if self._pairs is None or not self._pairs.holds(grid):
            # Spare pairs save starting again when the mean moves. Nothing reads them until then.
            mean = rounds.whole.mean
            spare = rounds.tolerance.at(rounds.whole.mean) / 4
            wider = rounds.tolerance.grid(
                min(grid[0], mean - 3 * spare) - spare, max(grid[-1], mean + 3 * spare) + spare
            )
            start = -log_wealth_needed(self.shares.aimed, self.goal)
            self._pairs = Pairs(grid if wider is None else wider, rounds.tolerance, rounds.limits, start)
        for i in range(self._pairs.rounds, len(rounds.tables)):
            self._pairs.play(rounds.pasts[i], rounds.planned[i], rounds.tables[i])
        self._pairs.sd_bound = rounds.pasts[-1].sd_bound
        return self._pairs

    def is_overdue(self, factor: float) -> bool:
        """Tell, at every few rounds only, whether the run is this many times as long as its bounds should make it."""
        return self.rounds.whole.count > factor * self.expected and len(self.rounds.tables) % _ROUNDS_TO_A_LOOK == 0

    def is_worth_a_look(self) -> bool:
        """Tell whether to work out the plain bets, which costs more than all else in a round."""
        if not self.may_end():
            return False
        rounds = self.rounds
        if self.is_overdue(1) or self.goal.threshold is not None:
            return True
        grid = rounds.tolerance.grid(rounds.whole.mean, rounds.whole.mean)
        return grid is None or self.pairs_on(grid).are_settled(grid)

    def final_estimate(
        self, proven: tuple[float, float], evidence: GridEvidence | None, uniform: Callable[[], float]
    ) -> float | None:
        """Return the estimate if the run may stop here. Only then is `uniform` called, for U in (0, 1]."""
        if not self._keeps_close(*proven):
            return None
        if (settled := settled_interval(evidence, uniform)) is None:
            return self.estimate_for(*proven)
        return self.rounds.tolerance.nearest(self.rounds.whole.mean, *settled)

    def estimate_for(self, low: float, high: float) -> float | None:
        """Return an estimate that serves all of an interval and is near the mean of the draws, if there is one."""
        if abs(high - low) <= 4 * math.ulp(mean := self.rounds.whole.mean) and self.rounds.tolerance.at(mean):
            return mean  # floats can do no better, and the result says if that is too coarse
        return self.rounds.tolerance.nearest(mean, low, high) if self._keeps_close(low, high) else None

    def may_exclude(self, threshold: float) -> bool:
        """Tell, more cheaply than `point`, whether the plain bets or the mixture dismiss the threshold."""
        gap = self.rounds.whole.mean - threshold
        # Even the best stake in hindsight wins only about half of the level at this many standard errors.
        near = max(math.sqrt(log_wealth_for_claim(self.shares.early, self.goal)), 1.0)
        if abs(gap) <= near * self.rounds.standard_error() or not self._is_bounded(ABOVE if gap > 0 else BELOW):
            return False
        return any(bettors()[gap < 0].dismisses(threshold) for bettors in self._half_line_bettors())

    def _is_bounded(self, side: int) -> bool:
        """No bet on this side can win until something bounds the draws, as kurtosis does only after a while."""
        limits = self.rounds.limits
        return limits.c is not None or min(self.rounds.pasts[-1].sd_bound, limits.room(side, 0.0)) < math.inf

    def _half_line_bettors(self) -> list[Callable[[], Bettors]]:
        return [self.early_bettors, self.plain_bettors] if self.shares.plain else [self.early_bettors]

    def _keeps_close(self, low: float, high: float) -> bool:
        mean = self.rounds.whole.mean
        least, most = self.rounds.tolerance.serving(low, high)
        error = self.rounds.standard_error()
        return (most >= mean - error and least <= mean + error) or abs(high - low) <= 4 * math.ulp(mean)

    def _bettors(
        self, level: float, stake_for: Callable[[Floats], Floats], scales: Floats | None = None, weights: Numbers = 1.0
    ) -> Bettors:
        return self.rounds.plain_bettors(self.rounds.pasts[:-1], level, stake_for, scales, weights)

    def _interval(self, bettors: Bettors) -> tuple[float, float]:
        mean = self.rounds.whole.mean
        guess = self.rounds.usual_distance()
        return bettors[0].end(mean, guess), bettors[1].end(mean, guess)
