"""What each method concludes from draws that exist already."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._estimator.draws import Draws
from .._estimator.summary import BLOCK, exact_summary
from .._estimator.tally import PREFIX
from . import messages, sizes
from .base import Goal, Point, Verdict
from .fixed import FixedRule

Findings = tuple[Verdict, Callable[[], list[Point]]]  # the second gives earlier points, for a plot


def verdict_on_existing(goal: Goal, draws: Draws) -> Findings:
    """The goal has no tolerance. Sequential needs the draws shuffled, and the others take them in any order."""
    if goal.method == "sequential":
        from . import known_size

        return known_size.verdict_on_all(goal, draws)
    if goal.method == "clt":
        from . import clt

        return clt.verdict_on_all(goal, draws)
    if goal.method == "bernoulli":
        from . import bernoulli

        return bernoulli.verdict_on_all(goal, draws)
    return _fixed_size(goal, draws)


def _fixed_size(goal: Goal, draws: Draws) -> Findings:
    assert goal.c is not None
    n, c = len(draws), goal.c
    bought, cheapest = sizes.eps_bought(goal.method, n, goal.delta, c), sizes.cheapest_eps(c)
    largest = min(cheapest, 2 / (3 + 1 / c / c)) if goal.method == "catoni-giulini" else cheapest
    # Asking for more than the draws buy, with them as the budget, tunes the rule to their number.
    rule = FixedRule(replace(goal, eps=min(bought, largest) / 2, max_draws=n))
    for start in range(0, n, BLOCK):
        # Not `tell`, which would take the negative start of sorted draws for a negative mean.
        rule.state.add(draws[start : start + BLOCK].copy())
    prefix = _random_few(draws) if draws.extent[0] < 0 else draws[:PREFIX]  # only negative draws make use of it
    verdict = rule.verdict_on(rule.state.summary(), prefix)
    if set(verdict.doubts) & set(messages.FLAWS.values()) and n >= BLOCK:
        verdict = rule.verdict_on(exact_summary(draws), prefix)
    if verdict.eps == bought == math.inf:
        note = f"{n:,} draws prove no relative error at delta={goal.delta:g} and c={c:g}"
        if goal.method == "psi":
            note += f": that takes at least {sizes.draws_needed('psi', cheapest, goal.delta, c):,}"
        verdict = replace(verdict, notes=(*verdict.notes, note + "."))
    return verdict, rule.history


def _random_few(draws: Draws) -> Draws:
    """A fixed seed would pick fixed ranks of sorted draws. Their hash picks anew for each sample, and repeatably."""
    seed = int.from_bytes(hashlib.sha256(np.ascontiguousarray(draws.values).data).digest(), "little")
    return draws.taken(np.random.default_rng(seed).choice(len(draws), min(len(draws), PREFIX), replace=False))
