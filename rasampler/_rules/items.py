"""The mean over a fixed set of items. The bets see whole rounds alone, and a full pass is exact."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

from .._estimator.draws import Draws, joined, shifted
from .._estimator.item_score import ItemScore, possible_means
from .._estimator.tally import Piece
from .base import MOST_DRAWS, Goal, Point, Rule, SideStreams, Verdict
from .budget import BudgetRule
from .methods import Method
from .sequential import SequentialRule, SequentialState


@dataclass
class ItemsState:
    main: SequentialState = field(default_factory=SequentialState)  # of the rounds that have closed
    open_round: list[Draws] = field(default_factory=list)
    n: int = 0
    total: list[float] = field(default_factory=list)  # floats whose exact sum is that of all the draws
    are_whole: bool = True  # numbers, so that no rounding went into them


def over_items(method: Method) -> Method:
    return replace(method, rule=ItemsRule, on_existing=None, family=_family)


def _family(goal: Goal) -> str:
    # n_draws ends its last round early, and no later draw may join a round that has been read.
    return "the mean over items" + (f" with n_draws={goal.max_draws}" if goal.is_size_fixed else "")


class ItemsRule(Rule):
    state: ItemsState

    def __init__(self, goal: Goal, streams: SideStreams, state: ItemsState | None = None) -> None:
        self.goal = goal
        self.state = ItemsState() if state is None else state
        self._count = int(goal.score.population)
        self._size = goal.max_draws if goal.is_size_fixed and goal.most_draws < self._count else None
        # A budget can end the run inside a round, so the bets must not know of it.
        of_bets = replace(goal, max_draws=self._size, is_size_fixed=self._size is not None, zero_limit=MOST_DRAWS)
        self._bets = (SequentialRule if goal.has_tolerance else BudgetRule)(of_bets, streams, self.state.main)

    @property
    def n(self) -> int:
        return self.state.n

    @property
    def complete(self) -> bool:
        return self._is_exact or self._bets.complete

    @property
    def open_ended(self) -> bool:
        return not self.goal.is_size_fixed or self.goal.threshold is not None

    @property
    def _is_exact(self) -> bool:
        return self.n == self._count

    def wanted(self) -> int:
        if self.complete:
            return self.n
        return min(self._round_end(), self.goal.most_draws) if self.open_ended else self.goal.most_draws

    def forecast(self) -> int:
        return self.n if self.complete else min(max(self._bets.forecast(), self.wanted()), self.goal.most_draws)

    def tell(self, piece: Piece) -> None:
        assert isinstance(piece, Draws)
        state = self.state
        while len(piece):
            room = self._round_end() - self.n
            part, piece = piece[:room], piece[room:]
            state.n += len(part)
            values = part.in_units(0)
            state.total = _exact_sum([*state.total, *values.tolist()])
            state.are_whole = state.are_whole and bool((values % 1 == 0).all())
            state.open_round.append(part)
            if len(part) == room and not self._is_exact:
                self._bets.tell(joined(state.open_round))
                state.open_round = []
            elif len(state.open_round) > 64:
                state.open_round = [joined(state.open_round)]

    def first_draws(self) -> Draws:
        return self._bets.first_draws()

    def point(self) -> Point:
        return self._with_all_draws(self._bets.point())

    def history(self) -> list[Point]:
        return self._bets.history()

    def verdict(self) -> Verdict:
        verdict = self._bets.verdict()
        scope = f"The result is about these {self._count:,} items, and tells nothing about others."
        if self._is_exact:
            note = f"Every item was scored. {scope}"
            return Verdict(self.point(), 0.0, 0.0, verdict.observed_c, notes=(note,), is_exact=True)
        notes = tuple(note for note in verdict.notes if getattr(note, "code", None) != "zeros")
        if not self._bets.complete or verdict.decided:
            point = self._with_all_draws(verdict.point)
            verdict = replace(verdict, point=point, eps=max(point.relative_error(), self.goal.eps))
        return replace(verdict, notes=(*notes, scope))

    def _round_end(self) -> int:
        return min(self._bets.round_end(), self._size or self._count)

    def _with_all_draws(self, point: Point) -> Point:
        """The draws of an open round are not bet on, but they move the estimate and what is still possible."""
        if not self.n:
            return point
        mean = float(sum(map(Fraction, self.state.total)) / self.n)
        score, lower, upper = self.goal.score, self.goal.lower, self.goal.upper
        assert isinstance(score, ItemScore) and lower is not None and upper is not None
        if self._is_exact:
            is_rounded = score.is_rounded and not (self.state.are_whole and float(upper) - float(lower) < 2**53)
            rounding = 2 * math.ulp(max(-float(lower), float(upper))) if is_rounded else 0.0
            return Point(self.n, mean, mean - rounding, mean + rounding)
        least, most = possible_means(mean, self.n, self._count, float(lower), float(upper))
        low, high = (shifted(end, point.exponent) for end in (point.low, point.high))
        return Point(self.n, mean, min(max(low, least), mean), max(min(high, most), mean))


def _exact_sum(terms: list[float]) -> list[float]:
    """Each float is the nearest to what the earlier ones leave, so the order of the terms does not matter."""
    parts: list[float] = []
    while rest := math.fsum([*terms, *(-part for part in parts)]):
        parts.append(rest)
    return parts
