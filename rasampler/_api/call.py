"""One checked description of what was asked, and the one function that carries it out."""

from __future__ import annotations

import contextlib
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._audit.loop_variables import notes_on_twins
from .._checkpoint.file import CheckpointFile, exclusive_use
from .._driver.keeping import Keeper
from .._driver.loop import drive
from .._driver.opening import Start
from .._driver.referee import Referee
from .._driver.request import Request, Settings
from .._driver.run import Run
from .._errors import CheckpointError, Interrupted, SamplerError
from .._files.names import FileName, checkpoint_name, kept_name
from .._kept.file import side_of
from .._keys import key_text
from .._notes import about, message_of, refusal
from .._options import Options
from .._report.result import Status, warn
from .._report.results import Results, Sweep
from .._rules.race import Race, RaceTerms
from .._sampling.seeds import seed_as_int, seed_for_key
from . import arguments as check
from .for_each import naming


@dataclass(frozen=True)
class Call:
    """A single run is a sweep of one, but for its seed, its file and its messages, which have no key."""

    requests: Mapping[Any, Request]
    settings: Settings
    seed: Any
    checkpoint: Path | None = None
    checkpoint_key: str | None = None
    keep: Path | bool = False
    is_sweep: bool = True
    shown_keys: Sequence[Any] | None = None  # what messages call the samplers, if the keys are positions in this
    race: RaceTerms | None = None
    unseeded_base: int | None = None  # the seed to take if none was given or stored

    @classmethod
    def of(cls, requests: Mapping[Any, Request], settings: Settings, given: Options, *, is_sweep: bool) -> Call:
        path = check.path("checkpoint", given["checkpoint"])
        keep = check.keep(given["keep"])
        if isinstance(keep, Path) and path in (keep, side_of(keep).path) and not is_sweep:
            raise refusal("<keep> and <checkpoint> need a file each, and would use the same one. Give another path.")
        key = check.checkpoint_key(given["checkpoint_key"], has_file=path is not None or isinstance(keep, Path))
        return cls(requests, settings, given["seed"], path, key, keep, is_sweep)

    def shown(self, key: Any) -> Any:
        return key if self.shown_keys is None else self.shown_keys[key]


@dataclass
class Answer:
    ending: Status
    results: dict[Any, Any] = field(default_factory=dict)  # a Result or Results for each key
    warnings: list[str] = field(default_factory=list)
    race: Race | None = None


def execute(call: Call) -> Answer:
    """Raises SamplerError if any sampler failed."""
    with _opened(call) as runs:
        referee = None if call.race is None else Referee(list(runs.values()), call.race)
        answer = _answer(call, runs, drive(list(runs.values()), call.settings, referee))
    answer.race = None if referee is None else referee.final_race()
    return answer


def _answer(call: Call, runs: dict[Any, Run], ending: Status) -> Answer:
    answer = Answer(ending)
    errors = []
    has_outputs = [request.keys is not None for request in call.requests.values()]
    results: dict[Any, Any] = Results() if not any(has_outputs) else Sweep() if all(has_outputs) else {}
    answer.results = results
    for key, run in runs.items():
        try:
            results[key], warnings = run.concluded(answer.ending)
            answer.warnings += [about(run.subject, warning) for warning in warnings]
        except SamplerError as error:
            if not call.is_sweep:
                raise
            error.key, error.args = call.shown(key), (run.subject + message_of(error),)
            errors.append(error)
    if errors:
        finished = {key: result for key, result in answer.results.items() if not runs[key].unfinished}
        errors[0].results = type(answer.results)(finished)
        raise errors[0]
    return answer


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


@contextlib.contextmanager
def _opened(call: Call) -> Iterator[dict[Any, Run]]:
    base = seed_as_int(call.unseeded_base if call.seed is None else call.seed)
    is_seed_given = call.seed is not None
    kept_path = call.keep if isinstance(call.keep, Path) else None
    paths = (call.checkpoint, kept_path)

    def run(key: Any, seed: int, checkpoint: Path | None, kept: Path | None) -> Run:
        request = call.requests[key]
        file = None if checkpoint is None else CheckpointFile(checkpoint)
        keeper = Keeper(request, kept) if call.keep else None
        start = Start(request, seed, is_seed_given, keeper, file, call.checkpoint_key)
        return Run(start, (f"Sampler {call.shown(key)!r}: " if call.is_sweep else ""), audit=call.settings.audit)

    texts: dict[str, Any] = {}
    for key in call.requests if call.is_sweep else ():
        with naming("Sampler", key):
            if texts.setdefault(key_text(key), key) is not key:
                raise ValueError(f"Its key reads the same as {texts[key_text(key)]!r}, so they would share a seed.")
    with contextlib.ExitStack() as locks:
        if call.checkpoint is not None and call.is_sweep:
            locks.enter_context(exclusive_use(checkpoint_name(_folder(call.checkpoint)), inside="sweep"))
        elif call.checkpoint is not None:
            locks.enter_context(exclusive_use(checkpoint_name(call.checkpoint)))
        if kept_path is not None and call.is_sweep:
            locks.enter_context(exclusive_use(FileName(_folder(kept_path), "folder of kept draws"), inside="kept"))
        elif kept_path is not None:
            locks.enter_context(exclusive_use(kept_name(kept_path)))
        runs = {} if call.is_sweep else {key: run(key, base, *paths) for key in call.requests}
        for text, key in texts.items():
            files = (
                path and path / (_file_name(text) + end) for path, end in zip(paths, (".json", ".csv"), strict=True)
            )
            with naming("Sampler", key):
                runs[key] = run(key, base if call.race and call.race.is_paired else seed_for_key(base, text), *files)
        functions = {key: request.form.function for key, request in call.requests.items()}
        for key, note in notes_on_twins(functions).items():
            runs[key].notes.append(note)
        yield runs


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CheckpointError(f"A sweep saves to a folder, but {path} cannot be one: {error}") from None
    return path


def _file_name(text: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40]
    return f"{readable or 'key'}-{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:12]}"
