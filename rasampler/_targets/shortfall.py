"""The mean of the outcomes beyond a quantile: expected shortfall, or CVaR."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled, shifted
from .._estimator.summary import Body, body_of
from .._estimator.tail_band import kurtosis_of_excess, rank_of_start, tail_band
from .._notes import Note, refusal
from .._numbers import one_of, probability
from .._options import Options
from .._rules.base import Goal, Point, Verdict
from .._rules.forecasts import normal_reach
from .._rules.recipe import FirstStage, Look, Recipe, SecondStage, error_to_aim_at
from .._rules.staged import MOST_EXTREMES, STALL_LIMIT, staged
from .._sampling.columns import Column
from .._sampling.values import Support
from .bounds import checked_delta, checked_kurtosis, checked_range, method_in
from .bounds_text import range_text, spreads_text
from .target import Proof, Setting, Target, output_label, output_text

_FIRST_SHARE = 0.1  # of delta
_GROWTH = 1.4  # from one look to the next
_SPREAD_OF_SHARES = 6  # look j has 6/((j + 6)(j + 7)) of the first stage's delta
_FIRST_IN_TAIL, _IN_TAIL_WITHOUT_GOAL, _MOST_IN_TAIL = 40, 150, MOST_EXTREMES // 2
_LEAST_ABOVE = 30  # draws, for a useful bound on the chance of one
_LARGEST_MARGIN = 0.5  # of the tolerance
_STRICTER = 1 - 1e-9  # leaves room for rounding
_MOSTLY_GAP = Note(
    "Most of this interval's width comes from the first stage, so more draws would hardly narrow it. Give a tolerance "
    "or <n_draws>, and that stage is sized to suit."
)


@dataclass(frozen=True)
class Shortfall(Target):
    """The mean of an output over the outcomes beyond its quantile at this level: expected shortfall, or CVaR.

    ``Shortfall(0.95)`` is the mean of the largest 5%, and ``Shortfall(0.05, tail="lower")`` of the smallest 5%.
    It needs the end of the range on that side, or `kurtosis`. Here that bounds E e⁴/(E e²)² for the excess e over any
    value that a sample's quantile could take, and is 6 for an exponential tail.
    """

    __module__ = "rasampler"
    name = "shortfall"
    takes = ("lower", "upper", "kurtosis")
    methods = ("sequential", "clt")
    needs = "takes <kurtosis> or a range"

    level: float
    output: Any = None
    tail: str = field(default="upper", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "level", probability("A shortfall's level", self.level))
        one_of("A shortfall's tail", self.tail, ("upper", "lower"))
        if not 1e-12 <= self.level <= 1 - 1e-12:
            raise ValueError(f"A shortfall's level must be at least 1e-12 from 0 and from 1, not {self.level!r}.")

    @property
    def description(self) -> str:
        of = "" if self.output is None else f" of {output_text(self.output)}"
        return f"expected shortfall {'above' if self.tail == 'upper' else 'below'} the {self.level:g}-quantile{of}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        method, kurtosis = method_in(given), checked_kurtosis(given)
        if method == "clt" and kurtosis is not None:
            raise refusal('<method="clt"> makes no use of <kurtosis>. Leave out the method for a guarantee.')
        if method != "clt" and kurtosis is None and given.get(self.tail) is None:
            raise refusal(
                f"No method can promise an accuracy for a shortfall without some assumption about the tail. Give "
                f"<{self.tail}>, or <kurtosis>, which is 6 for an exponential tail. For an answer with no guarantee, "
                f'use <method="clt">.'
            )
        lower, upper = checked_range(given)
        goal = Goal(method, 0.0, checked_delta(given), lower=lower, upper=upper, kurtosis=kurtosis)
        support = Support(lower=lower, upper=upper, only_floats=True)
        recipe = _Excess(1 - self.level, 1) if self.tail == "upper" else _Excess(self.level, -1)
        return Proof(
            goal, staged(method, recipe), (Column(self.picks, support, None, output_label(self.output), False),)
        )

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        return ", ".join(filter(None, [range_text(goal, "draw"), spreads_text(goal, " of the excess")]))


@dataclass(frozen=True)
class _Excess(Recipe):
    """It works on sign·X, whose tail is the upper one, and its changed draws have the sign of X again.

    It fixes the start of the tail, half of the gap, a bound on the excess's kurtosis, its own estimate, and a low
    guess at |shortfall|.
    """

    chance: float  # of the tail
    sign: int

    @property
    def tail(self) -> int:
        return self.sign

    def first_size(self, goal: Goal) -> int:
        if goal.is_size_fixed and goal.max_draws is not None:
            # This share makes the interval narrowest for an exponential tail.
            share = min(1.4 * (self.chance * goal.max_draws) ** -0.25, 0.5)
            return max(int(min(share * goal.max_draws, _MOST_IN_TAIL / self.chance)), 1)
        return math.ceil((_FIRST_IN_TAIL if goal.has_tolerance else _IN_TAIL_WITHOUT_GOAL) / self.chance)

    def look(self, goal: Goal, first: FirstStage) -> Look:
        n, place = first.whole.count, first.looks + _SPREAD_OF_SHARES
        share = _FIRST_SHARE * (1.0 if goal.is_size_fixed else _SPREAD_OF_SHARES / (place * (place + 1)))
        lowest, highest = self._ends(goal)
        band = tail_band(first.extremes, n, self.chance, math.log(share) + math.log(goal.delta), lowest)
        kurtosis = math.inf if goal.kurtosis is None else kurtosis_of_excess(band, goal.kurtosis)
        estimate, sd = self._estimate_and_sd(first)
        doubt = 4 * sd / math.sqrt(n)
        size = max(abs(estimate) - doubt, 0.0)
        fixed = band.start, band.gap / 2, kurtosis, estimate, size
        next_size = math.ceil(_GROWTH * n)
        if goal.is_size_fixed or next_size * self.chance > _MOST_IN_TAIL:
            return Look(fixed=fixed)
        if highest == math.inf and goal.kurtosis is not None and band.above < _LEAST_ABOVE:
            return Look(next_size, is_stalled=not band.above)
        if not goal.has_tolerance:
            return Look(next_size, fixed if band.gap < math.inf else None)
        tolerance = error_to_aim_at(goal, size, self.sign * estimate, doubt)
        margin = band.gap / 2 / tolerance if tolerance else math.inf if band.gap else 0.0
        noise = min(normal_reach(goal.delta) * sd / (tolerance or math.inf), 1e50)
        later = 1.3 * noise * noise + (20 * kurtosis if kurtosis < math.inf else 0.0)
        if (
            margin < _LARGEST_MARGIN
            and _draws_for(later, margin) - _draws_for(later, margin / _GROWTH) <= next_size - n
        ):
            return Look(fixed=fixed, later=_draws_for(later, margin))
        return Look(next_size, later=1.5 * later, is_near_zero=not tolerance and n * self.chance >= 4000)

    def rough(self, first: FirstStage) -> float:
        return self.sign * self._estimate_and_sd(first)[0]

    @np.errstate(over="ignore")
    def second(self, goal: Goal, fixed: list[float]) -> SecondStage | Point:
        start, margin, kurtosis, estimate, size = fixed
        sign, highest = self.sign, self._ends(goal)[1]
        if start == highest or margin == math.inf or (goal.kurtosis is not None and kurtosis == highest == math.inf):
            low, high = sorted((sign * (start - 2 * margin), sign * highest))
            return Point(0, sign * estimate, low, high)

        def changed(values: Any) -> Any:
            return sign * (start - margin + np.maximum(sign * values - start, 0.0) / self.chance)

        def widened(point: Point) -> Point:
            extra = shifted(margin, -point.exponent)
            return replace(point, low=point.low - extra, high=point.high + extra)

        ends = sorted(float(changed(sign * end)) for end in (start, highest))
        lower, upper = (Scaled(end) if math.isfinite(end) else None for end in ends)
        used = min(margin / (goal.eps * size), _LARGEST_MARGIN) if goal.eps * size else _LARGEST_MARGIN * (margin > 0)
        rounding = 8 * math.ulp(abs(start) + size)
        of_mean = replace(
            goal,
            delta=goal.delta * (1 - _FIRST_SHARE),
            eps=goal.eps * (1 - used) / (1 + used * goal.eps) * _STRICTER,
            atol=max((goal.atol - margin - rounding) * _STRICTER, goal.atol * (1 - _LARGEST_MARGIN)),
            margin=margin,
            lower=lower,
            upper=upper,
            kurtosis=kurtosis if kurtosis < math.inf else None,
        )
        return SecondStage(of_mean, lambda values: Draws(changed(values)), widened, first_estimate=sign * estimate)

    def why_stalled(self, n: int) -> str:
        side, end = ("above", "upper") if self.sign > 0 else ("below", "lower")
        return Note(
            f"None of the {n:,} draws so far lies {side} the quantile, so nothing shows what the tail holds. If the "
            f"draws have a limit, give it as <{end}>, with <atol> if the shortfall may be 0. If others are only rare, "
            f"set <max_draws> to look further than {STALL_LIMIT:,} draws."
        )

    def finished(self, verdict: Verdict, goal: Goal, fixed: list[float], totals: Floats, whole: Body) -> Verdict:
        point = verdict.point
        is_mostly_gap = 0 < float(Scaled(point.high - point.low, point.exponent)) < 4 * fixed[1]
        if goal.has_tolerance or goal.is_size_fixed or not is_mostly_gap:
            return verdict
        return replace(verdict, notes=(*verdict.notes, _MOSTLY_GAP))

    def family(self, goal: Goal) -> str:
        """The gap that the first stage leaves suits one goal, and is proved at one delta and one set of bounds."""
        named = {"eps": goal.eps, "atol": goal.atol, "delta": goal.delta, "kurtosis": goal.kurtosis}
        named["n_draws"] = goal.max_draws if goal.is_size_fixed else None
        parts = [*(f"{name}={value!r}" for name, value in named.items() if value), range_text(goal, "draw")]
        parts += [] if goal.threshold is None else [f"threshold={float(goal.threshold)!r}"]
        return f"the method {goal.method} with {', '.join(filter(None, parts))}"

    def _ends(self, goal: Goal) -> list[float]:
        lower = -math.inf if goal.lower is None else float(goal.lower)
        upper = math.inf if goal.upper is None else float(goal.upper)
        return sorted((self.sign * lower, self.sign * upper))

    @np.errstate(over="ignore", invalid="ignore")
    def _estimate_and_sd(self, first: FirstStage) -> tuple[float, float]:
        """Return the sample's shortfall, and the standard deviation of a changed draw."""
        n = first.whole.count
        tail: Floats = first.extremes[: rank_of_start(n, self.chance)]
        excess = body_of(tail - tail[-1])
        share = excess.count / n
        sd = math.sqrt(share) * math.hypot(excess.sd, excess.mean * math.sqrt(1 - share))
        return float(tail[-1]) + excess.mean * share / self.chance, sd / self.chance


def _draws_for(without_margin: float, margin: float) -> float:
    return without_margin / (1 - margin) ** 2
