"""The caller's bounds as inequalities, in ASCII so that any console can print them."""

from __future__ import annotations

from decimal import Decimal

from .._estimator.draws import Scaled
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._text.digits import plain_text
from .._text.magnitudes import as_given, from_scaled


def bounds_text(goal: Goal, draw: str, *, log: bool = False) -> str:
    """Write the bounds of a mean. `draw` names the number that they are about."""
    if METHODS[goal.method].is_binary:
        return f"{draw} is 0 or 1"
    parts = [range_text(goal, draw, log=log)]
    if goal.c is not None and not log and (goal.lower is None or goal.lower.value < 0):
        parts.append("mean > 0")
    of = f" of exp({draw})" if log else "" if draw == "draw" else f" of {draw}"
    return ", ".join(filter(None, [*parts, spreads_text(goal, of)]))


def range_text(goal: Goal, draw: str, *, log: bool = False) -> str:
    lower, upper = (_bound_text(end, log=log) for end in (goal.lower, goal.upper))
    if upper:
        return f"{lower} <= {draw} <= {upper}" if lower else f"{draw} <= {upper}"
    return f"{draw} >= {lower}" if lower else ""


def spreads_text(goal: Goal, of: str) -> str:
    spreads = {"sd/mean": goal.c, "sd": goal.sd, "kurtosis": goal.kurtosis}
    return ", ".join(f"{name}{of} <= {bound:.15g}" for name, bound in spreads.items() if bound is not None)


def _bound_text(bound: Scaled | None, *, log: bool) -> str:
    if bound is None or (log and bound.value <= 0):
        return ""
    return plain_text(Decimal.from_float(as_given(bound, log)) if log else from_scaled(bound))
