"""What a study comes to: its results and their warnings, or an error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._audit.audit import Audit
from .._errors import SamplerError
from .._estimator.draws import Scaled
from .._notes import EARLY_STOP, Note, about, has_doubt, message_of
from .._report.fields import new_source
from .._report.result import Result, Status, result_from, with_details
from .._report.results import Results
from .._rules.base import Goal, Point, UnusableDrawsError, Verdict
from .._sampling.command import CommandFailed
from .._sampling.compound import BadPartDraw, position_that_raised
from .._sampling.items import order_of
from .._sampling.seeds import OutOfSeeds
from .._sampling.task import Failure
from .._targets.question import Question
from .._text.digits import percent_text, point_text, tolerance_text
from .._text.magnitudes import from_scaled
from .feed import Feed
from .keeping import Keeper
from .request import Combination, Request
from .study import StudyCore

_MOST_WARNINGS = 5
_GIVE_ATOL = "Give atol, the absolute error that you can accept."


@dataclass(frozen=True)
class Ending:
    status: Status  # of the outputs that are unfinished
    elapsed: float
    notes: tuple[str, ...] = ()
    was_told_of_atol: bool = False
    was_warned: bool = False  # by a rule, as the run went


def conclude(
    request: Request, study: StudyCore, audit: Audit | None, ending: Ending, keeper: Keeper | None
) -> tuple[Result | Results, list[str]]:
    """Return the result, and the warnings to give. A study that is told no sampler's own draws has no audit."""
    results = []
    numbers_by_warning = dict[str, list[int]]()
    source = new_source()
    for feed in study.feeds:
        result, warnings = _result(request, feed, audit, study.record.seed, ending, source)
        results.append(result if keeper is None else _with_draws(result, request, feed, keeper))
        for warning in warnings:
            numbers_by_warning.setdefault(warning, []).append(feed.number)
    warnings = [about(naming(request, numbers), warning) for warning, numbers in numbers_by_warning.items()]
    if request.keys is None:
        return results[0], warnings
    if len(warnings) > _MOST_WARNINGS:
        more = f"There are {len(warnings) - _MOST_WARNINGS:,} more warnings: see the notes of each result."
        warnings = [*warnings[:_MOST_WARNINGS], more]
    return Results(zip(request.keys, results, strict=True)), warnings


def near_zero_text(request: Request, feed: Feed) -> str:
    so_far = point_text(feed.rule.point(), request.questions[feed.number].goal)
    draws = request.draws_in_all(feed.rule.n)
    target = request.questions[feed.number].target.noun
    return (
        f"After {draws:,} draws the {target} cannot be told from 0: it is {so_far}. "
        f"If it is 0, no relative error can be reached and the run will never end. {_GIVE_ATOL}"
    )


def _budget_stood_in_for_size(question: Question, feed: Feed) -> bool:
    """Tell whether max_draws alone ended the run, so that n_draws would have made the same draws and proved more."""
    goal = question.goal
    is_only_end = not (goal.is_size_fixed or goal.timed or goal.threshold is not None or feed.cap is not None)
    return is_only_end and feed.rule.n == goal.max_draws and question.method.is_proven


def _use_n_draws(goal: Goal) -> Note:
    return Note(
        f"With <max_draws> and no tolerance, the interval is one that would hold wherever the run had stopped, which "
        f"makes it up to twice as wide. For a number of draws that you fix in advance, give <n_draws={goal.max_draws}> "
        f"in its place."
    )


