"""The rounds of a sequential run in one unit, with what was known before each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimator.betting import ABOVE, BELOW, Limits
from .._estimator.bins import Bins
from .._estimator.draws import Floats, shifted
from .._estimator.kurtosis import Ladder
from .._estimator.plain_bets import Bettor, plain_bets, stacked
from .._estimator.score import BinnedScore, Numbers, Past, Scales
from .._estimator.summary import Body
from .base import Goal, Point

_LOOSEST_EPS = 0.9  # beyond it a pair is so lopsided that its bets take longer


@dataclass(frozen=True)
class Round:
    """Draws that share their stakes. `planned` is fixed before the first of them, and stakes know no other length."""

    planned: int = 1
    draws: Any = field(default_factory=Bins)  # as the score summarises them


def score_of(goal: Goal) -> BinnedScore:
    assert isinstance(goal.score, BinnedScore)
    return goal.score


def _scales_of(goal: Goal) -> Scales:
    return Scales(goal.atol, goal.sd, goal.lower, goal.upper, goal.c is not None or goal.kurtosis is not None)


class Rounds:
    """`pasts[i]` describes the draws before `tables[i]`, and `pasts[-1]` all of them.

    Candidates are in units of 2**exponent, which suit the rounds that are to be added, in `coming`.
    """

    def __init__(self, goal: Goal, coming: Sequence[Round], ladder: Ladder | None, *, is_legacy: bool = False) -> None:
        score = score_of(goal)
        self.goal = goal
        self.units = score.units_for([each.draws for each in coming], _scales_of(goal))
        self.exponent = exponent = self.units.of_target
        self.ladder = ladder
        self.is_legacy = is_legacy
        lower = -math.inf if goal.lower is None else goal.lower.in_units(exponent)
        upper = math.inf if goal.upper is None else goal.upper.in_units(exponent)
        self.limits = Limits(score=score)
        if (steepest := score.steepest(self.units)) < math.inf:  # or else a range does not bound the scores
            self.limits = Limits(
                lower if goal.c is None else max(lower, 0.0), upper, goal.c, None, 0.0, score, steepest
            )
        if goal.kurtosis is not None and not is_legacy:
            self.limits = replace(self.limits, kurtosis=goal.kurtosis, early_until=ladder.first if ladder else 0)
        tolerance = goal.tolerance_in(exponent)
        self.tolerance = tolerance if is_legacy else replace(tolerance, eps=min(tolerance.eps, _LOOSEST_EPS))
        self.totals = score.totals(self.units, lower if goal.c is None else max(lower, 0.0), upper)
        sd_bound = math.inf if goal.sd is None else shifted(goal.sd, -self.units.of_score)
        # A ratio has no slope before its first draw. A slope of 1 would be in units that later draws choose.
        self.pasts = [Past(sd_bound=sd_bound, slope=self.totals.slope)]
        self.tables: list[Floats] = []
        self.planned: list[int] = []

    @property
    def whole(self) -> Body:
        return self.totals.whole

    def add(self, closed: Round) -> None:
        self.tables.append(self.totals.add(closed.draws))
        self.planned.append(closed.planned)
        self.pasts.append(self.totals.past(self.pasts[-1].sd_bound))
        self.tighten(-math.inf, math.inf)

    def tighten(self, low: float, high: float) -> None:
        """Lower the bound on σ by way of kurtosis, given that the target lies in [low, high]."""
        if self.ladder is not None:
            n, last = self.whole.count, self.pasts[-1]
            bound = self.ladder.sd_bound(n, self.totals.largest_squares(self.ladder.reach(n), low, high))
            self.pasts[-1] = last._replace(sd_bound=min(last.sd_bound, bound))

    def are_outgrown_by(self, closed: Sequence[Round]) -> bool:
        """Tell whether the last of these rounds, which is the next one, calls for other units."""
        bins = [each.draws for each in closed]
        return self.limits.score.outgrows(self.units, bins, _scales_of(self.goal), self.whole)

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
        by_round = Past(*np.array(pasts, np.float64).T)
        limits, latest = self.limits.within(by_round), self.limits.within(self.pasts[len(pasts)])
        families = self._families(by_round, limits)
        bets = [plain_bets(*family, self.tolerance.atol, stake_for, scales) for family in families]
        log_weights = np.tile(np.log(weights) - math.log(len(families)), len(families))
        sd_bound = min(sd_bound, self.pasts[-1].sd_bound)
        tables = self.tables[: len(pasts)]
        above, below = (
            Bettor(side, stacked([each[side] for each in bets]), log_weights, tables, latest, level, sd_bound, limits)
            for side in (ABOVE, BELOW)
        )
        return above, below

    def _families(self, past: Past, limits: Limits) -> list[tuple[Past, Limits]]:
        """The best bound to bet on can depend on m, and a plain bet may not. So it is also made with fewer."""
        goal = self.goal
        families = [(past, limits)]
        spreads = sum(bound is not None for bound in (goal.c, goal.kurtosis, goal.sd))
        if self.is_legacy:
            return families
        if spreads and limits.upper - limits.lower < math.inf:
            families.append(
                (past._replace(sd_bound=np.full(len(past.n), math.inf)), replace(limits, c=None, kurtosis=None))
            )
        if spreads > 1:
            fewer = {replace(limits, c=None): None, replace(limits, kurtosis=None): None}
            families += [(past, each) for each in fewer if each != limits]
        return families

    def constant_point(self) -> Point:
        """Return the interval of draws whose scores are known to have no spread."""
        whole = self.whole
        rounding = self.limits.score.relative_rounding * abs(whole.mean)
        return Point(whole.count, whole.mean, whole.mean - rounding, whole.mean + rounding, self.exponent)

    def standard_error(self) -> float:
        slope = self.totals.slope
        unseen = 1 - self.whole.count / self.goal.score.population
        return self.whole.sd / math.sqrt(self.whole.count) / slope * math.sqrt(unseen) if slope else math.inf

    def usual_distance(self) -> float:
        """Return a first guess, above 0, at how far an end of the interval lies from the mean."""
        whole = self.whole
        width = self.limits.upper - self.limits.lower
        sd = min(self.pasts[-1].sd_bound, (self.goal.c or math.inf) * abs(whole.mean) or math.inf)
        spread = min(width / whole.count, sd / math.sqrt(whole.count) / self.totals.slope)
        return 3 * max(self.standard_error(), spread if spread < math.inf else 0.0) or math.ulp(whole.mean or 1.0)
