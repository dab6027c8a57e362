"""From what the caller knows and wants to a goal, and to the values that a draw may take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._estimator.draws import LARGEST_LOG, Scaled, from_logs
from .._rules.base import Goal
from .._rules.choice import METHODS
from .._sampling.layout import Layout
from .._sampling.values import Support
from .arguments import flag, one_of, probability, real_number, spread, whole_number

_CHOICES = """No method can promise a relative error without some assumption. Give one of:
  c=…                 a bound on sd(X)/mean(X)
  upper=…             a bound with 0 <= X <= upper
  method="bernoulli"  if every draw is 0 or 1
  c="estimate"        to take c from a pilot run, with no guarantee"""


def _upper(upper: Any, log: bool) -> Scaled:
    bound = real_number("upper", upper)
    if log:
        if not abs(float(bound)) <= LARGEST_LOG:
            raise ValueError(f"With log=True, upper is a logarithm within ±1e15, but it is {float(bound):g}.")
        return from_logs(np.array([float(bound)])).at(0)
    if not 0 < bound.value < math.inf:
        raise ValueError(f"upper must be a finite number above 0, but it is {float(bound):g}.")
    return bound


def goal_and_support(given: Mapping[str, Any], *, timed: bool, layout: Layout) -> tuple[Goal, Support]:
    """`given` has the caller's value, or the default, for eps, delta, log, max_draws, method and each bound."""
    eps, delta, c, upper, method, log, max_draws = (
        given[name] for name in ("eps", "delta", "c", "upper", "method", "log", "max_draws")
    )
    eps, delta, log = probability("eps", eps), probability("delta", delta), flag("log", log)
    estimate_c = isinstance(c, str)
    if estimate_c and c != "estimate":
        raise ValueError(f'c must be a number above 0 or "estimate", not {c!r}.')
    c = None if c is None or estimate_c else spread(c)
    upper = None if upper is None else _upper(upper, log)
    method = ("psi" if upper is None else "sequential") if method is None else one_of("method", method, METHODS)
    has_c = c is not None or estimate_c
    if method == "bernoulli":
        if has_c or upper is not None or log:
            raise ValueError('method="bernoulli" takes no c, upper or log: its draws are 0 or 1. Leave them out.')
    elif not has_c and upper is None:
        raise ValueError(_CHOICES)
    elif not has_c and method != "sequential":
        raise ValueError(f'method={method!r} needs c. With upper alone, use method="sequential".')
    if max_draws is not None:
        max_draws = whole_number("max_draws", max_draws, 1)
    zero_limit = min(10**8, 10**7 * layout.size_at(0))
    goal = Goal(method, eps, delta, c, upper, estimate_c, max_draws, timed, zero_limit)
    return goal, Support(log, method == "sequential" or upper is not None, method == "bernoulli", upper)
