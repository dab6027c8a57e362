"""The sequential method with no tolerance: the narrowest interval that a number of draws, or a time, proves."""

from __future__ import annotations

import math
from dataclasses import replace

from .._estimator.draws import Draws
from .._estimator.tally import Piece
from .._notes import Note
from . import known_size
from .base import MOST_DRAWS, Verdict
from .sequential import SequentialRule, Stop


class BudgetRule(SequentialRule):
    """Only a threshold completes it. Its interval holds at every moment, and is narrowest at n_draws."""

    only_zeros = False

    @property
    def open_ended(self) -> bool:
        return self.goal.threshold is not None or self.goal.max_draws is None

    def is_stuck_near_zero(self) -> bool:
        return False

    def wanted(self) -> int:
        return super().wanted() if self.open_ended else self._limit()

    def forecast(self) -> int:
        return self.n if self.state.stop else self.goal.max_draws or self.wanted()

    def tell(self, piece: Piece) -> None:
        while isinstance(piece, Draws) and len(piece) > (room := self.round_end() - self.n):
            super().tell(piece[:room])
            piece = piece[room:]
        super().tell(piece)

    def verdict(self) -> Verdict:
        verdict = super().verdict()
        size = self.goal.max_draws
        if not self.goal.is_size_fixed or self.n < (size or 0) or math.isnan(verdict.point.estimate):
            return verdict
        if self.n != size:
            note = Note(
                f"The checkpoint holds more than <n_draws={size}>, so this is the wider interval of an early stop.",
                "too many",
            )
            return replace(verdict, notes=(*verdict.notes, note))
        bets = known_size.FinalBets(self._whole_book().rounds)
        live = verdict.point
        point = bets.point(self._uniform)
        point = replace(point, low=max(point.low, live.low), high=min(point.high, live.high))
        notes = (*(note for note in verdict.notes if getattr(note, "code", None) != "too few"), *bets.notes(point))
        return replace(
            verdict, point=point, eps=point.relative_error(), notes=tuple(dict.fromkeys(notes)), decided=False
        )

    def _round_length(self) -> int:
        if self.goal.is_size_fixed:
            length = known_size.round_length(self.n, self.goal.max_draws or MOST_DRAWS)
            return length if self.goal.threshold is None else min(length, super()._round_length())
        return super()._round_length()

    def _decision(self) -> Stop | None:
        threshold = self.goal.threshold
        may_exclude = threshold is not None and self.book.may_exclude(threshold.in_units(self.book.rounds.exponent))
        return self._stop_by_live_interval() if may_exclude else None

    def _stop_by_live_interval(self) -> Stop | None:
        is_early = self.goal.threshold is not None and self.n != self.goal.max_draws
        return Stop() if is_early and self._excludes(self.point()) else None
