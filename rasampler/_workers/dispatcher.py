"""Sends tasks to workers of any kind and brings back outcomes, running again what a dead worker held."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._audit.held_state import HeldState
from .._audit.reachable import Reachable
from .._sampling.global_state import other_threads_may_draw, shared_afresh
from .._sampling.task import Failure, Outcome, Source, Task, run_task
from . import worker
from .choice import Choice
from .pickled_sampler import Parcel, pack
from .pool import Pool, WorkerDied

if TYPE_CHECKING:
    from .dask_pool import DaskPool

_LARGE = 32768  # bytes of a pickle that is better not sent with every task
_DEATHS_BEFORE_ISOLATION = 2
_MOST_DEATHS = 4


class CannotSend(Exception):
    """The sampler cannot be got into a worker process."""


class WorkerTraceback(Exception):
    """The text of a traceback in a worker."""


@dataclass(eq=False)
class SharedSampler:
    """One sampler, and the form in which workers are getting it."""

    source: Source
    reachable: Reachable
    held_state: HeldState
    parcel: Parcel | None = None
    by_value: bool = False
    unmatched: str | None = None  # what differs in the workers and could not be sent

    @property
    def note(self) -> str | None:
        """A sentence for the result, if the workers may not have the caller's sampler."""
        return self.unmatched and (
            f"Workers imported the sampler's module afresh, since it cannot be pickled, and {self.unmatched} differed "
            f"there from what this process has. If that matters, reload the module or use n_jobs=1."
        )


@dataclass(eq=False)
class Job:
    sampler: SharedSampler
    task: Task
    deaths: int = 0
    parcel: Parcel | None = None


