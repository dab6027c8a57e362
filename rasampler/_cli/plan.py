"""`rasampler plan`: the draws that each method needs, and how long they would take."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import os
import warnings
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .. import GuaranteeWarning, Result, from_draws, required_draws
from .._api.asked import asked_of, shared_delta, with_delta
from .._api.goals import goal_of
from .._numbers import probability
from .._options import Options
from .._rules.base import Goal
from .._rules.bernoulli import successes_needed
from .._rules.methods import METHODS
from .._rules.shares import FALLBACK_SHARE
from .._sampling.forms import Form, form_of
from .._workers.choice import choose
from .forecast import normal_floor, simulated_draws
from .loading import sampler_of
from .per_output import Key, given_options, options_of, output_keys
from .pilot import TRIAL_DELTA, Moments, moments_of, pilot, pilot_rows
from .plan_output import Plan, as_dict, as_text
from .reading import allows_infinite, read_draws
from .target_plan import checked_question, plan_for
from .targets import asked_by_targets, chooser_for, columns_of

_FLOOR = "what normal draws would need; no method"
_NEEDS_A_SAMPLER = (
    "The draws that this takes depend on the mean and spread. Name a sampler, and plan will try it. Without one, give "
    "--atol with --sd or a range, or --eps with --c: for draws in [0, UPPER] with a mean of at least M, "
    "sqrt(UPPER/M - 1) will do."
)


def report(arguments: argparse.Namespace) -> str:
    is_file = (
        not arguments.program and os.path.isfile(arguments.sampler or "") and not arguments.sampler.endswith(".py")
    )
    if arguments.column and not is_file:
        raise ValueError("--column is for a file of earlier draws. Name one, or use --outputs for a sampler.")
    keys = arguments.column or output_keys(arguments.outputs, positions=not (arguments.program or is_file))
    has_targets = bool(arguments.target or arguments.quantile)
    goals = {} if has_targets else _goals(arguments, keys)
    if has_targets:
        plans, timing = _for_targets(arguments, keys, is_file=is_file)
    elif is_file:
        plans, timing = _from_file(arguments, goals)
    elif (sampler := sampler_of(arguments)) is None:
        if (
            arguments.n_jobs != "auto"
            or arguments.log
            or {arguments.seed, arguments.batch_size, arguments.max_seed} != {None}
        ):
            raise ValueError(
                "--log, --seed, --jobs, --batch-size and --max-seed are for trying a sampler. "
                "Name one, or leave them out."
            )
        plans = {key: _without_pilot(goal) for key, goal in goals.items()}
        timing = {}
    else:
        trials = _trials(sampler, goals, arguments, keys)
        plans = {key: _from_pilot(goal, trials[key], arguments.log) for key, goal in goals.items()}
        longest = max(trials.values(), key=lambda trial: trial.n_draws)
        workers = choose(arguments.n_jobs, None, [form_of(sampler, None)]).n_jobs
        timing = {"seconds_per_draw": longest.elapsed / longest.n_draws, "workers": workers}
    if arguments.json:
        fields = {key: as_dict(plan, timing) for key, plan in plans.items()}
        return json.dumps(fields.get(None, fields), allow_nan=False)
    noun = "Target" if arguments.target else "Output"
    parts = [("" if key is None else f"{noun} {key}:\n") + as_text(plan, timing) for key, plan in plans.items()]
    ending = [f"A run makes only the draws of its hardest {noun.lower()}."] if len(plans) > 1 else []
    if timing:
        ending.append("One draw takes {seconds_per_draw:.2g} s. Times are for {workers} worker(s).".format(**timing))
    return "\n".join(["\n\n".join(parts), *ending])


def _for_targets(arguments: argparse.Namespace, keys: Any, *, is_file: bool) -> tuple[dict[Any, Plan], dict[str, Any]]:
    """Plan for --target, or for its short form --quantile."""
    if arguments.target:
        asked = asked_by_targets(arguments, positions=not (arguments.program or is_file))
    else:
        given = given_options(arguments, keys, "--outputs") | {"log": arguments.log}
        asked = asked_of(cast(Options, given), keys and list(dict.fromkeys(keys)))
    asked = with_delta(asked, shared_delta({"delta": arguments.delta, "joint": arguments.joint}, len(asked)))
    questions = []
    for each in asked:  # before any draw
        with each.naming():
            questions.append(checked_question(each))
    names = list(dict.fromkeys(name for each in asked for name in columns_of(each.target)))
    if is_file:
        infinite = any(map(allows_infinite, questions))
        read = read_draws(arguments, [arguments.sampler], names, infinite=infinite, chooser=chooser_for(asked))
        columns = read.columns
        timing = _timing(arguments, read.seconds_per_draw)
    elif (sampler := sampler_of(arguments)) is None:
        raise ValueError(
            f"A plan for the {questions[0].subject} depends on how the draws are spread. Name a sampler, or a file "
            f"of earlier draws."
        )
    else:
        options = {name: getattr(arguments, name) for name in ("seed", "batch_size", "max_seed")}
        columns, seconds = pilot_rows(sampler, None if None in names else names, options)
        workers = choose(arguments.n_jobs, None, [form_of(sampler, None)]).n_jobs
        timing = {"seconds_per_draw": seconds, "workers": workers}
    table = {name: np.asarray(column, float) for name, column in zip(names, columns, strict=True)}
    plans: dict[Any, Plan] = {}
    for each in asked:
        with each.naming():
            plan = plan_for(each, [table[name] for name in columns_of(each.target)])
        if each.is_named:
            plans[each.key] = plan
        else:
            _add_level(plans.setdefault(columns_of(each.target)[0], Plan({})), plan, each.target.quantile_level)
    return plans, timing


def _add_level(of_output: Plan, plan: Plan, level: float | None) -> None:
    """With --quantile, an output has one table, with a row for each level."""
    of_output.rows |= {name if level is None else f"{name} {level:g}": row for name, row in plan.rows.items()}
    of_output.notes += [note for note in plan.notes if note not in of_output.notes]


def _timing(arguments: argparse.Namespace, seconds: float) -> dict[str, Any]:
    return (
        {"seconds_per_draw": seconds, "workers": choose(arguments.n_jobs, None, [Form(int)]).n_jobs}
        if seconds > 0
        else {}
    )


def _from_file(arguments: argparse.Namespace, goals: dict[Any, Goal]) -> tuple[dict[Any, Plan], dict[str, Any]]:
    read = read_draws(arguments, [arguments.sampler], list(goals))
    plans = {}
    for (key, goal), draws in zip(goals.items(), read.columns, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GuaranteeWarning)
            trial = from_draws(np.asarray(draws), TRIAL_DELTA, method="clt", log=arguments.log)
        plans[key] = plan = _from_pilot(goal, trial, arguments.log, describe=True)
        values = np.exp(draws - draws.max()) if arguments.log else np.asarray(draws, float)
        plan.pilot["kurtosis"] = seen = float(np.mean(((values - values.mean()) / values.std()) ** 4))
        if seen > (goal.kurtosis or math.inf):
            plan.notes.append(f"The draws' kurtosis is above --kurtosis {goal.kurtosis:g}. Check that bound.")
    return plans, _timing(arguments, read.seconds_per_draw)


def _goals(arguments: argparse.Namespace, keys: list[Key] | None) -> dict[Key | None, Goal]:
    if arguments.joint and not keys:
        raise ValueError("--joint splits delta among several outputs. Give --outputs, or drop --joint.")
    delta = probability("delta", arguments.delta) / (len(keys) if keys and arguments.joint else 1)
    options = given_options(arguments, keys, "--outputs")
    goals = {}
    every: list[Key | None] = [*keys] if keys else [None]
    for key in every:
        given = {"delta": delta, "log": arguments.log, **options_of(key, options)}
        if given.get("c") == "estimate":
            raise ValueError("plan takes c from its own pilot if there is no --c. Drop --c estimate.")
        # With nothing assumed the goal is that of clt, which refuses a threshold.
        bare = given.keys().isdisjoint(["c", "upper", "sd", "kurtosis", "method"])
        goal = goal_of(cast(Options, given | ({"kurtosis": 3} if bare else {})))
        goals[key] = replace(goal, kurtosis=None) if bare else goal
    return goals


def _is_settled_by_c(goal: Goal) -> bool:
    """Tell whether the draws follow from eps, delta and c, whatever the sampler."""
    others = (goal.upper, goal.sd, goal.kurtosis, goal.threshold)
    return goal.c is not None and not goal.atol and (METHODS[goal.method].size is not None or others == (None,) * 4)


def _trials(
    sampler: Any, goals: dict[Key | None, Goal], arguments: argparse.Namespace, keys: list[Key] | None
) -> dict[Key | None, Result]:
    options = {name: getattr(arguments, name) for name in ("log", "seed", "batch_size", "max_seed")} | {"outputs": keys}
    return pilot(sampler, options, timing_only=all(map(_is_settled_by_c, goals.values())))


def _with_c(goal: Goal, c: float) -> Plan:
    def needed(method: str, share: float = 1.0) -> int | None:
        try:
            return required_draws(goal.eps, goal.delta * share, c, method=method)
        except ValueError:
            return None

    return Plan(
        {
            "psi": (required_draws(goal.eps, goal.delta, c), ""),
            "catoni-giulini": (needed("catoni-giulini"), ""),
            "mean": (needed("mean"), ""),
            "sequential": (needed("psi", FALLBACK_SHARE), "at most; usually far fewer, above all for a loose c"),
            # For draws of 0 or 1, c² = (1 − p)/p.
            "bernoulli": (
                math.ceil(successes_needed(goal.eps, goal.delta) * (1 + c * c)),
                "at most, on average; only for draws of 0 or 1",
            ),
            "floor": (normal_floor(goal, Moments(1.0, c)), _FLOOR),
        }
    )


def _without_pilot(goal: Goal) -> Plan:
    if goal.c is not None and goal.eps:
        return _with_c(goal, goal.c)
    lower, upper = _range(goal)
    sd = min(goal.sd or math.inf, (upper - lower) / 2)
    if not goal.atol or sd == math.inf or not METHODS[goal.method].is_proven:
        raise ValueError(_NEEDS_A_SAMPLER)
    mean = (lower + upper) / 2 if upper - lower < math.inf else min(max(0.0, lower + 20 * sd), upper - 20 * sd)
    # The tolerance is atol at the least, and a threshold can only end the run sooner.
    goal = replace(goal, eps=0.0, threshold=None)
    widest = Moments(mean, sd)
    remark = "about, if the draws are as spread out as the bounds allow"
    return Plan({goal.method: (simulated_draws(goal, widest), remark), "floor": (normal_floor(goal, widest), _FLOOR)})


def _from_pilot(goal: Goal, trial: Result, log: bool, *, describe: bool = False) -> Plan:
    if goal.c is not None and _is_settled_by_c(goal) and not describe:
        return _with_c(goal, goal.c)
    moments = moments_of(trial, log=log)
    if moments is None:
        raise ValueError(
            f"The {trial.n_draws:,} draws of the pilot were all the same, so they forecast nothing. "
            f"If the event is rare, with a chance of about P, plan with --c of 1/sqrt(P)."
        )
    _check_range(goal, trial, log)
    seen_c = moments.sd / moments.mean if moments.mean > 0 else None
    plan = Plan({}, {"n_draws": trial.n_draws})
    plan.pilot |= {"log_mean": trial.log_estimate} if log else {"mean": moments.mean, "sd": moments.sd}
    plan.pilot["c"] = seen_c
    assumed = any(bound is not None for bound in (goal.c, goal.upper, goal.sd, goal.kurtosis))
    method = METHODS[goal.method]
    if method.is_binary or (assumed and method.is_proven and method.size is None):
        plan.rows[goal.method] = simulated_draws(goal, moments), "about, with what you gave"
    else:
        tails = replace(goal, method="sequential", kurtosis=10.0)
        plan.rows["sequential"] = simulated_draws(tails, moments), "about, if you can give --kurtosis 10"
    if goal.eps and (c := goal.c or seen_c):
        with contextlib.suppress(ValueError):  # a mean near 0 puts it out of reach
            remark = "" if goal.c else f"if you can prove --c {c:.3g}, which the pilot shows"
            plan.rows["psi"] = required_draws(goal.eps, goal.delta, c), remark
    normal = Goal("clt", goal.eps, goal.delta, atol=goal.atol)
    plan.rows["clt"] = simulated_draws(normal, moments), "about; unproven"
    plan.rows["floor"] = normal_floor(goal, moments), _FLOOR
    plan.notes = _cautions(goal, moments, trial.n_draws)
    return plan


def _range(goal: Goal) -> tuple[float, float]:
    return -math.inf if goal.lower is None else float(goal.lower), math.inf if goal.upper is None else float(goal.upper)


def _check_range(goal: Goal, trial: Result, log: bool) -> None:
    lower, upper = _range(goal)
    if log:
        lower = goal.lower.log() if goal.lower else -math.inf
        upper = goal.upper.log() if goal.upper else math.inf
    if not lower < (mean := trial.log_estimate if log else trial.estimate) < upper:
        raise ValueError(
            f"The pilot's mean is {mean:.3g}, where the draws were to lie between {lower:g} and {upper:g}. "
            f"Check --lower, --upper and --method."
        )


def _cautions(goal: Goal, moments: Moments, n: int) -> list[str]:
    notes = []
    if not goal.atol and abs(moments.mean) < 4 * moments.sd / math.sqrt(n):
        notes.append("The pilot can hardly tell the mean from 0, so these may be far too few. Give --atol.")
    lower, upper = _range(goal) if moments.log_unit is None else (-math.inf, math.inf)
    limits = {
        "--sd": goal.sd,
        "--c": goal.c and goal.c * abs(moments.mean),
        "the range": math.sqrt(moments.mean - lower) * math.sqrt(upper - moments.mean),
    }
    for name, limit in limits.items():
        if limit is not None and moments.sd > limit * (1 + 3 / math.sqrt(n)):
            notes.append(f"The pilot's draws are more spread out than {name} allows. Check that bound.")
    return notes
