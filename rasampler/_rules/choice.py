"""From a goal to its rule."""

from __future__ import annotations

from typing import Any

from .base import Goal, Rule, SideStreams
from .fixed import FixedRule
from .sizes import FIXED_METHODS

METHODS = (*FIXED_METHODS, "sequential", "bernoulli")


def rule_for(goal: Goal, streams: SideStreams, state: Any = None) -> Rule:
    # The open-ended rules load on first use, to keep `import rasampler` quick.
    if goal.estimate_c:
        from .pilot import PilotRule

        return PilotRule(goal, streams, state)
    if goal.method == "bernoulli":
        from .bernoulli import BernoulliRule

        return BernoulliRule(goal, streams, state)
    if goal.method == "sequential":
        from .sequential import SequentialRule

        return SequentialRule(goal, streams, state)
    return FixedRule(goal, state)


def family(goal: Goal) -> str:
    """Name the kind of state that the rule keeps. A run can go on from a state of the same kind."""
    if goal.method == "bernoulli":
        return "the method bernoulli"
    name = "a fixed-size method" if goal.method in FIXED_METHODS else "the method sequential"
    given = ['c="estimate"'] if goal.estimate_c else ["c"] if goal.c is not None else []
    if goal.method == "sequential" and goal.upper is not None:
        given.append("upper")
    return f"{name} with {' and '.join(given)}"