def _result(
    request: Request, feed: Feed, audit: Audit | None, seed: int, ending: Ending, source: str
) -> tuple[Result, list[str]]:
    question = request.questions[feed.number]
    rule = feed.rule
    combination = request.combination
    try:
        verdict = rule.verdict()
    except UnusableDrawsError as error:
        raise sampler_error(request, seed, Failure(None, message_of(error), output=feed.outputs[0])) from None
    status: Status = "max_draws" if rule.wanted() <= rule.n else ending.status
    notes = list(verdict.notes)
    doubts = list(verdict.doubts)
    warnings = list(verdict.warnings)
    if rule.complete:
        status = "decided" if verdict.decided else "gap" if verdict.is_gap else "complete"
        warnings += notes * (verdict.is_gap and not ending.was_warned)
    elif not question.goal.has_tolerance:
        is_cut_short = feed.unfinished and (status != "max_time" or question.goal.is_size_fixed)
        status = status if is_cut_short else "complete"
        if status == "max_time":
            text = f"<max_time> ended the run after {rule.n:,} of <n_draws={question.goal.max_draws}>."
            warnings.append(Note(text, EARLY_STOP))
            notes.append(warnings[-1])
        elif _budget_stood_in_for_size(question, feed):
            notes.append(_use_n_draws(question.goal))
    elif status != "running":
        shortfall = advised = _shortfall(request, status, verdict, question.goal, rule.warning())
        if rule.is_stuck_near_zero():
            advice = f"The {question.target.noun} may be 0, where no relative error can be reached. {_GIVE_ATOL}"
            advised = Note(shortfall + f" {advice}")  # with no code, so that the result's text shows it
        notes.append(advised)
        warnings.append(shortfall if ending.was_told_of_atol else advised)
    if combination is not None:
        notes, doubts = ([_of_combination(text, combination) for text in texts] for texts in (notes, doubts))
    findings = dict.fromkeys(note for output in feed.outputs if audit for note in audit.findings(output, verdict))
    for note in (*(combination.notes if combination else ()), *findings):
        (doubts if has_doubt((note,)) else notes).append(note)
    point = replace(verdict.point, n=request.draws_in_all(verdict.point.n))
    verdict = replace(verdict, point=point, notes=(*notes, *ending.notes), doubts=tuple(doubts))
    history = rule.history if combination is None else functools.partial(_counting_all_draws, rule.history, combination)
    result = result_from(verdict, history, question, seed, ending.elapsed, status, source=source)
    return result, [*doubts, *warnings]


def _with_draws(result: Result, request: Request, feed: Feed, keeper: Keeper) -> Result:
    is_doubted = has_doubt(result.notes)  # by the audit, and not for a bound
    draws = keeper.draws(feed, feed.rule.n if request.combination else result.n_draws, is_doubted=is_doubted)
    notes = (*result.notes, *keeper.notes(lacks_draws=draws is None))
    return with_details(replace(result, notes=notes), draws=draws)


def _of_combination(note: str, combination: Combination) -> str:
    if not (isinstance(note, Note) and note.code in ("bound", "too few")):
        return note
    return note + (
        f" (Here a draw is the {'product' if combination.is_product else 'sum'} of one average of each sampler, "
        f"and its bound is worked out from yours. To find a sampler at fault, run approximate on each.)"
    )


def _counting_all_draws(history: Callable[[], list[Point]], combination: Combination) -> list[Point]:
    return [replace(point, n=combination.pilot_draws + point.n * combination.draws_in_each) for point in history()]


def _shortfall(request: Request, status: Status, verdict: Verdict, goal: Goal, stall: str | None) -> Note:
    max_draws = (request.combination or goal).max_draws
    cause = {"interrupted": "An interrupt", "max_draws": f"<max_draws={max_draws}>"}.get(status, "<max_time>")
    if status == "max_draws" and goal.max_draws is None:
        cause = "The limit on draws that " + ("show too little" if stall else "are all 0")
    point = verdict.point
    ended = f"{cause} ended the run after {request.draws_in_all(verdict.point.n):,} draws"
    if not goal.atol:
        earned = f"eps is {percent_text(verdict.eps)}" if verdict.eps < 1e3 else "they bound no relative error"
        return Note(f"{ended}: {earned}, where {percent_text(goal.eps)} was asked.", EARLY_STOP)
    error = max(point.estimate - point.low, point.high - point.estimate)
    earned = "they bound no error"
    if error < math.inf:
        earned = f"the error is at most {tolerance_text(from_scaled(Scaled(error, point.exponent)))}"
    return Note(f"{ended}: {earned}, where <atol={goal.atol:g}> was asked.", EARLY_STOP)


