"""From a formula to a sampler with a proven bound, and on to `approximate`."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Callable
from typing import Any

from .. import Interrupted, Result, approximate, required_draws
from .._estimator.draws import LN2, shifted
from .._rules.sizes import least_catoni_giulini_c
from .._sampling.seeds import seed_as_int
from ._choice import cheapest_sampler
from ._formula import Formula
from ._sampler import log_union_bound, sampler_for
from ._terms import Terms, reduced


def count(formula: Formula, eps: float, delta: float, **options: Any) -> Result:
    """Estimate how many assignments satisfy the formula. Its weights play no part.

    The options are those of `rasampler.approximate`, less `c`, `upper`, `log` and `vectorized`.

    Examples
    --------
    >>> result = count(Formula(20, [[1, 2, 3], [1, -5]]), 0.05, 1e-6, seed=1)
    >>> result.interval[0] < 327_680 < result.interval[1]
    True
    """
    _check(formula, eps, delta, options)
    if math.ulp(formula.n_vars * LN2) > eps / 50:
        raise ValueError(
            f"The logarithm of a count over {formula.n_vars:,} variables is too coarse as a float for eps={eps:g}. "
            f"Use probability, and multiply by 2**n_vars."
        )
    return _with_notes(formula._notes, lambda: _estimate(reduced(formula, {}), formula.n_vars, eps, delta, options))


def probability(formula: Formula, eps: float, delta: float, **options: Any) -> Result:
    """Estimate the probability that the formula is true, when each variable is true with its weight.

    The options are those of `count`.
    """
    _check(formula, eps, delta, options)
    return _with_notes(formula._notes, lambda: _estimate(reduced(formula, formula.weights), 0, eps, delta, options))


def _with_notes(notes: tuple[str, ...], run: Callable[[], Result]) -> Result:
    def noted(result: Result) -> Result:
        # dataclasses.replace would drop what is no field, such as the history that a plot needs.
        result = copy.copy(result)
        object.__setattr__(result, "notes", (*result.notes, *notes))
        return result

    try:
        return noted(run())
    except Interrupted as interrupted:
        interrupted.result = interrupted.result and noted(interrupted.result)
        raise


def _check(formula: Any, eps: float, delta: float, options: dict[str, Any]) -> None:
    if not isinstance(formula, Formula):
        raise TypeError(f"formula must be a Formula, not of type {type(formula).__name__}. For a file, use dnf.read.")
    for name in sorted(options.keys() & {"c", "upper", "log", "vectorized"}):
        raise TypeError(f"{name} follows from the formula, so it cannot be given. Leave it out.")
    if options.get("method") == "bernoulli":
        raise ValueError('method="bernoulli" does not fit a formula, whose draws are not 0 or 1. Leave method out.')
    inspect.signature(approximate).bind(formula, eps, delta, **options)
    required_draws(eps, delta, 1e-9)  # refuses a bad eps or delta before any work


def _estimate(terms: Terms, doublings: int, eps: float, delta: float, options: dict[str, Any]) -> Result:
    if not len(terms):
        return _exact(0.0, -math.inf, "No term can be true.", options)
    if not terms.lengths.all():
        return _exact(shifted(1.0, doublings), doublings * LN2, "A term is always true.", options)
    if options.get("method") in (None, "sequential"):
        sampler = cheapest_sampler(terms, doublings * LN2, options.get("checkpoint"))
        return approximate(sampler, eps, delta, upper=sampler.log_upper, log=True, **options)
    log_union = log_union_bound(terms)
    # The mean is at least the likeliest term's probability, and 0 <= X <= upper gives c² <= upper/mean − 1.
    c = math.sqrt(math.expm1(min(log_union, 0.0) - terms.log_probabilities.max()))
    sampler = sampler_for(terms, doublings * LN2, karp_luby=log_union < 0)
    # Any larger c is true as well, and catoni-giulini needs a least one.
    least = least_catoni_giulini_c(eps) if options["method"] == "catoni-giulini" and 3 * eps < 2 else eps / 100
    return approximate(sampler, eps, delta, max(c, least), log=True, **options)


def _exact(value: float, log: float, reason: str, options: dict[str, Any]) -> Result:
    return Result(
        estimate=value,
        log_estimate=log,
        interval=(value, value),
        log_interval=(log, log),
        eps=0.0,
        delta=0.0,
        n_draws=0,
        method="exact",
        seed=seed_as_int(options.get("seed")),
        elapsed=0.0,
        status="complete",
        guaranteed=True,
        observed_c=math.nan,
        notes=(reason,),
    )
