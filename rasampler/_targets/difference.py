"""The mean of the difference of two outputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, shifted_array
from .._options import BOUNDS, Options
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._sampling.columns import Column, Converted
from .bounds import checked_bounds
from .bounds_text import bounds_text
from .target import Proof, Setting, Target, output_text


@dataclass(frozen=True)
class Difference(Target):
    """The mean of a − b, for two outputs. It takes any bound of a mean, which is then about a − b."""

    __module__ = "rasampler"
    name = "difference"
    output_fields = ("a", "b")
    takes = BOUNDS
    is_a_mean = True
    is_difference = True

    a: Any
    b: Any

    @property
    def description(self) -> str:
        return f"mean difference {self._formula}"

    @property
    def _formula(self) -> str:
        return f"{output_text(self.a)} - {output_text(self.b)}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        goal, support = checked_bounds(given, setting)
        column = Column(self.picks, support, _difference, f"The difference {self._formula}")
        return Proof(goal, METHODS[goal.method], (column,))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return bounds_text(goal, self._formula)

    def on_its_scale(self, draws: Floats) -> Floats:
        return np.asarray(draws[:, 0] - draws[:, 1])


@np.errstate(all="ignore")  # the support refuses what is not finite
def _difference(a: Draws, b: Draws) -> Converted:
    if a.exponents is None and b.exponents is None:
        return Draws(a.values - b.values), None
    first, second = (np.zeros(len(each), np.int64) if each.exponents is None else each.exponents for each in (a, b))
    # Each row goes by the exponent of its larger number, which is not that of a zero.
    top = np.where(a.values == 0, second, np.where(b.values == 0, first, np.maximum(first, second)))
    return Draws(shifted_array(a.values, first - top) - shifted_array(b.values, second - top), top), None