def naming(request: Request, numbers: list[int]) -> str:
    """Start a message that is about only some of the questions."""
    keys = request.keys
    if keys is None or len(numbers) == len(keys) > 1:
        return ""
    noun = ("Target" if request.questions[0].is_named else "Output") + ("s" if len(numbers) > 1 else "")
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"{noun} {', '.join(repr(keys[number]) for number in numbers[:5])}{more}: "


def sampler_error(request: Request, seed: int, failure: Failure) -> SamplerError:
    if request.combination is not None:
        return _error_of_combination(request.combination, seed, failure)
    layout = request.layout
    cause = failure.cause
    if failure.index is None:
        numbers = [number for number, question in enumerate(request.questions) for _ in question.columns]
        which = "" if failure.output is None else naming(request, [numbers[failure.output]])
        return _caused(SamplerError(which + failure.reason, seed), cause)
    if isinstance(cause, OutOfSeeds):
        return SamplerError(message_of(cause), seed, failure.index)
    which = str(failure.index)
    if layout.item_count:
        which += f", for items[{order_of(seed, layout.item_count).positions(failure.index, failure.index + 1)[0]}],"
    if failure.reason:
        label = "" if failure.output is None else request.columns[failure.output].label
        text = (f"{label} of draw {which} " if label else f"Draw {which} ") + failure.reason
    else:
        subject = f"The batch that starts with draw {which}" if layout.vectorized else f"Draw {which}"
        what = "failed:" if isinstance(cause, CommandFailed) else f"raised {type(cause).__name__}:"
        text = (
            f"{subject} {what} " + said
            if cause is not None and (said := message_of(cause))
            else f"{subject} {what[:-1]}"
        )
        if failure.was_declined:
            text += Note("\n<retry_on> does not take this error, so the call was not made again.")
        elif request.retry.retries and isinstance(cause, Exception):
            text += Note(f"\nIt failed each time, with <retries={request.retry.retries}>.")
        if isinstance(cause, TypeError) and "Generator" in str(cause):
            text += "\nIts parameter was given a random generator. If it is the number of draws, name it `size`."
        elif isinstance(cause, TypeError) and "seed" in str(cause) and request.form.takes("rng"):
            text += "\nIts parameter was given a random generator. To get a whole number, name it `seed`."
    if isinstance(cause, CommandFailed):  # which shows the command to run
        return _caused(SamplerError(text, seed, failure.index), cause)
    options: dict[str, object] = {
        "vectorized": request.vectorized,
        "batch_size": layout.batch_size,
        "max_seed": layout.max_seed,
    }
    options |= {"batch_size": None, "items": "items"} if layout.item_count else {}
    given = "".join(f", {name}={value}" for name, value in options.items() if value is not None)
    call = f"rasampler.replay(sampler, {seed}, {failure.index}{given})"
    # The command line shows a way of its own.
    error = SamplerError(text + Note(f"\nTo make it again in this process: {call}", in_flags=""), seed, failure.index)
    error._replay_options = None if layout.item_count else given
    return _caused(error, cause)


def _error_of_combination(combination: Combination, seed: int, failure: Failure) -> SamplerError:
    """Name the sampler that failed. `replay` cannot make its draw, but the seed repeats the run."""
    cause = failure.cause
    key = None
    if (position := position_that_raised(cause)) is not None:
        key = combination.keys[position]
        own_words = isinstance(cause, (BadPartDraw, CommandFailed, OutOfSeeds))
        text = f"Sampler {key!r}: {cause if own_words else f'A draw raised {type(cause).__name__}: {cause}'}"
    elif isinstance(failure.reason, Note) and failure.reason.code == "negative mean":
        text = "The product is negative, but every sampler's mean must be positive. Negate those that are not."
    else:
        text = (
            f"Draw {failure.index} " if failure.reason and failure.index is not None else ""
        ) + f"{failure.reason or cause}"
    error = SamplerError(f"{text}\nTo repeat the run in this process, pass seed={seed}, n_jobs=1.", seed)
    error.key = key
    return _caused(error, None if isinstance(cause, BadPartDraw) else cause)


def _caused(error: SamplerError, cause: BaseException | None) -> SamplerError:
    error.__cause__ = cause
    return error
