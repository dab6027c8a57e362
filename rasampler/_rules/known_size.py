"""The interval from draws whose number is known beforehand: the bettors aim at the last of them."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._estimator import kurtosis
from .._estimator.aimed_bets import GridEvidence, KnownSize, evidence_of
from .._estimator.draws import Draws, Floats
from .._estimator.plain_bets import Bettor
from .._estimator.score import Past
from .._estimator.spread import observed_c
from .._estimator.summary import exact_summary
from . import denominators, messages
from .base import Findings, Goal, Point, SideStreams, Verdict
from .bound_checks import bound_findings, equal_draws_note
from .rounds import Round, Rounds, score_of
from .shares import known_size_shares, log_chance, log_wealth_for_claim, log_wealth_needed
from .stop import uniform_from

_GROWTH = 0.25
_SHARE_OF_REST = 1 / 6
_FINEST = 1 / 500  # a round, in the draws before it, those after, and all
_LONGEST_ROUND = 2**20
_STEPS = 32  # of the grid, to a standard error at the least
_TIGHTENINGS = 2
_MOST_CANDIDATES = 8192
_SMALL_RUN = 4096  # up to here, a grid that is set by a range is coarse enough


def round_length(n: int, size: int) -> int:
    return max(int(min(_GROWTH * n, max(_SHARE_OF_REST * (size - n), _FINEST * size))), 1)


def verdict_on_all(goal: Goal, streams: SideStreams, draws: Draws) -> Findings:
    """Return the verdict on draws in random order, and a function that gives the points before it."""
    closed = []
    n = 0
    while n < len(draws):
        length = min(round_length(n, len(draws)), _LONGEST_ROUND)
        closed.append(Round(length, score_of(goal).bins_of(draws[n : n + length], n)))
        n += length
    bets = _bets_on(goal, closed)
    if not bets.rounds.totals.slope:
        return denominators.verdict_on_zeros(n, goal), list
    whole = bets.rounds.whole
    point = bets.point(functools.partial(uniform_from, streams))
    notes, doubts = bound_findings(bets.rounds)
    if goal.c is not None and observed_c(whole) > goal.c:
        summary = exact_summary(draws).trimmed()
        doubts += messages.c_doubts(summary, summary.whole(), goal)
    verdict = Verdict(
        point, point.relative_error(), goal.delta, observed_c(whole), True, notes + bets.notes(point), doubts
    )
    return verdict, functools.partial(_history, goal, closed)


def _history(goal: Goal, closed: list[Round]) -> list[Point]:
    bets = _bets_on(goal, closed)
    return [bets.plain_point(count) for count in range(1, len(closed))]


def _bets_on(goal: Goal, closed: list[Round]) -> FinalBets:
    rounds = Rounds(goal, closed, None)
    for each in closed:
        rounds.add(each)
    return FinalBets(rounds)


class FinalBets:
    """The bets on rounds that hold exactly the number of draws that was fixed."""

    def __init__(self, rounds: Rounds) -> None:
        goal = rounds.goal
        last = rounds.pasts[-1]
        self.rounds = rounds
        self.size = last.n
        self.shares = known_size_shares(goal)
        self.pasts = rounds.pasts[:-1]
        self.sd_bound = float(last.sd_bound)
        self.limits = rounds.limits
        if (bound := goal.kurtosis) is not None:
            # The bound on σ comes from all the draws. Only divisors may know it, so stakes guess it.
            inflation = kurtosis.inflation_from(self.size, bound, log_chance(self.shares.kurtosis, goal))
            self.limits = replace(self.limits, early_until=min(4 * bound, self.size / 4))
            self.pasts = [_with_guesses(past, bound, inflation) for past in self.pasts]
            self._bound_sd(bound, inflation)

    def _bound_sd(self, bound: float, inflation: float) -> None:
        def tighten(low: float, high: float) -> None:
            squares = totals.largest_squares(reach, low, high)
            self.sd_bound = min(self.sd_bound, kurtosis.inflated(self.size, squares, inflation))

        totals, reach = self.rounds.totals, math.inf
        if self.shares.reach:
            reach = inflation * kurtosis.mean_reach(self.size, bound, log_chance(self.shares.reach, self.rounds.goal))
        tighten(-math.inf, math.inf)
        # Where σ depends on the target, the plain bets' interval gives a smaller bound, and that a narrower interval.
        for _ in range(_TIGHTENINGS if self.shares.reach and totals.slope else 0):
            point = self.plain_point(len(self.pasts))
            tighten(point.low, point.high)

    def point(self, uniform: Callable[[], float]) -> Point:
        if self._is_constant():
            return self.rounds.constant_point()
        point = self.plain_point(len(self.pasts))
        if (evidence := self.evidence(point.low, point.high)) is None:
            return point
        u = uniform()
        low, high = evidence.interval(u, 1 - u)
        return replace(point, low=min(low, point.estimate), high=max(high, point.estimate))

    def notes(self, point: Point) -> tuple[str, ...]:
        goal = self.rounds.goal
        if self._is_constant():
            return (equal_draws_note(self.rounds),)
        if not goal.lacks_an_end(point):
            return ()
        enough = messages.draws_for_c(goal)
        if goal.kurtosis is not None:
            enough = 1.5 * kurtosis.least_draws(goal.kurtosis, log_chance(self.shares.kurtosis, goal))
        return (messages.too_few_note(self.size, enough, goal),)

    def _is_constant(self) -> bool:
        return self.sd_bound == 0 and self.rounds.whole.low == self.rounds.whole.high

    def plain_point(self, count: int) -> Point:
        """Return the mean and the plain bettors' interval after this many rounds."""
        past = self.rounds.pasts[count]
        if not past.slope:
            return Point(past.n, low=-math.inf)
        low, high = (bettor.end(past.mean, self.rounds.usual_distance()) for bettor in self.plain_bettors(count))
        return Point(past.n, past.mean, low, high, self.rounds.exponent)

    def plain_bettors(self, count: int) -> tuple[Bettor, Bettor]:
        needed = log_wealth_needed(self.shares.plain, self.rounds.goal)
        rounds = copy.copy(self.rounds)
        rate = math.sqrt(2 * needed / self.size)
        rounds.limits = self.limits
        return rounds.plain_bettors(self.pasts[:count], needed, lambda v: rate / np.sqrt(v), sd_bound=self.sd_bound)

    def evidence(self, low: float, high: float) -> GridEvidence | None:
        """Work out the aimed bettors between the plain bettors' ends and the mean, if they are few enough."""
        first, step = self.grid()
        mean = self.rounds.whole.mean
        # Where the plain bets leave a side open, so do the aimed ones.
        reach = max((abs(end - mean) for end in (low, high) if abs(end - mean) < _MOST_CANDIDATES * step), default=0.0)
        if not (reach and 4 * math.ulp(abs(mean) + reach) < step < math.inf):
            return None
        places = np.arange(math.ceil(reach / step) + 2)
        centre = round(mean / step)
        m = np.array([centre - places[::-1], centre + places]) * step
        return evidence_of(m, self.aimed_bettors(m, first).p(), low, high)

    def aimed_bettors(self, m: Floats, first: int) -> KnownSize:
        bettors = KnownSize(m, self.limits, -log_wealth_for_claim(self.shares.aimed, self.rounds.goal), self.size)
        for past, table in zip(self.pasts[first:], self.rounds.tables[first:], strict=True):
            bettors.play(past, 0, table)
        bettors.sd_bound = self.sd_bound
        return bettors

    def grid(self) -> tuple[int, float]:
        """Return the first round of the aimed bets, and their grid's step. Only earlier rounds may set that."""
        goal = self.rounds.goal
        limits = self.limits
        root = _STEPS * math.sqrt(self.size)
        known = min((limits.upper - limits.lower) / (8 * self.size), self.pasts[0].sd_bound / root)
        is_enough = goal.c is None and goal.kurtosis is None and (goal.upper is None or self.size <= _SMALL_RUN)
        if not limits.score.has_known_slope:
            return self._grid_from_draws(root)
        for first, past in enumerate(self.pasts):
            if is_enough or past.n >= max(3, self.size / 200):
                seen = math.sqrt(past.squares / max(past.n, 1)) / root
                step = min(known, (goal.c or 0.0) * past.mean / root or math.inf)
                step = seen if seen and goal.kurtosis is not None else max(step, seen)
                if 0 < step < math.inf:
                    return first, math.ldexp(0.5, math.frexp(step)[1])
        return 0, math.inf

    def _grid_from_draws(self, root: float) -> tuple[int, float]:
        """No bound gives the scale of the standard error, so it comes from the first draws that show one."""
        limits = self.limits
        by_range = (limits.upper - limits.lower) / (8 * self.size)
        for first, past in enumerate(self.pasts):
            if past.n >= max(8, self.size / 200) and past.slope:
                sd = math.sqrt(past.squares / past.n) or (self.pasts[0].sd_bound if past.n >= self.size / 10 else 0.0)
                step = sd / root / past.slope if 0 < sd < math.inf else by_range
                if 0 < step < math.inf:
                    return first, math.ldexp(0.5, math.frexp(step)[1])
        return 0, math.inf


def _with_guesses(past: Past, bound: float, inflation: float) -> Past:
    guess = kurtosis.guessed_sd(past.n, past.squares, bound) if inflation < math.inf else math.inf
    return past._replace(sd_guess=guess, inflation=inflation)
