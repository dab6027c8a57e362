"""method="bernoulli" with eps alone: a few draws choose the cheaper of two rules, which then runs on fresh ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._estimator.draws import Draws
from .._estimator.tally import Piece, Tally
from .base import Goal, Point, Rule, SideStreams, Verdict
from .bernoulli import BernoulliRule, BernoulliState, successes_needed
from .sequential import SequentialRule, SequentialState

# The gamma scheme is the cheaper below a chance of about a fifth, and bets on [0, 1] are above it.
_MOST_DRAWS, _ENOUGH_SUCCESSES = 16, 4


@dataclass
class ChoiceState:
    n: int = 0  # of the draws that choose
    successes: int = 0
    main: BernoulliState | SequentialState | None = None


class BernoulliChoice(Rule):
    state: ChoiceState

    def __init__(self, goal: Goal, streams: SideStreams, state: ChoiceState | BernoulliState | None = None) -> None:
        successes_needed(goal.eps, goal.delta)  # refuses a goal that is out of reach
        self.goal = goal
        self.streams = streams
        # Formats 1 and 2 began the gamma scheme with the first draw.
        self.state = ChoiceState(main=state) if isinstance(state, BernoulliState) else state or ChoiceState()
        self.main = self._started()

    @property
    def n(self) -> int:
        return self.state.n + (self.main.n if self.main else 0)

    @property
    def complete(self) -> bool:
        return self.main is not None and self.main.complete

    @property
    def only_zeros(self) -> bool:
        return self.main is not None and self.main.only_zeros

    def wanted(self) -> int:
        if self.main:
            return self.state.n + self.main.wanted()
        sure = min(self.n + _ENOUGH_SUCCESSES - self.state.successes, _MOST_DRAWS)
        return min(sure, self.goal.max_draws or sure)

    def forecast(self) -> int:
        return self.state.n + self.main.forecast() if self.main else self.wanted()

    def tell(self, piece: Piece) -> None:
        state = self.state
        if self.main:
            self.main.tell(piece)
            return
        assert isinstance(piece, Draws)
        state.n, state.successes = state.n + len(piece), state.successes + int(np.count_nonzero(piece.values))
        if state.successes == _ENOUGH_SUCCESSES or state.n == _MOST_DRAWS:
            state.main = SequentialState(Tally()) if state.successes == _ENOUGH_SUCCESSES else BernoulliState()
            self.main = self._started()

    def first_draws(self) -> Draws:
        is_constant = self.state.successes in (0, self.state.n)
        return self.main.first_draws() if self.main and is_constant else super().first_draws()

    def point(self) -> Point:
        if self.main and self.main.n:
            return self._counted(self.main.point())
        return Point(self.n, self.state.successes / self.n if self.n else math.nan, high=1.0)

    def history(self) -> list[Point]:
        return list(map(self._counted, self.main.history())) if self.main else []

    def verdict(self) -> Verdict:
        if not (self.main and self.main.n):
            return Verdict(self.point(), math.inf, self.goal.delta, math.nan)
        verdict = self.main.verdict()
        return replace(verdict, point=self._counted(verdict.point))

    def _counted(self, point: Point) -> Point:
        return replace(point, n=self.state.n + point.n)

    def _started(self) -> BernoulliRule | SequentialRule | None:
        goal = self.goal
        used = self.state.n
        state = self.state.main
        max_draws = goal.max_draws and max(goal.max_draws - used, 0)
        goal = replace(goal, max_draws=max_draws, zero_limit=goal.zero_limit - used)
        if isinstance(state, SequentialState):
            return SequentialRule(goal, self.streams, state)
        return None if state is None else BernoulliRule(goal, self.streams, state, (used, self.state.successes))
