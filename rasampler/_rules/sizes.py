"""How many draws each fixed-size method needs, and the accuracy that a given number buys."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._estimator.psi import Tuning
from .._estimator.psi_score import CATONI_GIULINI, HUBER
from .._notes import refusal
from .base import MOST_DRAWS


@dataclass(frozen=True)
class Size:
    """The formulas of one fixed-size method."""

    draws: Callable[[float, float, float], float]  # from eps, delta and c
    eps_bought: Callable[[int, float, float], float]  # the smallest that n draws prove at delta and c, or inf
    tuning: Callable[[float, float, float], Tuning] | None  # from eps, delta and c; None for the plain average
    least_c: Callable[[float], float] = lambda eps: 0.0  # for which it is proven at this eps
    largest_eps: Callable[[float], float] = lambda c: math.inf  # likewise
    has_least_draws: bool = False  # beyond `cheapest_eps`, a looser goal saves none


def threshold(delta: float) -> float:
    return math.log(2) - math.log(delta)


def draws_needed(method: str, eps: float, delta: float, c: float) -> int:
    n = SIZES[method].draws(eps, delta, c)
    if not n < MOST_DRAWS:
        raise refusal(
            f"<eps={eps:g}>, <delta={delta:g}> and <c={c:g}> need {n:.3g} draws with <method={method!r}>, "
            f"more than 2**63. Ask for a larger eps, or find a smaller c."
        )
    # Rounding must not turn a whole number such as 1/(0.1²·0.1) into the next one.
    return max(1, round(n) if abs(n - round(n)) <= 2 * math.ulp(n) else math.ceil(n))


def cheapest_eps(c: float) -> float:
    """Return the eps at which psi needs the fewest draws."""
    return math.sqrt(c / (math.hypot(1, c) + c))


def _psi_draws(eps: float, delta: float, c: float) -> float:
    eps = min(eps, cheapest_eps(c))  # beyond it the formula grows again, and a stricter eps proves a looser one
    return psi_formula(eps, delta, c)


def psi_formula(eps: float, delta: float, c: float) -> float:
    return 2 * ((c / eps) * (c / eps) + 1) * threshold(delta) / (1 - eps * eps)


def _psi_eps(n: int, delta: float, c: float) -> float:
    k = n / (2 * threshold(delta))
    if k <= 1 or math.sqrt(k) < c + math.hypot(1, c):
        return math.inf
    # The smaller root of k·y² − (k − 1)·y + c², in the form that does not cancel.
    return c * math.sqrt(2 / (k - 1 + math.sqrt(max((k - 1) ** 2 - 4 * k * c * c, 0.0))))


def psi_tuning(eps: float, delta: float, c: float) -> Tuning:
    lam = (1 - eps * eps) / (c * (c / eps) + eps)
    return Tuning(HUBER, lam, eps, eps * lam / 2, threshold(delta))


def _catoni_least_c(eps: float) -> float:
    return math.sqrt(eps / (2 - 3 * eps)) if 3 * eps < 2 else math.inf


def _catoni_draws(eps: float, delta: float, c: float) -> float:
    if c < _catoni_least_c(eps):
        raise refusal(
            f'<method="catoni-giulini"> is proven only when c²(2 − 3·eps) >= eps, which fails for <c={c:g}> '
            f'and <eps={eps:g}>. Use <method="psi">, which has no such limit.'
        )
    return 2 * ((c / eps) * (c / eps)) * (1 + eps) ** 2 * threshold(delta)


def _catoni_eps(n: int, delta: float, c: float) -> float:
    share = c / math.sqrt(n / (2 * threshold(delta)))
    eps = share / (1 - share) if share < 1 else math.inf
    return eps if c >= _catoni_least_c(eps) else math.inf


def _catoni_tuning(eps: float, delta: float, c: float) -> Tuning:
    lam = eps / (1 + eps) / c / c
    return Tuning(CATONI_GIULINI, lam, eps, eps * lam / (2 * (1 + eps)), threshold(delta))


SIZES = {
    "psi": Size(_psi_draws, _psi_eps, psi_tuning, has_least_draws=True),
    "catoni-giulini": Size(_catoni_draws, _catoni_eps, _catoni_tuning, _catoni_least_c, lambda c: 2 / (3 + 1 / c / c)),
    "mean": Size(
        lambda eps, delta, c: (c / eps) * (c / eps) / delta, lambda n, delta, c: c / math.sqrt(n * delta), None
    ),
}
