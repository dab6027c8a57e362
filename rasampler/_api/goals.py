"""From what the caller knows and wants to a goal, and to the values that a draw may take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._estimator.draws import LARGEST_LOG, Scaled, from_logs
from .._notes import Note, refusal
from .._rules.base import MOST_DRAWS, Goal
from .._rules.methods import BOUNDS, METHODS, Method
from .._sampling.layout import Layout
from .._sampling.values import Support, shown_bound
from .arguments import flag, one_of, positive, probability, real_number, spread, whole_number

_GUARANTEEING = {
    "<c=…>": "sd(X)/mean(X) is at most this, and the mean is positive",
    "<lower=…>, <upper=…>": "every draw lies in this range (lower is 0 if you leave it out)",
    '<method="bernoulli">': "every draw is 0 or 1",
    "<sd=…>": "the standard deviation is at most this",
    "<kurtosis=…>": "the tails are no heavier than this: a normal law has 3, an exponential 9",
}


class MissingArgument(TypeError, ValueError):
    """Python reports a missing argument as a TypeError, and the other checks here raise ValueError."""


def goal_and_support(
    given: Mapping[str, Any], *, timed: bool, layout: Layout, follows: bool = False
) -> tuple[Goal, Support]:
    """`given` has the caller's goal, budgets, log, method and bounds, where None is not given.

    `follows` says that another output has a tolerance, which will end the run.
    """
    log = flag("log", given.get("log", False))
    is_size_fixed = given.get("n_draws") is not None
    for name in (name for name in ("eps", "atol", "max_draws") if is_size_fixed and given.get(name) is not None):
        raise refusal(f"<n_draws> fixes the number of draws, so it takes no <{name}>. Leave one of them out.")
    limit = "n_draws" if is_size_fixed else "max_draws"
    max_draws = (
        None if given.get(limit) is None else whole_number(limit, given[limit], 1, MOST_DRAWS - 1 + (not is_size_fixed))
    )
    eps, atol = _tolerances(given, log, may_lack=timed or follows or max_draws is not None)
    threshold = None if given.get("threshold") is None else level_of("threshold", given["threshold"], log)
    goal, support = assumptions(given, relative_only=(eps > 0 or is_size_fixed) and not atol and threshold is None)
    goal = replace(goal, eps=eps, atol=atol, threshold=threshold, max_draws=max_draws, timed=timed)
    goal = replace(goal, is_size_fixed=is_size_fixed, zero_limit=min(10**8, 10**7 * layout.size_at(0)))
    _check_stopping(goal)
    return goal, support


def assumptions(
    given: Mapping[str, Any], *, relative_only: bool = True, fresh_draws: bool = True
) -> tuple[Goal, Support]:
    """Check delta, log, the method and the bounds, and return them as a goal that has no tolerance yet."""
    if given.get("delta") is None:
        raise MissingArgument(Note("Give delta, the chance of a wrong answer that you accept, such as <delta=0.05>."))
    delta = probability("delta", given["delta"])
    log = flag("log", given.get("log", False))
    c, sd, kurtosis, method = (given.get(name) for name in ("c", "sd", "kurtosis", "method"))
    estimate_c = isinstance(c, str)
    if estimate_c and c != "estimate":
        raise ValueError(f'c must be a number above 0 or "estimate", not {c!r}.')
    if log and sd is not None:
        raise refusal("sd cannot be used with <log=True>. Give c or kurtosis, which do not depend on the scale.")
    bounds = [name for name in BOUNDS if given.get(name) is not None]
    quantile = None if given.get("quantile") is None else _quantile(given, log)
    if quantile is not None:
        method = next(name for name, row in METHODS.items() if row.is_quantile)
    elif method is not None and METHODS[one_of("method", method, METHODS)].is_quantile:
        raise refusal(f'<method="{method}"> needs a level, as in <quantile=0.95>. Give that, and no method.')
    elif method is None:
        method = "psi" if bounds == ["c"] and relative_only else "sequential"
    goal = Goal(
        one_of("method", method, METHODS),
        0.0,
        delta,
        c=None if c is None or estimate_c else spread(c),
        estimate_c=estimate_c,
        sd=None if sd is None else positive("sd", sd),
        kurtosis=None if kurtosis is None else _kurtosis(kurtosis),
        quantile=quantile,
    )
    lower, upper = _range(given, METHODS[method], log)
    _check_method(method, bounds, log, fresh_draws)
    support = Support(log, METHODS[method].is_binary, lower, upper, quantile is not None)
    if support.binary:
        lower, upper = Scaled(0.0), Scaled(1.0)
    return replace(goal, lower=lower, upper=upper), support


def _tolerances(given: Mapping[str, Any], log: bool, *, may_lack: bool) -> tuple[float, float]:
    eps, atol = given.get("eps"), given.get("atol")
    if eps is None and atol is None and not may_lack:
        tie = (
            " A threshold needs one of these too, or a tie would never end."
            if given.get("threshold") is not None
            else ""
        )
        tolerances = "Give a tolerance: <eps> for a relative error, <atol> for an absolute one, or both."
        raise MissingArgument(Note(f"{tolerances} Or give a budget: <n_draws> or <max_time>.{tie}"))
    if log and atol is not None:
        raise refusal("atol cannot be used with <log=True>. Give eps, which bounds the error of the logarithm too.")
    return 0.0 if eps is None else probability("eps", eps), 0.0 if atol is None else positive("atol", atol)


def _quantile(given: Mapping[str, Any], log: bool) -> float:
    for name in (name for name in ("c", "sd", "kurtosis") if given.get(name) is not None):
        raise refusal(f"<{name}> means nothing for <quantile>, which needs no bound. Leave it out.")
    method = given.get("method")
    if method is not None and not METHODS[one_of("method", method, METHODS)].is_quantile:
        raise refusal(f'<method="{method}"> is for a mean, and <quantile> has a method of its own. Leave it out.')
    if log:
        raise refusal(
            "<quantile> takes no <log=True>: the quantile of the logarithms is the logarithm of the quantile."
        )
    return probability("quantile", given["quantile"])


def _kurtosis(value: Any) -> float:
    number = float(real_number("kurtosis", value))
    if not 1 <= number < math.inf:
        raise ValueError(
            f"kurtosis must be a finite number of at least 1, but it is {number:g}. A normal law has 3: "
            f"if yours is an excess kurtosis, as SciPy and pandas report, add 3."
        )
    return number


def level_of(name: str, value: Any, log: bool) -> Scaled:
    """Convert a number that is on the scale of the draws, and so is a logarithm if they are."""
    level = real_number(name, value)
    if not log:
        if not math.isfinite(level.value):
            raise ValueError(f"{name} must be a finite number, but it is {level.value:g}. Leave it out if it has none.")
        return level
    if not (abs(float(level)) <= LARGEST_LOG or (name == "lower" and level.value == -math.inf)):
        raise refusal(f"With <log=True>, {name} is a logarithm within ±1e15, but it is {float(level):g}.")
    return from_logs(np.array([float(level)])).at(0)


def _range(given: Mapping[str, Any], method: Method, log: bool) -> tuple[Scaled | None, Scaled | None]:
    lower, upper = (
        None if given.get(name) is None else level_of(name, given[name], log) for name in ("lower", "upper")
    )
    has_c = given.get("c") is not None
    if has_c and upper is not None and upper.value <= 0:
        raise ValueError(
            f"upper must be above 0 with c, which is for a positive mean, but it is {float(upper):g}. "
            f"For a mean of any sign give lower, sd or kurtosis in place of c."
        )
    if has_c and method.bets and lower is not None and lower.value < 0:
        raise refusal(
            f'With c, <method="sequential"> needs draws >= 0, but lower is {float(lower):g}. Give upper, sd '
            f'or kurtosis in place of c; or keep c, with eps and <method="psi">, which takes negative draws.'
        )
    if lower is not None:
        if upper is not None and not lower.in_units(upper.exponent) < upper.value:
            raise ValueError(
                f"lower must be below upper, but they are {shown_bound(lower, log)} and {shown_bound(upper, log)}."
            )
        return lower, upper
    has_spread = given.get("sd") is not None or given.get("kurtosis") is not None
    implied = (has_c and method.bets) or (log and method.size is None and not method.is_binary)
    if not (implied or (upper is not None and not has_spread and not method.is_quantile)):
        return None, upper
    if upper is not None and upper.value <= 0:
        raise ValueError(f"upper must be above lower, which is 0 unless you give it, but it is {float(upper):g}.")
    return Scaled(0.0), upper


def _check_method(name: str, bounds: list[str], log: bool, fresh_draws: bool) -> None:
    method = METHODS[name]
    unused = " or ".join(bound for bound in bounds if bound not in method.uses)
    needed = " or ".join(method.needs)
    if method.is_binary and (bounds or log):
        raise refusal(
            f'<method="{name}"> takes no c, lower, upper, sd, kurtosis or log: its draws are 0 or 1. Leave them out.'
        )
    if unused and not method.is_proven:
        raise refusal(
            f'<method="{name}"> makes no use of {unused}. Leave out the method for a guarantee from that '
            f"bound, or the bound for the normal approximation."
        )
    if needed and bounds in ([], ["lower"]):
        raise ValueError(("lower alone guarantees nothing. " if bounds else "") + _choices(fresh_draws))
    if needed and set(bounds).isdisjoint(method.needs):
        raise refusal(f'<method={name!r}> needs {needed}. With {" and ".join(bounds)}, use <method="sequential">.')
    if unused:
        raise refusal(f'<method={name!r}> makes no use of {unused}. Give {needed} alone, or use <method="sequential">.')


def _choices(fresh_draws: bool) -> Note:
    def listed(heading: str, choices: dict[str, str]) -> Note:
        """The command line has one line for an error."""
        rows = "".join(f"\n  {Note(choice):<20}{meaning}" for choice, meaning in choices.items())
        in_flags = "; ".join(f"{Note(choice).in_flags}: {meaning}" for choice, meaning in choices.items())
        return heading + Note(rows, in_flags=f" {in_flags}.")

    unproven = {'<method="clt">': "the usual normal approximation"}
    unproven |= {'<c="estimate">': "take c from a pilot run"} if fresh_draws else {}
    first = "No method can promise an accuracy without some assumption about the draws X. Give what you know:"
    second = "If you know none of these, you can have an answer with no guarantee:"
    return listed(first, _GUARANTEEING) + Note("\n", in_flags=" ") + listed(second, unproven)


def _check_stopping(goal: Goal) -> None:
    method = METHODS[goal.method]
    asked = {"eps": goal.eps, "atol": goal.atol, "threshold": goal.threshold}
    if refused := [name for name, value in asked.items() if value not in (None, 0.0) and name not in method.goals]:
        plain = Note(f'<method="{goal.method}"> takes no {refused[0]}. Give {" or ".join(method.goals)}.')
        raise ValueError(method.why_no_other_goal or plain)
    if not goal.has_tolerance:
        budget = "n_draws" if goal.is_size_fixed else "max_time"
        if goal.estimate_c or budget not in method.goals:
            which = '<c="estimate">' if goal.estimate_c else f'<method="{goal.method}">'
            needs = "<eps>" if goal.estimate_c else " or ".join(f"<{name}>" for name in method.goals)
            lacks = "<n_draws> will not do" if goal.is_size_fixed else "a budget alone will not do"
            raise refusal(f"{which} needs {needs}, and {lacks}. Give that, or leave it out.")
    elif goal.threshold is not None and goal.threshold.value == 0 and not goal.atol:
        raise refusal(
            "<threshold=0> needs atol: if the answer is 0 no relative error can be reached, and the run would "
            "never end. Give as atol the largest difference from 0 that does not matter to you."
        )
