"""One sampler's run. It joins the schedule, the audit and the checkpoint, and can go back to an earlier state."""

from __future__ import annotations

import copy
import logging
import time
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from .._audit.audit import Audit
from .._audit.check import Objection, RepeatFailed
from .._audit.evidence import Evidence
from .._audit.fingerprints import forget_what_changed
from .._audit.held_state import HeldState
from .._audit.reachable import reachable_from
from .._audit.stored_draws import StoredDraws
from .._checkpoint.record import Record
from .._errors import CheckpointError
from .._notes import about
from .._report.result import Result, Status
from .._report.results import Results
from .._sampling.items import order_of
from .._sampling.task import Failure, Outcome, Task
from .._workers.dispatcher import SharedSampler
from .conclusion import Ending, conclude, sampler_error
from .keeping import Keeper
from .opening import Start, opening, vouching_key
from .saving import Saver
from .schedule import Schedule, Workforce
from .study import StudyCore

_FAILURE_PATIENCE = 2.0  # for earlier draws, so that the first failure is the one reported


class Observer(Protocol):
    """Sees each outcome before any rule does. After an objection, no later observer sees it."""

    def watch(self, outcome: Outcome, *, by_worker: bool) -> Objection | None: ...


class Run:
    def __init__(self, start: Start, subject: str, *, audit: bool) -> None:
        """`subject` begins a message about this run, if there are others."""
        request = start.request
        file = start.file
        keeper = start.keeper
        self.subject = subject
        self.keeper = keeper
        self._kept_name = keeper.file.name if keeper and keeper.file else None
        self.is_saved = file is not None or self._kept_name is not None
        self.request = request
        self.file = file
        self._may_repeat = audit
        self.began = time.perf_counter()
        self.ended: float | None = None
        self.notes: list[str] = []
        self.failure: Failure | None = None
        self.was_told_of_atol = self.was_warned = False
        self._has_drawn_here = False
        self.has_enough = False  # for a referee, which may still ask for more
        self.needs_quiet = False  # other draws may disturb its own
        reach = reachable_from(request.form.function)
        opened = opening(start, reach)
        self.sampler = SharedSampler(request.source(opened.record.seed), reach, HeldState(reach))
        self.saver = Saver(self._save if self.is_saved else None, at_once=file is not None and not opened.resumed)
        self._as_opened = copy.deepcopy(opened.record) if opened.resumed else None
        self._before_workers: Record | None = None
        self._kept_before_workers = np.empty(0, np.int64)
        self._start(opened.record, opened.unchecked, opened.unchecked_kept)
        self.resumed: str | None = None
        if file is not None and opened.resumed:
            stored = request.draws_in_all(max(feed.rule.n for feed in self.study.feeds))
            self.resumed = f"Resumed from {stored:,} draws in {file.name.phrase}."
            logging.getLogger("rasampler").info("%s", self.resumed)

    @property
    def unfinished(self) -> bool:
        return bool(self.study.unfinished) or self.audit.is_busy

    @property
    def elapsed(self) -> float:
        return (self.ended or time.perf_counter()) - self.began

    @property
    def stays_here(self) -> bool:
        return self.audit.subject.stays_here

    def is_active(self) -> bool:
        if self.failure is None and self._failing_since and time.monotonic() > self._failing_since + _FAILURE_PATIENCE:
            self.failure = self.study.failure_ahead()
        if self.keeper is not None and self.failure is None and not self.audit.is_checking_stored:
            self._use_kept_draws(self.keeper)
        if self.failure is None:
            self.audit.start_experiment(last_chance=self.has_enough or not self.study.unfinished)
        return self.failure is None and self.unfinished

    def next_task(self, force: Workforce) -> Task | None:
        if self.audit.holds_draws_back:
            return None
        if force.workers and self._before_workers is None:
            self._before_workers = copy.deepcopy(self._record_now())
            self._kept_before_workers = self.keeper.store.indices() if self.keeper else self._kept_before_workers
        begin_raw = force.workers > 0 and self.audit.wants_raw_draws()
        return self.schedule.next_task(
            force,
            witness=self.file is not None,
            begin_raw=begin_raw,
            keep=self.keeper is not None and self.keeper.wants_rows,
        )

    def items_for(self, task: Task) -> list[Any] | None:
        if (items := self.request.items) is None:
            return None
        return items.at(order_of(self.record.seed, len(items)).positions(task.start, task.stop))

    def take_back(self, task: Task) -> None:
        (self.schedule if task.repeat is None else self.audit).take_back(task)

    def accept(self, task: Task, outcome: Outcome, *, by_worker: bool) -> Objection | None:
        """Draws to which the audit objects are not used."""
        try:
            if task.repeat is not None:
                return self.audit.accept_repeat(task, outcome)
            outcome.redrawn |= self.keeper is not None and self.keeper.lost_draws()
            objections = (observer.watch(outcome, by_worker=by_worker) for observer in self._observers)
            objection = next(filter(None, objections), None)
        except RepeatFailed as failed:
            self.failure = failed.failure
            return None
        except CheckpointError:
            if self._as_opened is not None:
                self._start(self._as_opened)
                self.saver.unsaved = self.saver.has_saved
            raise
        if objection is None:
            self._use(task, outcome)
            if not self._has_drawn_here and not self.audit.subject.is_elsewhere(outcome):
                self._look_again()
            if self.keeper is not None and outcome.rows is not None:
                self.keeper.add(outcome.rows, self.record)
        else:
            self.take_back(task)
        return objection

    def keep_here(self, reason: str) -> None:
        self.audit.subject.stays_here = True
        self.audit.subject.note(reason)

    def discard_workers_draws(self) -> None:
        if self._before_workers is not None:
            if self.keeper is not None:
                self.keeper.discard_all_but(self._kept_before_workers)
            self._start(self._before_workers)
            self._before_workers = None
            self.failure = None
            self.needs_quiet = self.saver.unsaved = True
            self.saver.save()

    def finish(self) -> None:
        """Save for the last time."""
        if self.ended is not None:
            return
        self.ended = time.perf_counter()
        if self.is_saved and self.saver.unsaved:
            forget_what_changed(self.record.evidence, reachable_from(self.request.form.function))
        self.saver.save()

    def concluded(self, status: Status) -> tuple[Result | Results, list[str]]:
        """Return the result and the warnings to give, or raise SamplerError."""
        if self.keeper is not None:
            self.keeper.note_question()
        if failure := self.failure or (self.study.failure_ahead() if status != "interrupted" else None):
            raise sampler_error(self.request, self.record.seed, failure)
        notes = (self.resumed,) if self.resumed else ()
        ending = Ending(status, self.elapsed, notes, self.was_told_of_atol, self.was_warned)
        result, warnings = conclude(self.request, self.study, self.audit, ending, self.keeper)
        if self.keeper is not None and not self.audit.is_checking_stored:
            was_cut_off = self.schedule.n_running > 0 or status != "complete"
            self.keeper.finish(self.study, result, was_cut_off=was_cut_off)
        return result, [about(self.subject, warning) for warning in warnings]

    def _start(self, record: Record, unchecked: Evidence | None = None, unchecked_kept: Evidence | None = None) -> None:
        request, sampler = self.request, self.sampler
        self.record = record
        self.study = StudyCore(request, record, is_saved=self.file is not None)
        self.schedule = Schedule(self.study, request.layout)
        self.failure = self.study.failure()
        self._failing_since = 0.0
        subject = self.study.subject(sampler.source, sampler.reachable, sampler.held_state, may_repeat=self._may_repeat)
        subject.checkpoint = self._kept_name if self.file is None else self.file.name
        subject.notes = self.notes
        # With atol alone, an edit is looked for as closely as at an eps of 1%.
        eps = min(question.goal.eps or 0.01 for question in request.questions)
        checks = []
        key = vouching_key(record)
        if unchecked is not None:
            checks.append(
                StoredDraws(subject, unchecked, key, eps, list(map(subject.first_draws, range(len(subject.outputs)))))
            )
        if self.keeper is not None:
            self.keeper.attach(self.study)
        if self.keeper is not None and self.keeper.stored is not None and unchecked_kept is not None:
            outputs, firsts = self.keeper.samples()
            kept = replace(subject, outputs=outputs, checkpoint=self._kept_name)
            key = vouching_key(self.keeper.stored)
            checks += (
                [StoredDraws(kept, unchecked_kept, key, eps, firsts)] if all(each.witnesses for each in outputs) else []
            )
        self.audit = Audit(subject, checks)
        self._observers: list[Observer] = [self.audit, self.saver]

    def _use(self, task: Task, outcome: Outcome) -> None:
        self.schedule.accept(task, outcome)
        self.failure = self.study.failure()
        if outcome.first_failure() and not self._failing_since:
            self._failing_since = time.monotonic()

    def _use_kept_draws(self, keeper: Keeper) -> None:
        for outcome in keeper.outcomes(self.study):
            for observer in self._observers:
                observer.watch(outcome, by_worker=False)
            self.study.accept(outcome.parts)
            self.failure = self.study.failure()

    def _save(self) -> None:
        record = self._record_now()
        if self.file is not None:
            self.file.save(record)
        if self.keeper is not None and self.keeper.has_added:
            self.keeper.save(record, was_cut_off=True)

    def _look_again(self) -> None:
        """The first draws show what the sampler makes and writes. A kill would leave no later chance to see it."""
        self._has_drawn_here, reach = True, reachable_from(self.request.form.function)
        self.sampler.held_state.add(reach)
        if self.is_saved:
            forget_what_changed(self.record.evidence, reach)

    def _record_now(self) -> Record:
        self.audit.before_save()
        worthwhile = self.schedule.held_draws_are_worth_saving()
        for feed in self.study.feeds:
            self.study.stored[feed.outputs[0]].ahead = feed.waiting() if worthwhile else []
        self.record.unfinished = bool(self.study.unfinished)
        return self.record
