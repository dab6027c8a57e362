"""From a formula to a sampler with a proven bound, and on to `approximate`."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from .. import Interrupted, Result, approximate
from .._api.execution import interruption
from .._estimator.draws import LN2, Scaled
from .._notes import refusal
from .._report.result import with_details
from .._rules.sizes import SIZES
from .._sampling.seeds import seed_as_int
from ._choice import cheapest_sampler
from ._formula import Formula
from ._options import check_options, threshold_from
from ._sampler import log_union_bound, sampler_for
from ._terms import Terms, reduced


def count(formula: Formula, eps: float, delta: float, **options: Any) -> Result:
    """Estimate how many assignments satisfy the formula. Its weights play no part.

    The options are those of `rasampler.approximate`, less the bounds, `atol`, `log`, `vectorized`, `outputs` and
    `joint`. `threshold` is a count, and an int can be of any size. If no term can be true, or one always is, the
    result's `method` is "exact" and its `eps` is 0. So many variables that a float cannot hold the count's logarithm
    to eps/50 are refused: about 10¹³ at an eps of 0.1.

    Examples
    --------
    >>> result = count(Formula(20, [[1, 2, 3], [1, -5]]), eps=0.05, delta=1e-6, seed=1)
    >>> result.interval[0] < 327_680 < result.interval[1]
    True
    """
    _check(formula, eps, delta, options)
    if math.ulp(formula.n_vars * LN2) > eps / 50:
        raise refusal(
            f"The logarithm of a count over {formula.n_vars:,} variables is too coarse as a float for "
            f"<eps={eps:g}>. Use probability, and multiply by 2**n_vars."
        )
    return _estimate(formula, eps, delta, options, weighted=False)


def probability(formula: Formula, eps: float, delta: float, **options: Any) -> Result:
    """Estimate the probability that the formula is true, when each variable is true with its weight.

    The options are those of `count`, and `threshold` is a probability.
    """
    _check(formula, eps, delta, options)
    return _estimate(formula, eps, delta, options, weighted=True)


def _check(formula: Any, eps: float, delta: float, options: dict[str, Any]) -> None:
    if not isinstance(formula, Formula):
        raise TypeError(f"formula must be a Formula, not of type {type(formula).__name__}. For a file, use dnf.read.")
    check_options(eps, delta, options)


def _estimate(formula: Formula, eps: float, delta: float, options: dict[str, Any], *, weighted: bool) -> Result:
    threshold = threshold_from(options.get("threshold"))
    terms, doublings = (reduced(formula, formula.weights), 0) if weighted else (reduced(formula, {}), formula.n_vars)

    def for_the_caller(result: Result) -> Result:
        # That the draws were logarithms is no concern of the caller's, and their bounds are proven.
        result, notes = with_details(result, log=False, assumed=""), (*result.notes, *formula._notes)
        return dataclasses.replace(result, notes=notes, threshold=None if threshold is None else threshold.shown)

    if not len(terms) or not terms.lengths.all():
        value = Scaled(1.0, doublings) if len(terms) else Scaled(0.0)
        return for_the_caller(_exact(value, threshold and threshold.side_of(value), options))
    if threshold is not None:
        options = {**options, "threshold": threshold.level.log()}
    try:
        return for_the_caller(_sampled(terms, doublings * LN2, eps, delta, options))
    except Interrupted as interrupted:
        if interrupted.result is not None:
            raise interruption(for_the_caller(interrupted.result)) from None
        raise


def _sampled(terms: Terms, log_scale: float, eps: float, delta: float, options: dict[str, Any]) -> Result:
    if options.get("method") not in SIZES:
        sampler = cheapest_sampler(terms, log_scale, options.get("checkpoint"))
        return approximate(sampler, eps, delta, outputs=None, upper=sampler.log_upper, log=True, **options)
    log_union = log_union_bound(terms)
    # The mean is at least the likeliest term's probability, and 0 <= X <= upper gives c² <= upper/mean − 1.
    c = math.sqrt(math.expm1(min(log_union, 0.0) - terms.log_probabilities.max()))
    sampler = sampler_for(terms, log_scale, karp_luby=log_union < 0)
    # Any larger c is true as well, and catoni-giulini needs a least one.
    least = SIZES[options["method"]].least_c(eps)
    least = least if 0 < least < math.inf else eps / 100
    return approximate(sampler, eps, delta, max(c, least), outputs=None, upper=sampler.log_upper, log=True, **options)


def _exact(value: Scaled, side: Any, options: dict[str, Any]) -> Result:
    return Result(
        estimate=float(value),
        log_estimate=value.log(),
        interval=(float(value), float(value)),
        log_interval=(value.log(), value.log()),
        eps=0.0,
        atol=0.0,
        delta=0.0,
        n_draws=0,
        method="exact",
        seed=seed_as_int(options.get("seed")),
        elapsed=0.0,
        status="complete",
        guaranteed=True,
        observed_c=math.nan,
        notes=("A term is always true." if value.value else "No term can be true.",),
        side=side,
    )
