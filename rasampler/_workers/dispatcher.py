"""Sends tasks to a pool of any kind and brings back outcomes, running again what a dead worker held."""

from __future__ import annotations

import collections
import contextlib
import os
import queue
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import joblib

from .._sampling.call_context import TICK
from .._sampling.global_state import other_threads_may_draw, shared_afresh
from .._sampling.leftovers import ended_with_this_process
from .._sampling.retries import killed_call
from .._sampling.task import Failure, Outcome, Task
from .._sampling.turns import Turns
from .choice import WorkerChoice
from .joblib_private import backend_arguments
from .messages import SentRecord
from .pool import KilledEveryWorker, PoolFailed, is_death
from .sender import CannotSend, Sender, SharedSampler
from .worker import MadeInCaller, Mismatch, Missing, Report, WorkerCall

__all__ = ["CannotSend", "Dispatcher", "Job", "SharedSampler"]
_DEATHS_BEFORE_ISOLATION = 2
_MOST_DEATHS = 4
_MOST_MISSES = 100
_PATIENCE = 0.3  # seconds for a process to end a task that is no longer wanted


@dataclass(eq=False)
class Job:
    sampler: SharedSampler
    task: Task


@dataclass(eq=False)
class _Tries:
    """A job, and what has happened to it so far."""

    job: Job
    sender: Sender
    request: WorkerCall | None = None  # the latest
    deaths: int = 0
    misses: int = 0  # workers that lacked the sampler
    was_cut_off: bool = False
    is_excused: bool = False  # its next death is that of a pool in which a call overran its time
    killed: dict[int, int] = field(default_factory=dict)  # as in a task

    @property
    def is_suspect(self) -> bool:
        return self.deaths >= _DEATHS_BEFORE_ISOLATION


