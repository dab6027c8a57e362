"""A column of numbers that is made from each draw: one of its outputs, or a function of some."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._estimator.draws import Draws
from .._notes import message_of
from .outputs import WHOLE
from .values import BadDraw, Support

Converted = tuple[Draws, BadDraw | None]  # numbers, which end early if there is a problem


@dataclass(frozen=True)
class Column:
    """`transform` is given the draws of each pick, all of one length, and must treat each draw by itself."""

    picks: tuple[Any, ...] = (WHOLE,)  # the outputs that it takes from a draw
    support: Support = field(default_factory=Support)
    transform: Callable[..., Converted] | None = None
    label: str = ""  # begins a message about it, as "Output 'wait'" does. It is empty if the draw is one number.
    is_averaged: bool = True  # the target is this column's mean

    def numbers(self, by_pick: Mapping[Any, Converted]) -> Converted:
        """Return the column for these draws of its picks. The support has yet to check it."""
        if self.transform is None:
            return by_pick[self.picks[0]]
        picked = [_before_nan(*by_pick[pick]) for pick in self.picks]
        place = min(range(len(picked)), key=lambda place: len(picked[place][0]))
        shortest, problem = picked[place]
        if problem and len(self.picks) > 1:
            problem = BadDraw(f"needs the output {self.picks[place]!r}, which " + message_of(problem), problem.position)
        draws, earlier = self.transform(*(each[: len(shortest)] for each, _ in picked))
        return draws, earlier or problem


def _before_nan(draws: Draws, problem: BadDraw | None) -> Converted:
    """A transform could hide a NaN, as a comparison does."""
    if not (is_nan := np.isnan(draws.values)).any():
        return draws, problem
    position = int(is_nan.argmax())
    reason = "is nan. Mend the sampler: a failed draw cannot be dropped without biasing the answer."
    return draws[:position], BadDraw(reason, position)


def picks_of(columns: Sequence[Column]) -> list[Any]:
    """Return each output that the columns take, once."""
    return list(dict.fromkeys(pick for column in columns for pick in column.picks))
