"""The chance that an output lies above a number, below one, or between two: the mean of an indicator."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats
from .._estimator.ranks import in_order
from .._numbers import finite_number
from .._options import Options
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._sampling.columns import Column, Converted
from .._sampling.values import Support
from .bounds import checked_bounds
from .target import Proof, Setting, Target, number_text, output_label, output_text


@dataclass(frozen=True)
class Probability(Target):
    """The chance that an output is strictly above one number, strictly below one, or between two. It needs no bound."""

    __module__ = "rasampler"
    name = "probability"
    takes = ()
    is_a_mean = True
    methods = ("bernoulli", "sequential", "clt")
    why_no_log = "give the logarithm as its limit"

    output: Any = None
    above: float | None = field(default=None, kw_only=True)
    below: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.above is None and self.below is None:
            raise TypeError(
                "Probability needs above, below or both. For an output that is true or false, give above=0."
            )
        for name in (name for name in ("above", "below") if getattr(self, name) is not None):
            object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"No draw is both above {self.above:g} and below {self.below:g}. For the chance of lying outside "
                f"a range, ask for each side as a target of its own."
            )

    @property
    def description(self) -> str:
        output = "draw" if self.output is None else output_text(self.output)
        if self.below is None:
            return f"probability that {output} > {number_text(self.above or 0)}"
        start = "" if self.above is None else f"{number_text(self.above)} < "
        return f"probability that {start}{output} < {number_text(self.below)}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        method = given.get("method") or "bernoulli"
        goal, _ = checked_bounds(given | {"method": method, "upper": None if method == "bernoulli" else 1}, setting)
        column = Column(self.picks, Support(binary=True), self._indicator, output_label(self.output))
        return Proof(goal, METHODS[goal.method], (column,))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return ""

    def on_its_scale(self, draws: Floats) -> Floats:
        return self._indicator(Draws(draws))[0].values

    def _indicator(self, draws: Draws) -> Converted:
        values = in_order(draws)
        is_inside = np.ones(len(values), bool) if self.above is None else values > self.above
        if self.below is not None:
            is_inside &= values < self.below
        return Draws(is_inside.astype(float)), None
