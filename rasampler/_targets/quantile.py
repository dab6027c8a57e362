"""A quantile of one output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._estimator.score import QuantileScore
from .._numbers import probability
from .._options import Options
from .._rules.base import Goal
from .._rules.methods import Method
from .._rules.quantile import QuantileRule, verdict_on_all
from .._sampling.columns import Column
from .._sampling.values import Support
from .bounds import checked_delta, checked_range
from .bounds_text import range_text
from .target import Proof, Setting, Target, output_label, output_text


@dataclass(frozen=True)
class Quantile(Target):
    """The least x with P(X <= x) >= level, for an output X. It needs no bound, and so no approximation either."""

    __module__ = "rasampler"
    name = "quantile"
    takes = ("lower", "upper")
    methods = ("quantile", "clt")
    why_no_log = "the quantile of the logarithms is the logarithm of the quantile"

    level: float
    output: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "level", probability("A quantile's level", self.level))

    @property
    def quantile_level(self) -> float:
        return self.level

    @property
    def description(self) -> str:
        return f"{self.level:g}-quantile" + ("" if self.output is None else f" of {output_text(self.output)}")

    def proof(self, given: Options, setting: Setting) -> Proof:
        lower, upper = checked_range(given)
        goal = Goal("quantile", 0.0, checked_delta(given), lower=lower, upper=upper, score=QuantileScore(self.level))
        method = Method(QuantileRule, on_existing=verdict_on_all, family=lambda _: f"the quantile {self.level!r}")
        support = Support(lower=lower, upper=upper, allows_infinite=True)
        return Proof(goal, method, (Column(self.picks, support, label=output_label(self.output), is_averaged=False),))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return range_text(goal, "draw")
