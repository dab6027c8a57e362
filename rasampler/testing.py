"""Assertions for tests of random code. Right code fails them with a probability of at most `delta`."""

from __future__ import annotations

from typing import Any

from ._api.assertions import asserted as _asserted
from ._numbers import finite_number as _finite_number
from ._report.result import Result
from ._targets.target import Target

__all__ = ["assert_at_least", "assert_at_most", "assert_close"]
__tracebackhide__ = True  # which pytest reads


def assert_close(
    sampler: Any,
    expected: float,
    *,
    atol: float | None = None,
    eps: float | None = None,
    delta: float = 1e-6,
    target: Target | None = None,
    **options: Any,
) -> Result:
    """Assert that the sampler's mean, or another target, is `expected`.

    If it is, this fails with a probability of at most `delta`. If it is off by more than the tolerance, this passes
    with a probability of at most `delta`. In between it may do either. It stops as soon as it knows. A false
    alarm of a check on the draws comes on top of `delta`.

    Parameters
    ----------
    atol, eps
        The tolerance is max(atol, eps·|expected|).
    options
        The target's bounds and `method`, and the options of `approximate` for how to run.

    Raises
    ------
    AssertionError
        It gives the estimate, the interval and the seed. A result that is not guaranteed fails too, unless
        ``method="clt"`` was given, and so does one that a budget cut short.

    Examples
    --------
    >>> import math
    >>> result = assert_close(lambda rng: 4 * (math.hypot(*rng.random(2)) < 1), math.pi, atol=0.2, upper=4)
    """
    value = _finite_number("expected", expected)
    return _asserted("assert_close", sampler, (value, value), atol, eps, delta, target, options)


def assert_at_most(
    sampler: Any,
    limit: float,
    *,
    atol: float | None = None,
    eps: float | None = None,
    delta: float = 1e-6,
    target: Target | None = None,
    **options: Any,
) -> Result:
    """Assert that the sampler's mean, or another target, is at most `limit`. All else is as for `assert_close`.

    Examples
    --------
    >>> result = assert_at_most(lambda rng: rng.random() < 0.01, 0.05, atol=0.02, method="bernoulli")
    """
    allowed = float("-inf"), _finite_number("limit", limit)
    return _asserted("assert_at_most", sampler, allowed, atol, eps, delta, target, options)


def assert_at_least(
    sampler: Any,
    limit: float,
    *,
    atol: float | None = None,
    eps: float | None = None,
    delta: float = 1e-6,
    target: Target | None = None,
    **options: Any,
) -> Result:
    """Assert that the sampler's mean, or another target, is at least `limit`. All else is as for `assert_close`.

    Examples
    --------
    >>> result = assert_at_least(lambda rng: rng.random() < 0.99, 0.95, atol=0.02, method="bernoulli")
    """
    allowed = _finite_number("limit", limit), float("inf")
    return _asserted("assert_at_least", sampler, allowed, atol, eps, delta, target, options)
