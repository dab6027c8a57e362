"""Upper bounds on the standard deviation that follow from a bound on kurtosis. See docs/sequential.md#kurtosis."""

from __future__ import annotations

import math

_GROWTH = 1.5


def first_bound_at(kurtosis: float, log_alpha: float) -> int:
    """Return the number of draws from which `sd_bound` is finite."""
    return math.ceil(min(4 * (kurtosis + 1) * (math.log(2) - log_alpha), 2.0**63))


def sd_bound(n: int, squares: float, kurtosis: float, log_alpha: float) -> float:
    """Bound σ for every n at once, except with probability α. `squares` is the sum of (x − mean)²."""
    start, stage = first_bound_at(kurtosis, log_alpha), 0
    if n < start:
        return math.inf
    while (following := math.ceil(_GROWTH * start)) <= n:
        start, stage = following, stage + 1
    return sd_bound_from(start, n, squares, kurtosis, log_alpha - math.log((stage + 1) * (stage + 2)))


def sd_bound_from(start: int, n: int, squares: float, kurtosis: float, log_alpha: float) -> float:
    """Bound σ for every n >= start at once, except with probability α."""
    shortfall = math.sqrt((kurtosis + 1) * -log_alpha / (start // 2)) if start >= 2 else 1.0
    return math.sqrt(squares / (n - 1) / (1 - shortfall)) if shortfall < 1 else math.inf
