"""Draw in rounds, until the bets on them prove the tolerance or exclude the threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from .._estimator.bins import bins_of_summary
from .._estimator.draws import Draws, Scaled, joined
from .._estimator.spread import observed_c
from .._estimator.summary import BLOCK, Summary, summarise_block
from .._estimator.tally import Piece, Tally
from . import denominators, messages
from .base import MOST_DRAWS, Goal, Point, Rule, SideStreams, Verdict
from .book import Book
from .bound_checks import FINE_DRAWS, bound_findings, equal_draws_note
from .fixed import FixedRule
from .rounds import Round, score_of
from .shares import shares_of
from .stop import excludes_threshold, served_point, uniform_from

_MOST_OPEN_BINS, _MOST_CLOSED_BINS = 1024, 24
_FAR_OVERDUE = 4
_OF_ITEMS_LEFT = 0.05
_WHOLE_BLOCKS_FROM = 2**21  # a block is then 3% of the run, so rounds lose little by ending where blocks do


@dataclass(frozen=True)
class Stop:
    """The end of a run. It has no estimate if the threshold ended it short of its tolerance."""

    estimate: Scaled | None = None
    planned: bool = False  # the rule came to it by itself, at the end of a round


@dataclass
class SequentialState:
    tally: Tally = field(default_factory=Tally)
    closed: list[Round] = field(default_factory=list)
    current: Round = field(default_factory=Round)
    round_end: int = 1  # in draws of the tally
    unbinned: list[Draws] = field(default_factory=list)  # of the current round, since the last block ended
    seen_nonzero: bool = False
    stop: Stop | None = None
    claim: str = ""  # the goal that `stop` refers to
    is_legacy: bool = False  # the run began in format 1 or 2 with this goal, so the proof needs its bets of then


def claim_of(goal: Goal) -> str:
    """Name all of a goal but its budgets. A goal that format 1 could hold is named by what that stored."""
    first = [goal.eps, goal.delta, goal.c, None if goal.upper is None else goal.upper.log()]
    later = [goal.atol, goal.lower and goal.lower.value, goal.sd, goal.kurtosis, goal.threshold]
    bounds = [b and (b.value, b.exponent) for b in (goal.lower, goal.upper, goal.threshold)]
    named = [*first, goal.atol, goal.sd, goal.kurtosis, *bounds] if any(later) else first
    others = ["n_draws" if goal.is_size_fixed else None, goal.one_sided, goal.score.bounds_text]
    return " ".join(filter(None, [repr(named), *others]))


class SequentialRule(Rule):
    state: SequentialState

    def __init__(self, goal: Goal, streams: SideStreams, state: SequentialState | None = None) -> None:
        self.goal = goal
        self.streams = streams
        self.state = state = SequentialState() if state is None else state
        self.score = score_of(goal)
        self.fallback = _fallback(goal, state.tally)
        state.is_legacy &= claim_of(goal) == state.claim
        self.book = self._book_of(state.closed)
        self._live_at: tuple[int, Book, Point] | None = None
        if (claim := claim_of(goal)) != state.claim:
            # U may be read only at a time that no later draw could have moved, as one can move a stop by the clock.
            stopped_itself = state.stop is not None and state.stop.planned
            state.claim = claim
            state.stop = None
            if state.tally.count:
                state.stop = (self._look() if stopped_itself else None) or self._stop_by_live_interval()

    @property
    def n(self) -> int:
        return self.state.tally.end

    @property
    def complete(self) -> bool:
        return self._stop() is not None or self._fell_back()

    @property
    def only_zeros(self) -> bool:
        """Whether all draws are 0, in a run that zeros cannot end."""
        goal = self.goal
        can_end = goal.atol or goal.kurtosis is not None or goal.threshold is not None
        return self.state.tally.count > 0 and not self.state.seen_nonzero and not can_end

    def is_stuck_near_zero(self) -> bool:
        return self.state.stop is None and self.book.forecaster.is_stuck_near_zero()

    def warning(self) -> str | None:
        rounds = self.book.rounds
        return None if rounds.totals.slope else denominators.early_warning(rounds.whole.count)

    def wanted(self) -> int:
        return self.n if self.state.stop else min(self.round_end(), self._limit())

    def forecast(self) -> int:
        if self.state.stop:
            return self.n
        tally = self.state.tally
        expected = min(self.book.expected, self.book.forecaster.draws_to_decide())
        guess = max(expected, 1.04 * tally.count) if expected < math.inf else 4 * tally.count
        return min(max(tally.start + int(guess), self.wanted()), self._limit())

    def summaries_from(self) -> int | None:
        return self._whole_blocks_from() if self.score.takes_blocks else None

    def _whole_blocks_from(self) -> int:
        return _block_ceiling(self.state.tally.start + _WHOLE_BLOCKS_FROM)

    def tell(self, piece: Piece) -> None:
        state = self.state
        if isinstance(piece, Summary):
            state.tally.add(piece)
            state.seen_nonzero = state.seen_nonzero or any(piece.extent())
            self._add_bins(bins_of_summary(piece))
            return
        while len(piece):
            room = BLOCK - self.n % BLOCK
            part, piece = piece[:room], piece[room:]
            if self._is_summarised(len(part), state.tally.count):
                self.tell(summarise_block(part, self.n + BLOCK))
                continue
            state.tally.add(part)
            state.seen_nonzero = state.seen_nonzero or bool(part.values.any())
            state.unbinned.append(part)
            if len(part) == room or self.n == self.round_end():
                draws = joined(state.unbinned)
                state.unbinned = []
                before = state.tally.count - len(draws)
                if self._is_summarised(len(draws), before):
                    self._add_bins(bins_of_summary(summarise_block(draws, self.n)))
                else:
                    self._add_bins(self.score.bins_of(draws, before))
            elif len(state.unbinned) > 64:
                state.unbinned = [joined(state.unbinned)]

    def _is_summarised(self, length: int, before: int) -> bool:
        return self.score.takes_blocks and length == BLOCK and before >= FINE_DRAWS

    def first_draws(self) -> Draws:
        return self.state.tally.prefix

    def point(self) -> Point:
        return self._live()[1]

    def history(self) -> list[Point]:
        book = self._book_of([])
        points = []
        for count in range(1, len(self.state.closed) + 1):
            book = _extended(book, self.state.closed[:count])
            points.append(book.point())
        return [point for point in points if point.n < self.state.tally.count]

    def verdict(self) -> Verdict:
        goal = self.goal
        stop = self._stop()
        book = self._whole_book()
        if self.n and not book.rounds.totals.slope:
            return denominators.verdict_on_zeros(self.n, goal)
        notes, doubts = bound_findings(book.rounds)
        if stop is None and self._fell_back():
            assert self.fallback is not None
            verdict = self.fallback.verdict()
            return replace(verdict, delta=goal.delta, notes=verdict.notes + notes, doubts=verdict.doubts + doubts)
        if stop is None or stop.estimate is None:
            point = self.point()
            eps = max(point.relative_error(), goal.eps)
        else:
            point, eps = self._final_point(stop.estimate, book)
        summary = self.state.tally.summary()
        whole = summary.whole()
        doubts += messages.c_doubts(summary, whole, goal)
        if self.only_zeros:
            notes += (messages.zeros_note(point.n, goal),)
        elif book.is_proven_constant():
            notes += (equal_draws_note(book.rounds),)
        elif goal.lacks_an_end(point) and point.n and stop is None:
            enough = 1.25 * book.forecaster.first_bound or messages.draws_for_c(goal)
            notes += (messages.too_few_note(point.n, enough, goal),)
        decided = stop is not None and stop.estimate is None
        return Verdict(point, eps, goal.delta, observed_c(whole), True, notes, doubts, decided)

    def _final_point(self, final: Scaled, book: Book) -> tuple[Point, float]:
        exponent = book.rounds.exponent
        estimate = Point(self.state.tally.count, final.in_units(exponent), exponent=exponent)
        return served_point(estimate, book.rounds.tolerance, self.goal, self.point)

    def _round_length(self) -> int:
        return self.book.forecaster.round_length(self.book.expected)

    def round_end(self) -> int:
        end = self.state.tally.start + self.state.round_end
        return _block_ceiling(end) if end > self._whole_blocks_from() else end

    def _limit(self) -> int:
        fallback = MOST_DRAWS if self.fallback is None else self.fallback.wanted()
        return min(self.goal.draw_limit(only_zeros=self.only_zeros and not self.fallback), fallback)

    def _fell_back(self) -> bool:
        return self.fallback is not None and self.fallback.complete

    def _add_bins(self, bins: Any) -> None:
        state = self.state
        closes = self.n == self.round_end()
        if state.current.draws.table.size:
            bins = self.score.side_by_side([state.current.draws, bins])
        if bins.table.shape[1] > (_MOST_CLOSED_BINS if closes else _MOST_OPEN_BINS):
            bins = self.score.regrouped(bins)
        state.current = Round(state.current.planned, bins)
        if closes:
            state.closed.append(state.current)
            self.book = _extended(self.book, state.closed)
            # Within a round the bets gain nothing from items that are used up, so rounds shrink as those run out.
            length = int(min(self._round_length(), max(_OF_ITEMS_LEFT * (self.score.population - self.n), 1)))
            if self.n >= self._whole_blocks_from():
                length = max(round(length / BLOCK), 1) * BLOCK
            state.round_end = state.tally.count + length
            state.current = Round(self.round_end() - self.n)
            state.stop = self._look()
            if not self.book.rounds.totals.slope:
                denominators.refuse_if_hopeless(self.n, self.goal, are_numerators_zero=not state.seen_nonzero)

    def _look(self) -> Stop | None:
        stop = self._decision() if self.book.rounds.totals.slope else None
        return None if stop is None else replace(stop, planned=True)

    def _decision(self) -> Stop | None:
        """Decide, at the planned end of a round, whether to stop."""
        book = self.book
        threshold = self.goal.threshold
        exponent = self.book.rounds.exponent
        if book.is_proven_constant():
            return Stop(Scaled(book.rounds.whole.mean, exponent))
        low, high = -math.inf, math.inf
        if book.is_worth_a_look():
            (low, high), evidence = book.proven()
            if (estimate := book.final_estimate((low, high), evidence, self._uniform)) is not None:
                return Stop(Scaled(estimate, exponent))
        if book.is_overdue(_FAR_OVERDUE) and self._is_bound_refuted():
            # Bets that trust a false bound can lose for ever. The verdict repeats this test, and ends the guarantee.
            return Stop(Scaled(book.rounds.whole.mean, exponent))
        if threshold is None:
            return None
        m = threshold.in_units(exponent)
        return Stop() if (not low <= m <= high or book.may_exclude(m)) and self._excludes(self.point()) else None

    def _is_bound_refuted(self) -> bool:
        if bound_findings(self.book.rounds)[1]:
            return True
        summary = self.state.tally.summary()
        # An estimated c is tested too: the pilot's rule raises it once this rule stops.
        return bool(messages.c_doubts(summary, summary.whole(), replace(self.goal, estimate_c=False)))

    def _uniform(self) -> float:
        return uniform_from(self.streams)

    def _stop(self) -> Stop | None:
        # A stop that a budget brought about is not stored, so that lifting the budget gives a fresh run's result.
        at_limit = self.state.stop is None and self.state.tally.count and self.n >= self._limit()
        return self._stop_by_live_interval() if at_limit else self.state.stop

    def _stop_by_live_interval(self) -> Stop | None:
        book, point = self._live()
        if (self.state.seen_nonzero or self.goal.atol) and book.rounds.totals.slope:
            estimate = book.estimate_for(point.low, point.high)
            if estimate is not None:
                return Stop(Scaled(estimate, point.exponent))
        return Stop() if self._excludes(point) else None

    def _excludes(self, point: Point) -> bool:
        return excludes_threshold(point, self.goal)

    def _live(self) -> tuple[Book, Point]:
        if self._live_at is None or self._live_at[0] != self.n:
            book = self._whole_book()
            self._live_at = self.n, book, book.point(aimed=self.book)
        return self._live_at[1:]

    def _whole_book(self) -> Book:
        """Return the book of all draws, those of an unfinished round too."""
        state = self.state
        if state.tally.count == self.book.rounds.whole.count:
            return self.book
        parts = [state.current.draws] if len(state.current.draws) else []
        if state.unbinned:
            draws = joined(state.unbinned)
            parts.append(self.score.bins_of(draws, state.tally.count - len(draws)))
        return self._book_of([*state.closed, Round(state.current.planned, self.score.side_by_side(parts))])

    def _book_of(self, rounds: list[Round]) -> Book:
        return Book(self.goal, rounds, is_legacy=self.state.is_legacy)


def _extended(book: Book, closed: list[Round]) -> Book:
    """Add the last of these rounds to the book of the others, or start again if it calls for another unit."""
    if book.rounds.are_outgrown_by(closed):
        return Book(book.goal, closed, is_legacy=book.rounds.is_legacy)
    book.add(closed[-1])
    return book


def _block_ceiling(index: int) -> int:
    return -(-index // BLOCK) * BLOCK


def _fallback(goal: Goal, tally: Tally) -> FixedRule | None:
    if not (share := shares_of(goal).fallback):
        return None
    psi = Goal("psi", goal.eps, goal.delta * share, goal.c, goal.upper, goal.estimate_c, zero_limit=goal.zero_limit)
    try:
        return FixedRule(replace(psi, timed=goal.timed), tally)
    except ValueError:
        # A fallback beyond 2**63 draws is never reached, but anything else that is given can still end the run.
        if not any((goal.upper, goal.sd, goal.kurtosis, goal.atol, goal.threshold)):
            raise
        return None
