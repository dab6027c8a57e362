"""The mean's score, x − m."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bins import Bins, bins_of, moments_of, regrouped, side_by_side, top_exponents, unit_for
from .draws import Draws, Floats, Scaled
from .score import BinnedScore, Numbers, Past, Scales, Scores, Totals, Units
from .summary import Body


@dataclass(frozen=True)
class MeanScore(BinnedScore):
    name = "mean"
    takes_blocks = True
    has_known_slope = True
    words_for_constant = "were equal", "the sampler is constant"

    def bins_of(self, draws: Draws, n: int) -> Bins:
        return bins_of(draws)

    def side_by_side(self, parts: Sequence[Bins]) -> Bins:
        return side_by_side(parts)

    def regrouped(self, bins: Bins) -> Bins:
        return regrouped(bins)

    def units_for(self, bins: Sequence[Bins], scales: Scales) -> Units:
        """Suit the draws, and the narrowest interval that they could prove."""
        tops = [top for part in bins if (top := part.top_exponent()) is not None] + top_exponents(Scaled(scales.atol))
        if not tops or not scales.follows_draws:
            spreads = top_exponents(Scaled(scales.sd or 0.0))
            if scales.lower is not None and scales.upper is not None:
                spreads.append(max(top_exponents(scales.lower, scales.upper)))
            tops += [min(spreads)] if spreads else []
        unit = unit_for(max(tops, default=0))
        return Units(unit, unit)

    def outgrows(self, units: Units, bins: Sequence[Bins], scales: Scales, whole: Body) -> bool:
        if not bins[-1].table[1:3].any():
            return False
        unit = self.units_for(bins[-1:], scales).of_target
        return unit > units.of_target or (unit < units.of_target and whole.low == whole.high == 0)

    def totals(self, units: Units, lower: float, upper: float) -> MeanTotals:
        return MeanTotals(units.of_target, lower, upper)

    def steepest(self, units: Units) -> float:
        return 1.0

    def at(self, table: Floats, m: Numbers) -> Scores:
        count, low, high, mean, sd = table
        return count, low - m, high - m, mean - m, sd


class MeanTotals(Totals):
    slope = 1.0

    def __init__(self, exponent: int, lower: float = -math.inf, upper: float = math.inf) -> None:
        self._exponent = exponent
        self._range = lower, upper
        self.whole = Body()

    def add(self, bins: Bins) -> Floats:
        table = bins.in_units(self._exponent)
        body = moments_of(table)
        if body.low < self._range[0] or body.high > self._range[1]:
            # The edges of a bin of format 1 are not draws, and may lie beyond the bounds.
            table = np.vstack([table[0], np.clip(table[1:4], *self._range), table[4]])
            body = moments_of(table)
        self.whole = self.whole.merged(body)
        return table

    def past(self, sd_bound: float) -> Past:
        whole = self.whole
        return Past(whole.count, whole.mean, self._squares(), whole.low, whole.high, sd_bound)

    def largest_squares(self, reach: float, low: float, high: float) -> float:
        return self._squares()

    def for_checks(self, table: Floats) -> Floats:
        return table

    def _squares(self) -> float:
        return self.whole.count * self.whole.sd * self.whole.sd


MEAN = MeanScore()
