"""The rounds of a sequential run in one unit, with what was known before each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimator.betting import ABOVE, BELOW, Limits, Numbers, Past
from .._estimator.bins import Bins, moments_of, unit_for
from .._estimator.draws import Floats, Scaled, shifted
from .._estimator.kurtosis import Ladder
from .._estimator.plain_bets import Bettor, plain_bets, stacked
from .._estimator.summary import Body
from .._estimator.tolerance import Tolerance
from .base import Goal

_LOOSEST_EPS = 0.9  # beyond it a pair is so lopsided that its bets take longer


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

    def __init__(self, goal: Goal, exponent: int, ladder: Ladder | None, *, is_legacy: bool = False) -> None:
        self.goal = goal
        self.exponent = exponent
        self.ladder = ladder
        self.is_legacy = is_legacy
        lower = -math.inf if goal.lower is None else goal.lower.in_units(exponent)
        upper = math.inf if goal.upper is None else goal.upper.in_units(exponent)
        self.limits = Limits(lower if goal.c is None else max(lower, 0.0), upper, goal.c)
        if goal.kurtosis is not None and not is_legacy:
            self.limits = replace(self.limits, kurtosis=goal.kurtosis, early_until=ladder.first if ladder else 0)
        self.tolerance = Tolerance(
            goal.eps if is_legacy else min(goal.eps, _LOOSEST_EPS), shifted(goal.atol, -exponent)
        )
        self.whole = Body()
        self.pasts = [Past(sd_bound=math.inf if goal.sd is None else shifted(goal.sd, -exponent))]
        self.tables: list[Floats] = []
        self.planned: list[int] = []

    def add(self, closed: Round) -> None:
        table = closed.draws.in_units(self.exponent)
        limits = self.limits
        body = moments_of(table)
        if body.low < limits.lower or body.high > limits.upper:
            # The edges of a bin of format 1 are not draws, and may lie beyond the bounds.
            table = np.vstack([table[0], np.clip(table[1:4], limits.lower, limits.upper), table[4]])
            body = moments_of(table)
        self.whole = whole = self.whole.merged(body)
        squares = whole.count * whole.sd * whole.sd
        bound = self.pasts[-1].sd_bound
        if self.ladder is not None:
            bound = min(bound, self.ladder.sd_bound(whole.count, squares))
        self.pasts.append(Past(whole.count, whole.mean, squares, whole.low, whole.high, bound))
        self.tables.append(table)
        self.planned.append(closed.planned)

    def plain_bettors(
        self,
        pasts: Sequence[Past],
        level: float,
        stake_for: Callable[[Floats], Floats],
        scales: Floats | None = None,
        weights: Numbers = 1.0,
        sd_bound: float = math.inf,
    ) -> tuple[Bettor, Bettor]:
        """Return the bettors for "above" and "below" on the first rounds, one for each of `pasts`."""
        families = self._families(Past(*np.array(pasts, np.float64).T))
        bets = [plain_bets(past, limits, self.tolerance.atol, stake_for, scales) for past, limits in families]
        log_weights = np.tile(np.log(weights) - math.log(len(families)), len(families))
        sd_bound = min(sd_bound, self.pasts[-1].sd_bound)
        tables = self.tables[: len(pasts)]
        above, below = (
            Bettor(side, stacked([each[side] for each in bets]), log_weights, tables, self.limits, level, sd_bound)
            for side in (ABOVE, BELOW)
        )
        return above, below

    def _families(self, past: Past) -> list[tuple[Past, Limits]]:
        """The best bound to bet on can depend on m, and a plain bet may not. So it is also made with fewer."""
        goal, limits = self.goal, self.limits
        families = [(past, limits)]
        spreads = sum(bound is not None for bound in (goal.c, goal.kurtosis, goal.sd))
        if self.is_legacy:
            return families
        if spreads and limits.upper - limits.lower < math.inf:
            families.append(
                (past._replace(sd_bound=np.full(len(past.n), math.inf)), Limits(limits.lower, limits.upper))
            )
        if spreads > 1:
            fewer = {replace(limits, c=None): None, replace(limits, kurtosis=None): None}
            families += [(past, each) for each in fewer if each != limits]
        return families

    def standard_error(self) -> float:
        return self.whole.sd / math.sqrt(self.whole.count)

    def usual_distance(self) -> float:
        """Return a first guess, above 0, at how far an end of the interval lies from the mean."""
        whole = self.whole
        width = self.limits.upper - self.limits.lower
        sd = min(self.pasts[-1].sd_bound, (self.goal.c or math.inf) * abs(whole.mean) or math.inf)
        spread = min(width / whole.count, sd / math.sqrt(whole.count))
        return 3 * max(self.standard_error(), spread if spread < math.inf else 0.0) or math.ulp(whole.mean or 1.0)
