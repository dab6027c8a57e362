"""The loop that joins runs to their draws."""

from __future__ import annotations

import contextlib
import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass

from .._report.result import Status
from .._sampling import child_processes
from .._sampling.command import Command
from .._sampling.global_state import other_threads_may_draw, shared_afresh
from .._sampling.task import Outcome, Task, run_task
from .._workers.choice import choose
from .._workers.dispatcher import CannotSend, Dispatcher, Job
from . import remarks
from .progress import Progress
from .run import Run
from .schedule import Workforce
from .signals import Signals

_TICK = 0.1
_CHEAPEST_SHIPPED_DRAW = 5e-8  # seconds; sending a cheaper one from a worker costs more than making it
_SWEEP_GRACE = 5.0  # seconds that a sweep's other samplers get after one has failed


@dataclass(frozen=True)
class Settings:
    n_jobs: int | str | None
    executor: Executor | None
    max_time: float | None
    progress: bool | None
    audit: bool


def drive(runs: list[Run], options: Settings) -> Status:
    """Draw until every run has stopped. Return the status of those that were cut short."""
    ending: Status = "interrupted"
    with Signals(catch_termination=any(run.file for run in runs)) as signals, contextlib.ExitStack() as stack:
        if any(run.record.unseeded_globals for run in runs):
            stack.enter_context(shared_afresh())
        stack.callback(child_processes.dismiss)
        loop = _Loop(runs, options, signals)
        stack.callback(loop.progress.close)
        stack.callback(lambda: loop.dismiss_workers(ending))
        for run in runs:
            stack.callback(run.finish)
        with contextlib.suppress(KeyboardInterrupt):
            ending = loop.until_stopped()
    return ending


class _Loop:
    def __init__(self, runs: list[Run], options: Settings, signals: Signals) -> None:
        self.active, self.signals, self.timed = list(runs), signals, options.max_time is not None
        self.deadline = math.inf if options.max_time is None else time.monotonic() + options.max_time
        # A thread is all that it takes to wait for another program.
        commands = all(isinstance(run.request.sampler, Command) for run in runs)
        self.choice = choose(options.n_jobs, options.executor, prefer_threads=commands, timed=self.timed)
        self.runs = {run.cargo: run for run in runs}
        self.crew: Dispatcher | None = None
        self.progress = Progress(runs, options.progress)

    def until_stopped(self) -> Status:
        while True:
            self._tend()
            self.signals.deliver()
            if not self.active:
                return "complete"
            if time.monotonic() >= self.deadline:
                return "max_time"
            self.progress.update()
            if self.crew is None and self._workers_pay():
                self.crew = Dispatcher(self.choice)
            if self.crew is not None:
                self._fill(self.crew)
            drew_here = self._draw_here()
            if self.crew is not None:
                self._collect(self.crew, 0.0 if drew_here else min(_TICK, max(self.deadline - time.monotonic(), 0.0)))

    def dismiss_workers(self, ending: Status) -> None:
        if self.crew is not None:
            self.crew.close(finished=ending == "complete")

    def _tend(self) -> None:
        still = []
        for run in self.active:
            if run.is_active():
                run.save_if_due()
                still.append(run)
                continue
            run.finish()
            if self.crew is not None:
                self.crew.release(run.cargo)
            if run.failure:
                self.deadline = min(self.deadline, time.monotonic() + _SWEEP_GRACE)
        self.active = still

    def _workers_pay(self) -> bool:
        choice, movable = self.choice, [run for run in self.active if self._is_movable(run)]
        if not choice.uses_workers or not movable:
            return False
        if not choice.automatic or self.timed:
            return True
        worthwhile = choice.start_seconds / (1 - 1 / choice.n_jobs)
        if sum(check.seconds_left for run in movable for check in run.checks) > worthwhile:
            return True
        timed = [run for run in self.runs.values() if run.schedule.seconds_per_draw is not None]
        if sum(run.schedule.seconds for run in timed) < 0.05:
            return False
        # A sampler that has not been timed yet is taken to be like the others.
        typical = sum(run.schedule.seconds_per_draw or 0.0 for run in timed) / len(timed)
        remaining = 0.0
        for run in movable:
            cost = run.schedule.seconds_per_draw or typical
            if cost > _CHEAPEST_SHIPPED_DRAW or run.rule.summaries_from() is not None:
                remaining += cost * (run.rule.forecast() - run.rule.n)
        return remaining > worthwhile

    def _is_movable(self, run: Run) -> bool:
        return not (run.stays_here and self.choice.automatic)

    def _in_turn(self) -> list[Run]:
        """Finish runs in order, unless time is short: then each should have its share."""
        if not self.timed:
            return self.active
        return sorted(self.active, key=lambda run: run.schedule.seconds + _TICK * len(run.schedule.running))

    def _fill(self, crew: Dispatcher) -> None:
        force = Workforce(crew.size(), crew.task_overhead)
        while crew.load() < crew.capacity():
            offers = ((run, run.next_task(force)) for run in self._in_turn() if self._is_movable(run))
            run, task = next(((run, task) for run, task in offers if task), (None, None))
            if run is None or task is None:
                return
            try:
                crew.submit(Job(run.cargo, task))
            except CannotSend as problem:
                self._cannot_send(run, task, problem)

    def _collect(self, crew: Dispatcher, timeout: float) -> None:
        for job, outcome in crew.collect(timeout, self.signals.interruptible):
            run = self.runs[job.sampler]
            if run.ended is not None:
                continue
            if isinstance(outcome, CannotSend):
                self._cannot_send(run, job.task, outcome)
            elif outcome.carried and not self.choice.in_threads:
                self._refuse_copy(run, job.task, outcome.carried)
            else:
                if (note := job.sampler.note) and note not in run.notes:
                    run.notes.append(note)
                self._accept(run, job.task, outcome)

    def _draw_here(self) -> bool:
        for run in self._in_turn():
            if (self.crew is None or not self._is_movable(run)) and (task := run.next_task(Workforce())):
                outcome = run_task(
                    run.cargo.source,
                    task,
                    run.cargo.held_state,
                    own_globals=not other_threads_may_draw(),
                    halted=(lambda: time.monotonic() >= self.deadline) if self.deadline < math.inf else None,
                    interruptible=self.signals.interruptible,
                )
                # A sampler that caught the interrupt may have returned a draw that it had not finished.
                if outcome.interrupted or not self.signals.fired:
                    self._accept(run, task, outcome)
                return True
        return False

    def _accept(self, run: Run, task: Task, outcome: Outcome) -> None:
        run.accept(task, outcome)
        if outcome.interrupted:
            raise KeyboardInterrupt

    def _cannot_send(self, run: Run, task: Task, problem: CannotSend) -> None:
        if not self.choice.automatic:
            raise TypeError(
                f"The sampler cannot run in worker processes, because {problem}. Make what it needs inside "
                f'the sampler, or use n_jobs=1, n_jobs="auto" or the threading backend.'
            ) from problem.__cause__
        run.take_back(task)
        run.keep_here(f"The sampler ran in this process, because {problem}.")

    def _refuse_copy(self, run: Run, task: Task, carried: str) -> None:
        if not self.choice.automatic:
            raise ValueError(
                f"The sampler draws from {carried}, which every worker copies, so they would all repeat the same "
                f"draws. {remarks.USE_RNG}, or use n_jobs=1."
            )
        run.take_back(task)
        run.keep_here(remarks.on_carried_state(carried))
