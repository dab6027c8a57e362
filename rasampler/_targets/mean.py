"""The mean of one output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._options import BOUNDS, Options
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._sampling.columns import Column
from .bounds import checked_bounds
from .bounds_text import bounds_text
from .target import Proof, Setting, Target, output_label, output_text


@dataclass(frozen=True)
class Mean(Target):
    """The mean of an output, which is a key or a position. None is a draw that is one number.

    It needs a range, `kurtosis`, `sd`, `c` or ``method="bernoulli"``.
    """

    __module__ = "rasampler"
    name = "mean"
    takes = (*BOUNDS, "log")
    is_a_mean = True

    output: Any = None

    @property
    def description(self) -> str:
        return "mean" if self.output is None else f"mean of {output_text(self.output)}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        goal, support = checked_bounds(given, setting)
        return Proof(goal, METHODS[goal.method], (Column(self.picks, support, label=output_label(self.output)),))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return bounds_text(goal, "draw", log=log)
