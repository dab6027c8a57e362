"""Bet against both sides of the estimate, and stop once both bets have won."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from .._estimator.betting import ABOVE, BELOW, Bet, Limits, best_bets, log_wealth
from .._estimator.draws import Draws, joined
from .._estimator.histogram import Histogram, bins_of, histogram_of
from .._estimator.search import nearest_above, nearest_below
from .._estimator.spread import observed_c
from .._estimator.summary import BLOCK
from .._estimator.tally import Piece, Tally
from . import findings, sizes
from .base import MOST_DRAWS, Goal, Point, Verdict, point_within
from .fixed import FixedRule

# Shares of delta.
FALLBACK_SHARE = 0.1  # psi, which ends a run with c that the bets have not ended
_ZEROS_SHARE = 0.02  # the bound from an unbroken run of zeros, during which nothing is bet
_REFIT_GROWTH = 1.3


@dataclass(frozen=True)
class Round:
    """Bets, fixed before any of its draws was seen, and the draws on which they were placed."""

    above: Bet = field(default_factory=Bet)
    below: Bet = field(default_factory=Bet)
    draws: Histogram = field(default_factory=Histogram)


@dataclass
class SequentialState:
    tally: Tally = field(default_factory=Tally)
    rounds: list[Round] = field(default_factory=lambda: [Round()])
    unbinned: list[Draws] = field(default_factory=list)
    next_look: int = 2  # in draws of the tally
    seen_nonzero: bool = False
    certified: bool = False
    claim: list[float | None] = field(default_factory=list)  # the goal that `certified` refers to


class _Book:
    """The wealth of all bets so far, as a function of the candidate mean."""

    def __init__(self, rounds: list[Round], goal: Goal) -> None:
        self.rounds, self.goal = rounds, goal
        tops = [top for r in rounds if (top := r.draws.top_exponent()) is not None]
        self.exponent = max(tops, default=0)
        if goal.upper is not None and (goal.c is None or not tops):
            self.exponent = goal.upper.exponent + math.frexp(goal.upper.value)[1]
        self.limits = Limits(goal.c, None if goal.upper is None else goal.upper.in_units(self.exponent))
        self.bins = bins_of([r.draws for r in rounds], self.exponent)
        self.n = int(self.bins.count.sum())
        self.mean = self.bins.average() if self.n else math.nan
        share = 1 - FALLBACK_SHARE * (goal.c is not None) - _ZEROS_SHARE * (goal.upper is not None)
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


class SequentialRule:
    def __init__(self, goal: Goal, state: SequentialState | None = None) -> None:
        self.goal = goal
        self.state = SequentialState() if state is None else state
        self.fallback: FixedRule | None = None
        if goal.c is not None:
            try:
                fixed = replace(goal, method="psi", delta=goal.delta * FALLBACK_SHARE, max_draws=None)
                self.fallback = FixedRule(fixed, self.state.tally)
            except ValueError:
                # A fallback beyond 2**63 draws is never reached, but `upper` can still end the run.
                if goal.upper is None:
                    raise
        self._progress = 0.0
        claim = [goal.eps, goal.delta, goal.c, None if goal.upper is None else goal.upper.log()]
        if claim != self.state.claim:
            self.state.claim = claim
            self.state.certified = self.state.tally.count > 0 and self._book().progress() >= 1

    @property
    def n(self) -> int:
        return self.state.tally.end

    @property
    def complete(self) -> bool:
        return self.state.certified or self._fell_back() or (self.n >= self._limit() and self._book().progress() >= 1)

    @property
    def only_zeros(self) -> bool:
        return self.state.tally.count > 0 and not self.state.seen_nonzero

    def wanted(self) -> int:
        if self.state.certified:
            return self.n
        return min(self.state.tally.start + self.state.next_look, self._limit())

    def forecast(self) -> int:
        if self.state.certified:
            return self.n
        return min(max(int(self.n / max(self._progress, 0.25)), self.wanted()), self._limit())

    def summaries_from(self) -> int | None:
        return None

    def tell(self, piece: Piece) -> None:
        assert isinstance(piece, Draws)
        state = self.state
        state.seen_nonzero = state.seen_nonzero or bool(piece.values.any())
        while len(piece):
            room = BLOCK - self.n % BLOCK
            part, piece = piece[:room], piece[room:]
            state.tally.add(part)
            state.unbinned.append(part)
            if len(part) == room or state.tally.count == state.next_look:
                state.rounds, state.unbinned = self._rounds(), []
            elif len(state.unbinned) > 64:
                state.unbinned = [joined(state.unbinned)]
        if state.tally.count == state.next_look:
            self._look()

    def first_draws(self) -> Draws:
        return self.state.tally.prefix

    def point(self) -> Point:
        return self._book().point()

    def history(self) -> list[Point]:
        rounds = self.state.rounds
        return [_Book(rounds[:end], self.goal).point() for end in range(1, len(rounds))]

    def verdict(self) -> Verdict:
        book, goal = self._book(), self.goal
        certified = book.progress() >= 1
        if self._fell_back() and not certified:
            assert self.fallback is not None
            return replace(self.fallback.verdict(), delta=goal.delta)
        point = point_within(book.n, book.mean, goal.eps, book.exponent) if certified else book.point()
        eps = goal.eps if certified else max(point.relative_error(), goal.eps)
        summary = self.state.tally.summary()
        whole = summary.whole()
        doubts = findings.c_doubts(summary, whole, goal)
        notes = (findings.zeros_note(book.n, goal),) if self.only_zeros else ()
        return Verdict(point, eps, goal.delta, observed_c(whole), not notes, notes, doubts)

    def _limit(self) -> int:
        fallback = MOST_DRAWS if self.fallback is None else self.fallback.wanted()
        return min(self.goal.draw_limit(only_zeros=not self.state.seen_nonzero and not self.fallback), fallback)

    def _fell_back(self) -> bool:
        return self.fallback is not None and self.fallback.complete

    def _rounds(self) -> list[Round]:
        *closed, current = self.state.rounds
        if self.state.unbinned:
            current = replace(current, draws=current.draws.merged(histogram_of(joined(self.state.unbinned))))
        return [*closed, current]

    def _book(self) -> _Book:
        return _Book(self._rounds(), self.goal)

    def _look(self) -> None:
        state, book = self.state, self._book()
        self._progress = book.progress()
        state.certified = self._progress >= 1
        # Wealth grows about linearly, so looks can be sparse until it nears the threshold.
        growth = min(max((1 - self._progress) / 3, 0.01), _REFIT_GROWTH - 1)
        state.next_look = book.n + math.ceil(book.n * growth)
        if book.n >= _REFIT_GROWTH * (book.n - len(state.rounds[-1].draws)):
            everything = Histogram()
            for past in state.rounds:
                everything = everything.merged(past.draws)
            state.rounds.append(Round(*best_bets(bins_of([everything], book.exponent), self.goal.eps, book.limits)))
