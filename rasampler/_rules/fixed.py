"""The methods whose number of draws is known beforehand: psi, catoni-giulini and mean."""

from __future__ import annotations

import math

from .._estimator import psi
from .._estimator.draws import Draws
from .._estimator.spread import observed_c
from .._estimator.summary import Summary
from .._estimator.tally import PREFIX, Piece, Tally
from .._notes import Note
from . import messages, sizes
from .base import MOST_DRAWS, Goal, Point, Rule, Verdict, point_within

_FIRST_SIGN_CHECK = 128


class FixedRule(Rule):
    state: Tally
    open_ended = False

    def __init__(self, goal: Goal, state: Tally | None = None) -> None:
        assert goal.c is not None
        self.goal = goal
        self.c = goal.c
        self.state = Tally() if state is None else state
        self.size = sizes.draws_needed(goal.method, goal.eps, goal.delta, goal.c) if goal.eps else MOST_DRAWS
        self.eps = goal.eps
        # A finished checkpoint of format 1 or 2 holds the draws for a loose eps itself, and keeps its result.
        has_least_draws = goal.eps and sizes.SIZES[goal.method].has_least_draws
        if has_least_draws and not -1e-9 < self.state.count - sizes.psi_formula(goal.eps, goal.delta, goal.c) < 1:
            self.eps = min(goal.eps, sizes.cheapest_eps(goal.c))
        # A budget of draws is known beforehand, so the method can be tuned to it.
        if goal.max_draws is not None and max(goal.max_draws, self.n) < self.state.start + self.size:
            self.size = max(goal.max_draws - self.state.start, 0)
            self.eps = sizes.SIZES[goal.method].eps_bought(self.size, goal.delta, goal.c) if self.size else math.inf

    @property
    def n(self) -> int:
        return self.state.end

    @property
    def complete(self) -> bool:
        return self.state.count >= self.size and self.eps <= self.goal.eps

    @property
    def only_zeros(self) -> bool:
        tally = self.state
        return tally.count > 0 and not tally.prefix.values.any() and not any(tally.summary().extent())

    def wanted(self) -> int:
        return self.state.start + self.size

    def summaries_from(self) -> int | None:
        return self.state.start + PREFIX

    def tell(self, piece: Piece) -> None:
        tally = self.state
        if isinstance(piece, Summary):
            tally.add(piece)
            self._check_sign()
            return
        while len(piece):
            room = self._next_sign_check() - self.n
            part, piece = piece[:room], piece[room:]
            tally.add(part)
            if len(part) == room:
                self._check_sign()

    def first_draws(self) -> Draws:
        return self.state.prefix

    def point(self) -> Point:
        return self._point(self.state.summary().trimmed(), self.state.prefix)[0]

    def history(self) -> list[Point]:
        return [self._point(summary.trimmed(256), self.state.prefix)[0] for summary in self.state.earlier()]

    def verdict(self) -> Verdict:
        return self.verdict_on(self.state.summary(), self.state.prefix)

    def verdict_on(self, summary: Summary, prefix: Draws) -> Verdict:
        """`prefix` is some of the draws, in an order that does not depend on their values."""
        whole = summary.whole()
        goal = self.goal
        finished = len(summary) >= self.size
        doubts = messages.c_doubts(summary, whole, goal)
        if doubts:
            messages.refuse_negative_mean(summary, self.c)
        point, flaw = self._point(summary, prefix)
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
            if not point.estimate > 0:
                doubts += (messages.not_positive_doubt(goal),)
            elif flaw is not None:
                doubts += (messages.FLAWS[flaw],)
        notes = (self._too_few(),) if finished and self.eps == math.inf and not goal.eps else ()
        return Verdict(point, eps, goal.delta, observed_c(whole), notes=notes, doubts=doubts)

    def _too_few(self) -> str:
        goal = self.goal
        size = sizes.SIZES[self.goal.method]
        eps = min(sizes.cheapest_eps(self.c), 0.999 * size.largest_eps(self.c))
        enough = f"{'at least' if size.has_least_draws else 'about'} {math.ceil(size.draws(eps, goal.delta, self.c)):,}"
        return Note(
            f"{self.size:,} draws prove no relative error at <delta={goal.delta:g}> and <c={self.c:g}>: "
            f"that takes {enough}.",
            "too few",
        )

    def _next_sign_check(self) -> int:
        """Return the next power of two, an index that does not depend on how the draws arrive."""
        return max(1 << self.n.bit_length(), _FIRST_SIGN_CHECK)

    def _check_sign(self) -> None:
        tally = self.state
        if self.n.bit_count() > 1 or self.goal.estimate_c:
            return
        if tally.folded.extent()[0] < 0 or any(part.values.min() < 0 for part in tally.pending):
            messages.refuse_negative_mean(tally.summary(), self.c)

    def _point(self, summary: Summary, prefix: Draws) -> tuple[Point, psi.Flaw | None]:
        n = len(summary)
        goal = self.goal
        if n == 0:
            return Point(0), None
        if (tuned := sizes.SIZES[goal.method].tuning) is None:
            # Kolmogorov's inequality bounds every partial sum on Chebyshev's event.
            eps = self.eps * max(self.size / n, 1.0)
            return point_within(n, summary.whole().mean, eps, summary.exponent), None
        if self.eps == math.inf:
            tuning = sizes.psi_tuning(sizes.cheapest_eps(self.c), goal.delta, self.c)
        else:
            tuning = tuned(self.eps, goal.delta, self.c)
        estimate, flaw = psi.estimate(summary, prefix, tuning)
        final = point_within(n, estimate, self.eps, summary.exponent)
        if n == self.size or self.eps == math.inf or (n > self.size and flaw is None):
            return final, flaw
        low, high = psi.interval(summary, prefix, tuning, estimate)
        live = Point(n, estimate, min(low, estimate), max(high, estimate), summary.exponent)
        if n < self.size:
            return live, flaw
        # Far more draws than eps needs, as after a resume, saturate in greater numbers than are kept.
        return final, psi.Flaw.HARMLESS if final.low <= live.low and live.high <= final.high else flaw
