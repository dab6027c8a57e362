"""The mean's rule on changed draws, after a first stage that chooses the change. See docs/staged-proofs.md."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, joined, shifted
from .._estimator.spread import observed_c
from .._estimator.tally import Piece, Tally
from .._notes import Note
from . import staged_notes
from .base import MOST_DRAWS, Findings, Goal, Point, Rule, SideStreams, UnusableDrawsError, Verdict
from .methods import METHODS, Method, rule_for
from .recipe import FirstStage, Recipe, SecondStage
from .stop import excludes_threshold, served_point

MOST_EXTREMES = 2**19
STALL_LIMIT = 100_000  # draws after which a stalled run with no budget gives up
_STALL_WARNING = 300


@dataclass
class StagedState:
    size: int  # of the first stage, as far as it is planned
    tally: Tally = field(default_factory=Tally)  # of both stages, unchanged
    extremes: list[Draws] = field(default_factory=list)
    looks: int = 0
    later: int = 0
    is_stalled: bool = False
    is_near_zero: bool = False
    fixed: Floats | None = None  # once the first stage has ended
    main: Any = None  # the state of the mean's rule, which counts changed draws from 0
    unchanged: Floats = field(default_factory=lambda: np.empty(0))  # too few for a changed draw
    seen_nonzero: bool = False  # among the changed draws
    totals: Floats = field(default_factory=lambda: np.zeros(2))


def staged(method: str, recipe: Recipe) -> Method:
    """Return a method of the mean's, for the target of this recipe."""
    return replace(
        METHODS[method],
        rule=functools.partial(StagedRule, recipe),
        on_existing=functools.partial(_verdict_on_all, recipe),
        family=recipe.family,
        bets=True,  # whatever the method, the order of existing draws decides their stage or their group
    )


