"""A sweep with a baseline: what is asked of each sampler, and of its differences from the baseline."""

from __future__ import annotations

import functools
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from .._driver.baseline_referee import BaselineReferee, BaselineTerms
from .._driver.request import Request
from .._notes import Note, option, refusal
from .._options import Options
from .._report.results import Results
from .._report.table import key_label
from .._rules.base import Goal
from .._targets.target import Setting
from .._targets.versus import COMMON_BOUNDS, Versus, bounds_of_difference
from . import arguments as check
from .asked import Asked, shared_delta, with_delta
from .call import Call
from .execution import delivered, execute
from .for_each import naming
from .lockstep import saved_as_kept_draws
from .requests import request_for, settings_from

_OF_THE_DIFFERENCE: Options = {"eps": None, "atol": None, "threshold": None, "n_draws": None, "one_sided": None}


def compared(
    samplers: Mapping[Any, Any], asked: Mapping[Any, list[Asked]], baseline: Any, given: Options, *, is_paired: bool
) -> Any:
    check_baseline(baseline, samplers, "samplers")
    others = [key for key in samplers if key != baseline]
    delta = shared_delta(given, sum(len(asked[key]) for key in others))
    settings = settings_from(given)
    differences: dict[Any, Request] = {}
    for key in others:
        with naming("Sampler", key):
            if [each.target for each in asked[key]] != [each.target for each in asked[baseline]]:
                raise refusal("<baseline> compares like with like, so it takes no <quantile> for some samplers.")
            pairs = zip(asked[key], asked[baseline], strict=True)
            questions = [asked_of_difference(own, base, baseline, is_paired=is_paired) for own, base in pairs]
            differences[key] = request_for(samplers[key], with_delta(questions, delta), settings)
    requests = {}
    for key, sampler in samplers.items():
        with naming("Sampler", key):
            own = with_delta(list(map(asked_of_sampler, asked[key])), delta)
            requests[key] = replace(request_for(sampler, own, settings, follows=True), is_raced=True)
    terms = BaselineTerms(baseline, differences, is_paired, shows_draws=bool(check.keep(given["keep"])))
    call = Call.of(requests, settings, saved_as_kept_draws(given), is_sweep=True)
    answer = execute(replace(call, is_paired=is_paired, referee=functools.partial(BaselineReferee, terms)))
    return delivered(answer, _with_seed(answer.results, answer.seed), is_sweep=True)


def check_baseline(baseline: Any, keys: Collection[Any], plural: str) -> None:
    named = option("baseline", reprlib.repr(baseline))
    if callable(baseline) and baseline not in list(keys):
        raise ValueError(
            Note("<baseline> is the key of one of the samplers. Put this one among them, and give its key.")
        )
    if baseline not in list(keys):
        raise ValueError(named + f" is none of the {plural}. Choose from {reprlib.repr(list(keys))}.")
    if len(keys) < 2:
        raise ValueError(named + f" has nothing to be compared with. Give at least two {plural}.")


def asked_of_difference(own: Asked, of_baseline: Asked, baseline: Any, *, is_paired: bool) -> Asked:
    """Its goal is that of `own`, and its bounds follow from those of both."""
    with own.naming():
        goals = [_goal_of_mean(each) for each in (own, of_baseline)]
        bounds = bounds_of_difference(*goals, is_paired=is_paired)
    return replace(own, target=Versus(own.target, key_label(baseline)), given=own.given | bounds, is_named=True)


def asked_of_sampler(asked: Asked) -> Asked:
    """A sampler's own mean is never shown. It is estimated so that its draws are checked against its bounds."""
    given = asked.given
    return replace(
        asked, given=given | _OF_THE_DIFFERENCE | {"max_draws": given.get("n_draws") or given.get("max_draws")}
    )


def _goal_of_mean(asked: Asked) -> Goal:
    given = asked.given
    for name in (name for name in ("c", "log") if given.get(name) not in (None, False)):
        raise refusal(f"<baseline> takes no <{name}>, since a difference may be 0 or negative. {COMMON_BOUNDS}")
    if not asked.target.is_a_mean:
        raise ValueError(
            Note("<baseline> compares means and probabilities, and not the ")
            + asked.target.description
            + Note(". Leave it out, give <joint=True>, and subtract one result from another.")
        )
    return asked.target.proof(given, Setting(is_relative_only=False)).goal


def _with_seed(results: dict[Any, Any], seed: int | None) -> dict[Any, Any]:
    """A difference comes from two runs, so only the call's own seed repeats it."""
    return type(results)(
        {
            key: _with_seed(each, seed) if isinstance(each, Results) else replace(each, seed=seed)
            for key, each in results.items()
        }
    )
