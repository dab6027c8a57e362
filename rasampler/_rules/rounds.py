"""The rounds of a sequential run in one unit, with what was known before each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._estimator import kurtosis
from .._estimator.betting import Limits, Past
from .._estimator.bins import Bins, moments_of, unit_for
from .._estimator.draws import Floats, Scaled, shifted
from .._estimator.summary import Body
from .._estimator.tolerance import Tolerance
from .base import Goal


@dataclass(frozen=True)
class Round:
    """Draws that share their stakes. `planned` is fixed before the first of them, and stakes know no other length."""

    planned: int = 1
    draws: Bins = field(default_factory=Bins)


def unit_of(goal: Goal, bins: Sequence[Bins]) -> int:
    """Return the exponent of a unit that suits the draws, and the narrowest interval that they could prove."""
    tops = [top for part in bins if (top := part.top_exponent()) is not None] + _tops(Scaled(goal.atol))
    if not tops or (goal.c is None and goal.kurtosis is None):
        spreads = _tops(Scaled(goal.sd or 0.0))
        if goal.lower is not None and goal.upper is not None:
            spreads.append(max(_tops(goal.lower, goal.upper)))
        tops += [min(spreads)] if spreads else []
    return unit_for(max(tops, default=0))


def _tops(*numbers: Scaled) -> list[int]:
    return [number.exponent + math.frexp(number.value)[1] for number in numbers if number.value]


class Rounds:
    """In units of 2**exponent. `pasts[i]` describes the draws before `tables[i]`, and `pasts[-1]` all of them."""

    def __init__(self, goal: Goal, exponent: int, log_kurtosis_chance: float | None) -> None:
        self.goal, self.exponent, self.log_kurtosis_chance = goal, exponent, log_kurtosis_chance
        lower = -math.inf if goal.lower is None else goal.lower.in_units(exponent)
        upper = math.inf if goal.upper is None else goal.upper.in_units(exponent)
        self.limits = Limits(lower if goal.c is None else max(lower, 0.0), upper, goal.c)
        self.tolerance = Tolerance(goal.eps, shifted(goal.atol, -exponent))
        self.whole = Body()
        self.pasts = [Past(sd_bound=math.inf if goal.sd is None else shifted(goal.sd, -exponent))]
        self.tables: list[Floats] = []
        self.planned: list[int] = []

    def add(self, closed: Round) -> None:
        table, limits = closed.draws.in_units(self.exponent), self.limits
        body = moments_of(table)
        if body.low < limits.lower or body.high > limits.upper:
            # The edges of a bin of format 1 are not draws, and may lie beyond the bounds.
            table = np.vstack([table[0], np.clip(table[1:4], limits.lower, limits.upper), table[4]])
            body = moments_of(table)
        self.whole = whole = self.whole.merged(body)
        squares, bound = whole.count * whole.sd * whole.sd, self.pasts[-1].sd_bound
        if self.goal.kurtosis is not None and self.log_kurtosis_chance is not None:
            found = kurtosis.sd_bound(whole.count, squares, self.goal.kurtosis, self.log_kurtosis_chance)
            bound = min(bound, found)
        self.pasts.append(Past(whole.count, whole.mean, squares, whole.low, whole.high, bound))
        self.tables.append(table)
        self.planned.append(closed.planned)

    def before_each(self) -> Past:
        return Past(*np.array(self.pasts[:-1], np.float64).T)

    def standard_error(self) -> float:
        return self.whole.sd / math.sqrt(self.whole.count)

    def usual_distance(self) -> float:
        """Return a first guess, above 0, at how far an end of the interval lies from the mean."""
        whole, width = self.whole, self.limits.upper - self.limits.lower
        sd = min(self.pasts[-1].sd_bound, (self.goal.c or math.inf) * abs(whole.mean) or math.inf)
        spread = min(width / whole.count, sd / math.sqrt(whole.count))
        return 3 * max(self.standard_error(), spread if spread < math.inf else 0.0) or math.ulp(whole.mean or 1.0)
