"""How many draws each fixed-size method needs, and the accuracy that a given number buys."""

from __future__ import annotations

import math

from .._estimator.psi import Tuning
from .._estimator.score import CATONI_GIULINI, HUBER
from .base import MOST_DRAWS

FIXED_METHODS = ("psi", "catoni-giulini", "mean")


def threshold(delta: float) -> float:
    return math.log(2) - math.log(delta)


def draws_needed(method: str, eps: float, delta: float, c: float) -> int:
    ratio = (c / eps) * (c / eps)
    if method == "psi":
        n = 2 * (ratio + 1) * threshold(delta) / (1 - eps * eps)
    elif method == "catoni-giulini":
        if c < least_catoni_giulini_c(eps):
            raise ValueError(
                f'method="catoni-giulini" is proven only when c²(2 − 3·eps) >= eps, which fails for '
                f'c={c:g} and eps={eps:g}. Use method="psi", which has no such limit.'
            )
        n = 2 * ratio * (1 + eps) ** 2 * threshold(delta)
    else:
        n = ratio / delta
    if not n < MOST_DRAWS:
        raise ValueError(
            f"eps={eps:g}, delta={delta:g} and c={c:g} need {n:.3g} draws with method={method!r}, more than "
            f"2**63. Ask for a larger eps, or find a smaller c."
        )
    # Rounding must not turn a whole number such as 1/(0.1²·0.1) into the next one.
    return max(1, round(n) if abs(n - round(n)) <= 2 * math.ulp(n) else math.ceil(n))


def least_catoni_giulini_c(eps: float) -> float:
    return math.sqrt(eps / (2 - 3 * eps)) if 3 * eps < 2 else math.inf


def eps_bought(method: str, n: int, delta: float, c: float) -> float:
    """Return the smallest eps that n draws prove, or inf."""
    if method == "mean":
        return c / math.sqrt(n * delta)
    k = n / (2 * threshold(delta))
    if method == "catoni-giulini":
        share = c / math.sqrt(k)
        eps = share / (1 - share) if share < 1 else math.inf
        return eps if c >= least_catoni_giulini_c(eps) else math.inf
    if k <= 1 or math.sqrt(k) < c + math.hypot(1, c):
        return math.inf
    # The smaller root of k·y² − (k − 1)·y + c², in the form that does not cancel.
    return c * math.sqrt(2 / (k - 1 + math.sqrt(max((k - 1) ** 2 - 4 * k * c * c, 0.0))))


def cheapest_eps(c: float) -> float:
    """Return the eps at which psi needs the fewest draws."""
    return math.sqrt(c / (math.hypot(1, c) + c))


def tuning(method: str, eps: float, delta: float, c: float) -> Tuning:
    if method == "psi":
        lam = (1 - eps * eps) / (c * (c / eps) + eps)
        return Tuning(HUBER, lam, eps, eps * lam / 2, threshold(delta))
    lam = eps / (1 + eps) / c / c
    return Tuning(CATONI_GIULINI, lam, eps, eps * lam / (2 * (1 + eps)), threshold(delta))
