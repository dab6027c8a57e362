"""Ends another rule as soon as its live interval lies within a band."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._estimator.draws import Draws, Scaled
from .._estimator.tally import Piece
from .base import Goal, Point, Rule, SideStreams, Verdict
from .methods import Method


def until_within(method: Method, band: tuple[float, float]) -> Method:
    return replace(method, rule=functools.partial(UntilWithin, method.rule, band))


class UntilWithin(Rule):
    """A verdict holds after any early stop, so this costs none of delta. It looks where the other rule does."""

    def __init__(
        self,
        build: Callable[[Goal, SideStreams, Any], Rule],
        band: tuple[float, float],
        goal: Goal,
        streams: SideStreams,
        state: Any,
    ) -> None:
        self._rule = build(goal, streams, state)
        self._band = band
        self._goal = goal
        self.state = self._rule.state
        self._is_within = self._looks_within()

    @property
    def n(self) -> int:
        return self._rule.n

    @property
    def complete(self) -> bool:
        return self._is_within or self._rule.complete

    @property
    def only_zeros(self) -> bool:
        return self._rule.only_zeros

    def wanted(self) -> int:
        return self.n if self._is_within else self._rule.wanted()

    def tell(self, piece: Piece) -> None:
        look = self._rule.wanted()
        self._rule.tell(piece)
        self._is_within = self.n == look and self._looks_within()

    def verdict(self) -> Verdict:
        verdict = self._rule.verdict()
        return replace(verdict, decided=True) if self._is_within else verdict

    def warning(self) -> str | None:
        return self._rule.warning()

    def forecast(self) -> int:
        return self.n if self._is_within else self._rule.forecast()

    def summaries_from(self) -> int | None:
        return self._rule.summaries_from()

    def first_draws(self) -> Draws:
        return self._rule.first_draws()

    def point(self) -> Point:
        return self._rule.point()

    def history(self) -> list[Point]:
        return self._rule.history()

    def _looks_within(self) -> bool:
        rule = self._rule
        return rule.n > 0 and not rule.complete and self._fits(rule.point()) and self._fits(rule.verdict().point)

    def _fits(self, point: Point) -> bool:
        point = point.cut_to(self._goal)
        low, high = (float(Scaled(end, point.exponent)) for end in (point.low, point.high))
        return self._band[0] <= low and high <= self._band[1]
