"""The paper's two formulas, as public functions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._estimator.crossings import downward_crossings
from .._estimator.psi_score import PsiScore
from .._estimator.solvers import SOLVERS, root, root_between
from .._estimator.summary import body_of
from .._numbers import one_of, positive, probability, spread
from .._report.result import warn
from .._rules import sizes
from .._sampling.values import checked_values, plain_floats


def required_draws(eps: float, delta: float, c: float, *, method: str = "psi") -> int:
    """Return how many draws "psi", "catoni-giulini" or "mean" makes.

    Examples
    --------
    >>> required_draws(eps=0.05, delta=0.05, c=1.0)
    2966
    """
    method = one_of("The method of a run whose size is known beforehand", method, sizes.SIZES)
    return sizes.draws_needed(method, probability("eps", eps), probability("delta", delta), spread(c))


def psi_estimate(values: Iterable[Any], lam: float, *, solver: str = "auto") -> float:
    """Return the m at which Σ d(lam·(x/m − 1)) falls through zero: near the mean for a small `lam`.

    Parameters
    ----------
    values
        Finite numbers. If negative ones give several such m, the largest is returned with a warning.
    lam
        From 1e-100 to 1e100. As it grows, the estimate moves towards the median.
    solver
        "auto" (the fastest), "bisection" or "exact" (a cubic).

    Examples
    --------
    >>> round(psi_estimate([1, 2, 3, 1000], 1.0), 3)
    2.834
    """
    solve = SOLVERS[one_of("solver", solver, SOLVERS)]
    lam = positive("lam", lam)
    if not 1e-100 <= lam <= 1e100:
        raise ValueError(f"lam must lie between 1e-100 and 1e100, but it is {lam:g}.")
    score = PsiScore(plain_floats(checked_values(values)), lam)
    if score.kept.min() >= 0:
        return root(score, solve)
    crossings = downward_crossings(score)
    if not crossings.brackets:
        if (mean := body_of(score.kept).mean) < 0:
            raise ValueError(f"The mean of values is negative ({mean:.3g}), so they have no Ψ-estimate. Negate them.")
        return 0.0
    if len(crossings.brackets) > 1:
        warn([f"Negative values give the score {len(crossings.brackets)} roots. This is the largest."])
    return root_between(score, *crossings.brackets[-1], solve)
