"""Ask and tell, for draws that the caller makes."""

from __future__ import annotations

import contextlib
import copy
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._audit.audit import Audit
from .._audit.held_state import HeldState
from .._audit.reachable import Reachable
from .._checkpoint.file import exclusive_use
from .._driver.conclusion import Ending, conclude, sampler_error
from .._driver.keeping import Keeper
from .._driver.opening import Start, fresh_record, kept_seed
from .._driver.study import StudyCore
from .._errors import CheckpointError, SamplerError
from .._files.names import kept_name
from .._kept.file import side_of
from .._notes import message_of
from .._numbers import whole_number
from .._options import Number, Spread, taken_by
from .._report.result import warn
from .._sampling.collector import Collector
from .._sampling.columns import Converted, picks_of
from .._sampling.items import Items, order_of
from .._sampling.outputs import Picker, changed_width
from .._sampling.recorder import Recorder
from .._sampling.seeds import OutOfSeeds, Streams, seed_as_int
from .._sampling.task import ColumnPart, Outcome, Task
from .._sampling.values import BadDraw, as_draws, as_scaled
from .._targets.target import Target
from . import arguments as check
from .asked import listed_outputs
from .keywords import with_defaults
from .requests import asked_of_one, request_for, settings_from
from .stored_study import VERSION, StoredStudy, plain_argument, stored_number, told_value

MOST_TRIALS = 10**7  # in one answer to `ask`, where they take some gigabytes
_LOST_TRIALS = (
    "Trials that an earlier process had asked for were asked for again. The guarantee needs a lost trial to come out "
    "the same again, or to be lost for reasons unrelated to its value."
)


@dataclass(frozen=True)
class Trial:
    """One draw to make: run the model with `seed`, and tell its value under `index`.

    In a study of items, `item` is the position of the one to score. Otherwise it is None.
    """

    __module__ = "rasampler"

    index: int
    seed: int
    if TYPE_CHECKING:
        item: int | None = field(init=False)
    else:
        item = None  # not a field, so that a plain trial unpacks into its index and its seed


@dataclass(frozen=True)
class ItemTrial(Trial):
    item: int | None = None


