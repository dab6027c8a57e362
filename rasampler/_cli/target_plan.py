"""The plan for one target, from the rows of a pilot. It knows nothing of any target but what all of them offer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from .. import GuaranteeWarning, Result
from .._api.asked import Asked
from .._api.existing_result import result_of
from .._api.goals import question_for_existing, question_for_run
from .._estimator.draws import Floats
from .._options import BOUNDS, Options
from .._sampling.layout import Layout
from .._targets.question import Question
from .plan_output import Plan
from .resampling import Rows, as_told, breaks_a_bound, forecast, rows_like

_KURTOSES = (10, 30, 100, 300, 1000)  # tried in turn, if no bound was given
_TRIAL_DELTA = 0.02  # at which a quantile needs about five draws beyond it
_UNPROVEN = {**dict.fromkeys(BOUNDS), "method": "clt", "threshold": None}


def checked_question(asked: Asked) -> Question:
    """Return the question as it was asked, or with a kurtosis if it needs a bound and has none."""
    if asked.given.get("c") == "estimate":
        raise ValueError("plan cannot forecast --c estimate for a target. Give a number, or another bound, or none.")
    return _question(asked, kurtosis=_KURTOSES[0]) if _lacks_a_bound(asked) else _question(asked)


def plan_for(asked: Asked, columns: Sequence[Floats]) -> Plan:
    """`columns` has the pilot's draws of each output that the target takes."""
    question = checked_question(asked)
    as_told(question, columns)  # so that a draw out of range is named by its place in the pilot
    trial = _trial(asked, columns)
    rows = rows_like(columns)
    plan = Plan({}, {"n_draws": trial.n_draws, "estimate": trial.estimate}, target=question.subject)
    if question.log:
        plan.pilot = {"n_draws": trial.n_draws, "log_mean": trial.log_estimate}
    if question.method.is_proven and not _lacks_a_bound(asked):
        found = forecast(question, rows)
        has_bound = any(asked.given.get(name) is not None for name in BOUNDS)
        remark = "about, with what you gave" if has_bound else "about; it needs no bound"
        plan.rows[question.goal.method] = found.draws, remark
        if found.is_contradicted:
            plan.notes.append("Runs on draws like the pilot's contradict a bound that you gave. Check that bound.")
    elif "kurtosis" in asked.target.takes:
        _add_some_kurtosis(plan, asked, rows)
    if not (normal := _question(asked, **_UNPROVEN)).method.is_proven:
        plan.rows["clt"] = forecast(normal, rows).draws, "about; unproven"
    low, high = trial.interval
    if not question.goal.atol and not question.log and low < high and low <= 0 <= high:
        plan.notes.append("The pilot can hardly tell the answer from 0, so these may be far too few. Give --atol.")
    return plan


def _question(asked: Asked, **changes: Any) -> Question:
    return question_for_run(_changed(asked, changes), timed=False, layout=Layout(False))


def _changed(asked: Asked, changes: dict[str, Any]) -> Asked:
    return replace(asked, given=cast(Options, {**asked.given, **changes}))


def _lacks_a_bound(asked: Asked) -> bool:
    said = [name for name in (*BOUNDS, "method") if asked.given.get(name) is not None]
    return "kurtosis" in asked.target.takes and said in ([], ["lower"])


def _add_some_kurtosis(plan: Plan, asked: Asked, rows: Rows) -> None:
    """Forecast for the least round bound that the pilot's draws keep to."""
    for kurtosis in _KURTOSES:
        # A rule may let a kurtosis of up to twice its bound pass, so it is given half.
        halved = _changed(asked, {"kurtosis": kurtosis / 2, "method": None})
        if not breaks_a_bound(question_for_existing(halved), rows):
            question = _question(asked, kurtosis=kurtosis, method=None)
            remark = f"about, if you can give --kurtosis {kurtosis}"
            plan.rows[question.goal.method] = forecast(question, rows).draws, remark
            return
    plan.notes.append(f"The pilot's tails are too heavy even for --kurtosis {_KURTOSES[-1]}. Give a bound of your own.")


def _trial(asked: Asked, columns: Sequence[Floats]) -> Result:
    """Return the pilot's own answer, or refuse a pilot that shows nothing of how the answer varies."""
    unproven = _changed(asked, {**_UNPROVEN, "delta": _TRIAL_DELTA})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuaranteeWarning)
        trial = result_of(columns, unproven, None)
    question = _question(unproven)
    low, high = trial.log_interval if question.log else trial.interval
    has_ends = high < math.inf and (question.log or low > -math.inf)
    # Equal draws can prove a quantile, but leave the normal approximation with no spread.
    told = as_told(question, columns)
    extents = [told.column(place).extent for place in range(len(question.columns))]
    is_flat = low == high or not told.values.any() or all(least == most for least, most in extents)
    if not has_ends or (is_flat and not question.method.is_proven):
        raise ValueError(
            f"The {trial.n_draws:,} draws of the pilot are too few, or too much alike, to forecast the "
            f"{question.subject}. Plan from a file of more draws, such as `run --n-draws N --keep FILE` makes."
        )
    return trial
