"""c="estimate": take c from a pilot, then run another rule on fresh draws. Nothing is proven."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimator.draws import Draws
from .._estimator.spread import observed_c
from .._estimator.tally import Piece, Tally
from . import messages, sizes
from .base import Goal, Point, SideStreams, Verdict
from .fixed import FixedRule
from .sequential import SequentialRule, SequentialState

_MARGIN = 1.25
_FIRST_SIZE = 256  # doubled until the pilot holds enough draws that are not 0
_ENOUGH_NONZERO = 16


@dataclass
class PilotState:
    pilot: Tally = field(default_factory=Tally)
    size: int = _FIRST_SIZE
    nonzero: int = 0
    c: float = 0.0
    main: Tally | SequentialState | None = None


class PilotRule:
    def __init__(self, goal: Goal, streams: SideStreams, state: PilotState | None = None) -> None:
        self.goal, self.streams = goal, streams
        self.state = PilotState() if state is None else state
        self.main: FixedRule | SequentialRule | None = None
        if goal.method != "sequential":
            # Refuses, before any draw, an eps that no c would make possible.
            sizes.draws_needed(goal.method, goal.eps, goal.delta, min(self._least_c(), 1e100))
        if self.state.main is not None:
            self._start_main()
            self._revise_c()

    @property
    def n(self) -> int:
        return self.main.n if self.main else self.state.pilot.end

    @property
    def complete(self) -> bool:
        return self.main is not None and self.main.complete

    @property
    def only_zeros(self) -> bool:
        return self.n > 0 and not self.state.nonzero

    @property
    def open_ended(self) -> bool:
        return self.main is None or self.main.open_ended

    def is_stuck_near_zero(self) -> bool:
        return False

    def wanted(self) -> int:
        if self.main:
            return self.main.wanted()
        return min(self.state.size, self.goal.draw_limit(only_zeros=not self.state.nonzero))

    def forecast(self) -> int:
        return self.main.forecast() if self.main else self.wanted()

    def summaries_from(self) -> int | None:
        return self.main.summaries_from() if self.main else None

    def tell(self, piece: Piece) -> None:
        state = self.state
        if self.main:
            self.main.tell(piece)
            self._revise_c()
            return
        assert isinstance(piece, Draws)
        state.pilot.add(piece)
        state.nonzero += int(np.count_nonzero(piece.values))
        if state.pilot.count < state.size:
            return
        seen = _observed_c(state.pilot)
        if state.nonzero < _ENOUGH_NONZERO or (math.isnan(seen) and state.size < self.goal.zero_limit):
            state.size *= 2
            return
        state.c = _MARGIN * seen if math.isfinite(seen) else 0.0
        tally = Tally(start=state.size)
        state.main = SequentialState(tally) if self.goal.method == "sequential" else tally
        self._start_main()

    def first_draws(self) -> Draws:
        return self.main.first_draws() if self.main else self.state.pilot.prefix

    def point(self) -> Point:
        if self.main and self._main_tally().count:
            return self.main.point()
        summary = self.state.pilot.summary()
        return Point(len(summary), summary.whole().mean, exponent=summary.exponent) if len(summary) else Point(0)

    def history(self) -> list[Point]:
        return self.main.history() if self.main else []

    def verdict(self) -> Verdict:
        state = self.state
        if self.main and self._main_tally().count:
            verdict = self.main.verdict()
            note = (
                f"Not guaranteed: c={self.main.goal.c:.3g} was estimated from the draws, after a pilot of "
                f"{state.size:,} more, and draws can miss a rare large value. Give a proven c or upper for a proof."
            )
            return replace(verdict, proven=False, notes=(note, *verdict.notes))
        note = "Not guaranteed: the run ended before the pilot that estimates c had led to any fresh draw."
        notes = (note, messages.zeros_note(self.n, self.goal)) if self.only_zeros else (note,)
        return Verdict(self.point(), math.inf, self.goal.delta, _observed_c(state.pilot), False, notes)

    def _least_c(self) -> float:
        eps = self.goal.eps
        return max(eps, sizes.least_catoni_giulini_c(eps)) if self.goal.method == "catoni-giulini" else eps

    def _main_tally(self) -> Tally:
        main = self.state.main
        assert main is not None
        return main if isinstance(main, Tally) else main.tally

    def _start_main(self) -> None:
        goal, state = replace(self.goal, c=max(self.state.c, self._least_c())), self.state.main
        self.main = FixedRule(goal, state) if isinstance(state, Tally) else SequentialRule(goal, self.streams, state)

    def _revise_c(self) -> None:
        assert self.main is not None and self.main.goal.c is not None
        if self.main.wanted() <= self.n and (seen := _observed_c(self._main_tally())) > self.main.goal.c:
            self.state.c = _MARGIN * seen
            self._start_main()


def _observed_c(tally: Tally) -> float:
    summary = tally.summary()
    whole = summary.whole()
    messages.refuse_negative_mean(whole, summary.exponent)
    return observed_c(whole)
