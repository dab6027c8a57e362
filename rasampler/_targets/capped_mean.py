"""The mean of draws whose rarest extremes count at a cap. It can be proved for any law."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled
from .._estimator.spread import looks_centred_on_zero
from .._estimator.summary import Body
from .._notes import Note
from .._options import Options
from .._rules.base import Capping, Goal, Verdict
from .._rules.bernoulli import running_point
from .._rules.forecasts import normal_reach
from .._rules.recipe import FirstStage, Look, Recipe, SecondStage, error_to_aim_at
from .._rules.staged import STALL_LIMIT, staged
from .._sampling.columns import Column
from .._sampling.values import Support
from .bounds import checked_delta, checked_range, method_in
from .bounds_text import range_text
from .target import Proof, Setting, Target, output_label, output_text

_LEAST_FIRST, _FEW_FIRST = 100, 25
_SHARE_OF_FLOOR, _SHARE_OF_SIZE = 0.05, 0.1  # for the first stage: of the normal rule's draws, or of n_draws
_BEYOND_SHARE = 0.05  # of delta
_USUAL_SIZE = 10_000  # for which the caps are set, in a run with neither a tolerance nor a size
_FURTHEST_CAP = 1e307


@dataclass(frozen=True)
class CappedMean(Target):
    """The mean of an output, once its rarest extremes are counted at a cap. It needs no bound.

    The first draws set the caps, so they move with the seed. The result has them in `caps`, and `beyond` bounds the
    chance of a draw outside them. The guarantee is not about the true mean, which may differ by whatever lies beyond.
    """

    __module__ = "rasampler"
    name = "capped_mean"
    takes = ("lower", "upper")
    methods = ("sequential", "clt")
    moves_with_seed = True

    output: Any = None

    @property
    def description(self) -> str:
        return "capped mean" + ("" if self.output is None else f" of {output_text(self.output)}")

    def proof(self, given: Options, setting: Setting) -> Proof:
        lower, upper = checked_range(given)
        goal = Goal(method_in(given), 0.0, checked_delta(given), lower=lower, upper=upper)
        support = Support(lower=lower, upper=upper, only_floats=True)
        column = Column(self.picks, support, label=output_label(self.output))
        return Proof(goal, staged(goal.method, _Capped()), (column,))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return range_text(goal, "draw")


class _Capped(Recipe):
    """It fixes the two caps and the size of the first stage. Its totals are the draws beyond, and how far they were."""

    def first_size(self, goal: Goal) -> int:
        if not goal.is_size_fixed or goal.max_draws is None:
            return _LEAST_FIRST
        return max(int(_SHARE_OF_SIZE * goal.max_draws), min(_LEAST_FIRST, goal.max_draws // 4), 1)

    def look(self, goal: Goal, first: FirstStage) -> Look:
        whole, n = first.whole, first.whole.count
        z = normal_reach(goal.delta)
        tolerance = goal.tolerance_in(0).at(whole.mean)
        if whole.low == whole.high:
            has_range = goal.lower is not None and goal.upper is not None
            if not (goal.is_size_fixed or has_range or (n >= STALL_LIMIT and (tolerance or not goal.has_tolerance))):
                return Look(min(2 * n, STALL_LIMIT) if n < STALL_LIMIT else 2 * n, is_stalled=True)
            # Nothing gives a scale, and any caps are sound.
            reach = math.inf if has_range else max(100 * tolerance, abs(whole.mean)) or 1.0
            return Look(fixed=(*_caps(goal, whole, reach), n))
        if not goal.has_tolerance:
            size = max(goal.max_draws - n, 1) if goal.is_size_fixed and goal.max_draws else _USUAL_SIZE
            return Look(fixed=(*_caps(goal, whole, whole.sd * math.sqrt(size) / (2 * z)), n))
        tolerance = error_to_aim_at(goal, whole.mean, whole.mean, 4 * whole.sd / math.sqrt(n))
        ratio = min(whole.sd / tolerance, 1e50) if tolerance else 1e50
        floor = (z * ratio) ** 2
        if n >= _SHARE_OF_FLOOR * floor:
            return Look(fixed=(*_caps(goal, whole, whole.sd * ratio / 2), n), later=1.3 * floor)
        size = math.ceil(min(max(_SHARE_OF_FLOOR * floor, 1.1 * n), 2 * n))
        return Look(size, later=1.4 * floor, is_near_zero=not goal.atol and looks_centred_on_zero(whole))

    def rough(self, first: FirstStage) -> float:
        return first.whole.mean

    def second(self, goal: Goal, fixed: list[float]) -> SecondStage:
        low, high, _ = fixed
        within = replace(goal, delta=goal.delta * (1 - _BEYOND_SHARE), lower=Scaled(low), upper=Scaled(high))
        return SecondStage(within, lambda values: Draws(np.clip(values, low, high)))

    def why_stalled(self, n: int) -> str:
        return Note(
            f"The {n:,} draws so far show no spread, so they give no scale for the capped mean. If the sampler should "
            f"vary, check it. If other values are rare, give <lower> and <upper> with <atol>, or set <max_draws> to "
            f"look further than {STALL_LIMIT:,} draws."
        )

    @np.errstate(over="ignore", invalid="ignore")
    def counted(self, totals: Floats, fixed: list[float], later: Floats) -> Floats:
        low, high, _ = fixed
        beyond = later[(later < low) | (later > high)]
        # cumsum adds one at a time, so the total does not depend on how the draws arrive.
        lost = np.cumsum(np.append(totals[1], beyond - np.clip(beyond, low, high)))[-1]
        return np.array([totals[0] + len(beyond), lost])

    def finished(self, verdict: Verdict, goal: Goal, fixed: list[float], totals: Floats, whole: Body) -> Verdict:
        low, high, first = fixed
        later = whole.count - int(first)
        beyond = running_point(later, int(totals[0]), _BEYOND_SHARE * goal.delta).high
        notes = [
            f"Draws were capped at {low:.4g} and {high:.4g}, and one lies beyond those with a chance of at most "
            f"{_rounded_up(beyond)}. The true mean may differ from the capped mean by whatever lies beyond."
        ]
        point = verdict.point
        estimate, least, most = (float(Scaled(x, point.exponent)) for x in (point.estimate, point.low, point.high))
        tolerance = goal.tolerance_in(0).at(estimate) or min(estimate - least, most - estimate)
        if later and not abs(totals[1]) / later <= tolerance / 4:
            notes.append(
                f"The caps matter here: they changed {int(totals[0]):,} of the draws, and with no caps the draws "
                f"average {whole.mean:.4g}, where the capped mean is about {estimate:.4g}."
            )
        if whole.low == whole.high and (goal.lower is None or goal.upper is None):
            notes.append(
                f"All {whole.count:,} draws were equal, so nothing gave a scale for the caps. If the sampler should "
                f"vary, check it."
            )
        if first < _FEW_FIRST:
            notes.append(
                f"The caps were set from only {int(first)} of the draws, so they may cut off much of the law. Use "
                f"{4 * _FEW_FIRST} draws or more."
            )
        capping = Capping((low, high), beyond)
        return replace(verdict, capping=capping, notes=(*notes, *verdict.notes), warnings=tuple(notes[1:]))


def _caps(goal: Goal, whole: Body, reach: float) -> tuple[float, float]:
    """Each is at least `reach` from the mean, and twice as far as the furthest draw on its side."""
    reach = max(reach, 4 * math.ulp(whole.mean))
    low = max(whole.mean - max(reach, 2 * (whole.mean - whole.low)), -_FURTHEST_CAP)
    high = min(whole.mean + max(reach, 2 * (whole.high - whole.mean)), _FURTHEST_CAP)
    low = low if goal.lower is None else max(low, float(goal.lower))
    high = high if goal.upper is None else min(high, float(goal.upper))
    return min(low, whole.low), max(high, whole.high)


def _rounded_up(chance: float) -> str:
    step = 10.0 ** (math.floor(math.log10(chance)) - 1)
    return f"{min(math.ceil(chance / step) * step, 1.0):.2g}"
