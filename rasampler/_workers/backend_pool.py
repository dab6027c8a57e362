"""Any joblib backend, such as threading, Ray or ipyparallel, through the hooks that `Parallel` would call."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import joblib

from .joblib_private import as_batch
from .pool import Pool, WorkerDied, fail, is_death, succeed
from .thread_limits import thread_limits_for


class BackendPool(Pool):
    def __init__(self, backend: Any, n_jobs: int) -> None:
        super().__init__(n_jobs)
        self.backend = _unshared(backend)
        self.in_threads = getattr(backend, "uses_threads", False)
        if self.in_threads:
            self.limits = thread_limits_for(n_jobs, getattr(backend, "inner_max_num_threads", None))
        self._started: contextlib.ExitStack | None = None
        self._pending: set[Future[Any]] = set()
        self._death: BaseException | None = None

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        self.poll()
        if self._started is None:
            self._started = self._start()
        backend = self.backend
        future: Future[Any] = Future()
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        submit = getattr(backend, "submit", None) or backend.apply_async  # renamed in joblib 1.5
        batch = as_batch(backend, call)
        try:
            if getattr(backend, "supports_retrieve_callback", False):
                submit(batch, callback=lambda raw: self._retrieve(future, backend.retrieve_result_callback, raw))
            else:
                # Such a backend need not call back after an error, so a thread waits for each result.
                job = submit(batch, callback=lambda *_: None)
                retrieve = getattr(backend, "retrieve_result", lambda job: job.get())  # new in joblib 1.5
                threading.Thread(target=self._retrieve, args=(future, retrieve, job), daemon=True).start()
        except Exception as error:
            self._fail(future, error)
        return future

    def poll(self) -> None:
        # A backend that has lost one worker cannot be trusted with the calls of the others.
        if self._death is not None:
            for future in list(self._pending):
                fail(future, WorkerDied(str(self._death)))
            self._stop(abort=True)
            self._death = None

    def close(self, unfinished: list[Future[Any]], patience: float) -> None:
        try:
            wait(unfinished, patience)
        finally:
            self._stop(abort=bool(self._pending or self._death))

    def _parallel(self) -> joblib.Parallel:
        return joblib.Parallel(n_jobs=self.n_jobs, backend=self.backend)

    def _start(self) -> contextlib.ExitStack:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._parallel())
            self.backend.start_call()
            stack.callback(self.backend.stop_call)
            stack.enter_context(self.backend.retrieval_context())
            return stack.pop_all()

    def _stop(self, *, abort: bool) -> None:
        started = self._started
        self._started = None
        if started is not None:
            with started:
                if abort:
                    self.backend.abort_everything(ensure_ready=False)

    def _retrieve(self, future: Future[Any], retrieve: Callable[[Any], list[Any]], job: Any) -> None:
        try:
            succeed(future, retrieve(job)[0])
        except BaseException as error:
            self._fail(future, error)

    def _fail(self, future: Future[Any], error: BaseException) -> None:
        if is_death(error) and not future.done():
            self._death = error
        fail(future, error)


def _unshared(backend: Any) -> Any:
    """Joblib's own backends keep one pool for each instance, which a `Parallel` of the caller's may be using."""
    if type(backend).__module__.partition(".")[0] != "joblib":
        return backend
    return type(backend)(nesting_level=backend.nesting_level, **getattr(backend, "backend_kwargs", {}))
