"""Shows a run's draws to every check, and carries out their experiments one at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from .._notes import Note
from .._rules.base import Verdict
from .._sampling.task import Outcome, Task
from .carried_state import CarriedState
from .check import Check, Experiment, Objection, Repeat, Subject
from .copies import Copies
from .dependence import Dependence
from .fixed_seeds import FixedSeeds
from .reproducibility import Reproducibility
from .retried_calls import RetriedCalls
from .stored_draws import StoredDraws, Witnesses
from .worker_repeats import WorkerRepeats

CHECKS: list[type[Check]] = [CarriedState, Copies, Reproducibility, FixedSeeds, WorkerRepeats, Dependence]
CHECKS += [RetriedCalls, Witnesses]


class Audit:
    def __init__(self, subject: Subject, stored: Sequence[StoredDraws] = ()) -> None:
        """`stored` check the draws of a checkpoint or a kept file. No new ones are made until they have ended."""
        self.subject = subject
        self._stored = stored
        self._checks = [*stored, *(kind(subject) for kind in CHECKS)]
        self._labels = itertools.count()
        self._experiment: Experiment | None = None
        self._asked: dict[int, Repeat] = {}
        self._under_way: set[int] = set()
        self._outcomes: dict[int, Outcome] = {}
        self.start_experiment(last_chance=False)

    @property
    def is_checking_stored(self) -> bool:
        return not all(stored.is_done for stored in self._stored)

    @property
    def holds_draws_back(self) -> bool:
        return self.is_checking_stored or any(repeat.alone for repeat in self._asked.values())

    @property
    def is_busy(self) -> bool:
        return self._experiment is not None

    def wants_raw_draws(self) -> bool:
        return any(check.wants_raw_draws() for check in self._checks)

    def watch(self, outcome: Outcome, *, by_worker: bool) -> Objection | None:
        return next(filter(None, (check.watch(outcome, by_worker=by_worker) for check in self._checks)), None)

    def start_experiment(self, *, last_chance: bool) -> None:
        for check in self._checks:
            if not self.is_busy and (experiment := check.experiment(last_chance=last_chance)):
                self._advance(experiment, None)

    def waiting_repeats(self) -> list[Repeat]:
        taken = self._under_way | self._outcomes.keys()
        return [repeat for label, repeat in self._asked.items() if label not in taken]

    def take_repeat(self, can_make: Callable[[Repeat], bool]) -> Repeat | None:
        repeat = next(filter(can_make, self.waiting_repeats()), None)
        if repeat is not None and repeat.task.repeat is not None:
            self._under_way.add(repeat.task.repeat)
        return repeat

    def take_back(self, task: Task) -> None:
        self._under_way -= {task.repeat}

    def accept_repeat(self, task: Task, outcome: Outcome) -> Objection | None:
        assert task.repeat is not None and self._experiment is not None
        self._under_way.remove(task.repeat)
        self._outcomes[task.repeat] = outcome
        if len(self._outcomes) < len(self._asked):
            return None
        return self._advance(self._experiment, [self._outcomes[label] for label in self._asked])

    def before_save(self) -> None:
        for check in self._checks:
            check.before_save()

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        found = [Note(doubt, is_doubt=True) for doubt in self.subject.evidence.doubts]
        found += [note if isinstance(note, Note) else Note(note) for note in self.subject.notes]
        return found + [finding for check in self._checks for finding in check.findings(output, verdict)]

    def _advance(self, experiment: Experiment, outcomes: list[Outcome] | None) -> Objection | None:
        self._experiment = None
        self._asked = {}
        self._outcomes = {}
        try:
            repeats = next(experiment) if outcomes is None else experiment.send(outcomes)
        except StopIteration as ended:
            objection: Objection | None = ended.value
            return objection
        self._experiment = experiment
        for repeat, label in zip(repeats, self._labels, strict=False):
            self._asked[label] = replace(repeat, task=replace(repeat.task, repeat=label))
        return None
