"""Checks of the public arguments. Each error names the value and the remedy."""

from __future__ import annotations

import datetime
import math
import numbers
import os
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ._estimator.draws import LARGEST_LOG, Scaled, from_logs
from ._rules.base import MOST_DRAWS, Goal
from ._rules.choice import METHODS
from ._sampling.forms import Form
from ._sampling.layout import Layout
from ._sampling.values import BadDraw, Support, as_scaled

_LARGEST_BATCH = 2**30
_CHOICES = """No method can promise a relative error without some assumption. Give one of:
  c=…                 a bound on sd(X)/mean(X)
  upper=…             a bound with 0 <= X <= upper
  method="bernoulli"  if every draw is 0 or 1
  c="estimate"        to take c from a pilot run, with no guarantee"""


def _number(name: str, value: Any) -> Scaled:
    try:
        if not isinstance(value, (bool, np.bool_)):
            return as_scaled(value)
    except BadDraw:
        pass
    raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}.")


def probability(name: str, value: Any) -> float:
    number = float(_number(name, value))
    if 0 < number < 1:
        return number
    hint = f" For {number:g}%, write {name}={number / 100:g}." if 1 <= number < 100 else ""
    raise ValueError(f"{name} must lie strictly between 0 and 1, but it is {number:g}.{hint}")


def positive(name: str, value: Any) -> float:
    number = float(_number(name, value))
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, but it is {number:g}.")
    return number


def spread(c: Any) -> float:
    # A larger c is just as true, and keeps 1/c² within the range of a float.
    return max(positive("c", c), 1e-100)


def whole_number(name: str, value: Any, least: int, most: int = MOST_DRAWS) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {reprlib.repr(value)}.")
    number: Any = value
    if not least <= number <= most or number != int(number):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, but it is {reprlib.repr(value)}.")
    return int(number)


def flag(name: str, value: Any, *, optional: bool = False) -> Any:
    if optional and value is None:
        return None
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False{', or None' if optional else ''}, not {reprlib.repr(value)}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {reprlib.repr(value)}.")
    return value


def jobs(n_jobs: Any) -> int | str | None:
    if n_jobs is None or (isinstance(n_jobs, str) and n_jobs == "auto"):
        return n_jobs
    problem = f'n_jobs must be "auto", None, a number of workers or -1 for all cores, not {n_jobs!r}.'
    if isinstance(n_jobs, str) or (isinstance(n_jobs, numbers.Integral) and n_jobs == 0):
        raise ValueError(problem)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral):
        raise TypeError(problem)
    return int(n_jobs)


def seconds(max_time: Any) -> float | None:
    if isinstance(max_time, datetime.timedelta):
        max_time = max_time.total_seconds()
    return None if max_time is None else positive("max_time", max_time)


def checkpoint_path(checkpoint: Any, key: Any) -> Path | None:
    if key is not None and not isinstance(key, str):
        raise TypeError(f'checkpoint_key must be a string, such as "v2", not {reprlib.repr(key)}.')
    if checkpoint is None:
        if key is not None:
            raise ValueError(f"checkpoint_key={key!r} has no use without checkpoint. Give a path, or no key.")
        return None
    if not isinstance(checkpoint, (str, os.PathLike)):
        raise TypeError(f"checkpoint must be a path, not {reprlib.repr(checkpoint)}.")
    if not os.fspath(checkpoint):
        raise ValueError("checkpoint is an empty string. Give a path, or None.")
    return Path(os.path.realpath(Path(checkpoint).expanduser()))


def layout_for(form: Form, batch_size: Any) -> Layout:
    if batch_size is None:
        return Layout(form.takes("size"))
    size = whole_number("batch_size", batch_size, 1, _LARGEST_BATCH)
    if not form.takes("size"):
        raise ValueError(
            f"batch_size={size} is for a vectorised sampler, f(rng, size), and this one makes one draw per "
            f"call. Leave it out: such draws are grouped into tasks by their timing."
        )
    return Layout(True, size)


def _upper(upper: Any, log: bool) -> Scaled:
    bound = _number("upper", upper)
    if log:
        if not abs(float(bound)) <= LARGEST_LOG:
            raise ValueError(f"With log=True, upper is a logarithm within ±1e15, but it is {float(bound):g}.")
        return from_logs(np.array([float(bound)])).at(0)
    if not 0 < bound.value < math.inf:
        raise ValueError(f"upper must be a finite number above 0, but it is {float(bound):g}.")
    return bound


def goal_and_support(
    eps: Any, delta: Any, c: Any, upper: Any, method: Any, log: Any, max_draws: Any, *, timed: bool, layout: Layout
) -> tuple[Goal, Support]:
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
