"""The methods whose number of draws is known beforehand: psi, catoni-giulini and mean."""

from __future__ import annotations

import math

from .._estimator import psi
from .._estimator.draws import Draws
from .._estimator.spread import observed_c
from .._estimator.summary import Summary
from .._estimator.tally import PREFIX, Piece, Tally
from . import messages, sizes
from .base import Goal, Point, Verdict, point_within


class FixedRule:
    def __init__(self, goal: Goal, state: Tally | None = None) -> None:
        assert goal.c is not None
        self.goal, self.c = goal, goal.c
        self.state = Tally() if state is None else state
        self.size = sizes.draws_needed(goal.method, goal.eps, goal.delta, goal.c)
        self.eps = goal.eps
        # A budget of draws is known beforehand, so the method can be tuned to it.
        if goal.max_draws is not None and max(goal.max_draws, self.n) < self.state.start + self.size:
            self.size = max(goal.max_draws - self.state.start, 0)
            self.eps = sizes.eps_bought(goal.method, self.size, goal.delta, goal.c) if self.size else math.inf

    @property
    def n(self) -> int:
        return self.state.end

    @property
    def complete(self) -> bool:
        return self.state.count >= self.size and self.eps <= self.goal.eps

    @property
    def only_zeros(self) -> bool:
        return self.state.count > 0 and not any(self.state.summary().extent())

    @property
    def open_ended(self) -> bool:
        return False

    def is_stuck_near_zero(self) -> bool:
        return False

    def wanted(self) -> int:
        return self.state.start + self.size

    def forecast(self) -> int:
        return self.wanted()

    def summaries_from(self) -> int | None:
        return self.state.start + PREFIX

    def tell(self, piece: Piece) -> None:
        self.state.add(piece)

    def first_draws(self) -> Draws:
        return self.state.prefix

    def point(self) -> Point:
        return self._point(self.state.summary().trimmed())[0]

    def history(self) -> list[Point]:
        return [self._point(summary.trimmed(256))[0] for summary in self.state.earlier()]

    def verdict(self) -> Verdict:
        return self.verdict_on(self.state.summary())

    def verdict_on(self, summary: Summary) -> Verdict:
        whole, goal = summary.whole(), self.goal
        finished, doubts = len(summary) >= self.size, messages.c_doubts(summary, whole, goal)
        # A few draws can miss the rare large value that makes the mean positive.
        if doubts or (finished and self.eps < 1):
            messages.refuse_negative_mean(whole, summary.exponent)
        point, flaw = self._point(summary)
        eps = max(self.eps, goal.eps) if finished and point.estimate > 0 else point.relative_error()
        if finished and point.estimate > 0:
            point = point_within(point.n, point.estimate, eps, point.exponent)

        if len(summary) and whole.low == whole.high == 0:
            note = (messages.zeros_note(len(summary), goal),)
            if finished or doubts:
                return Verdict(point, eps, goal.delta, math.nan, doubts=note)
            return Verdict(point, eps, goal.delta, math.nan, proven=False, notes=note)
        if flaw is psi.Flaw.HARMLESS:
            return Verdict(point, eps, goal.delta, observed_c(whole), notes=(messages.FLAWS[flaw],), doubts=doubts)
        # Before the end the interval stands by itself, whatever is wrong with the root.
        if finished and self.eps < 1:
            if flaw is not None:
                doubts += (messages.FLAWS[flaw],)
            elif not point.estimate > 0:
                doubts += (f"So few draws were above 0 that the estimate is not, which contradicts c={self.c:g}.",)
        return Verdict(point, eps, goal.delta, observed_c(whole), doubts=doubts)

    def _point(self, summary: Summary) -> tuple[Point, psi.Flaw | None]:
        n, goal = len(summary), self.goal
        if n == 0:
            return Point(0), None
        if goal.method == "mean":
            # Kolmogorov's inequality bounds every partial sum on Chebyshev's event.
            eps = self.eps * max(self.size / n, 1.0)
            return point_within(n, summary.whole().mean, eps, summary.exponent), None
        if self.eps == math.inf:
            tuning = sizes.tuning("psi", sizes.cheapest_eps(self.c), goal.delta, self.c)
        else:
            tuning = sizes.tuning(goal.method, self.eps, goal.delta, self.c)
        estimate, flaw = psi.estimate(summary, self.state.prefix, tuning)
        final = point_within(n, estimate, self.eps, summary.exponent)
        if n == self.size or self.eps == math.inf or (n > self.size and flaw is None):
            return final, flaw
        low, high = psi.interval(summary, self.state.prefix, tuning, estimate)
        live = Point(n, estimate, min(low, estimate), max(high, estimate), summary.exponent)
        if n < self.size:
            return live, flaw
        # Far more draws than eps needs, as after a resume, saturate in greater numbers than are kept.
        return final, psi.Flaw.HARMLESS if live.relative_error() <= self.eps else flaw
