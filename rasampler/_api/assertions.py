"""The run behind an assertion about random code, and the reason if it fails."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._notes import Note, refusal
from .._numbers import MissingArgument, positive, probability
from .._report.fields import target_of
from .._report.result import Result, with_details
from .._rules.until import until_within
from .._targets.target import Target
from .asked import asked_of
from .call import Call
from .execution import delivered, execute
from .for_each import is_for_each
from .keywords import refuse_others, with_defaults
from .requests import request_for, settings_from

__tracebackhide__ = True  # which pytest reads
_UNDER_HALF = 0.5 * (1 - 1e-6)  # of the tolerance. An interval so narrow either fits it, or excludes the right value.


def asserted(
    function: str,
    sampler: Any,
    allowed: tuple[float, float],
    atol: Any,
    eps: Any,
    delta: Any,
    target: Target | None,
    options: dict[str, Any],
) -> Result:
    """Right code has its target in `allowed`, of which one end may be infinite."""
    refuse_others(function, "first", options, "it holds one target against a value, to within its tolerance")
    if isinstance(target, Mapping) or is_for_each(options.get("quantile")):
        raise refusal(f"{function} is about one number. Give one <target>, or one level for <quantile>.")
    if isinstance(target, Target) and target.moves_with_seed:
        raise ValueError(
            f"{function} needs one right value, but the {target.description} moves with the seed. Cap the draws in the "
            f"sampler, and give that range as lower and upper."
        )
    value = next(filter(math.isfinite, allowed))
    tolerance = _tolerance(value, atol, eps)
    band = allowed[0] - tolerance, allowed[1] + tolerance
    is_proven = options.get("method") != "clt"
    given = with_defaults(function, options, delta=delta, atol=_UNDER_HALF * tolerance)
    given["threshold"] = value if is_proven else None
    settings = settings_from(given)
    request = request_for(sampler, asked_of(given, None, target), settings)
    if is_proven:
        (question,) = request.questions
        request = replace(request, questions=(replace(question, method=until_within(question.method, band)),))
    answer = execute(Call.of({None: request}, settings, given, is_sweep=False))
    result = with_details(replace(answer.results[None], threshold=None, side=None), absolute=True)
    if answer.ending != "interrupted" and (problem := _problem(result, allowed, band, is_proven=is_proven)):
        raise AssertionError(f"{problem}\n{result}\nTo repeat this run, pass seed={result.seed}.")
    delivered(answer, result)
    return result


def _tolerance(value: float, atol: Any, eps: Any) -> float:
    absolute = 0.0 if atol is None else positive("atol", atol)
    relative = 0.0 if eps is None else probability("eps", eps) * abs(value)
    if not (absolute or relative):
        raise MissingArgument(
            Note("Give <atol>, the error that the test must catch. <eps> will do too, unless the value is 0.")
        )
    return max(absolute, relative)


def _problem(result: Result, allowed: tuple[float, float], band: tuple[float, float], *, is_proven: bool) -> str | None:
    low, high = result.interval
    least, most = allowed
    wanted = (
        f"{least:.12g}" if least == most else f"at most {most:.12g}" if most < math.inf else f"at least {least:.12g}"
    )
    claim = f"the {target_of(result)} is {wanted}"
    if is_proven and not result.guaranteed:
        return f"Nothing shows whether {claim}, since the result is not guaranteed. See its note."
    if result.status in ("max_draws", "max_time"):
        return f"{result.status} ended the run before it could tell whether {claim}. Allow more, or a larger tolerance."
    if band[0] <= low and high <= band[1]:
        return None
    if high < least or low > most:
        return f"Expected that {claim}, but it is {'less' if high < least else 'more'}."
    return f"The interval is too wide to tell whether {claim}, and cannot get narrower. Give a larger tolerance."