class Study:
    """Estimate a mean, or another target, from draws that you make yourself, as in a batch queue or on a test rig.

    The goal, the bounds, `method`, `target`, `outputs`, `joint`, `log`, `seed`, `max_seed`, `n_draws`, `max_draws` and
    `keep` are those of `approximate`, and the result is the one that it gives for the same ``f(seed)`` and seed. With a
    path for `keep`, a value is on disk when `tell` returns, and another process can go on from the file. A study can
    be pickled or copied at any point, with its pending trials. `items` is the number of items in a fixed set, and each
    trial then says which one to score.

    Examples
    --------
    >>> import random
    >>> study = Study(0.1, 0.05, upper=1, seed=1)
    >>> while not study.done:
    ...     for trial in study.ask(50):
    ...         study.tell(trial.index, random.Random(trial.seed).random())
    >>> round(study.result().estimate, 1)
    0.5
    """

    __module__ = "rasampler"

    def __init__(
        self,
        eps: Number = None,
        delta: float | None = None,
        c: Spread = None,
        *,
        outputs: Iterable[Any] | None = None,
        target: Target | Mapping[Any, Target] | None = None,
        **options: Any,
    ) -> None:
        arguments = {"eps": eps, "delta": delta, "c": c, **options}
        arguments = {name: plain_argument(name, value) for name, value in arguments.items()}
        given = with_defaults("Study", {name: arguments[name] for name in options}, **arguments)
        for name in (name for name in options if name not in taken_by("study")):
            raise TypeError(f"Study() takes no {name}, since you make the draws. Leave it out, or use approximate.")
        outputs = listed_outputs(outputs)
        if (count := given["items"]) is not None:
            if hasattr(count, "__len__"):
                raise TypeError("A Study needs only the number of items, since you score them. Give items=len(items).")
            given["items"] = Items(range(whole_number("items", count, 1)))
        sampler = _told if count is None else _told_for_item
        self._request = request_for(sampler, asked_of_one(given, outputs, target), settings_from(given))
        self._columns = self._request.columns
        self._picks = picks_of(self._columns)
        self._began = time.perf_counter()
        self._keep = check.keep(given["keep"])
        self._seed = seed_as_int(given["seed"])
        self._is_seed_given = given["seed"] is not None
        self._arguments: dict[str, Any] = arguments | {
            "outputs": outputs,
            "target": dict(target) if isinstance(target, Mapping) else target,
        }
        self._pending: dict[int, Trial] = {}
        self._stamp: object = None  # of the files, when this process last saw them
        self._width: int | None = None
        self._has_lost_trials = False
        self._was_seen_early = False  # a result before the end, on which the caller might have stopped
        with self._turn():
            if not isinstance(self._keep, Path):
                self._open()

    def __getstate__(self) -> StoredStudy:
        keep = str(self._keep) if isinstance(self._keep, Path) else self._keep
        return {
            "version": VERSION,
            "arguments": self._arguments | {"seed": self._seed, "keep": keep},
            "told": [(index, list(map(stored_number, row))) for index, row in self._told.items()],
            "pending": list(self._pending),
            "asked": self._asked,
            "width": self._width,
            "has_lost_trials": self._has_lost_trials,
            "was_seen_early": self._was_seen_early,
            "elapsed": time.perf_counter() - self._began,
        }

    def __setstate__(self, stored: StoredStudy) -> None:
        """Begin afresh, and tell every value again. A file may have them already, and more."""
        if stored["version"] > VERSION:
            raise ValueError(f"This Study was stored in the later version {stored['version']}. Upgrade rasampler.")
        Study.__init__(self, **stored["arguments"])
        with self._turn():
            self._note_asked(stored["asked"])
            for index, numbers in stored["told"]:
                self._tell(index, told_value(numbers, self._picks))
            waiting = (index for index in stored["pending"] if index not in self._told)
            self._pending = {index: self._trial(index) for index in waiting}
        self._width = stored["width"]
        self._has_lost_trials = stored["has_lost_trials"]
        self._was_seen_early = stored["was_seen_early"]
        self._began -= stored["elapsed"]

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the file's lock for one call, and first catch up with what another process has done."""
        if not isinstance(path := self._keep, Path):
            yield
            return
        with exclusive_use(kept_name(path)):
            if self._stamp != _stamp_of(path):
                self._open()
            try:
                yield
            except CheckpointError:
                self._stamp = None
                raise
            self._stamp = _stamp_of(path)

    def _open(self) -> None:
        request = self._request
        self._keeper = keeper = (
            Keeper(request, self._keep if isinstance(self._keep, Path) else None) if self._keep else None
        )
        self._asked = 0  # trials from here on have never been asked for
        if keeper is not None:
            if keeper.stored is not None and not keeper.stored.has_seeds:
                raise CheckpointError(f"{self._keep} is from a sampler that takes no seed. Give another path.")
            self._seed = kept_seed(Start(request, self._seed, self._is_seed_given, keeper))
        record = fresh_record(request, self._seed)
        self._is_seed_given = True
        if keeper is not None:
            record.evidence = copy.deepcopy(keeper.stored.evidence) if keeper.stored else record.evidence
            keeper.begin(record)
            keeper.note_question(was_seen_early=self._was_seen_early)
        self._core = core = StudyCore(request, record)
        self._streams = Streams(self._seed, seed_globals=False, max_seed=request.layout.max_seed)
        # With no sampler to look at or call, the checks that read the draws alone remain.
        nothing = Reachable()
        self._audit = Audit(core.subject(request.source(self._seed), nothing, HeldState(nothing), may_repeat=False))
        self._told: dict[int, tuple[Any, ...]] = {}
        self._width = None
        self._next = 0  # to look at, for a trial to ask for
        if keeper is not None and keeper.file is not None and keeper.file.record is not None:
            indices = keeper.store.indices()
            for index, row in zip(
                indices.tolist(), keeper.store.values[indices][:, keeper.columns].tolist(), strict=True
            ):
                self._told |= {} if any(map(math.isnan, row)) else {index: tuple(map(as_scaled, row))}
            self._asked = max(keeper.file.record.asked, max(self._told, default=-1) + 1)
            self._pending = {index: trial for index, trial in self._pending.items() if index not in self._told}
            keeper.attach(core)
            self._use_kept_draws()

    def _use_kept_draws(self) -> None:
        for outcome in self._keeper.outcomes(self._core) if self._keeper else ():
            self._audit.watch(outcome, by_worker=False)
            self._core.accept(outcome.parts)

    @property
    def done(self) -> bool:
        """No more values are needed."""
        return not self._core.unfinished or self._core.failure() is not None

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked for and have not been told."""
        return list(self._pending.values())

    def ask(self, n: int = 1) -> list[Trial]:
        """Return at most n new trials. There are none only if the study is done, or waits for those that are out.

        A call that would return more than 10,000,000 is a `ValueError`.
        """
        with self._turn():
            trials = self._new_trials(whole_number("n", n, 1))
            self._pending |= {trial.index: trial for trial in trials}
            self._has_lost_trials |= any(trial.index < self._asked for trial in trials)
            self._note_asked(trials[-1].index + 1 if trials else 0)
            return trials

    def _note_asked(self, count: int) -> None:
        if count > self._asked:
            self._asked = count
            if self._keeper and (file := self._keeper.file) and file.record:
                file.record.asked = count
                file.save_record()

    def _trial(self, index: int) -> Trial:
        seed, count = self._streams.call_seed(index), self._request.layout.item_count
        if count is None:
            return Trial(index, seed)
        return ItemTrial(index, seed, order_of(self._seed, count).positions(index, index + 1)[0])

    def _new_trials(self, n: int) -> list[Trial]:
        rules = [] if self.done else [feed.rule for feed in self._core.unfinished if feed.cap is None]
        # An early forecast is too low, so a rule that does not know its end may be ahead by one request.
        horizon = max((max(rule.wanted(), rule.forecast(), rule.n + n * rule.open_ended) for rule in rules), default=0)
        horizon = min(horizon, self._request.questions[0].goal.most_draws)
        left = min(horizon, self._request.layout.max_seed or horizon) - len(self._told) - len(self._pending)
        if min(n, left) > MOST_TRIALS:
            raise ValueError(
                f"One call of ask gives at most {MOST_TRIALS:,} trials, and {n:,} were asked for. "
                f"Ask for fewer, tell their values, and ask again."
            )
        trials: list[Trial] = []
        while len(trials) < n and (index := self._next) < horizon:
            try:
                if index not in self._told and index not in self._pending:
                    trials.append(self._trial(index))
            except OutOfSeeds as error:
                if trials or self._pending:
                    break
                raise SamplerError(message_of(error), self._seed, index) from None
            self._next += 1
        return trials

    def tell(self, index: int, value: Any) -> None:
        """Give the value of a trial, in any order.

        The same value again is ignored, and one told after the end changes no result. Another value for the same
        trial, or a bad one, is a `ValueError` that changes nothing.
        """
        with self._turn():
            self._tell(whole_number("index", index, 0), value)

    def _tell(self, index: int, value: Any) -> None:
        if index >= self._asked:
            raise ValueError(f"No trial with the index {index} has been asked for. Give a trial's index, not its seed.")
        picker = Picker(self._picks)
        row = picker.from_draw(value)
        width = picker.width
        if None not in (width, self._width) and width != self._width:
            raise ValueError(f"The value of trial {index} {changed_width(width or 0, self._width or 0)}")
        picked = {pick: _converted(returned) for pick, returned in zip(self._picks, row, strict=True)}
        parts = {output: self._part(index, output, picked) for output in range(len(self._columns))}
        numbers = tuple(map(as_scaled, row))
        if self._told.get(index, numbers) != numbers:
            raise ValueError(f"Trial {index} was told another value before. A trial has one value: keep the first.")
        if index in self._told:
            return
        if self._keeper is not None:
            (recorder := Recorder(self._picks, index)).add(value, None, math.nan)
            if (rows := recorder.rows(index, index + 1)) is not None:
                self._keeper.add(rows, self._core.record, sync=True)
        self._told[index], self._width = numbers, self._width or width
        self._pending.pop(index, None)
        if not self.done:
            self._audit.watch(Outcome(index, index + 1, parts, seeded=True), by_worker=False)
            self._core.accept(parts)
            self._use_kept_draws()

    def result(self) -> Any:
        """Return a `Result`, or `Results` with outputs, from the values up to the first that is missing.

        Before the end its status is "running", and its interval holds all the same.
        """
        with self._turn():
            if failure := self._core.failure():
                raise sampler_error(self._request, self._seed, failure)
            self._was_seen_early |= bool(self._told) and not self.done
            if self._keeper is not None:
                self._keeper.note_question(was_seen_early=self._was_seen_early)
            # A copy, since a result works out its plot from the rules later on.
            core = copy.copy(self._core)
            notes = (_LOST_TRIALS,) if self._has_lost_trials else ()
            core.feeds = copy.deepcopy(core.feeds)
            ending = Ending("running", time.perf_counter() - self._began, notes)
            result, warnings = conclude(self._request, core, self._audit, ending, self._keeper)
            if self._keeper is not None and self.done:
                self._keeper.finish(core, result, was_cut_off=len(self._told) < self._asked)
        warn(warnings)
        return result

    def _part(self, index: int, output: int, picked: dict[Any, Converted]) -> ColumnPart:
        column = self._columns[output]
        collector = Collector(output, column, Task(index, index + 1, {output: range(0)}))
        collector.add(index, *column.numbers(picked))
        if failure := collector.part.failure:
            raise ValueError(f"{column.label or 'The value'} of trial {index} {failure.reason}")
        return collector.finished()


def _converted(returned: Any) -> Converted:
    try:
        if isinstance(returned, BadDraw):
            raise returned
        return as_draws([as_scaled(returned)])
    except BadDraw as bad:
        return as_draws([])[0], BadDraw(message_of(bad))


def _stamp_of(path: Path) -> list[tuple[int, int, int]]:
    found = [each.stat() for each in (path, side_of(path).path) if each.exists()]
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in found]


def _told(seed: int) -> None:
    """The form of the sampler that a study stands for. It is never called."""


def _told_for_item(item: int, seed: int) -> None:
    """The same, for a study of items."""
