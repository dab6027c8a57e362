"""Where each task runs, in this process or on workers, and what follows if workers prove unfit."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from .._audit.check import Objection, Repeat
from .._notes import Note
from .._sampling.call_context import Cancelled
from .._sampling.compound import forms_in
from .._sampling.drawing import run_task
from .._sampling.forms import Form
from .._sampling.global_state import other_threads_may_draw
from .._sampling.task import Outcome, Task
from .._sampling.timeouts import abandoned_if
from .._sampling.turns import Turns, turns_in_file
from .._workers.choice import choose
from .._workers.dispatcher import CannotSend, Dispatcher, Job, SharedSampler
from .._workers.thread_limits import limited_here
from .blocked_loop import BlockedLoop, running_loop
from .request import Settings
from .run import Run
from .schedule import Workforce
from .signals import Signals

_TICK = 0.1
_CHEAPEST_SHIPPED_DRAW = 5e-8  # seconds; sending a cheaper one from a worker costs more than making it
_AT_THE_RATE = 1.08  # draws that take no longer, in units of 1/max_rate, are held up by that alone
_WAIT_FOR_QUIET = 5.0  # seconds, on top of ten calls; a draw that nobody needs any more may hang
_LONGEST_REPEAT = 60.0  # seconds, for a call that took a worker at most three


class Placement:
    def __init__(self, forms: Sequence[Form], settings: Settings, signals: Signals) -> None:
        """`forms` are those of all the samplers that may be added."""
        self.signals = signals
        self.timed = settings.max_time is not None
        self.deadline = math.inf if settings.max_time is None else time.monotonic() + settings.max_time
        self._cuts_draws_off = self.timed or settings.retry.seconds is not None
        self.choice = choose(settings.n_jobs, settings.executor, forms, timed=self._cuts_draws_off)
        self.runs = dict[SharedSampler, Run]()
        self.dispatcher: Dispatcher | None = None
        self._max_rate = settings.max_rate
        self._turns: Turns | None = None
        self._cleanup = contextlib.ExitStack()
        self._waiting_since: float | None = None  # for the workers to fall idle
        self._blocked_loop = None if (loop := running_loop()) is None else BlockedLoop(loop, self.runs.values())

    def add(self, run: Run) -> None:
        self.runs[run.sampler] = run

    def step(self, active: list[Run], *, in_turn: bool) -> None:
        """Hand out tasks, make one here, and take in what has finished. `in_turn` gives each run its share."""
        if self.dispatcher is None and self._workers_pay(active):
            self.dispatcher = Dispatcher(self.choice)
        if in_turn:
            active = sorted(active, key=lambda run: run.study.feeds[0].gaps.first().start)
        elif self.timed:  # each run should have its share; otherwise they finish in order
            active = sorted(active, key=lambda run: run.schedule.seconds + _TICK * run.schedule.n_running)
        alone = next((run for run in active if any(r.alone for r in run.audit.waiting_repeats())), None)
        if self.dispatcher is not None and alone is None:
            self._hand_out(self.dispatcher, active, in_turn or self.timed)
        drew_here = False
        until = time.monotonic() + _TICK * in_turn
        for run in [alone] if alone else active:
            if (drew_here := self._draw_here(run, active) or drew_here) and time.monotonic() >= until:
                break
        wait = 0.0 if drew_here else min(_TICK, max(self.deadline - time.monotonic(), 0.0))
        if self.dispatcher is not None:
            self._collect(self.dispatcher, wait)
        if self._blocked_loop is not None:
            self._blocked_loop.warn_if_stalled()

    def release(self, run: Run) -> None:
        if self.dispatcher is not None:
            self.dispatcher.release(run.sampler)

    def close(self, *, finished: bool) -> None:
        with self._cleanup:
            if self.dispatcher is not None:
                self.dispatcher.close(finished=finished)
        if self._blocked_loop is not None and not finished:
            self._blocked_loop.note_early_end()

    def _ready(self, run: Run, task: Task) -> Task:
        """Add what a task needs besides its range."""
        if self._max_rate is not None and self._turns is None:
            # A pool with a queue of its own is never automatic, so it is open before the first draw.
            of_pool = None if self.dispatcher is None else self.dispatcher.turns(self._max_rate)
            self._turns = of_pool or self._cleanup.enter_context(turns_in_file(self._max_rate))
        items = run.items_for(task)
        return task if items is None and self._turns is None else replace(task, items=items, turns=self._turns)

    def _workers_pay(self, active: list[Run]) -> bool:
        choice = self.choice
        if not choice.uses_workers or not (movable := [run for run in active if self._is_movable(run)]):
            return False
        if not choice.automatic or self._cuts_draws_off:
            return True
        worthwhile = choice.start_seconds / (1 - 1 / choice.n_jobs)
        if sum(repeat.seconds for run in movable for repeat in run.audit.waiting_repeats()) > worthwhile:
            return True
        timed = [run for run in self.runs.values() if run.schedule.seconds_per_draw is not None]
        if sum(run.schedule.seconds for run in timed) < 0.05:
            return False
        # A sampler that has not been timed yet is taken to be like the others.
        typical = sum(run.schedule.seconds_per_draw or 0.0 for run in timed) / len(timed)
        if self._max_rate is not None and typical * self._max_rate < _AT_THE_RATE:
            return False
        remaining = 0.0
        for run in movable:
            cost = run.schedule.seconds_per_draw or typical
            feed, end = run.study.slowest()
            if cost > _CHEAPEST_SHIPPED_DRAW * len(run.study.unfinished) or run.schedule.may_be_summarised():
                remaining += cost * (end - feed.rule.n)
        return remaining > worthwhile

    def _is_movable(self, run: Run) -> bool:
        return not (run.stays_here and self.choice.automatic)

    def _hand_out(self, dispatcher: Dispatcher, active: list[Run], in_turn: bool) -> None:
        movable = [run for run in active if self._is_movable(run)]
        turn = 0
        force = Workforce(max(dispatcher.size(), 1), dispatcher.task_overhead, len(movable))
        while movable and dispatcher.load() < dispatcher.capacity():
            run = movable[turn := turn % len(movable)]
            repeat = run.audit.take_repeat(lambda repeat: repeat.place != "here")
            if (task := repeat.task if repeat else run.next_task(force)) is None:
                del movable[turn]
                continue
            dispatcher.submit(Job(run.sampler, self._ready(run, task)))
            turn += in_turn

    def _collect(self, dispatcher: Dispatcher, timeout: float) -> None:
        for job, outcome in dispatcher.collect(timeout, self.signals.interruptible):
            run = self.runs[job.sampler]
            if isinstance(outcome, CannotSend):
                self._cannot_send(run, job.task, outcome)
                continue
            if job.sampler.note:
                run.audit.subject.note(job.sampler.note)
            self._accept(run, job.task, outcome, by_worker=True)

    def _draw_here(self, run: Run, active: list[Run]) -> bool:
        only_here = self.dispatcher is None or not self._is_movable(run)
        if only_here and run.needs_quiet and not self._is_quiet(0.0, others=active):
            return False

        def can_make(repeat: Repeat) -> bool:
            if repeat.place != "here":
                return only_here
            in_time = self.dispatcher is None or repeat.seconds < self.deadline - time.monotonic()
            return in_time and (not repeat.alone or self._is_quiet(repeat.seconds))

        repeat = run.audit.take_repeat(can_make)
        if (task := repeat.task if repeat else run.next_task(Workforce()) if only_here else None) is None:
            return False
        with contextlib.nullcontext() if repeat is None else self._conditions_for(run, repeat):
            outcome = self._run_here(run, self._ready(run, task))
        # A sampler that caught the interrupt may have returned a draw that it had not finished.
        if outcome.interrupted or not self.signals.fired:
            self._accept(run, task, outcome, by_worker=False)
        return True

    def _run_here(self, run: Run, task: Task) -> Outcome:
        form = run.request.form
        is_awaited = self.signals.async_caller is not None
        may_wait_on_blocked_loop = self._blocked_loop is not None and any(f.is_coroutine for f in forms_in(form))
        draw = functools.partial(
            run_task,
            run.sampler.source,
            task,
            run.sampler.held_state,
            own_globals=not other_threads_may_draw(),
            halted=self._is_halted if self.deadline < math.inf or is_awaited or may_wait_on_blocked_loop else None,
            interruptible=self.signals.interruptible,
        )
        if not is_awaited or form.is_program or form.is_coroutine:
            return draw()
        # A plain function does not look whether it is still wanted, and a cancellation must not wait for it.
        try:
            outcome: Outcome = abandoned_if(self.signals.is_cancelled, draw)
        except Cancelled:
            return Outcome(task.start, task.start, interrupted=True)
        return outcome

    def _is_halted(self) -> bool:
        if self._blocked_loop is not None:  # while a call waits here, nothing else of the run gets a turn
            self._blocked_loop.warn_if_stalled()
        return time.monotonic() >= self.deadline or self.signals.is_cancelled()

    def _is_quiet(self, call_seconds: float, others: list[Run] | None = None) -> bool:
        """`others` are runs that may go on using the workers, and are waited for."""
        if self.dispatcher is None or not self.dispatcher.load():
            self._waiting_since = None
            return True
        if any(map(self._is_movable, others or [])):
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        return time.monotonic() > self._waiting_since + _WAIT_FOR_QUIET + 10 * call_seconds

    @contextlib.contextmanager
    def _conditions_for(self, run: Run, repeat: Repeat) -> Iterator[None]:
        """A repeat must hold up neither a checkpoint nor a deadline."""
        if repeat.seconds > 1:
            run.saver.save()
        with contextlib.ExitStack() as stack:
            if repeat.place == "here":
                longest = _LONGEST_REPEAT if repeat.seconds and not repeat.alone else math.inf
                stack.enter_context(self.signals.time_limit(min(self.deadline - time.monotonic(), longest)))
            if repeat.limited and self.dispatcher is not None:
                stack.enter_context(limited_here(self.dispatcher.thread_limit, self.dispatcher.thread_environment))
            elif repeat.limited:  # the workers of "auto" have a core each
                stack.enter_context(limited_here(1, {}))
            yield

    def _accept(self, run: Run, task: Task, outcome: Outcome, *, by_worker: bool) -> None:
        if self.signals.is_cancelled():
            # A loop that shuts down cancels the sampler's calls too, which is no failure of theirs.
            outcome.interrupted = True
            outcome.failure = None
        if self._blocked_loop is not None:
            self._blocked_loop.watch(run, outcome)
        if task.repeat is not None and (outcome.interrupted or time.monotonic() >= self.deadline):
            run.take_back(task)
        elif objection := run.accept(task, outcome, by_worker=by_worker):
            self._answer(run, objection)
        if outcome.interrupted:
            raise KeyboardInterrupt

    def _answer(self, run: Run, objection: Objection) -> None:
        if objection.earlier_too and (self.choice.automatic or objection.error):
            self.release(run)
            run.discard_workers_draws()
        if self.choice.automatic:
            run.keep_here(objection.note)
        elif objection.error:
            raise ValueError(objection.error)
        elif objection.doubt:
            run.record.evidence.doubts.append(objection.doubt)
            run.saver.unsaved = True
        elif objection.remark:
            run.audit.subject.note(objection.remark)

    def _cannot_send(self, run: Run, task: Task, problem: CannotSend) -> None:
        if not self.choice.automatic:
            raise TypeError(
                Note(
                    f"The sampler cannot run in worker processes, because {problem}. Make what it needs inside "
                    f'the sampler, or use <n_jobs=1>, <n_jobs="auto"> or the threading backend.'
                )
            ) from problem.__cause__
        run.take_back(task)
        run.keep_here(f"The sampler ran in this process, because {problem}.")
