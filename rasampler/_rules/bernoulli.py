"""Huber's gamma Bernoulli approximation scheme: draw until k successes."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from .._estimator.draws import Draws
from .._estimator.search import narrow
from .._estimator.tally import PREFIX, Piece
from .._notes import Note, refusal
from . import messages
from .base import Findings, Goal, Point, Rule, SideStreams, Verdict, point_within

_RUNG = 1.1
_INVERSE_ERROR = 1e-12  # allowed for in SciPy's inverse of the beta function
_INTERVAL_SHARE = 0.1  # of delta, for the interval of a run that a budget ends


def miss_probability(k: int, eps: float) -> float:
    """Return P(|estimate/p − 1| > eps) after k successes, or a bound on it."""
    from scipy.special import gammainc, gammaincc

    low, high = (k - 1) / (1 + eps), (k - 1) / (1 - eps)
    if k < 10**5 or k - low < 4 * math.sqrt(k):
        return float(gammainc(k, low) + gammaincc(k, high))

    # SciPy cuts its series short this far out and understates the tail. A geometric series bounds it.
    def poisson_mass(x: float) -> float:
        t = x / k - 1
        return math.exp(-k * (t - math.log1p(t))) / math.sqrt(2 * math.pi * k)

    return poisson_mass(low) / (1 - low / (k + 1)) + poisson_mass(high) * k / (high - k + 1)


@functools.lru_cache(maxsize=64)
def successes_needed(eps: float, delta: float) -> int:
    top = 4
    while miss_probability(top, eps) > delta:
        top *= 2
        if top > 2**62:
            raise refusal(f"<eps={eps:g}> and <delta={delta:g}> need more than 2**62 draws. Ask for a larger eps.")
    return bisect.bisect_left(range(top + 1), True, lo=2, key=lambda k: miss_probability(k, eps) <= delta)


def running_point(n: int, successes: int, delta: float) -> Point:
    """Return the p against which a Beta(½, ½) mixture of bets has not multiplied its stake by 1/delta."""
    from scipy.special import betaln

    if n == 0:
        return Point(0, high=1.0)
    failures, mean = n - successes, successes / n
    level = float(betaln(successes + 0.5, failures + 0.5)) - math.log(math.pi) + math.log(delta)

    def margin(p: float) -> float:
        return level - successes * math.log(p) - failures * math.log1p(-p)

    tiny = 1e-300
    nearly_one = 1 - 2**-53
    low = narrow(margin, tiny, min(mean, nearly_one), 1e-12)[0] if margin(tiny) >= 0 else 0.0
    high = narrow(lambda p: -margin(p), max(mean, tiny), nearly_one, 1e-12)[1] if margin(nearly_one) > 0 else 1.0
    return Point(n, mean, low, high)


def exact_point(n: int, successes: int, delta: float, sides: int = 2) -> Point:
    """Return the interval of Clopper and Pearson, which holds if n was fixed beforehand."""
    from scipy.special import betaincinv

    failures = n - successes
    low = float(betaincinv(successes, failures + 1, min(delta / sides, 0.5))) if successes else 0.0
    high = 1 - float(betaincinv(failures, successes + 1, min(delta / sides, 0.5))) if failures else 1.0
    # The subtraction leaves a small upper end with the absolute error of a number near 1.
    return Point(n, successes / n, low * (1 - _INVERSE_ERROR), min(high * (1 + _INVERSE_ERROR) + 2**-52, 1.0))


def verdict_on_all(goal: Goal, _: SideStreams, draws: Draws) -> Findings:
    """Return the verdict on draws that exist already, and a function that gives the points before it."""
    n = len(draws)
    totals = np.cumsum(draws.values != 0)
    marks = [(int(k), int(totals[k - 1])) for k in np.unique(np.geomspace(1, n, 64).astype(int)) if k < n]
    return verdict_on_counts(n, int(totals[-1]), goal), functools.partial(_exact_points, marks, goal.delta)


def verdict_on_counts(n: int, successes: int, goal: Goal) -> Verdict:
    point = exact_point(n, successes, goal.delta, goal.sides)
    return Verdict(point, point.relative_error(), goal.delta, _observed_c(n, successes))


def _exact_points(marks: list[tuple[int, int]], delta: float) -> list[Point]:
    return [exact_point(n, successes, delta) for n, successes in marks]


def _observed_c(n: int, successes: int) -> float:
    return math.sqrt((n - successes) / successes * n / (n - 1)) if successes and n > 1 else math.nan


@dataclass
class BernoulliState:
    n: int = 0
    successes: int = 0
    # Each k that was chosen before it could have been reached, and the draws that it took (0 until then).
    stops: list[list[int]] = field(default_factory=list)
    marks: list[list[int]] = field(default_factory=list)  # (n, successes) at growing n


class BernoulliRule(Rule):
    state: BernoulliState

    def __init__(
        self, goal: Goal, streams: SideStreams, state: BernoulliState | None = None, before: tuple[int, int] = (0, 0)
    ) -> None:
        """`before` counts the draws of the run that came before this rule's, and their successes."""
        self.goal = goal
        self.streams = streams
        self._before = before
        self.state = state = BernoulliState() if state is None else state
        self.interval_delta = goal.delta * (_INTERVAL_SHARE if goal.budgeted else 1)
        scheme_delta = goal.delta * (1 - _INTERVAL_SHARE * goal.budgeted)
        needed = successes_needed(goal.eps, scheme_delta)
        # The proof needs a k that does not depend on the draws, so not on how far an earlier call got.
        # So it notes where it passes each k of a ladder, for a looser goal, and the k for no budget.
        largest = state.stops[-1][0] if state.stops else 0
        ladder = itertools.takewhile(lambda k: k < needed, (math.ceil(2 * _RUNG**j) for j in itertools.count()))
        if needed > largest:
            rungs = {*ladder, successes_needed(goal.eps, goal.delta), needed}
            state.stops += [[k, 0] for k in sorted(rungs) if k > largest]
        self.stop = next(stop for stop in state.stops if stop[0] >= needed)
        self.k = self.stop[0]
        # A stored k that is more than this goal needs leaves some of delta for the interval to end the run.
        self.spare_delta = scheme_delta - miss_probability(self.k, goal.eps) if self.k > needed else 0.0
        self.by_interval = not self.stop[1] and self._interval_suffices()

    @property
    def n(self) -> int:
        return self.state.n

    @property
    def complete(self) -> bool:
        return self.by_interval or self.stop[1] > 0

    @property
    def only_zeros(self) -> bool:
        return self.n > 0 and not self.state.successes

    def wanted(self) -> int:
        # Asking in steps of 2% keeps a rare event from coming in pieces as small as its missing successes.
        sure = self.n + max(self.k - self.state.successes, self.n // 50)
        look = self._next_mark() if self.spare_delta else sure
        return self.n if self.complete else min(sure, look, self._limit())

    def forecast(self) -> int:
        return min(max(self.n * self.k // (self.state.successes + 1), self.wanted()), self._limit())

    def tell(self, piece: Piece) -> None:
        assert isinstance(piece, Draws)
        state = self.state
        places = np.flatnonzero(piece.values != 0)[: self.k - state.successes]
        for stop in state.stops:
            if 0 < stop[0] - state.successes <= len(places):
                stop[1] = state.n + int(places[stop[0] - state.successes - 1]) + 1
        end = self.stop[1] or state.n + len(piece)
        while (mark := self._next_mark()) <= end:
            state.marks.append([mark, state.successes + int(np.searchsorted(places, mark - state.n))])
        state.n, state.successes = end, state.successes + len(places)
        if not self.stop[1] and state.marks and state.marks[-1][0] == end:
            self.by_interval = self._interval_suffices()

    def first_draws(self) -> Draws:
        return Draws(np.ones(min(self.n, PREFIX) if self.n == self.state.successes else 0))

    def point(self) -> Point:
        return running_point(self.n, self.state.successes, self.interval_delta)

    def history(self) -> list[Point]:
        return [running_point(n, successes, self.interval_delta) for n, successes in self.state.marks]

    def verdict(self) -> Verdict:
        goal = self.goal
        successes, n = self.stop if self.stop[1] else (self.state.successes, self.n)
        seen = _observed_c(n, successes)
        if self.complete:
            estimate = (
                successes / n if self.by_interval else min((successes - 1) / float(self.streams("gamma").gamma(n)), 1.0)
            )
            return Verdict(point_within(n, estimate, goal.eps, 0), goal.eps, goal.delta, seen)
        point = self.point()
        # With no budget the scheme had all of delta, and the interval's misses come on top.
        delta = goal.delta if goal.budgeted else min(2 * goal.delta, 1.0)
        notes: tuple[str, ...] = (messages.zeros_note(n, goal, *self._before),) if self.only_zeros else ()
        if delta > goal.delta:
            notes += (
                Note(
                    f"delta is {delta:g}, not the {goal.delta:g} that was asked: a bernoulli run with no budget "
                    f"keeps none of it for an early stop. Set <max_time> or <max_draws> to keep delta as asked."
                ),
            )
        return Verdict(point, max(point.relative_error(), goal.eps), delta, seen, notes=notes)

    def _interval_suffices(self) -> bool:
        delta = self.spare_delta
        return delta > 0 and running_point(self.n, self.state.successes, delta).relative_error() <= self.goal.eps

    def _next_mark(self) -> int:
        return self.state.marks[-1][0] * 9 // 8 + 1 if self.state.marks else 8

    def _limit(self) -> int:
        return self.goal.draw_limit(only_zeros=not self.state.successes)
