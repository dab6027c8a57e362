"""From what is asked to a question: the target's proof, with when to stop."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._notes import Note, refusal
from .._numbers import MissingArgument, flag, on_scale_of_draws, one_of, positive, probability, whole_number
from .._options import Options
from .._rules.base import MOST_DRAWS, Goal
from .._rules.methods import Method
from .._sampling.layout import Layout
from .._targets.question import Question
from .._targets.target import Setting
from .asked import Asked, asked_of
from .items import proof_over_items


def question_for_run(
    asked: Asked, *, timed: bool, layout: Layout, follows: bool = False, is_stopped: bool = False
) -> Question:
    """`follows` says that something else will end the run, and `is_stopped` that something has ended it already."""
    given = asked.given
    log = flag("log", given.get("log", False))
    is_size_fixed = given.get("n_draws") is not None
    for name in (name for name in ("eps", "atol", "max_draws") if is_size_fixed and given.get(name) is not None):
        raise refusal(f"<n_draws> fixes the number of draws, so it takes no <{name}>. Leave one of them out.")
    limit = "n_draws" if is_size_fixed else "max_draws"
    most = MOST_DRAWS - 1 if is_size_fixed else MOST_DRAWS
    max_draws = None if given.get(limit) is None else whole_number(limit, given.get(limit), 1, most)
    eps, atol = _tolerances(given, log, may_lack=timed or follows or max_draws is not None)
    threshold = None if given.get("threshold") is None else on_scale_of_draws("threshold", given["threshold"], log)
    if given.get("one_sided") is not None and not (is_size_fixed or is_stopped):
        raise refusal("<one_sided> is for a number of draws that is fixed in advance. Give <n_draws> and no tolerance.")
    setting = Setting(is_relative_only=(eps > 0 or is_size_fixed) and not atol and threshold is None)
    question = _question(asked, setting, layout.item_count)
    goal = replace(question.goal, eps=eps, atol=atol, threshold=threshold, max_draws=max_draws, timed=timed)
    goal = replace(goal, is_size_fixed=is_size_fixed, zero_limit=min(10**8, 10**7 * layout.size_at(0)))
    _check_stopping(goal, question.method)
    return replace(question, goal=goal)


def question_for_existing(asked: Asked) -> Question:
    """The draws exist already, so there is no stop. The goal has no threshold, since that must not change the bets."""
    return _question(asked, Setting(has_fresh_draws=False))


def goal_of(given: Options) -> Goal:
    """Return the goal of a run of one number, for a plan."""
    return question_for_run(asked_of(given)[0], timed=False, layout=Layout(False)).goal


def _question(asked: Asked, setting: Setting, item_count: int | None = None) -> Question:
    one_sided: Any = asked.given.get("one_sided")
    if one_sided is not None:
        one_of(Note("<one_sided>"), one_sided, ("upper", "lower"))
        setting = replace(setting, is_relative_only=False)
    proof = proof_over_items(asked, item_count, setting) if item_count else asked.target.proof(asked.given, setting)
    if one_sided and proof.method.size is not None:
        raise refusal(
            f'<method="{proof.goal.method}"> bounds both ends at once, so it takes no <one_sided>. Leave one out.'
        )
    goal = replace(proof.goal, one_sided=one_sided)
    columns = proof.columns
    if asked.noun is not None and not asked.is_named:
        columns = tuple(replace(column, label=f"Output {asked.key!r}") for column in columns)
    return Question(asked.target, goal, proof.method, columns, asked.key, asked.stored_name, asked.is_named)


def _tolerances(given: Options, log: bool, *, may_lack: bool) -> tuple[float, float]:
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


def _check_stopping(goal: Goal, method: Method) -> None:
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
