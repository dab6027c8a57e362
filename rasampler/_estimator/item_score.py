"""The mean's score for items that are taken in a random order, and none twice. See docs/items-proof.md.

After n of N items with the sum S, a later draw x counts as (S + (N − n)x)/N. That has the mean of all the items as its
own, so the mean's bets apply to it. Its range and its spread shrink from round to round.
"""

from __future__ import annotations

from dataclasses import dataclass

from .bins import Bins
from .draws import Floats
from .mean_score import MeanScore, MeanTotals
from .score import Numbers, Past, Units

_ROUNDING = 2.0**-44  # of the range's size. The mean often is an end of what is possible, so the ends are widened.


@dataclass(frozen=True)
class ItemScore(MeanScore):
    takes_blocks = False

    count: int
    is_rounded: bool = False  # a draw is worked out from scores, as a difference is

    @property
    def population(self) -> float:
        return self.count

    def totals(self, units: Units, lower: float, upper: float) -> ItemTotals:
        return ItemTotals(self.count, units.of_target, lower, upper)


class ItemTotals(MeanTotals):
    """`whole` describes the draws as they came."""

    def __init__(self, count: int, exponent: int, lower: float, upper: float) -> None:
        super().__init__(exponent, lower, upper)
        self._count = count

    def add(self, bins: Bins) -> Floats:
        seen, mean = self.whole.count, self.whole.mean
        table = super().add(bins).copy()
        table[1:4] = _counted(table[1:4], mean, seen, self._count)
        table[4] *= 1 - seen / self._count
        return table

    def past(self, sd_bound: float) -> Past:
        past = super().past(sd_bound)
        least, most = (_counted(x, past.mean, past.n, self._count) for x in (past.least, past.most))
        lower, upper = possible_means(past.mean, past.n, self._count, *self._range)
        squares = past.squares * (1 - past.n / self._count) ** 2
        return past._replace(squares=squares, least=least, most=most, lower=lower, upper=upper)


def possible_means(mean: float, seen: int, count: int, lower: float, upper: float) -> tuple[float, float]:
    """Return the least and the greatest mean of all the items, given that of those seen."""
    rounding = _ROUNDING * max(abs(lower), abs(upper))
    low, high = (_counted(end, mean, seen, count) for end in (lower, upper))
    return max(low - rounding, lower), min(high + rounding, upper)


def _counted(x: Numbers, mean: float, seen: int, count: int) -> Numbers:
    return seen / count * mean + (1 - seen / count) * x
