"""The Ψ-estimate from a summary, and the interval that holds at every number of draws."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

import numpy as np

from .crossings import downward_crossings
from .draws import Draws
from .psi_score import PsiScore, Weight
from .rounding import means_within
from .search import SMALLEST, first_survivor, narrow, nearest_above, nearest_below
from .solvers import by_false_position, by_reduction, root, root_between
from .summary import Summary


@dataclass(frozen=True)
class Tuning:
    """E exp(d(λ(X/m − 1))) <= 1 − gap at m = (1 + eps)μ, and the mirror image at (1 − eps)μ."""

    weight: Weight
    lam: float
    eps: float
    gap: float
    threshold: float  # ln(2/delta)

    def score(self, summary: Summary) -> PsiScore:
        return PsiScore(summary.kept, self.lam, self.weight, summary.body)


class Flaw(enum.Enum):
    INEXACT = enum.auto()  # more draws saturate than were kept
    AMBIGUOUS = enum.auto()  # negative draws leave more than one root possible
    HARMLESS = enum.auto()  # one of those, but the interval proves the estimate all the same


def estimate(summary: Summary, prefix: Draws, tuning: Tuning) -> tuple[float, Flaw | None]:
    """Return the root in the summary's units, and what keeps the theorem from covering it."""
    score = tuning.score(summary)
    least, most = summary.extent()
    if least < 0:
        return _estimate_with_negatives(summary, prefix, tuning)
    if not summary.body.count:
        return root(score, by_reduction), None
    first, last = score.exact_range()
    first, last = max(first, SMALLEST), min(last, most)
    if first <= last and score(first) >= 0 and (last == most or score(last) < 0):
        return by_false_position(score, first, last), None
    point = by_false_position(score, SMALLEST, most) if score(SMALLEST) >= 0 else 0.0
    return point, None if summary.body.low == summary.body.high else Flaw.INEXACT


def _estimate_with_negatives(summary: Summary, prefix: Draws, tuning: Tuning) -> tuple[float, Flaw | None]:
    score = tuning.score(summary)
    crossings = downward_crossings(score)
    if not crossings.brackets:
        return 0.0, Flaw.AMBIGUOUS
    point = root_between(score, *crossings.brackets[-1], by_false_position)
    first, last = score.exact_range()
    if not first <= point <= last:
        return point, Flaw.INEXACT
    # Some downward crossing is within eps of the mean. It is this one, if no mean near another one is possible.
    others = crossings.unsure_to
    if len(crossings.brackets) > 1:
        others = max(others, narrow(score, *crossings.brackets[-2], 1e-6)[1])
    if not others:
        return point, None
    rules_out = _Evidence(summary, prefix, tuning).rules_out
    unique = others < point and first_survivor(rules_out, 0.0, others / (1 - tuning.eps), 1e-5) is None
    return point, None if unique else Flaw.AMBIGUOUS


def interval(summary: Summary, prefix: Draws, tuning: Tuning, point: float) -> tuple[float, float]:
    """Return bounds on the mean that hold, on one event, for every number of draws."""
    eps = tuning.eps
    rtol = tuning.eps * 1e-4
    if summary.extent()[0] < 0:
        rules_out = _Evidence(summary, prefix, tuning).rules_out
        low = first_survivor(rules_out, 0.0, math.inf, 10 * rtol)
        high = first_survivor(rules_out, 0.0, math.inf, 10 * rtol, from_above=True)
        return (0.0, math.inf) if low is None or high is None else (low, high)
    score = tuning.score(summary)
    level = tuning.threshold - len(summary) * tuning.gap
    start = point or summary.extent()[1]
    if not start:
        return 0.0, math.inf
    low = nearest_below(lambda m: score.bounds(m)[0] - level, start, rtol)
    high = nearest_above(lambda m: -level - score.bounds(m)[1], start, rtol)
    return means_within(low, high, eps)


class _Evidence:
    """Rules out ranges of the mean without relying on S being monotone."""

    def __init__(self, summary: Summary, prefix: Draws, tuning: Tuning) -> None:
        self.eps = tuning.eps
        self.score = tuning.score(summary)
        self.level = tuning.threshold - len(summary) * tuning.gap
        self.early = PsiScore(prefix[: len(summary)].in_units(summary.exponent), tuning.lam, tuning.weight)
        self.early_levels = tuning.threshold - np.arange(1, len(self.early.kept) + 1) * tuning.gap

    def rules_out(self, a: float, b: float) -> bool:
        over = a * (1 + self.eps), b * (1 + self.eps)
        under = a * (1 - self.eps), b * (1 - self.eps)
        return bool(
            self.score.cell_bounds(*over)[0] >= self.level
            or self.score.cell_bounds(*under)[1] <= -self.level
            or (self.early.term_bounds(*over)[0].cumsum() >= self.early_levels).any()
            or (self.early.term_bounds(*under)[1].cumsum() <= -self.early_levels).any()
        )
