"""How many draws an open-ended method would make, found by running it on a law with a given mean and spread."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled
from .._rules.base import Goal
from .._rules.methods import METHODS, rule_for
from .._sampling.seeds import side_stream
from .pilot import Moments

_RUNS = 9
_MOST_DRAWS = 2**21  # in all the runs together; beyond that the rule's own forecast is good
_Law = Callable[[np.random.Generator, int], Floats]


def normal_floor(goal: Goal, moments: Moments) -> int | None:
    """Return the draws after which the average of normal draws is within the tolerance, or None if it never is."""
    tolerance = max(goal.atol, goal.eps * abs(moments.mean))
    ratio = moments.sd * statistics.NormalDist().inv_cdf(max(goal.delta / 2, 5e-324)) / (tolerance or math.nan)
    return math.ceil(ratio * ratio) if ratio * ratio < math.inf else None


def simulated_draws(goal: Goal, moments: Moments) -> int | None:
    if not (goal.atol or moments.mean or goal.threshold):
        return None
    if moments.log_unit is not None:
        goal = _in_units_of(goal, moments.log_unit)
    if not METHODS[goal.method].is_binary and (normal_floor(goal, moments) or 0) > _MOST_DRAWS:
        # The trial run is too short to learn the mean, on which a relative tolerance depends.
        goal = replace(goal, eps=0.0, atol=max(goal.atol, goal.eps * abs(moments.mean)))
    law = _stand_in(goal, moments)
    counts = []
    left = _MOST_DRAWS
    for seed in range(_RUNS):
        rng = np.random.default_rng(seed)
        rule = rule_for(goal, functools.partial(side_stream, seed))
        while rule.n < min(rule.wanted(), _MOST_DRAWS):
            rule.tell(Draws(law(rng, min(rule.wanted() - rule.n, 2**16))))
        counts.append(rule.forecast() if rule.n < rule.wanted() else rule.n)
        if (left := left - rule.n) <= 0:
            break
    return round(statistics.mean(counts))


def _in_units_of(goal: Goal, log_unit: float) -> Goal:
    def scaled(level: Scaled | None) -> Scaled | None:
        return level and Scaled(math.exp(min(level.log() - log_unit, 700.0)))

    return replace(goal, lower=scaled(goal.lower), upper=scaled(goal.upper), threshold=scaled(goal.threshold))


def _stand_in(goal: Goal, moments: Moments) -> _Law:
    """Return a law with these moments that keeps to the range: 0/1, beta, gamma or normal."""
    mean, sd = moments.mean, moments.sd
    if METHODS[goal.method].is_binary:
        return lambda rng, size: (rng.random(size) < mean).astype(float)
    lower = -math.inf if goal.lower is None else float(goal.lower)
    upper = math.inf if goal.upper is None else float(goal.upper)
    below, above = (mean - lower) / sd, (upper - mean) / sd
    if min(below, above) > 10:
        return lambda rng, size: rng.normal(mean, sd, size)
    if max(below, above) > 1e6:
        end, room = (lower, below) if below < above else (upper, -above)
        return lambda rng, size: np.clip(end + sd * rng.gamma(room * room, 1, size) / room, lower, upper)
    # The spread is at its largest, and the law has two points, as this goes to 0.
    weight = max(below * above - 1, 1e-3) / (below + above)
    return lambda rng, size: np.minimum(lower + (upper - lower) * rng.beta(weight * below, weight * above, size), upper)
