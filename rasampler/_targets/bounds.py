"""From what the caller knows about a mean to its method, and to the values that a draw may take."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from .._estimator.draws import Scaled
from .._notes import Note, refusal
from .._numbers import MissingArgument, flag, on_scale_of_draws, one_of, positive, probability, real_number, spread
from .._options import BOUNDS, Options
from .._rules.base import Goal
from .._rules.methods import METHODS, Method
from .._sampling.values import Support, shown_bound
from .target import Setting

_GUARANTEEING = {
    "<c=…>": "sd(X)/mean(X) is at most this, and the mean is positive",
    "<lower=…>, <upper=…>": "every draw lies in this range (lower is 0 if you leave it out)",
    '<method="bernoulli">': "every draw is 0 or 1",
    "<sd=…>": "the standard deviation is at most this",
    "<kurtosis=…>": "the tails are no heavier than this: a normal law has 3, an exponential 9",
}


def checked_bounds(given: Options, setting: Setting) -> tuple[Goal, Support]:
    """Check delta, log, the method and the bounds, and return them as a goal that has no tolerance yet."""
    delta = checked_delta(given)
    log = flag("log", given.get("log", False))
    c = given.get("c")
    estimate_c = isinstance(c, str)
    if estimate_c and c != "estimate":
        raise ValueError(f'c must be a number above 0 or "estimate", not {c!r}.')
    if log and given.get("sd") is not None:
        raise refusal("sd cannot be used with <log=True>. Give c or kurtosis, which do not depend on the scale.")
    bounds = [name for name in BOUNDS if given.get(name) is not None]
    method: Any = given.get("method")
    if method is None:
        method = "psi" if bounds == ["c"] and setting.is_relative_only else "sequential"
    goal = Goal(
        one_of("method", method, METHODS),
        0.0,
        delta,
        c=None if c is None or estimate_c else spread(c),
        estimate_c=estimate_c,
        sd=None if given.get("sd") is None else positive("sd", given["sd"]),
        kurtosis=checked_kurtosis(given),
    )
    lower, upper = _range_of_mean(given, METHODS[method], log)
    _check_method(method, bounds, log, setting.has_fresh_draws)
    support = Support(log, METHODS[method].is_binary, lower, upper)
    if support.binary:
        lower, upper = Scaled(0.0), Scaled(1.0)
    return replace(goal, lower=lower, upper=upper), support


def checked_delta(given: Options) -> float:
    if given.get("delta") is None:
        raise MissingArgument(Note("Give delta, the chance of a wrong answer that you accept, such as <delta=0.05>."))
    return probability("delta", given["delta"])


def method_in(given: Options) -> str:
    """Return the method of a target that lists its own, which has been checked against that list."""
    return str(given.get("method") or "sequential")


def checked_range(given: Options, log: bool = False) -> tuple[Scaled | None, Scaled | None]:
    """Return the ends that were given."""
    lower, upper = (
        None if given.get(name) is None else on_scale_of_draws(name, given.get(name), log)
        for name in ("lower", "upper")
    )
    if lower is not None and upper is not None and not lower.in_units(upper.exponent) < upper.value:
        raise ValueError(
            f"lower must be below upper, but they are {shown_bound(lower, log)} and {shown_bound(upper, log)}."
        )
    return lower, upper


def checked_kurtosis(given: Options) -> float | None:
    if given.get("kurtosis") is None:
        return None
    number = float(real_number("kurtosis", given["kurtosis"]))
    if not 1 <= number < math.inf:
        raise ValueError(
            f"kurtosis must be a finite number of at least 1, but it is {number:g}. A normal law has 3: "
            f"if yours is an excess kurtosis, as SciPy and pandas report, add 3."
        )
    return number


def _range_of_mean(given: Options, method: Method, log: bool) -> tuple[Scaled | None, Scaled | None]:
    lower, upper = checked_range(given, log)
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
        return lower, upper
    has_spread = given.get("sd") is not None or given.get("kurtosis") is not None
    implied = (has_c and method.bets) or (log and method.size is None and not method.is_binary)
    if not (implied or (upper is not None and not has_spread)):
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
    capped = Note("target=CappedMean()", in_flags="--target 'capped_mean()'")
    second = (
        "If you know none of these, do not guess one from a pilot. With "
        + capped
        + " you get a proof for the mean of draws whose rarest extremes count at a cap."
    )
    third = "Or you can have an answer with no guarantee:"
    line = Note("\n", in_flags=" ")
    return listed(first, _GUARANTEEING) + line + second + line + listed(third, unproven)
