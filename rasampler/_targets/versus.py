"""How far a sampler's mean is from a baseline's. `baseline=` asks for it, so it has no row in the table of targets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .._estimator.draws import Scaled
from .._notes import refusal
from .._options import Options
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._sampling.columns import Column
from .._sampling.outputs import WHOLE
from .bounds import checked_bounds
from .bounds_text import bounds_text
from .target import Proof, Setting, Target, output_text

COMMON_BOUNDS = 'Give every sampler one kind of bound: a range, <sd>, <kurtosis> or <method="bernoulli">.'


@dataclass(frozen=True)
class Versus(Target):
    """Its draws are the differences themselves, and its bounds come from `bounds_of_difference`."""

    name = "difference_from_baseline"
    output_fields = ()
    takes = ("lower", "upper", "sd", "kurtosis")
    is_a_mean = True
    is_difference = True

    target: Target
    baseline: str

    @property
    def description(self) -> str:
        return f"difference from {output_text(self.baseline)} in the {self.target.description}"

    @property
    def noun(self) -> str:
        return "difference"

    @property
    def picks(self) -> tuple[Any, ...]:
        return (WHOLE,)

    @property
    def text(self) -> str:
        return f"{self.target.text} - {self.target.text} of {output_text(self.baseline)}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        goal, support = checked_bounds(given, setting)
        return Proof(goal, METHODS[goal.method], (Column(self.picks, support, label="The difference"),))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return bounds_text(goal, "a difference")


def bounds_of_difference(own: Goal, of_baseline: Goal, *, is_paired: bool) -> Options:
    """Return the method and the bounds for a draw minus the baseline's. docs/comparing-proofs.md says why they hold."""
    goals = own, of_baseline
    (low, high), (base_low, base_high) = ranges = [(_end(g.lower, -math.inf), _end(g.upper, math.inf)) for g in goals]
    # Rounding keeps order, so a difference of floats is within these as a float too.
    lower, upper = low - base_high, high - base_low
    bounds: Options = {"c": None, "lower": None, "upper": None, "sd": None, "kurtosis": None, "method": "sequential"}
    if math.isfinite(upper - lower):
        bounds |= {"lower": lower, "upper": upper}
    if not all(METHODS[goal.method].is_proven for goal in goals):
        return bounds | {"method": "clt"}
    sds = [min(goal.sd or math.inf, (most - least) / 2) for goal, (least, most) in zip(goals, ranges, strict=True)]
    if any(goal.sd for goal in goals) and math.isfinite(sum(sds)):
        bounds["sd"] = sum(sds) if is_paired else math.hypot(*sds)
    if own.kurtosis is not None and of_baseline.kurtosis is not None:
        bounds["kurtosis"] = max(3.0, own.kurtosis, of_baseline.kurtosis)
    if bounds["upper"] is None and bounds["sd"] is None and bounds["kurtosis"] is None:
        raise refusal(f"<baseline> needs bounds that also bound a difference. {COMMON_BOUNDS}")
    return bounds


def _end(bound: Scaled | None, if_missing: float) -> float:
    return if_missing if bound is None else float(bound)
