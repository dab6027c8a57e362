"""The one function that carries out a call, and how its answer reaches the caller."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._driver.loop import drive
from .._driver.referee import Referee
from .._errors import Interrupted, SamplerError
from .._notes import message_of
from .._report.result import Status, warn
from .._report.results import Results, Sweep
from .call import Call
from .opening_runs import RunOpener


@dataclass
class Answer:
    ending: Status
    results: dict[Any, Any]  # a Result or Results for each key
    warnings: list[str]
    referee: Referee
    seed: int | None  # that repeats the whole call


def execute(call: Call) -> Answer:
    """Raises SamplerError if any sampler failed."""
    opener = RunOpener(call)
    with opener.locked():
        referee = call.referee(list(call.requests), opener.open)
        ending = drive(referee, [request.form for request in call.requests.values()], call.settings)
        results, warnings = _concluded(call, referee, ending)
    return Answer(ending, results, warnings, referee, opener.seed_that_repeats())


def _concluded(call: Call, referee: Referee, ending: Status) -> tuple[dict[Any, Any], list[str]]:
    of_runs = {}
    errors = []
    for key, run in referee.runs.items():
        try:
            of_runs[key] = run.concluded(ending)
        except SamplerError as error:
            if not call.is_sweep:
                raise
            error.key, error.args = call.shown(key), (run.subject + message_of(error),)
            errors.append(error)
    answers = referee.answers(of_runs, ending)
    has_outputs = [request.keys is not None for request in call.requests.values()]
    kind: Any = Results if not any(has_outputs) else Sweep if all(has_outputs) else dict
    if errors:
        errors[0].results = kind({key: result for key, (result, _) in answers.items() if referee.is_finished(key)})
        raise errors[0]
    warnings = [warning for _, of_key in answers.values() for warning in of_key]
    return kind({key: result for key, (result, _) in answers.items()}), warnings


def delivered(answer: Answer, result: Any, *, is_sweep: bool = False) -> Any:
    """Warn and return `result`, or raise Interrupted with it."""
    if answer.ending == "interrupted":
        raise interruption(result, is_sweep=is_sweep)
    warn(answer.warnings)
    return result


def interruption(result: Any, *, is_sweep: bool = False) -> Interrupted:
    where = "the sweep had earned is in .results." if is_sweep else f"the run had earned is in .result:\n{result}"
    stop = Interrupted(f"Stopped by the user. What {where}")
    stop.result = None if is_sweep else result
    stop.results = result if is_sweep or isinstance(result, Results) else None
    return stop