class StagedRule(Rule):
    state: StagedState

    def __init__(self, recipe: Recipe, goal: Goal, streams: SideStreams, state: StagedState | None = None) -> None:
        self.recipe = recipe
        self.goal = goal
        self.streams = streams
        self.state = state = StagedState(recipe.first_size(goal)) if state is None else state
        self.main: Rule | None = None
        if state.fixed is None and not state.size:
            self._look()
        elif state.fixed is not None:
            self._start_main()

    @property
    def n(self) -> int:
        return self.state.tally.count

    @property
    def complete(self) -> bool:
        if self.state.fixed is None:
            return False
        return self.goal.has_tolerance if self._is_settled() else self.main is not None and self.main.complete

    @property
    def open_ended(self) -> bool:
        return not self.goal.is_size_fixed or self.goal.threshold is not None

    def is_stuck_near_zero(self) -> bool:
        return self.main.is_stuck_near_zero() if self.main else self.state.is_near_zero

    def warning(self) -> str | None:
        return self.recipe.why_stalled(self.n) if self._is_stalled() and self.n >= _STALL_WARNING else None

    def wanted(self) -> int:
        limit = self.goal.max_draws or MOST_DRAWS
        return min(self._step_end(), limit) if self.open_ended else limit

    def forecast(self) -> int:
        state = self.state
        if self.complete or not self.open_ended:
            return max(self.n, self.wanted())
        guess = self._index_of(self.main.forecast()) if self.main else self.n
        if not self.main or self.n < state.size + state.later / 4:  # the mean's rule has seen too little to do better
            guess = max(guess, state.size + state.later)
        return min(max(guess, self.wanted()), self.goal.max_draws or MOST_DRAWS)

    def tell(self, piece: Piece) -> None:
        assert isinstance(piece, Draws)
        while len(piece):
            room = self._step_end() - self.n
            assert room > 0
            part, piece = piece[:room], piece[room:]
            self.state.tally.add(part)
            if self.state.fixed is None:
                self._tell_first(part.in_units(0))
            elif self.main:
                self._tell_main(self.main, part.in_units(0))

    def first_draws(self) -> Draws:
        return self.state.tally.prefix

    def point(self) -> Point:
        if self.main and self.main.n and not self._is_settled():
            return self._back(self.main.point())
        if self.state.fixed is not None and self._is_settled():
            return replace(self._second if isinstance(self._second, Point) else Point(0, 0.0, 0.0, 0.0), n=self.n)
        return Point(self.n, self.recipe.rough(self._first()) if self.n else math.nan, -math.inf, math.inf)

    def history(self) -> list[Point]:
        points = self.main.history() if self.main and not self._is_settled() else []
        return [replace(self._back(point), n=self._index_of(point.n)) for point in points]

    def verdict(self) -> Verdict:
        state, goal = self.state, self.goal
        whole = state.tally.summary().whole()
        if self.main and self.main.n and not self._is_settled():
            verdict = staged_notes.reworded(self.main.verdict(), goal)
            verdict = replace(verdict, point=self._back(verdict.point))
        else:
            notes = (staged_notes.proven_equal(self.n, goal),) if self.main and self._is_settled() else ()
            verdict = Verdict(self.point(), math.inf, goal.delta, math.nan, METHODS[goal.method].is_proven, notes)
        verdict = replace(verdict, eps=max(verdict.point.relative_error(), goal.eps), delta=goal.delta)
        if self.complete and not verdict.decided:
            verdict = self._served(verdict)
        if self._is_stalled():
            verdict = replace(verdict, notes=(*verdict.notes, self.recipe.why_stalled(self.n)))
        elif not verdict.decided and (goal.lacks_an_end(verdict.point.cut_to(goal)) or self._has_no_interval()):
            verdict = replace(verdict, notes=(*verdict.notes, staged_notes.too_few(self.n, goal, state.fixed is None)))
        verdict = replace(verdict, observed_c=observed_c(whole))
        if state.fixed is None:
            return verdict
        return self.recipe.finished(verdict, goal, state.fixed.tolist(), state.totals, whole)

    def _served(self, verdict: Verdict) -> Verdict:
        """Give a finished run the estimate that its own tolerance calls for, if there is one."""
        point = verdict.point
        tolerance = self.goal.tolerance_in(point.exponent)
        estimate: float | None = point.estimate
        if not tolerance.serves(point.estimate, point.low, point.high):
            estimate = tolerance.nearest(point.estimate, point.low, point.high)
        if estimate is None and excludes_threshold(point, self.goal):
            return replace(verdict, decided=True)
        if estimate is None:
            notes = (staged_notes.OUT_OF_REACH,) if point.high - point.low < math.inf else ()
            return replace(verdict, is_gap=True, notes=(*verdict.notes, *notes))
        served, eps = served_point(replace(point, estimate=estimate), tolerance, self.goal, lambda: point)
        return replace(verdict, point=served, eps=eps)

    def _has_no_interval(self) -> bool:
        return self.n > 0 and (self.state.fixed is None or (self.main is not None and not self.main.n))

    def _is_settled(self) -> bool:
        """Tell whether the second stage has its answer without the mean's rule."""
        return self.main is None or self.main.n >= self._zeros_that_prove()

    def _zeros_that_prove(self) -> float:
        if self.state.seen_nonzero or not isinstance(self._second, SecondStage):
            return math.inf
        return self._second.zeros_that_prove or math.inf

    def _is_stalled(self) -> bool:
        if self.main is None:
            return self.state.is_stalled
        return self.main.only_zeros and self._zeros_that_prove() == math.inf

    @property
    def _width(self) -> int:
        assert isinstance(self._second, SecondStage)
        return self._second.width

    def _index_of(self, changed: int) -> int:
        return min(self.state.size + self._width * changed, MOST_DRAWS)

    def _step_end(self) -> int:
        """Return the index at which a stage next decides something."""
        state, goal = self.state, self.goal
        if state.fixed is None:
            return min(state.size, STALL_LIMIT) if state.is_stalled and not goal.budgeted else state.size
        if self.main is None:
            return self.n if goal.has_tolerance or goal.threshold is not None else MOST_DRAWS
        if goal.max_draws and 0 < goal.max_draws - self._index_of(self.main.n) < self._width and not self.complete:
            return goal.max_draws  # too few for a changed draw, but a resume can use them
        wanted = min(self.main.wanted(), self._zeros_that_prove()) if goal.has_tolerance else self.main.wanted()
        return self._index_of(int(wanted))

    def _first(self) -> FirstStage:
        summary = self.state.tally.summary()
        return FirstStage(summary.whole(), _largest(self.state.extremes), self.state.looks)

    def _tell_first(self, values: Floats) -> None:
        state = self.state
        if tail := self.recipe.tail:
            state.extremes.append(Draws(tail * values))
            if sum(map(len, state.extremes)) > 2 * MOST_EXTREMES:
                state.extremes = [Draws(_largest(state.extremes).copy())]
            elif len(state.extremes) > 64:
                state.extremes = [joined(state.extremes)]
        if self.n == state.size:
            self._look()

    def _look(self) -> None:
        state = self.state
        look = self.recipe.look(self.goal, self._first())
        state.looks += 1
        state.later = int(min(look.later, MOST_DRAWS))
        state.is_stalled, state.is_near_zero = look.is_stalled, look.is_near_zero
        if look.fixed is None:
            state.size = min(look.size, MOST_DRAWS)
        else:
            state.fixed = np.array(look.fixed, np.float64)
            self._start_main()

    def _start_main(self) -> None:
        state = self.state
        assert state.fixed is not None
        self._second = second = self.recipe.second(self.goal, state.fixed.tolist())
        if isinstance(second, SecondStage):
            most = self.goal.max_draws and max(self.goal.max_draws - state.size, 0) // second.width
            goal = replace(second.goal, max_draws=most, zero_limit=STALL_LIMIT // second.width)
            self.main = rule_for(goal, self.streams, state.main)
            state.main = self.main.state

    def _tell_main(self, main: Rule, values: Floats) -> None:
        state = self.state
        assert isinstance(self._second, SecondStage) and state.fixed is not None
        state.totals = self.recipe.counted(state.totals, state.fixed.tolist(), values)
        values = np.concatenate([state.unchanged, values]) if len(state.unchanged) else values
        usable = len(values) - len(values) % self._width
        state.unchanged = values[usable:].copy()
        if not usable:
            return
        with np.errstate(over="ignore", under="ignore"):
            changed = self._second.change(values[:usable])
        if not all(map(math.isfinite, changed.extent)):
            raise UnusableDrawsError(Note("The draws are too near the largest float for this target. Rescale them."))
        state.seen_nonzero = state.seen_nonzero or any(changed.extent)
        state.extremes = []  # until now they gave the rough estimate
        main.tell(changed)

    def _back(self, point: Point) -> Point:
        assert isinstance(self._second, SecondStage)
        later = point.n * self._width
        point = replace(self._second.back(point), n=self.n)
        if (first := self._second.first_estimate) is None or later >= self.state.size:
            return point
        # The first stage had more draws, and so has the better estimate.
        return replace(point, estimate=min(max(shifted(first, -point.exponent), point.low), point.high))

    def __reduce__(self) -> tuple[Any, ...]:
        # A second stage holds functions, which are built again.
        return StagedRule, (self.recipe, self.goal, self.streams, self.state)


def _largest(parts: list[Draws]) -> Floats:
    return np.sort(joined(parts).values)[::-1][:MOST_EXTREMES]


def _verdict_on_all(recipe: Recipe, goal: Goal, streams: SideStreams, draws: Draws) -> Findings:
    rule = StagedRule(recipe, replace(goal, max_draws=len(draws), is_size_fixed=True), streams)
    rule.tell(draws)
    return rule.verdict(), rule.history
