"""A quantile, by the sequential method's bets. It needs no bound, and holds about the square root of its draws."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimator.aimed_bets import GridEvidence
from .._estimator.draws import NEVER, Draws, Floats, joined
from .._estimator.ranks import HUGE, TINY, RankRound, Ranks, exact_ranks, in_order
from .._estimator.tally import Piece
from .._notes import Note, refusal
from .base import MOST_DRAWS, Findings, Goal, Point, Rule, SideStreams, Verdict
from .forecasts import round_length
from .quantile_book import FURTHEST, QuantileBook, level_of
from .sequential import claim_of
from .shares import log_wealth_needed
from .stop import excludes_threshold, served_point, settled_interval, uniform_from

_FIRST_KEPT = 2048
# How near the level must be known to lie to a gap, as a share of min(p, 1 − p), to warn and to end the run.
_WARNING_WITHIN, _ENDING_WITHIN = 0.03, 0.01
_BEYOND_FLOATS = (
    "The quantile lies beyond the range of a float, so the result is not guaranteed. Return the logarithm of each "
    "draw, without log=True: the quantile of the logarithms is the logarithm of the quantile."
)
_DRIFTED = (
    "The sample quantile has left the range in which it lay beyond any doubt, so the draws cannot be independent "
    "copies of one number. The result is not guaranteed."
)


@dataclass
class QuantileState:
    rounds: list[RankRound] = field(default_factory=lambda: [RankRound()])  # the last is under way
    window: list[float] = field(default_factory=lambda: [-math.inf, math.inf])  # only draws within it are held
    first: Draws = field(default_factory=lambda: joined([]))
    marks: list[list[float]] = field(default_factory=list)  # n, the sample quantile and the interval, for a plot
    ending: str = ""  # "served", "decided", "gap" or "drifted"
    final: list[float] = field(default_factory=list)  # once served, the estimate and the ends that were proven
    claim: str = ""  # the goal that those two refer to


class QuantileRule(Rule):
    state: QuantileState

    def __init__(self, goal: Goal, streams: SideStreams, state: QuantileState | None = None) -> None:
        self.goal = goal
        self.streams = streams
        self.book = QuantileBook(goal)
        if goal.has_tolerance and goal.threshold is None and not goal.budgeted:
            _refuse_out_of_reach(goal, self.book.p)
        self.state = state = QuantileState() if state is None else state
        self._n = sum(each.count for each in state.rounds)
        if (claim := claim_of(goal)) != state.claim:
            state.claim = claim
            state.ending = ""
            state.final = []
            state.marks = []
            if self._n:  # no U is read, since the clock may have chosen this moment
                ranks = Ranks(state.rounds)
                self._end_by(ranks, *self._interval(ranks))

    @property
    def n(self) -> int:
        return self._n

    @property
    def complete(self) -> bool:
        return bool(self.state.ending)

    @property
    def open_ended(self) -> bool:
        return self.goal.has_tolerance or self.goal.threshold is not None or self.goal.max_draws is None

    def wanted(self) -> int:
        current = self.state.rounds[-1]
        limit = self.goal.max_draws or MOST_DRAWS
        if self.state.ending:
            return self.n
        return min(self.n - current.count + current.planned, limit) if self.open_ended else limit

    def forecast(self) -> int:
        guess = max(self.book.draws_needed(self.state.rounds[-1]), 1.04 * self.n)
        guess = guess if guess < math.inf else self.goal.max_draws or 4 * self.n
        return self.n if self.complete else int(min(max(guess, self.wanted()), self.goal.max_draws or MOST_DRAWS))

    def is_stuck_near_zero(self) -> bool:
        n, _, low, high = self.state.marks[-1] if self.state.marks else (0, 0, 0, 0)
        return self.goal.eps > 0 and not self.goal.atol and n > 2**15 and low < 0 < high and not self.warning()

    def warning(self) -> str | None:
        return self._gap_note(*gap) if self.goal.has_tolerance and (gap := self._gap(_WARNING_WITHIN)) else None

    def tell(self, piece: Piece) -> None:
        assert isinstance(piece, Draws)
        state = self.state
        values = in_order(piece)
        if len(state.first) < _FIRST_KEPT:
            state.first = joined([state.first, Draws(values[: _FIRST_KEPT - len(state.first)].copy())])
        while len(values):
            current = state.rounds[-1]
            part, values = values[: current.planned - current.count], values[current.planned - current.count :]
            current.add(part, *state.window)
            self._n += len(part)
            if current.count == current.planned:
                self._close_round()

    def first_draws(self) -> Draws:
        return self.state.first

    def point(self) -> Point:
        return self._live_point(Ranks(self.state.rounds)) if self.n else Point(0, low=-math.inf)

    def history(self) -> list[Point]:
        return [_point(int(n), *numbers) for n, *numbers in self.state.marks if n < self.n]

    def verdict(self) -> Verdict:
        goal = self.goal
        state = self.state
        notes = list[str]()
        if not self.n:
            return Verdict(self.point(), math.inf, goal.delta, math.nan)
        point = self._live_point(ranks := Ranks(state.rounds))
        eps = max(point.relative_error(), goal.eps)
        if state.ending == "served":
            point, eps = self._final_point(point)
            notes += _between_draws(ranks, point.estimate)
        elif goal.is_size_fixed and self.n == goal.max_draws and not state.ending:
            exact = exact_point(ranks, goal, 1 - self.book.shares.early)
            point = replace(point, low=max(point.low, exact.low), high=min(point.high, exact.high))
            eps = point.relative_error()
            notes = list(_too_few(self.n, goal, 1 - self.book.shares.early))
        elif warning := self.warning():
            notes.append(warning)
        elif not state.ending and goal.lacks_an_end(point):
            notes += _too_few_note(self.n, self.book.least_draws(), goal)
        has_drifted = math.isinf(self.book.centre(ranks))  # a true "never" is finite here
        doubts = (_DRIFTED,) if has_drifted or state.ending == "drifted" else _doubts_on_size(point)
        is_decided, is_gap = state.ending == "decided", state.ending == "gap"
        is_exact = point.low == point.high or not goal.has_tolerance
        return Verdict(point, eps, goal.delta, math.nan, True, tuple(notes), doubts, is_decided, is_gap, is_exact)

    def _live_point(self, ranks: Ranks) -> Point:
        return _point(self.n, self.book.centre(ranks), *self._interval(ranks))

    def _final_point(self, live: Point) -> tuple[Point, float]:
        estimate, low, high = self.state.final
        if low == high:
            return _point(self.n, low, low, low), 0.0
        point, eps = served_point(Point(self.n, estimate), self.book.tolerance, self.goal, lambda: live)
        # A finished checkpoint of format 3 may hold an estimate that rounding has left just short of a proven end.
        slack = 1e-12 * (point.high - point.low) + 8 * math.ulp(max(-point.low, point.high))
        least = low if 0 < point.low - low <= slack else point.low
        most = high if 0 < high - point.high <= slack else point.high
        return _point(self.n, estimate, least, most), eps

    def _interval(self, ranks: Ranks) -> tuple[float, float]:
        low, high = self.book.early_interval(ranks)
        if self.book.shares.plain:
            plain = self.book.plain_interval(self.state.rounds, ranks)
            low, high = max(low, plain[0]), min(high, plain[1])
        centre = self.book.centre(ranks)
        return min(low, centre), max(high, centre)

    def _close_round(self) -> None:
        state = self.state
        book = self.book
        ranks = Ranks(self.state.rounds)
        low, high = self._interval(ranks)
        following = RankRound(centre=book.centre(ranks), density=book.density(ranks))
        expected = book.draws_needed(following)
        following.planned = round_length(self.n, expected, self.goal)
        state.marks.append([self.n, following.centre, low, high])
        self._end_by(ranks, low, high)
        if state.ending != "drifted" and not state.final and self.n >= expected / 2:
            self._end_by_pairs(ranks, low, high)
        # The quantile is beyond these ranks with a chance far below delta, and pairs reach three tolerances further.
        ends = book.around(ranks, math.sqrt(2 * log_wealth_needed(1.0, self.goal)) + 5)
        first, last = (
            end + side * 3 * book.tolerance.at(end) if abs(end) < NEVER else end
            for side, end in zip((-1, 1), ends, strict=True)
        )
        state.window = [max(state.window[0], first), min(state.window[1], last)]
        for each in state.rounds:
            each.narrow(*state.window)
        state.rounds.append(following)

    def _end_by(self, ranks: Ranks, low: float, high: float) -> None:
        """End the run if the live interval is enough."""
        state = self.state
        centre = self.book.centre(ranks)
        estimate = self._estimate(ranks, low, high) if self.goal.has_tolerance else None
        if math.isinf(centre):
            state.ending = "drifted"
        elif estimate is not None:
            state.ending = "served"
            state.final = [estimate, low, high]
        elif self._excludes(low, high) and not (self.goal.is_size_fixed and self.n == self.goal.max_draws):
            state.ending = "decided"
        elif self.goal.has_tolerance and self._gap(_ENDING_WITHIN):
            state.ending = "gap"

    def _end_by_pairs(self, ranks: Ranks, low: float, high: float) -> None:
        state = self.state
        evidence = self.book.evidence(state.rounds, state.window, low, high)
        if evidence is not None and self._is_isolated(ranks) and not self._some_draw_serves(ranks, evidence):
            return
        if (settled := settled_interval(evidence, functools.partial(uniform_from, self.streams))) is None:
            return
        estimate = self._estimate(ranks, *settled)
        assert estimate is not None  # a point of the grid serves
        state.ending = "served"
        state.final = [estimate, low, high]

    def _is_isolated(self, ranks: Ranks) -> bool:
        """Tell whether the sample quantile is a tied value that no estimate could serve along with a neighbour.

        The run must then choose between the two anyway, and it costs little more to end on the value itself.
        """
        centre = self.book.centre(ranks)
        place = int(ranks.distinct.searchsorted(centre))
        neighbours = itertools.pairwise(ranks.distinct[max(place - 1, 0) : place + 2].tolist())
        return ranks.is_tied(centre) and not all(self._can_serve_both(a, b) for a, b in neighbours)

    def _can_serve_both(self, a: float, b: float) -> bool:
        return max(-a, b) < HUGE and self.book.tolerance.nearest(a, a, b) is not None

    def _some_draw_serves(self, ranks: Ranks, evidence: GridEvidence) -> bool:
        """Tell whether that is so for every U, since the time of the stop must not depend on U."""
        return all(len(self._serving_draws(ranks, *interval)) for interval in evidence.possible_intervals())

    def _serving_draws(self, ranks: Ranks, low: float, high: float) -> Floats:
        draws = ranks.distinct[np.abs(ranks.distinct) < FURTHEST]
        return np.asarray(draws[self.book.tolerance.serves(draws, low, high)])

    def _estimate(self, ranks: Ranks, low: float, high: float) -> float | None:
        """Return the estimate nearest the sample quantile that serves [low, high]. With ties, prefer a draw."""
        centre = self.book.centre(ranks)
        if low == high:
            return low
        if max(-low, high) >= HUGE or (estimate := self.book.tolerance.nearest(centre, low, high)) is None:
            return None
        if ranks.is_tied(centre) and len(draws := self._serving_draws(ranks, low, high)):
            return float(draws[np.abs(draws - centre).argmin()])
        return estimate

    def _excludes(self, low: float, high: float) -> bool:
        return excludes_threshold(Point(self.n, math.nan, low, high), self.goal)

    def _gap(self, within: float) -> tuple[float, float] | None:
        """Return neighbouring draws that no estimate could both serve, if the level is this near the step between."""
        book = self.book
        if not self.state.marks:
            return None
        *_, low, high = self.state.marks[-1]
        error = math.sqrt(2 * (log_wealth_needed(1.0, self.goal) + 3) * book.variance / self.n)
        if (room := within * min(book.p, 1 - book.p) - error) < 0:
            return None
        ranks = Ranks(self.state.rounds)
        if len(inside := ranks.values[(ranks.values >= low) & (ranks.values <= high)]) < 2:
            return None
        place = int(np.diff(inside / 2).argmax())
        a, b = inside[place : place + 2].tolist()
        spans_the_interval = b / 2 - a / 2 > 0.4 * (high - low if high - low < math.inf else high)
        share = ranks.totals[ranks.values.searchsorted(a, "right") - 1] / ranks.n
        if not spans_the_interval or abs(share - book.p) > room:
            return None
        return None if self._can_serve_both(a, b) else (a, b)

    def _gap_note(self, a: float, b: float) -> str:
        return Note(
            f"<quantile={self.book.p:g}> falls at or very near a gap between the draws {_public(a):.6g} and "
            f"{_public(b):.6g}. If it is exactly there, no number of draws can choose a side. Ask for a level a "
            f"little above or below.",
            "gap",
        )


def exact_point(ranks: Ranks, goal: Goal, share: float) -> Point:
    p = level_of(goal)
    low, high = map(ranks.at, exact_ranks(ranks.n, p, share * goal.delta, goal.sides))
    centre = ranks.quantile(p)
    # A rank on the far side of the window bounds nothing.
    return _point(ranks.n, centre, min(low, centre), max(high, centre))


def verdict_on_all(goal: Goal, _: SideStreams, draws: Draws) -> Findings:
    point = exact_point(Ranks.of_all(in_order(draws)), goal, 1.0)
    notes = _too_few(len(draws), goal, 1.0)
    doubts = _doubts_on_size(point)
    return Verdict(point, point.relative_error(), goal.delta, math.nan, True, notes, doubts, is_exact=True), list


def _least_draws(goal: Goal, share: float) -> float:
    """Return the draws below which this share of delta cannot give each end that the goal claims."""
    p = level_of(goal)
    chance_beyond = {"lower": p, "upper": 1 - p, None: min(p, 1 - p)}[goal.one_sided]
    return math.log(share * goal.delta / goal.sides) / math.log1p(-chance_beyond)


def _refuse_out_of_reach(goal: Goal, p: float) -> None:
    if (needed := _least_draws(goal, 1.0)) > MOST_DRAWS:
        raise refusal(
            f"<quantile={p:g}> needs at least {needed:.3g} draws at <delta={goal.delta:g}>, more than 2**63. "
            f"Ask for a level further from 0 and 1."
        )


def _too_few(n: int, goal: Goal, share: float) -> tuple[str, ...]:
    return _too_few_note(n, _least_draws(goal, share), goal)


def _too_few_note(n: int, needed: float, goal: Goal) -> tuple[str, ...]:
    if n >= needed:
        return ()
    enough = f"{math.ceil(needed):,} would do" if needed < MOST_DRAWS else "No run is long enough"
    which = f"<quantile={level_of(goal):g}>"
    lack = f"give no {goal.one_sided} bound on {which}" if goal.one_sided else f"bound {which} on one side at most"
    text = f"{n:,} draws {lack}, at <delta={goal.delta:g}>. {enough}."
    return (Note(text, "too few"),)


def _between_draws(ranks: Ranks, estimate: float) -> list[str]:
    """Explain an estimate such as 3.5 for a count."""
    place = int(ranks.distinct.searchsorted(estimate))
    if not 0 < place < len(ranks.distinct):
        return []
    a, b = ranks.distinct[place - 1 : place + 1].tolist()
    if b == estimate or not (ranks.is_tied(a) and ranks.is_tied(b)):
        return []
    return [
        f"No draw equals the estimate, which lies between the draws {a:.6g} and {b:.6g}. The tolerance is wide "
        f"enough to leave the choice open: ask for a smaller one to get a value that occurs."
    ]


def _doubts_on_size(point: Point) -> tuple[str, ...]:
    return (_BEYOND_FLOATS,) if abs(point.estimate) in (TINY, HUGE) else ()


def _point(n: int, estimate: float, low: float, high: float) -> Point:
    """An end that stands for draws beyond the range of a float moves out, past all of those."""
    low = {TINY: 0.0, -HUGE: -math.inf}.get(low, low)
    high = {-TINY: 0.0, HUGE: math.inf}.get(high, high)
    return Point(n, _public(estimate), _public(low), _public(high))


def _public(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= NEVER else value + 0.0
