"""Guesses where a rule will stop, from draws that it may not use yet because an earlier one is slow.

The guess decides only which draws are started, so it cannot bias a result or change its bits.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterable

from .._estimator.draws import Draws, joined
from .._estimator.tally import Piece
from .._rules.base import Rule, UnusableDrawsError


class Lookahead:
    """A copy of the rule that is told every finished draw. It foresees a threshold's end as well as a tolerance's."""

    def __init__(self, rule: Rule, finished: Iterable[Piece]) -> None:
        self._rule = copy.deepcopy(rule)
        self._untold = list[Draws]()
        self.add(finished)

    def add(self, pieces: Iterable[Piece]) -> None:
        # A summary fits only in its own place. A run that is long enough for one has work to spare anyway.
        self._untold += [piece for piece in pieces if isinstance(piece, Draws)]

    def reach(self) -> int:
        """Return how many draws the rule would have used, had the finished ones come first."""
        rule = self._rule
        draws = joined(self._untold)
        self._untold = []
        with contextlib.suppress(UnusableDrawsError):
            while len(draws) and (room := rule.wanted() - rule.n) > 0:
                rule.tell(draws[:room])
                draws = draws[room:]
        return rule.n

    def is_behind(self, rule: Rule) -> bool:
        return rule.n >= self._rule.n
