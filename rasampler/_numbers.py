"""Checks of single numbers and words among the arguments. Each error names the value and the remedy."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ._estimator.draws import LARGEST_LOG, Scaled, from_logs
from ._notes import Note, refusal
from ._options import OPTIONS
from ._rules.base import MOST_DRAWS
from ._sampling.values import BadDraw, as_scaled


class MissingArgument(TypeError, ValueError):
    """Python reports a missing argument as a TypeError, and the other checks here raise ValueError."""


def real_number(name: str, value: Any) -> Scaled:
    try:
        if not isinstance(value, (bool, np.bool_)):
            return as_scaled(value)
    except BadDraw:
        pass
    raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}.")


def probability(name: str, value: Any) -> float:
    number = float(real_number(name, value))
    if 0 < number < 1:
        return number
    share = Note(f"<{name}={number / 100:g}>") if name in OPTIONS else f"{number / 100:g}"
    hint = f" For {number:g}%, write " + share + "." if 1 <= number < 100 else ""
    raise ValueError(f"{name} must lie strictly between 0 and 1, but it is {number:g}." + hint)


def positive(name: str, value: Any) -> float:
    number = float(real_number(name, value))
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, but it is {number:g}.")
    return number


def finite_number(name: str, value: Any) -> float:
    number = float(real_number(name, value))
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, but it is {number:g}. Leave it out if there is none.")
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
        raise ValueError(name + f" must be one of {', '.join(map(repr, choices))}, not {reprlib.repr(value)}.")
    return value


def on_scale_of_draws(name: str, value: Any, log: bool) -> Scaled:
    """Convert a number that is on the scale of the draws, and so is a logarithm if they are."""
    level = real_number(name, value)
    if not log:
        if not math.isfinite(level.value):
            raise ValueError(f"{name} must be a finite number, but it is {level.value:g}. Leave it out if it has none.")
        return level
    if not (abs(float(level)) <= LARGEST_LOG or (name == "lower" and level.value == -math.inf)):
        raise refusal(f"With <log=True>, {name} is a logarithm within ±1e15, but it is {float(level):g}.")
    return from_logs(np.array([float(level)])).at(0)