class Dispatcher:
    def __init__(self, choice: WorkerChoice) -> None:
        self._pool = choice.open_pool()
        self.task_overhead = self._pool.task_overhead
        self.thread_limit = self._pool.limits.count
        self.thread_environment = self._pool.limits.environment
        self._senders: dict[SharedSampler, Sender] = {}
        self._waiting: list[_Tries] = []
        self._running: dict[Future[Any], _Tries] = {}
        # Not a SimpleQueue: in Python 3.10 its get() can wait for ever once the timeout has passed.
        self._ended: queue.Queue[Future[Any]] = queue.Queue()
        self._warned: set[Any] = set()
        self._folder: Path | None = None
        self._cleanup = contextlib.ExitStack()
        if self._pool.in_threads and not other_threads_may_draw():
            self._cleanup.enter_context(shared_afresh())

    def size(self) -> int:
        return self._pool.size()

    def capacity(self) -> int:
        """Return how many jobs to keep submitted."""
        return self._pool.capacity()

    def turns(self, rate: float) -> Turns | None:
        return self._pool.turns(rate)

    def load(self) -> int:
        return len(self._running) + len(self._waiting)

    def submit(self, job: Job) -> None:
        if job.sampler not in self._senders:
            self._senders[job.sampler] = Sender(job.sampler, self._pool, self._scratch)
        self._waiting.append(_Tries(job, self._senders[job.sampler]))
        self._dispatch()

    def collect(self, timeout: float, waiting: Callable[[], Any]) -> Iterator[tuple[Job, Outcome | CannotSend]]:
        """Yield the jobs that have ended. Only the wait for the first happens inside `waiting()`."""
        ended = collections.deque[Future[Any]]()
        with contextlib.suppress(queue.Empty), waiting():
            ended.append(self._ended.get(timeout=timeout))
        self._pool.poll()
        ended += [self._ended.get() for _ in range(self._ended.qsize())]
        try:
            while ended:
                future = ended.popleft()
                tries = self._running.pop(future)
                if tries.sender.closed:
                    continue
                if (result := self._result(tries, future)) is None:
                    self._waiting.append(tries)
                else:
                    yield tries.job, result
        finally:
            for future in ended:  # the caller stopped iterating
                self._ended.put(future)
        self._dispatch()

    def release(self, sampler: SharedSampler) -> None:
        """Drop a sampler's jobs, which `collect` will not yield, and free what was sent for it."""
        self._waiting = [tries for tries in self._waiting if tries.job.sampler is not sampler]
        if (sender := self._senders.pop(sampler, None)) is not None:
            sender.close()
            self._pool.wake([future for future, tries in self._running.items() if tries.sender is sender])

    def close(self, finished: bool) -> None:
        """End all work. `finished` says that the runs were complete, and not cut short."""
        # Workers that cannot be killed need a moment to notice, and to end the programs that they started.
        patience = _PATIENCE * finished if self._pool.own_processes else 2 * TICK
        with self._cleanup as cleanup:
            cleanup.callback(self._pool.close, list(self._running), patience)
            for sampler in self._senders:
                cleanup.callback(self.release, sampler)

    def _dispatch(self) -> None:
        # A job that has twice been among the dead runs alone, so that a third death is its own.
        suspects = [tries for tries in self._waiting if tries.is_suspect]
        is_one_running = len(self._running) == 1 and next(iter(self._running.values())).is_suspect
        if is_one_running or (suspects and self._running):
            return
        for tries in [min(suspects, key=lambda tries: tries.job.task.start)] if suspects else list(self._waiting):
            self._waiting.remove(tries)
            future = self._start(tries)
            self._running[future] = tries
            future.add_done_callback(self._ended.put)

    def _start(self, tries: _Tries) -> Future[Any]:
        task = tries.job.task
        if tries.is_suspect:
            self._trail().write_text("")
            task = replace(task, trail=str(self._trail()))
        if self._pool.own_processes and tries.job.sampler.source.retry.seconds:
            task = replace(task, watchdog=str(self._scratch() / f"watchdog-{id(tries)}"), killed=dict(tries.killed))
        try:
            tries.request = tries.sender.request(task, with_content=tries.misses > 0)
            return self._pool.submit(tries.request)
        except Exception as error:
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    def _result(self, tries: _Tries, future: Future[Any]) -> Outcome | CannotSend | None:
        """Return what the job came to, or None if it is to run again."""
        try:
            reply = future.result()
        except BaseException as error:
            return self._after_error(tries, error)
        assert tries.request is not None
        if isinstance(reply, (Missing, Mismatch)):
            tries.sender.learn(tries.request, reply)
            tries.misses += isinstance(reply, Missing)
            return CannotSend("it did not reach them") if tries.misses > _MOST_MISSES else None
        outcome = tries.sender.outcome_of(tries.request) if isinstance(reply, MadeInCaller) else self._opened(reply)
        outcome.redrawn = tries.was_cut_off or self._pool.may_have_rerun()
        return outcome

    def _opened(self, report: Report) -> Outcome:
        for message in report.messages:
            if isinstance(message, SentRecord):
                message.log()
            elif message.key not in self._warned:
                self._warned.add(message.key)
                message.show()
        if report.cause is not None and report.outcome.failure is not None:
            report.outcome.failure.cause = report.cause.restored()
        return report.outcome

    def _after_error(self, tries: _Tries, error: BaseException) -> Outcome | CannotSend | None:
        task = tries.job.task
        if isinstance(error, CannotSend):
            return error
        if isinstance(error, KeyboardInterrupt):
            return Outcome(task.start, task.start, interrupted=True)
        if is_death(error):
            if not tries.is_excused:
                self._look_for_timeouts([tries, *self._running.values()])
            tries.deaths += not tries.is_excused
            tries.was_cut_off = True
            tries.is_excused = False
            if tries.deaths < _MOST_DEATHS:
                return None
            failure = self._located(task, error)
        elif isinstance(error, KilledEveryWorker):
            failure = _somewhere_in(task, error)
        elif isinstance(error, PoolFailed):
            failure = Failure(None, str(error), error.__cause__)
        else:
            failure = Failure(None, f"The workers failed: {error!r}.", error)
        return Outcome(task.start, task.start, failure=failure)

    def _look_for_timeouts(self, under_way: list[_Tries]) -> None:
        """A worker that its watchdog ended takes the whole pool with it, which is no crash of anyone's."""
        for tries in under_way:
            if (path := tries.request and tries.request.task.watchdog) and (killed := killed_call(path)):
                tries.killed |= killed
                for each in under_way:
                    each.is_excused = True

    def _located(self, task: Task, death: BaseException) -> Failure:
        if index := self._trail().read_text():
            reason = "killed every worker that made it. Look for a crash, an exit or a lack of memory."
            return Failure(int(index), reason, death)
        if not self._pool.own_processes:  # they may be on machines that lack the file
            return _somewhere_in(task, death)
        reason = "Workers died each time before their first draw. Look for a crash in loading the sampler."
        return Failure(None, reason, death)

    def _trail(self) -> Path:
        return self._scratch() / "trail"

    def _scratch(self) -> Path:
        if self._folder is None:
            parent = backend_arguments(joblib.Parallel())["temp_folder"] or os.environ.get("JOBLIB_TEMP_FOLDER")
            if parent:
                parent = os.path.abspath(os.path.expanduser(parent))
                os.makedirs(parent, exist_ok=True)
            folder = tempfile.TemporaryDirectory(prefix="rasampler-", dir=parent or None, ignore_cleanup_errors=True)
            self._cleanup.enter_context(ended_with_this_process(folder=folder.name))
            self._folder = Path(self._cleanup.enter_context(folder))
        return self._folder


def _somewhere_in(task: Task, death: BaseException) -> Failure:
    reason = f"or another of draws {task.start} to {task.stop - 1} killed every worker that ran them."
    return Failure(task.start, reason, death)
