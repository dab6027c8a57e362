"""The table of methods for a mean. Other code asks a method's row what it can do, and never compares its name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._estimator.draws import Draws
from .._notes import Note
from .._options import BOUNDS
from . import bernoulli, clt, known_size
from .base import Findings, Goal, Rule, SideStreams
from .bernoulli_choice import BernoulliChoice
from .budget import BudgetRule
from .existing import fixed_size_verdict
from .fixed import FixedRule
from .pilot import PilotRule
from .sequential import SequentialRule
from .sizes import SIZES, Size


@dataclass(frozen=True)
class Method:
    rule: Callable[[Goal, SideStreams, Any], Rule]  # the third argument is a stored state, or None
    state: type | None = None  # a dataclass that a checkpoint stores under the method's name
    on_existing: Callable[[Goal, SideStreams, Draws], Findings] | None = None  # for from_draws
    uses: tuple[str, ...] = ()  # the bounds that may be given
    needs: tuple[str, ...] = ()  # at least one of these must be
    goals: tuple[str, ...] = ("eps", "atol", "threshold", "n_draws", "max_time")  # the last is for no tolerance
    why_no_other_goal: str = ""  # the error for one, if a plain refusal is not enough
    # Checkpoints store these words for the kind of state, so those for an existing kind of goal must never change.
    family: Callable[[Goal], str] = lambda goal: f"the method {goal.method}"
    size: Size | None = None  # if the number of draws follows from eps, delta and c
    is_binary: bool = False  # its draws are 0 or 1
    is_proven: bool = True
    bets: bool = False  # so it needs existing draws shuffled, and with c no draw may be negative

    def rule_for(self, goal: Goal, streams: SideStreams, state: Any = None) -> Rule:
        return (PilotRule if goal.estimate_c else self.rule)(goal, streams, state)


def rule_for(goal: Goal, streams: SideStreams, state: Any = None) -> Rule:
    return METHODS[goal.method].rule_for(goal, streams, state)


def _c_given(goal: Goal) -> list[str]:
    return ['c="estimate"'] if goal.estimate_c else ["c"] if goal.c is not None else []


def _sequential_family(goal: Goal) -> str:
    given = _c_given(goal)
    spreads = [name for name, bound in (("sd", goal.sd), ("kurtosis", goal.kurtosis)) if bound is not None]
    if goal.lower is not None and (goal.lower.value or (spreads and not given)):
        given.append("lower")
    if goal.upper is not None:
        given.append("upper")
    return f"the method sequential with {' and '.join(given + spreads)}"


def _beyond_eps(goal: Goal) -> bool:
    """Bernoulli's gamma scheme proves a relative error and nothing else."""
    return goal.atol > 0 or goal.threshold is not None or not goal.eps


def _sequential(goal: Goal, streams: SideStreams, state: Any) -> Rule:
    return (SequentialRule if goal.has_tolerance else BudgetRule)(goal, streams, state)


METHODS = {
    **{
        name: Method(
            lambda goal, streams, state: FixedRule(goal, state),
            on_existing=fixed_size_verdict,
            uses=("c", "lower", "upper"),
            needs=("c",),
            goals=("eps", "n_draws"),
            why_no_other_goal=Note(
                f"<method={name!r}> makes a fixed number of draws for a relative error, so it takes no atol "
                f'or threshold. Give eps alone, or use <method="sequential">.'
            ),
            family=lambda goal: f"a fixed-size method with {_c_given(goal)[0]}",
            size=size,
        )
        for name, size in SIZES.items()
    },
    "sequential": Method(
        _sequential,
        on_existing=known_size.verdict_on_all,
        uses=BOUNDS,
        needs=("c", "upper", "sd", "kurtosis"),
        family=_sequential_family,
        bets=True,
    ),
    "bernoulli": Method(
        lambda goal, *rest: (_sequential if _beyond_eps(goal) else BernoulliChoice)(goal, *rest),
        bernoulli.BernoulliState,
        bernoulli.verdict_on_all,
        family=lambda goal: "the method bernoulli" + (" with atol or threshold" if _beyond_eps(goal) else ""),
        is_binary=True,
    ),
    "clt": Method(
        lambda goal, streams, state: clt.CltRule(goal, state),
        clt.CltState,
        clt.verdict_on_all,
        uses=("lower", "upper"),
        goals=("eps", "atol", "n_draws", "max_time"),
        why_no_other_goal=Note(
            '<method="clt"> takes no threshold: looking again and again, it would often pick a side in a '
            "tie. Leave out the method, and give kurtosis, sd or a range."
        ),
        is_proven=False,
    ),
}
