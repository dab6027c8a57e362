"""What a rule says and does while a ratio's denominator has been 0 in every draw."""

from __future__ import annotations

import math

from .._notes import Note
from .base import Goal, Point, UnusableDrawsError, Verdict

_WARNING_FROM = 300
_MOST_ZEROS = 100_000
_ZEROS_PER_KURTOSIS = 14  # an event of chance 1/K fails to show in 14K draws less than once in a million runs
_CAUSE = "Check that the sampler returns the right number under that name, and that what it counts can happen."


def all_zero_text(n: int) -> str:
    return f"The ratio's denominator was 0 in all {n:,} draws, so there is no ratio to estimate. {_CAUSE}"


def early_warning(n: int) -> str | None:
    if n < _WARNING_FROM:
        return None
    return (
        f"The ratio's denominator has been 0 in all {n:,} draws so far. The run goes on, in case it is rare. {_CAUSE}"
    )


def refuse_if_hopeless(n: int, goal: Goal, *, are_numerators_zero: bool = False) -> None:
    """End a run that nothing else would end."""
    if goal.budgeted:
        return
    # If x is 0 wherever y is, the kurtosis of x − θy is at least one over the chance that y is not 0.
    if (
        goal.kurtosis is not None
        and are_numerators_zero
        and n >= max(_ZEROS_PER_KURTOSIS * goal.kurtosis, _WARNING_FROM)
    ):
        remedy = " If it is above 0 with a small chance p, give a <kurtosis> of at least 1/p."
        raise UnusableDrawsError(all_zero_text(n) + Note(remedy))
    if n >= _MOST_ZEROS:
        raise UnusableDrawsError(all_zero_text(n) + Note(" To look further for a rare event, set <max_draws>."))


def verdict_on_zeros(n: int, goal: Goal) -> Verdict:
    return Verdict(Point(n, low=-math.inf), math.inf, goal.delta, math.nan, doubts=(all_zero_text(n),))
