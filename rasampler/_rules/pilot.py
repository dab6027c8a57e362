"""c="estimate": take c from a pilot, then run another rule on fresh draws. Nothing is proven."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimator.draws import Draws, Scaled
from .._estimator.spread import looks_centred_on_zero, observed_c
from .._estimator.tally import Piece, Tally
from .._notes import Note
from . import messages, sizes
from .base import Goal, Point, Rule, SideStreams, Verdict, point_within
from .fixed import FixedRule
from .sequential import SequentialRule, SequentialState

_MARGIN = 1.25
_FIRST_SIZE = 256  # doubled until the pilot holds enough draws that are not 0
_ENOUGH_NONZERO = 16
_LEAST_C = 1e-3  # where no eps sets one
_POOLED_BELOW = 8  # pilots; in a longer run the pilot's draws would narrow the interval by under 7%


@dataclass
class PilotState:
    pilot: Tally = field(default_factory=Tally)
    size: int = _FIRST_SIZE
    nonzero: int = 0
    c: float = 0.0
    main: Tally | SequentialState | None = None


class PilotRule(Rule):
    state: PilotState

    def __init__(self, goal: Goal, streams: SideStreams, state: PilotState | None = None) -> None:
        self.goal = goal
        self.streams = streams
        self.state = PilotState() if state is None else state
        self.main: FixedRule | SequentialRule | None = None
        if goal.method in sizes.SIZES:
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
        tally = self._main_tally() if self.main else self.state.pilot
        return looks_centred_on_zero(tally.folded.whole())

    def wanted(self) -> int:
        if self.main:
            return self.main.wanted()
        return min(self.state.size, self.goal.draw_limit(only_zeros=not self.state.nonzero))

    def forecast(self) -> int:
        """Cover the fresh draws from the start, so that a bar does not fall back when the pilot ends."""
        state, goal = self.state, self.goal
        if self.main and (not self.main.open_ended or self.main.complete or self.n >= 2 * state.size):
            return self.main.forecast()
        summary = state.pilot.summary()
        whole = summary.whole()
        seen = observed_c(whole) if state.nonzero >= _ENOUGH_NONZERO else math.sqrt(1 + self.n / (state.nonzero + 1))
        c = min(max(_MARGIN * seen if math.isfinite(seen) else 1.0, self._least_c()), 1e50)
        eps = max(goal.eps, goal.atol / (float(Scaled(abs(whole.mean), summary.exponent)) or 1.0), 1e-50)
        is_plain = goal.method in sizes.SIZES and sizes.SIZES[goal.method].tuning is None
        fresh = (c / eps) ** 2 * (1 / goal.delta if is_plain else 2 * sizes.threshold(goal.delta))
        return int(min(max(state.size + fresh, self.wanted()), goal.draw_limit(only_zeros=self.only_zeros)))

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
        state.main = tally if self.goal.method in sizes.SIZES else SequentialState(tally)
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
            source = f"the draws, after a pilot of {state.size:,} more"
            if not (self.complete or verdict.decided) and self.n < _POOLED_BELOW * state.size:
                verdict = self._with_pilot(verdict)
                source = "these same draws"
            note: str = Note(
                f"Not guaranteed: <c={self.main.goal.c:.3g}> was estimated from {source}, and draws can miss "
                f"a rare large value. For a proof, give a c that you know to be true, kurtosis, sd or a range."
            )
            return replace(verdict, proven=False, notes=(note, *verdict.notes))
        note = "Not guaranteed: the run ended during the pilot that estimates c, so the estimate is a plain average."
        notes = (note, messages.zeros_note(self.n, self.goal)) if self.only_zeros else (note,)
        return Verdict(self.point(), math.inf, self.goal.delta, _observed_c(state.pilot), False, notes)

    def _with_pilot(self, fresh: Verdict) -> Verdict:
        """Use every draw of a run that ended soon after its pilot. That costs no proof, since there is none."""
        assert self.main is not None and self.main.goal.c is not None
        summary = self.state.pilot.summary().merged(self._main_tally().summary())
        whole = summary.whole()
        eps = max(sizes.SIZES["psi"].eps_bought(whole.count, self.goal.delta, self.main.goal.c), self.goal.eps)
        point = point_within(whole.count, whole.mean, eps, summary.exponent)
        return Verdict(point, eps if whole.mean > 0 else math.inf, fresh.delta, observed_c(whole))

    def _least_c(self) -> float:
        eps = self.goal.eps or _LEAST_C
        return max(eps, sizes.SIZES[self.goal.method].least_c(eps)) if self.goal.method in sizes.SIZES else eps

    def _main_tally(self) -> Tally:
        main = self.state.main
        assert main is not None
        return main if isinstance(main, Tally) else main.tally

    def _start_main(self) -> None:
        goal = replace(self.goal, c=max(self.state.c, self._least_c()))
        state = self.state.main
        self.main = FixedRule(goal, state) if isinstance(state, Tally) else SequentialRule(goal, self.streams, state)

    def _revise_c(self) -> None:
        assert self.main is not None and self.main.goal.c is not None
        if self.main.wanted() <= self.n and (seen := _observed_c(self._main_tally())) > self.main.goal.c:
            self.state.c = _MARGIN * seen
            self._start_main()


def _observed_c(tally: Tally) -> float:
    summary = tally.summary()
    messages.refuse_negative_mean(summary, None)
    return observed_c(summary.whole())
