"""Bet against both sides of the estimate, and stop once both bets have won."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from .._estimator.draws import Draws, joined
from .._estimator.histogram import histogram_of
from .._estimator.spread import observed_c
from .._estimator.summary import BLOCK
from .._estimator.tally import Piece, Tally
from . import messages
from .base import MOST_DRAWS, Goal, Point, SideStreams, Verdict, point_within
from .book import FALLBACK_SHARE, Book, Round, next_round, points_after
from .fixed import FixedRule

_REFIT_GROWTH = 1.3


@dataclass
class SequentialState:
    tally: Tally = field(default_factory=Tally)
    rounds: list[Round] = field(default_factory=lambda: [Round()])
    unbinned: list[Draws] = field(default_factory=list)
    next_look: int = 2  # in draws of the tally
    seen_nonzero: bool = False
    certified: bool = False
    claim: list[float | None] = field(default_factory=list)  # the goal that `certified` refers to


class SequentialRule:
    def __init__(self, goal: Goal, streams: SideStreams, state: SequentialState | None = None) -> None:
        self.goal, self.streams = goal, streams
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

    @property
    def open_ended(self) -> bool:
        return True

    def is_stuck_near_zero(self) -> bool:
        return False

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
        count = len(self.state.rounds)
        return points_after(self._rounds(), self.goal, range(count, count + 1))[0]

    def history(self) -> list[Point]:
        return points_after(self.state.rounds, self.goal, range(1, len(self.state.rounds)))

    def verdict(self) -> Verdict:
        book, goal = self._book(), self.goal
        certified = book.progress() >= 1
        if self._fell_back() and not certified:
            assert self.fallback is not None
            return replace(self.fallback.verdict(), delta=goal.delta)
        point = point_within(book.n, book.mean, goal.eps, book.exponent) if certified else self.point()
        eps = goal.eps if certified else max(point.relative_error(), goal.eps)
        summary = self.state.tally.summary()
        whole = summary.whole()
        doubts = messages.c_doubts(summary, whole, goal)
        notes = (messages.zeros_note(book.n, goal),) if self.only_zeros else ()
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

    def _book(self) -> Book:
        return Book(self._rounds(), self.goal)

    def _look(self) -> None:
        state, book = self.state, self._book()
        self._progress = book.progress()
        state.certified = self._progress >= 1
        # Wealth grows about linearly, so looks can be sparse until it nears the threshold.
        growth = min(max((1 - self._progress) / 3, 0.01), _REFIT_GROWTH - 1)
        state.next_look = book.n + math.ceil(book.n * growth)
        if book.n >= _REFIT_GROWTH * (book.n - len(state.rounds[-1].draws)):
            state.rounds.append(next_round(state.rounds, self.goal))
