"""One sampler's run: its rule, its schedule and its checkpoint, from the first draw to the result."""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass, replace
from typing import Any

from .._audit.fingerprints import parameters_of, surroundings_of
from .._audit.held_state import HeldState
from .._audit.reachable import Reachable, reachable_from
from .._checkpoint.file import CheckpointFile
from .._checkpoint.record import Record
from .._errors import CheckpointError, SamplerError
from .._report.result import Result, Status, result_from
from .._rules.base import Goal, NegativeMeanError
from .._rules.choice import family, rule_for
from .._sampling.command import Command
from .._sampling.forms import Form
from .._sampling.layout import Layout
from .._sampling.seeds import MOST_CALL_SEEDS, side_stream
from .._sampling.task import Failure, Outcome, Source, Task
from .._sampling.values import Support
from .._workers.dispatcher import SharedSampler
from . import identity, recount, remarks
from .schedule import Schedule, Workforce

_SAVE_SECONDS = 1.0
_FAILURE_PATIENCE = 2.0  # for earlier draws, so that the first failure is the one reported


@dataclass(frozen=True)
class Request:
    sampler: Any
    form: Form
    layout: Layout
    support: Support
    goal: Goal
    vectorized: bool | None  # as the caller gave it

    def __post_init__(self) -> None:
        # Building a rule refuses a goal that is out of reach, before any file is touched.
        least = rule_for(self.goal, functools.partial(side_stream, 0)).wanted()
        if self.form.takes("seed") and self.layout.call_number(max(least - 1, 0)) >= MOST_CALL_SEEDS:
            raise ValueError(
                f"The run needs {least:,} draws, but there are only 2**31 − 1 seeds to give its calls. "
                f"Take rng in place of seed, or make many draws in each call."
            )