class Dispatcher:
    def __init__(self, choice: Choice) -> None:
        self.kind = choice.kind
        self.task_overhead = 0.004 if self.kind == "dask" else 0.0005
        self.thread_limit: int | None = None
        self.thread_environment: dict[str, str] = {}
        self._results: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
        self._running: set[Job] = set()
        self._waiting: list[Job] = []
        self._halt = threading.Event()
        self._stack = contextlib.ExitStack()
        self._folder: Path | None = None
        self._pool: Pool | DaskPool
        if self.kind == "dask":
            from .dask_pool import DaskPool

            self._pool = DaskPool(choice)
        else:
            self._pool = Pool(choice)
        if self.kind == "threads" and not other_threads_may_draw():
            self._stack.enter_context(shared_afresh())

    def size(self) -> int:
        return self._pool.size()

    def capacity(self) -> int:
        """Return how many jobs to keep submitted. A few spare ones hide the time that it takes to send one."""
        return self.size() + max(self.size() // 4, 2)

    def load(self) -> int:
        return len(self._running) + len(self._waiting)

    def submit(self, job: Job) -> None:
        """Raises CannotSend if the sampler cannot be pickled."""
        self._parcel_for(job.sampler)
        self._waiting.append(job)
        self._dispatch()

    def collect(self, timeout: float, waiting: Callable[[], Any]) -> Iterator[tuple[Job, Outcome | CannotSend]]:
        """Yield the jobs that have ended. Only the wait for the first happens inside `waiting()`."""
        arrived = []
        with contextlib.suppress(queue.Empty):
            with waiting():
                arrived.append(self._results.get(timeout=timeout))
            while True:
                arrived.append(self._results.get_nowait())
        death = None
        for job, result in arrived:
            if job not in self._running:
                continue
            if isinstance(result, WorkerDied) and isinstance(self._pool, Pool):
                death = result
                continue
            self._running.remove(job)
            if (settled := self._settled(job, result)) is not None:
                yield job, settled
        if isinstance(self._pool, Pool):
            if death or self._pool.has_lost_a_worker():
                yield from self._recover(self._pool, death or WorkerDied())
        elif self._pool.is_deserted():
            reason = "The Dask cluster has had no worker for a minute. Start some, and run again."
            for job in list(self._running):
                self._running.remove(job)
                yield job, Outcome(job.task.start, job.task.start, failure=Failure(None, reason))
        self._dispatch()

    def release(self, sampler: SharedSampler) -> None:
        """Free what was sent for a sampler that needs no more draws."""
        parcel, sampler.parcel = sampler.parcel, None
        self._waiting = [job for job in self._waiting if job.sampler is not sampler]
        if parcel is not None and not isinstance(self._pool, Pool):
            self._pool.withdraw(parcel.token)

    def close(self, finished: bool) -> None:
        """End all work. `finished` says that the runs were complete, and not cut short."""
        patience = 0.3 if finished or self.kind == "threads" else 0.0
        self._halt.set()
        with self._stack:
            try:
                until = time.monotonic() + patience
                with contextlib.suppress(queue.Empty):
                    while self._running and self.kind != "dask":
                        job, result = self._results.get(timeout=max(until - time.monotonic(), 0.0))
                        if not isinstance(result, BaseException):
                            self._running.discard(job)
            finally:
                self._pool.close(abort=bool(self._running))

    def _dispatch(self) -> None:
        # A job that has twice been among the dead runs alone, so that a third death is its own.
        suspects = [job for job in self._waiting if job.deaths >= _DEATHS_BEFORE_ISOLATION]
        if any(job.task.trail for job in self._running) or (suspects and self._running):
            return
        for job in [min(suspects, key=lambda job: job.task.start)] if suspects else list(self._waiting):
            self._waiting.remove(job)
            if suspects:
                trail = self._scratch() / "trail"
                trail.write_text("")
                job.task = replace(job.task, trail=str(trail))
            self._send(job)

    def _send(self, job: Job) -> None:
        sampler = job.sampler
        self._running.add(job)

        def done(result: Any) -> None:
            self._results.put((job, result))

        try:
            job.parcel = self._parcel_for(sampler)
        except CannotSend as error:
            done(error)
            return
        if self.kind == "threads":
            self._pool.submit(_work_in_thread, (sampler, job.task, self._halt), done)
        elif self.kind == "dask":
            from .dask_pool import work_on_dask

            self._pool.submit(work_on_dask, (job.parcel, job.task, os.getpid()), done)
        else:
            self._pool.submit(worker.work, (job.parcel, job.task, os.getpid(), True), done)

    def _parcel_for(self, sampler: SharedSampler) -> Parcel | None:
        if sampler.parcel is None and self.kind != "threads":
            local = self.kind in ("loky", "multiprocessing")
            try:
                parcel = pack(sampler.source, sampler.reachable, local=local, by_value=sampler.by_value)
            except Exception as error:
                raise CannotSend(f"it cannot be pickled ({type(error).__name__}: {error})") from error
            if sampler.unmatched:
                parcel = replace(parcel, expected={})
            if not isinstance(self._pool, Pool):
                parcel = self._pool.deliver(parcel)
            elif local and parcel.size + len(repr(parcel.expected)) > _LARGE:
                assert isinstance(parcel.content, bytes)
                file = self._scratch() / parcel.token
                file.write_bytes(parcel.content)
                parcel = parcel.sent_as(str(file))
            sampler.parcel = parcel
        return sampler.parcel

    def _settled(self, job: Job, result: Any) -> Outcome | CannotSend | None:
        """Return what the job came to, or None if it is to run again."""
        if isinstance(result, (Outcome, CannotSend)):
            return result
        if isinstance(result, worker.Report):
            if result.cause is not None and result.outcome.failure is not None:
                result.outcome.failure.cause = _unpickled_cause(result)
            # Dask runs a dead worker's tasks again without telling.
            result.outcome.redrawn = job.deaths > 0 or (self.kind == "dask" and self._pool.has_lost_a_worker())
            return result.outcome
        if isinstance(result, worker.Mismatch):
            return self._resend(job, result)
        start = job.task.start
        if isinstance(result, KeyboardInterrupt):
            return Outcome(start, start, interrupted=True)
        if isinstance(result, WorkerDied):
            # Dask has run the task on several workers already.
            return Outcome(start, start, failure=_fatal(job.task, result))
        return Outcome(start, start, failure=Failure(None, f"The workers failed: {result!r}.", result))

    def _resend(self, job: Job, mismatch: worker.Mismatch) -> CannotSend | None:
        sampler = job.sampler
        if job.parcel is sampler.parcel:
            if sampler.unmatched:
                return CannotSend(f"a worker could not unpickle it ({mismatch.reason})")
            sampler.parcel = None
            if not sampler.by_value:
                sampler.by_value = True
                with contextlib.suppress(CannotSend):
                    self._parcel_for(sampler)
            if sampler.parcel is None:
                # The last resort is what joblib would do, though on workers that have imported nothing yet.
                sampler.by_value, sampler.unmatched = False, mismatch.reason
                if isinstance(self._pool, Pool):
                    self._requeue_all(self._pool)
        self._waiting.append(job)
        return None

    def _requeue_all(self, pool: Pool) -> list[Job]:
        # New Job objects, so that a late word from the old workers is not taken for theirs.
        lost = [replace(job) for job in self._running]
        self._running.clear()
        self._waiting += lost
        pool.restart()
        return lost

    def _recover(self, pool: Pool, death: WorkerDied) -> Iterator[tuple[Job, Outcome]]:
        for job in self._requeue_all(pool):
            job.deaths += 1
            if job.deaths >= _MOST_DEATHS:
                self._waiting.remove(job)
                yield job, Outcome(job.task.start, job.task.start, failure=self._located(job.task, death))

    def _located(self, task: Task, death: WorkerDied) -> Failure:
        if trail := Path(task.trail or "").read_text():
            reason = "killed every worker that made it. Look for a crash, an exit or a lack of memory."
            return Failure(int(trail), reason, death)
        if self.kind == "remote":
            return _fatal(task, death)
        reason = "Workers died each time before their first draw. Look for a crash in loading the sampler."
        return Failure(None, reason, death)

    def _scratch(self) -> Path:
        if self._folder is None:
            folder = tempfile.TemporaryDirectory(prefix="rasampler-", ignore_cleanup_errors=True)
            self._folder = Path(self._stack.enter_context(folder))
        return self._folder


def _fatal(task: Task, death: WorkerDied) -> Failure:
    reason = f"or another of draws {task.start} to {task.stop - 1} killed every worker that ran them."
    return Failure(task.start, reason, death)


def _work_in_thread(sampler: SharedSampler, task: Task, halt: threading.Event) -> Outcome:
    return run_task(sampler.source, task, sampler.held_state, own_globals=False, halted=halt.is_set)


def _unpickled_cause(report: worker.Report) -> BaseException:
    try:
        cause: BaseException = pickle.loads(report.cause or b"")
    except Exception:
        cause = RuntimeError(str(report.traceback).strip().splitlines()[-1])
    cause.__cause__ = WorkerTraceback(f"\n{report.traceback}")
    return cause
