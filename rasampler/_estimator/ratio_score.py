"""The ratio's score, x − m·y. See docs/ratio-proof.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import CheckpointError
from . import ratio_bins as rows
from .bins import top_exponents, unit_for
from .draws import Draws, Floats, PairedDraws, Scaled, shifted
from .ratio_bins import RatioBins
from .score import BinnedScore, Numbers, Past, Scales, Scores, Totals, Units
from .summary import Body

# Residuals below this part of the numerators are the rounding of x = θy, and show no spread.
_ROUNDING = 2.0**-48
_PAST_AN_END = 1e-8  # a stored draw may be by this part of the end, since rounding puts some there


@dataclass(frozen=True)
class RatioScore(BinnedScore):
    name = "ratio"
    takes_blocks = False
    has_known_slope = False
    words_for_constant = "had the same ratio", "every draw has it"
    relative_rounding = 16 * _ROUNDING

    max_denominator: float | None = None

    @property
    def bounds_text(self) -> str:
        return f"max_denominator={self.max_denominator!r}"

    def bins_of(self, draws: Draws, n: int) -> RatioBins:
        assert isinstance(draws, PairedDraws)
        return rows.ratio_bins_of(draws, n)

    def side_by_side(self, parts: Sequence[RatioBins]) -> RatioBins:
        return rows.side_by_side(parts)

    def regrouped(self, bins: RatioBins) -> RatioBins:
        return rows.regrouped(bins)

    def units_for(self, bins: Sequence[RatioBins], scales: Scales) -> Units:
        x_top, y_top = rows.top_exponents_of(bins)
        y_unit = unit_for(math.frexp(self.max_denominator or 1.0)[1] if y_top is None else y_top)
        if x_top is None:  # the goal alone gives a scale
            ends = [end for end in (scales.lower, scales.upper) if end is not None]
            tops = top_exponents(Scaled(scales.atol)) or top_exponents(*ends)
            x_top = max(tops) + y_unit if tops else max(top_exponents(Scaled(scales.sd or 0.0)), default=0)
        return Units(unit_for(x_top) - y_unit, unit_for(x_top))

    def outgrows(self, units: Units, bins: Sequence[RatioBins], scales: Scales, whole: Body) -> bool:
        return self.units_for(bins, scales) != units

    def totals(self, units: Units, lower: float, upper: float) -> RatioTotals:
        return RatioTotals(units, lower, upper)

    def steepest(self, units: Units) -> float:
        return shifted(self.max_denominator or math.inf, units.of_target - units.of_score)

    def at(self, table: Floats, m: Numbers) -> Scores:
        return rows.scores_at(table, m)


class RatioTotals(Totals):
    def __init__(self, units: Units, lower: float, upper: float) -> None:
        self._units = units
        self._range = lower, upper
        self._all = np.empty((13, 0))  # one bin, about the estimate
        self.whole = Body()
        self.slope = 0.0

    def add(self, bins: RatioBins) -> Floats:
        table = bins.in_units(self._units.of_score, self._units.of_score - self._units.of_target)
        self._refuse_draws_outside_the_range(table)
        self._all = rows.as_one_bin(np.hstack([self._all, table]))
        of_all = self._all[:, 0].tolist()
        count, estimate = int(of_all[rows.COUNT]), of_all[rows.REFERENCE]
        self.slope = of_all[rows.Y_MEAN]
        sd = math.sqrt(of_all[rows.E_VARIANCE])
        if sd <= _ROUNDING * abs(estimate) * math.hypot(self.slope, math.sqrt(of_all[rows.Y_VARIANCE])):
            self.whole = Body(count, mean=estimate)
        else:
            self.whole = Body(count, of_all[rows.E_LOW], of_all[rows.E_HIGH], estimate, sd)
        return table

    def past(self, sd_bound: float) -> Past:
        whole, steepest = self.whole, float(self._all[rows.Y_HIGH, 0])
        least, most = (end + whole.mean * steepest for end in (whole.low, whole.high))
        squares = whole.count * whole.sd * whole.sd
        return Past(whole.count, whole.mean, squares, least, most, sd_bound, slope=self.slope, steepest=steepest)

    def largest_squares(self, reach: float, low: float, high: float) -> float:
        """The sum of squares is convex in m, so it is greatest at an end of the m that are possible."""
        whole = self.whole
        first, last = self._fieller_steps(reach)
        first = max(first, min(max(low, self._range[0]) - whole.mean, 0.0))
        last = min(last, max(min(high, self._range[1]) - whole.mean, 0.0))
        if not math.isfinite(last - first):
            return math.inf
        covariance, y_variance = self._moments_of_y()
        rise = max(step * (step * y_variance - 2 * covariance) for step in (first, last))
        return whole.count * (whole.sd * whole.sd + rise)

    def for_checks(self, table: Floats) -> Floats | None:
        """The residuals about the estimate stand in for those about the ratio itself."""
        return np.array(rows.scores_at(table, self.whole.mean)) if self.whole.sd and self.slope else None

    def _moments_of_y(self) -> tuple[float, float]:
        """Return its covariance with the residuals, and its variance."""
        return float(self._all[rows.COVARIANCE, 0]) if self.whole.sd else 0.0, float(self._all[rows.Y_VARIANCE, 0])

    def _fieller_steps(self, reach: float) -> tuple[float, float]:
        """Bound the m − estimate at which the mean score is within `reach` of its sample sds of 0."""
        whole = self.whole
        if reach == math.inf or whole.count < 2:
            return -math.inf, math.inf
        covariance, y_variance = self._moments_of_y()
        g = reach * reach * whole.count / (whole.count - 1)
        # With d = m − estimate, the condition is d²ȳ² <= g(var e − 2d·cov + d² var y).
        if (a := self.slope * self.slope - g * y_variance) <= 0:
            return -math.inf, math.inf
        b = g * covariance
        root = math.sqrt(b * b + a * g * whole.sd * whole.sd)
        return (-b - root) / a, (-b + root) / a

    def _refuse_draws_outside_the_range(self, table: Floats) -> None:
        """New draws have been checked, but a resume may bring a narrower range than its stored ones had."""
        lower, upper = self._range
        is_below = (table[rows.Q_LOW] < lower - _PAST_AN_END * abs(lower)).any()
        if is_below or (table[rows.Q_HIGH] > upper + _PAST_AN_END * abs(upper)).any():
            end = "below lower" if is_below else "above upper"
            raise CheckpointError(
                f"The checkpoint does not fit this run: it holds a draw whose own ratio is {end}. Give a true bound."
            )
