"""method="clt": stop once Student's interval fits the tolerance. Nothing is proven."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimator.draws import Draws, joined, shifted
from .._estimator.spread import looks_centred_on_zero, observed_c
from .._estimator.summary import BLOCK, Summary, body_of, summarise_block
from .._estimator.tally import Piece
from .._notes import Note
from .base import MOST_DRAWS, Findings, Goal, Point, Rule, SideStreams, Verdict

LEAST_DRAWS = 20
EQUAL_DRAWS_LIMIT = 100_000
_DRAWS_PER_SQUARED_SKEW = 25  # Cochran's rule
_LEAST_DIFFERING = 10  # from the commonest value
# Draws are folded into their moments at fixed indices, so the bits do not depend on how they arrived.
# The steps are short, to keep many runs side by side small, until whole blocks are worth summarising.
_STEP = 4096
_SUMMARIES_FROM = 2**23
_FIRST_KEPT = 2048

UNPROVEN = Note(
    'Not guaranteed: <method="clt"> takes the average to be normal, and misses often if rare large values '
    "matter. For a proof, leave out the method, and give a bound such as kurtosis where one is needed."
)


@dataclass
class CltState:
    n: int = 0
    folded: Summary = field(default_factory=Summary)  # moments alone
    pending: list[Draws] = field(default_factory=list)
    first: Draws = field(default_factory=lambda: joined([]))
    # (value, exponent, count) for each value seen, or None once enough draws differ from the commonest.
    ties: list[list[float]] | None = field(default_factory=list)
    next_look: int = LEAST_DRAWS
    looks: list[Summary] = field(default_factory=list)
    claim: list[float] = field(default_factory=list)  # the goal that `next_look` was chosen for


class CltRule(Rule):
    state: CltState

    def __init__(self, goal: Goal, state: CltState | None = None) -> None:
        self.goal = goal
        self.state = state = CltState() if state is None else state
        self._needed = 0.0
        self._needed_at = -1  # kept, since `complete` is asked far more often than it changes
        claim = [goal.eps, goal.atol, goal.delta]
        if state.n >= LEAST_DRAWS and (claim != state.claim or state.n == state.next_look):
            self._look()
        state.claim = claim

    @property
    def n(self) -> int:
        return self.state.n

    @property
    def complete(self) -> bool:
        if self.wanted() > self.n:
            return False
        if self._needed_at != self.n:
            self._needed, self._needed_at = self._draws_needed(*self._seen()), self.n
        return self._needed <= self.n

    @property
    def only_zeros(self) -> bool:
        state = self.state
        return self.n > 0 and not any(state.folded.extent()) and not any(part.values.any() for part in state.pending)

    def is_stuck_near_zero(self) -> bool:
        return self.goal.eps > 0 and not self.goal.atol and looks_centred_on_zero(self.state.folded.body)

    def wanted(self) -> int:
        return min(self.state.next_look, self.goal.max_draws or MOST_DRAWS)

    def forecast(self) -> int:
        return int(min(max(self._needed, self.wanted()), self.goal.max_draws or MOST_DRAWS))

    def summaries_from(self) -> int | None:
        return _SUMMARIES_FROM if self.state.ties is None else None

    def tell(self, piece: Piece) -> None:
        state = self.state
        if isinstance(piece, Summary):
            state.n += len(piece)
            state.folded = state.folded.merged(_moments_of(piece))
        else:
            self._add(piece)
        if state.n == state.next_look:
            self._look()

    def first_draws(self) -> Draws:
        return self.state.first

    def point(self) -> Point:
        return self._student(self._seen()[0])

    def history(self) -> list[Point]:
        return [self._student(summary) for summary in self.state.looks if len(summary) < self.n]

    def verdict(self) -> Verdict:
        summary, ties = self._seen()
        if not self.complete:
            verdict = self.verdict_on(summary, ties)
            return replace(verdict, eps=max(verdict.eps, self.goal.eps))
        goal = self.goal
        mean = summary.body.mean
        atol = shifted(goal.atol, -summary.exponent)
        ends = goal.tolerance_in(summary.exponent).served(mean)
        point = Point(self.n, mean, *ends, summary.exponent).cut_to(goal)
        eps = goal.eps if goal.eps * abs(mean) / (1 + goal.eps) >= atol else point.relative_error()
        return Verdict(point, eps, goal.delta, observed_c(summary.body), False, self._notes(summary, ties))

    def verdict_on(self, summary: Summary, ties: list[list[float]] | None) -> Verdict:
        """Give Student's interval for these draws, whatever the tolerance."""
        point = self._student(summary)
        notes = self._notes(summary, ties)
        if len(summary) < (least := _least_draws(summary, ties)) and summary.body.low < summary.body.high:
            notes += (
                f"{len(summary):,} draws are too few for the normal approximation, given how lopsided they are: "
                f"it takes about {least:,.0f}.",
            )
        return Verdict(point, point.relative_error(), self.goal.delta, observed_c(summary.body), False, notes)

    def _notes(self, summary: Summary, ties: list[list[float]] | None) -> tuple[str, ...]:
        if ties is None or len(ties) != 1 or len(summary) < 2:
            return (UNPROVEN,)
        if self.only_zeros:
            further = "" if self.goal.max_draws else Note(" To look further for a rare event, set <max_draws>.")
            zeros = Note(f"All {len(summary):,} draws were 0, so they show nothing of the spread.", "zeros")
            return UNPROVEN, zeros + further
        return UNPROVEN, f"All {len(summary):,} draws were the same. A rarer value than that would have been missed."

    def _add(self, piece: Draws) -> None:
        state = self.state
        if len(state.first) < _FIRST_KEPT:
            state.first = joined([state.first, piece[: _FIRST_KEPT - len(state.first)]])
        while len(piece):
            step = _STEP if state.n < _SUMMARIES_FROM else BLOCK
            room = step - state.n % step
            part, piece = piece[:room], piece[room:]
            state.n += len(part)
            # A view would keep the whole of a large piece alive.
            state.pending.append(part if len(part) == room else part.copy())
            if len(part) == room:
                self._fold()
            elif len(state.pending) > 64:
                state.pending = [joined(state.pending)]

    def _fold(self) -> None:
        self.state.folded, self.state.ties = self._seen()
        self.state.pending = []

    def _seen(self) -> tuple[Summary, list[list[float]] | None]:
        """Return the moments and the ties of all the draws."""
        state = self.state
        if not state.pending:
            return state.folded, state.ties
        draws = joined(state.pending)
        if len(draws) == BLOCK:
            moments = _moments_of(summarise_block(draws, state.n))
        else:
            values, exponent = draws.on_one_scale()
            moments = Summary(np.empty(0), body_of(values), exponent)
        return state.folded.merged(moments), None if state.ties is None else with_ties(state.ties, draws)

    def _look(self) -> None:
        state, n = self.state, self.n
        summary, ties = self._seen()
        self._needed = self._draws_needed(summary, ties)
        self._needed_at = n
        if not state.looks or len(state.looks[-1]) * 1.15 <= n:
            state.looks.append(summary)
        if self._needed <= n:
            state.next_look = n
            return
        # Halfway to the forecast, which is itself only an estimate.
        state.next_look = n + max(1 + n // 100, int(min(self._needed - n, n) / 2))
        if ties is not None and len(ties) == 1 and n < EQUAL_DRAWS_LIMIT:
            state.next_look = min(state.next_look, EQUAL_DRAWS_LIMIT)
        elif self.only_zeros and self.goal.max_draws is None and self.goal.has_tolerance:
            state.next_look = n
        elif state.next_look > _SUMMARIES_FROM:
            state.next_look += -state.next_look % BLOCK

    def _draws_needed(self, summary: Summary, ties: list[list[float]] | None) -> float:
        body, goal = summary.body, self.goal
        tolerance = goal.tolerance_in(summary.exponent).at(body.mean)
        if not tolerance or body.count < 2:
            return math.inf
        if ties is not None and len(ties) == 1:
            return max(EQUAL_DRAWS_LIMIT, 0 if body.mean else goal.max_draws or 0)
        ratio = _half_width(summary, goal.delta / 2) / tolerance
        return max(body.count * ratio * ratio, _least_draws(summary, ties))

    def _student(self, summary: Summary) -> Point:
        body = summary.body
        mean = body.mean if body.count else math.nan
        half = _half_width(summary, self.goal.delta / self.goal.sides)
        low, high = (mean - half, mean + half) if half < math.inf else (-math.inf, math.inf)
        return Point(body.count, mean, low, high, summary.exponent).cut_to(self.goal)


def verdict_on_all(goal: Goal, _: SideStreams, draws: Draws) -> Findings:
    return findings_of(CltRule(goal, CltState(next_look=MOST_DRAWS)), draws)


def findings_of(rule: CltRule, draws: Draws) -> Findings:
    """Return Student's interval for draws that exist already, and for growing numbers of them."""
    history = []
    while rule.n < len(draws):
        history.append(rule.point())
        rule.tell(draws[rule.n : rule.n + 8 + rule.n // 8])
    return rule.verdict_on(*rule._seen()), history[1:].copy


def _moments_of(summary: Summary) -> Summary:
    return Summary(np.empty(0), summary.whole(), summary.exponent)


def with_ties(ties: list[list[float]], draws: Draws) -> list[list[float]] | None:
    counts = collections.Counter({(value, exponent): int(count) for value, exponent, count in ties})
    keys = draws.values if draws.exponents is None else draws.values + 1j * draws.exponents
    distinct, repeats = np.unique(keys, return_counts=True)
    if len(distinct) > _LEAST_DIFFERING:
        return None
    counts.update({(key.real, key.imag): n for key, n in zip(distinct.tolist(), repeats.tolist(), strict=True)})
    enough = counts.total() - max(counts.values(), default=0) >= _LEAST_DIFFERING
    return None if enough else [[*key, count] for key, count in counts.items()]


def _least_draws(summary: Summary, ties: list[list[float]] | None) -> float:
    """Return how many such draws it takes for their average to be nearly normal."""
    n = len(summary)
    counts = [count for *_, count in ties or ()]
    differing = _LEAST_DIFFERING if ties is None else sum(counts) - max(counts, default=0)
    for_ties = 0.0 if ties is None else n * _LEAST_DIFFERING / max(differing, 1)
    return max(LEAST_DRAWS, _DRAWS_PER_SQUARED_SKEW * summary.body.skew**2, for_ties)


def _half_width(summary: Summary, tail: float) -> float:
    from scipy.special import stdtrit

    body = summary.body
    # Equal draws say nothing of the spread.
    if body.low == body.high:
        return math.inf
    return body.sd / math.sqrt(body.count - 1) * abs(float(stdtrit(body.count - 1, min(tail, 0.5))))