class Run:
    def __init__(self, request: Request, seed: int, seed_given: bool, file: CheckpointFile | None, key: str | None):
        self.request, self.file = request, file
        self.began = time.perf_counter()
        self.ended: float | None = None
        self.notes: list[str] = []
        self.stays_here = False  # it must not run in other processes
        self.checks: list[identity.Replay | recount.Recount] = []  # of the stored draws, before any new one
        self.failure: Failure | None = None
        self._failing_since: float | None = None
        self._origin: str | None = None
        self._unsaved, self._save_due = False, time.monotonic() + _SAVE_SECONDS

        reach = reachable_from(request.form.function)
        held_state = HeldState(reach)
        self._carried_at_start = held_state.snapshot()
        self.record = Record(seed, request.layout, request.support.log, family(request.goal), key)
        if file is not None:
            self._open(file, seed_given, reach)
        record = self.record
        self.cargo = SharedSampler(
            Source(request.form, record.seed, request.layout, request.support), reach, held_state
        )
        self.rule = rule_for(request.goal, functools.partial(side_stream, record.seed), record.state)
        record.state = self.rule.state
        on_used = None if file is None else functools.partial(recount.extend, record.prefixes)
        self.schedule = Schedule(self.rule, request.layout, request.goal.max_draws, record.ahead, on_used)
        self.schedule.feed()

    @property
    def unfinished(self) -> bool:
        return bool(self.checks) or self.rule.wanted() > self.rule.n

    def is_active(self) -> bool:
        if self.failure is None and self._failing_since and time.monotonic() > self._failing_since + _FAILURE_PATIENCE:
            self.failure = self.schedule.failure_ahead()
        return self.failure is None and self.unfinished

    def next_task(self, force: Workforce) -> Task | None:
        if self.checks:
            return self.checks[0].next_task()
        return self.schedule.next_task(force, witness=self.file is not None)

    def take_back(self, task: Task) -> None:
        (self.checks[0] if self.checks else self.schedule).take_back(task)

    def accept(self, task: Task, outcome: Outcome) -> None:
        if outcome.carried:
            self._note_carried(outcome)
        if self.checks:
            self._check(task, outcome)
            return
        record = self.record
        record.used_rng |= outcome.used_rng
        record.seeded |= outcome.seeded
        record.unseeded_globals |= outcome.unseeded_globals
        record.unrepeatable |= outcome.unseeded_globals or outcome.carried is not None
        record.redrawn |= outcome.redrawn
        record.witnesses = identity.telling([*record.witnesses, *outcome.witnesses]) if self.file else []
        record.marks = list({mark.number: mark for mark in [*record.marks, *outcome.marks]}.values())
        self._unsaved = True
        try:
            self.schedule.accept(outcome)
            self.failure = self.schedule.failure
        except NegativeMeanError as error:
            self.failure = Failure(None, str(error))
        if outcome.failure and self._failing_since is None:
            self._failing_since = time.monotonic()

    def keep_here(self, reason: str) -> None:
        if not self.stays_here:
            self.stays_here = True
            self.notes.append(reason)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._save_due:
            self._save()

    def finish(self) -> None:
        """Save for the last time."""
        if self.ended is not None:
            return
        self.ended = time.perf_counter()
        if self.file is not None and self._unsaved:
            # What changed while the sampler ran, such as a counter or a cache, does not identify it.
            record, reach = self.record, reachable_from(self.request.form.function)
            record.parameters = dict(sorted(record.parameters.items() & parameters_of(reach).items()))
            record.surroundings = sorted({*record.surroundings} & {*surroundings_of(reach)})
        self._save()

    def conclude(self, ending: Status) -> tuple[Result, list[str]]:
        """Return the result and its warnings, or raise the failure."""
        request, seed = self.request, self.record.seed
        if failure := self.failure or (self.schedule.failure_ahead() if ending != "interrupted" else None):
            raise remarks.sampler_error(failure, seed, request.vectorized, request.layout) from failure.cause
        try:
            verdict = self.rule.verdict()
        except NegativeMeanError as error:
            raise SamplerError(str(error), seed) from None
        status = "complete" if self.rule.complete else "max_draws" if self.rule.wanted() <= self.rule.n else ending
        notes, doubts = remarks.on_randomness(
            self.record, self.rule.first_draws(), verdict, self.cargo.reachable, request.form
        )
        if isinstance(request.sampler, Command) and not request.form.takes("seed"):
            notes.append("The command has no {seed}, so this run cannot be reproduced.")
        if self.checks:
            # Unless the sampler is known to have been edited, a match is by far the likeliest outcome.
            edited = isinstance(self.checks[-1], recount.Recount)
            (doubts if edited else notes).append(
                "The run ended before the stored draws had been checked against this sampler."
            )
        shortfall = [] if status == "complete" else [remarks.on_shortfall(status, verdict, request.goal)]
        verdict = replace(
            verdict, notes=(*verdict.notes, *shortfall, *self.notes, *notes), doubts=(*verdict.doubts, *doubts)
        )
        elapsed = (self.ended or time.perf_counter()) - self.began
        result = result_from(verdict, self.rule.history, request.goal, seed, elapsed, status)
        return result, [*verdict.doubts, *shortfall]

    def _open(self, file: CheckpointFile, seed_given: bool, reach: Reachable) -> None:
        fresh, stored = self.record, file.load()
        fresh.parameters, fresh.surroundings = parameters_of(reach), surroundings_of(reach)
        file.check_writable()
        if stored is None or not stored.witnesses:
            # A file with no draws has nothing to lose but its seed.
            fresh.seed = fresh.seed if stored is None or seed_given else stored.seed
            self._unsaved, self._save_due = True, 0.0
            return
        identity.check_run(file.path, stored, fresh, seed_given=seed_given)
        if fresh.key != identity.vouching_key(stored):
            identity.check_parameters(file.path, stored, fresh.parameters)
            if identity.can_be_replayed(stored):
                self.checks.append(identity.Replay(file.path, stored))
                if recount.is_needed(stored, fresh.surroundings):
                    self.checks.append(recount.Recount(file.path, stored, self.request.goal.eps))
            else:
                self.notes.append(identity.UNCHECKED)
        identity.check_support(file.path, stored, self.request.support)
        redrawn = stored.redrawn or stored.unfinished
        self.record = replace(
            stored,
            key=fresh.key or stored.key,
            parameters=fresh.parameters,
            surroundings=fresh.surroundings,
            redrawn=redrawn,
        )

    def _check(self, task: Task, outcome: Outcome) -> None:
        check, self.failure = self.checks[0], self.failure or outcome.failure
        check.accept(task, outcome)
        if check.done and check.unchecked:
            self.notes.append(identity.UNCHECKED)
            self.record.unrepeatable, self.checks = True, []
        elif check.done:
            self.checks.pop(0)

    def _note_carried(self, outcome: Outcome) -> None:
        self.keep_here(remarks.on_carried_state(str(outcome.carried)))
        if self.file is None or self._origin is not None:
            return
        self._origin = self.cargo.held_state.origin(self._carried_at_start, generators_only=outcome.seeded)
        if self._origin in self.record.origins:
            raise CheckpointError(
                f"The checkpoint {self.file.path} holds draws from {outcome.carried}, which has begun again from "
                f"the same state and would repeat them. Start it from another state, or draw from f(rng)."
            )
        if self._origin is not None:
            self.record.origins.append(self._origin)

    def _save(self) -> None:
        if self.file is not None and self._unsaved:
            began, self._unsaved = time.monotonic(), False
            self.record.ahead, self.record.unfinished = self.schedule.worth_saving(), self.unfinished
            self.file.save(self.record)
            # A slow disk gets at most a twentieth of the time.
            self._save_due = began + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))
