"""The bounds of a sum or product of averages, and how many draws each average should take.

The bounds hold for any counts, so the choice of counts affects only the cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from .._estimator.draws import Floats
from .._estimator.kurtosis import extra_draws
from . import sizes
from .base import MOST_DRAWS, Goal
from .methods import METHODS
from .shares import ladder_of, log_wealth_needed

_SCALES = 2.0 ** np.arange(0, 50, 1 / 16)  # the largest count
_MOST_COMPOUND_DRAWS = 8000  # beyond it, larger counts add few draws and save many calls
_PRICE_OF_FEWER_CALLS = 1.25  # the most that keeping to that may multiply the draws by
_EPS_OF_A_THRESHOLD = 0.1
_LEAST_COMPOUND_DRAWS = 40  # about what clt, or a run with sd, takes however small the spread


def product_c(cs: Floats, counts: Floats) -> float:
    with np.errstate(over="ignore"):
        return math.sqrt(np.expm1(np.log1p(cs * cs / counts).sum()))


def sum_sd(sds: Floats, counts: Floats) -> float:
    return math.hypot(*(sds / np.sqrt(counts)).tolist())


def sum_kurtosis(kurtoses: Floats, counts: Floats) -> float:
    return 3 + max(float(((kurtoses - 3) / counts).max()), 0.0)


@dataclass(frozen=True)
class ProductCost:
    goal: Goal
    spreads: Floats  # each sampler's c
    slack = 0.0
    kurtoses = None

    def compound_draws(self, counts: Floats, loosening: float) -> float:
        goal = self.goal
        c = product_c(self.spreads, counts)
        method = goal.method if goal.method in sizes.SIZES else "psi"
        # A threshold may end the run at a far looser eps. The counts for that cost a long run under a tenth more.
        asked = goal.eps if goal.threshold is None else max(goal.eps, _EPS_OF_A_THRESHOLD)
        eps = min(asked * loosening, max(asked, 0.5))
        try:
            # Only psi's size has a least value. Without one, the best plan would be a single huge draw.
            return sizes.draws_needed(method, eps, goal.delta, c) + (0 if sizes.SIZES[method].has_least_draws else 2)
        except ValueError:
            return math.inf


@dataclass(frozen=True)
class SumCost:
    goal: Goal
    spreads: Floats  # each sampler's sd, given or generously guessed, by which the draws are shared out
    sds: Floats  # given or seen; too large a guess would make the averages longer than is of any use
    tolerance: float
    kurtoses: Floats | None
    width: float | None  # of the sum's range
    # The cost is nearly flat about its least, and larger counts mean fewer calls.
    slack = 0.03

    def compound_draws(self, counts: Floats, loosening: float) -> float:
        """Guess them from the normal approximation, and from the least that the assumptions need."""
        goal = self.goal
        tolerance = self.tolerance * loosening
        is_proven = METHODS[self.goal.method].is_proven
        ratio = NormalDist().inv_cdf(max(goal.delta / 2, 1e-300)) * sum_sd(self.sds, counts) / tolerance
        plain = ratio * ratio * (1.25 if is_proven else 1.0)
        guesses = [plain + _LEAST_COMPOUND_DRAWS] if not is_proven or goal.sd is not None else []
        if self.kurtoses is not None:
            ladder = ladder_of(replace(goal, kurtosis=sum_kurtosis(self.kurtoses, counts)))
            guesses += [plain + extra_draws(plain, ladder.first)] if ladder else []
        if self.width is not None:
            guesses.append(math.hypot(plain, log_wealth_needed(1.0, goal) * (self.width / 2 / tolerance + 1)))
        return min(guesses)


def cheapest_counts(model: ProductCost | SumCost, costs: Floats, budget: int | None) -> list[int]:
    """Return counts in proportion to spread/√cost. Where the goal is over the budget, plan for a looser one."""
    weights = model.spreads / np.sqrt(costs)
    weights = weights / weights.max() if weights.any() else np.ones(len(weights))
    # A quiet term with few draws passes its heavy tails on to the sum, so plans that give it more are tried too.
    shapes = [weights]
    costs = costs / costs.max()
    loosening = 1.0
    if model.kurtoses is not None and (excess := model.kurtoses - 3).max() > 0:
        shapes += [np.maximum(weights, share * excess / excess.max()) for share in (1 / 64, 1 / 16, 1 / 4, 1)]
    while True:
        plans = [_cheapest(model, shape, costs, loosening) for shape in shapes]
        counts, draws = min(plans, key=lambda plan: plan[1] * float(plan[0] @ costs))
        if budget is None or draws * counts.sum() <= budget or counts.max() == 1:
            return [int(count) for count in counts]
        if loosening > 1e15:
            return [1] * len(counts)
        loosening *= max(math.sqrt(min(draws * counts.sum() / budget, 1e6)), 1.1)


def _cheapest(model: ProductCost | SumCost, weights: Floats, costs: Floats, loosening: float) -> tuple[Floats, float]:
    def counts_at(scale: float) -> Floats:
        return np.maximum(np.rint(scale * weights), 1.0)

    plans = []
    least = math.inf
    for scale in np.unique(np.rint(_SCALES)).tolist():
        counts = counts_at(scale)
        draws = model.compound_draws(counts, loosening)
        if draws * counts.sum() < MOST_DRAWS:
            plans.append((draws * float((counts * costs).sum()), scale, draws))
            least = min(least, plans[-1][0])
            if plans[-1][0] > 2 * least:
                break
    if not plans:
        raise ValueError(
            "That accuracy needs more than 2**63 draws. Ask for a larger tolerance, or find smaller bounds."
        )
    short = [plan for plan in plans if plan[2] <= _MOST_COMPOUND_DRAWS and plan[0] <= least * _PRICE_OF_FEWER_CALLS]
    plans = short or plans
    least = min(plans)[0]
    _, scale, draws = [plan for plan in plans if plan[0] <= least * (1 + model.slack)][-1]
    return counts_at(scale), draws
