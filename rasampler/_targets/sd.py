"""The standard deviation of one output, from the mean of the sample variances of small groups of draws."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled, shifted_array
from .._estimator.summary import Body
from .._estimator.tolerance import signed_root
from .._notes import Note, refusal
from .._options import Options
from .._rules.base import Goal, Point, Verdict
from .._rules.recipe import FirstStage, Recipe, SecondStage
from .._rules.staged import staged
from .._sampling.columns import Column
from .bounds import checked_bounds, method_in
from .bounds_text import bounds_text
from .target import Proof, Setting, Target, output_label, output_text

# A larger group wastes less of the draws, but a range says less about it for each draw that it takes.
_GROUP, _GROUP_WITH_RANGE_ALONE = 8, 2
_CONSTANT_SHARE = 0.01  # of delta, for the claim that equal draws are constant
_STRICTER = 1 - 1e-9  # leaves room for the rounding of a square root
_PLAIN_EXPONENT = 400  # a difference within 2**±400 has a square that a float holds
_TOO_COARSE = (
    "Floats of the draws' size are too coarse for their spread, so the result is not guaranteed. Subtract a constant "
    "from the draws in the sampler."
)


@dataclass(frozen=True)
class Sd(Target):
    """The standard deviation of an output. It needs `kurtosis`, or a range, of the draws."""

    __module__ = "rasampler"
    name = "sd"
    takes = ("lower", "upper", "kurtosis")
    methods = ("sequential", "psi", "clt")
    needs = "takes <kurtosis> or a range"

    output: Any = None

    @property
    def description(self) -> str:
        return "standard deviation" + ("" if self.output is None else f" of {output_text(self.output)}")

    def proof(self, given: Options, setting: Setting) -> Proof:
        method = method_in(given)
        if method == "psi" and given.get("kurtosis") is None:
            raise refusal(
                'For a standard deviation, <method="psi"> needs <kurtosis>. Give it, or leave out the method.'
            )
        if method != "clt" and given.get("kurtosis") is None and given.get("upper") is None:
            raise refusal(
                "No method can promise an accuracy for a standard deviation without some assumption about the draws. "
                'Give <kurtosis>, or <lower> and <upper>. For an answer with no guarantee, use <method="clt">.'
            )
        goal, support = checked_bounds(given | {"method": "clt" if method == "clt" else "sequential"}, setting)
        goal = replace(goal, method=method, target_range=(0.0, _half_width(goal)))
        column = Column(self.picks, replace(support, only_floats=True), None, output_label(self.output), False)
        return Proof(goal, staged(method, _Groups()), (column,))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return bounds_text(goal, "draw")

    def on_its_scale(self, draws: Floats) -> Floats:
        return np.abs(draws - draws.mean()) if len(draws) else draws


class _Groups(Recipe):
    def rough(self, first: FirstStage) -> float:
        return first.whole.sd

    def second(self, goal: Goal, fixed: list[float]) -> SecondStage:
        eps, atol = goal.eps * _STRICTER, goal.atol * _STRICTER
        if atol and not 1e-150 < atol < 1e150:
            raise refusal("For a standard deviation, <atol> must lie between 1e-150 and 1e150. Rescale the draws.")
        half = _half_width(goal)
        width = _GROUP_WITH_RANGE_ALONE if goal.kurtosis is None and goal.method != "clt" else _GROUP
        variances = functools.partial(_variances, width)
        of_variance = replace(
            goal,
            eps=2 * eps / (1 + eps * eps),  # its interval is the square of one that eps serves
            atol=atol * atol,
            root_eps=eps if atol else None,
            lower=Scaled(0.0),
            upper=_squared(half, width / (width - 1)) if half < math.inf else None,
            threshold=goal.threshold and _squared(float(goal.threshold), 1.0),
            kurtosis=None,
            target_range=None,
        )
        if goal.kurtosis is None:
            return SecondStage(of_variance, variances, _root, width)
        c_squared = (goal.kurtosis - (width - 3) / (width - 1)) / width
        of_variance = replace(of_variance, c=math.sqrt(c_squared), delta=goal.delta * (1 - _CONSTANT_SHARE))
        # Unless the draws are constant, a group shows some spread with a chance of at least 1/(1 + c²).
        equal = (math.log(_CONSTANT_SHARE) + math.log(goal.delta)) / math.log1p(-1 / (1 + c_squared))
        return SecondStage(of_variance, variances, _root, width, math.ceil(equal))

    def why_stalled(self, n: int) -> str:
        return Note(
            f"The {n:,} draws so far show no spread, and no relative error can be reached for a standard deviation of "
            "0. Give <atol> with a range, or give <kurtosis>. With no budget the run gives up in the end."
        )

    def finished(self, verdict: Verdict, goal: Goal, fixed: list[float], totals: Floats, whole: Body) -> Verdict:
        """Rounding a draw to a float moves σ by up to half a step, and a large whole number may have been rounded."""
        step = math.ulp(max(-whole.low, whole.high))
        width = float(Scaled(verdict.point.high - verdict.point.low, verdict.point.exponent))
        if step > (width / 100 if width else 1.0):
            return replace(verdict, proven=False, notes=(_TOO_COARSE, *verdict.notes))
        return verdict


def _half_width(goal: Goal) -> float:
    return math.inf if goal.lower is None or goal.upper is None else float(goal.upper) / 2 - float(goal.lower) / 2


def _variances(width: int, values: Floats) -> Draws:
    """Python's sum adds whole rows in turn, so a group's bits do not depend on how many come with it."""
    rows = values.reshape(-1, width).T - values[::width]
    exponents = np.frexp(np.abs(rows).max(axis=0))[1].astype(np.int64)
    exponents[np.abs(exponents) <= _PLAIN_EXPONENT] = 0
    rows = shifted_array(rows, -exponents) if exponents.any() else rows
    variances = np.asarray(sum(np.square(rows - sum(rows) / width)) / (width - 1))
    return Draws(variances, 2 * exponents if exponents.any() else None)


def _squared(number: float, factor: float) -> Scaled:
    """Keep the sign, so that a threshold below 0 stays below every variance."""
    mantissa, exponent = math.frexp(number)
    if abs(exponent) <= _PLAIN_EXPONENT:
        return Scaled(factor * number * abs(number))
    return Scaled(factor * mantissa * abs(mantissa), 2 * exponent)


def _root(point: Point) -> Point:
    exponent, odd = divmod(point.exponent, 2)
    estimate, low, high = (float(signed_root(x * 2**odd)) for x in (point.estimate, point.low, point.high))
    return Point(point.n, estimate, max(low, 0.0), high, exponent)
