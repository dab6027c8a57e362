"""The default workers: a loky executor of this call's own.

Joblib keeps one executor for the whole process. Stopping that would end other people's tasks, and its workers would
remember the modules, files and environment of earlier calls.
"""

from __future__ import annotations

import functools
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from typing import Any

from .joblib_private import LokyExecutor, as_batch, loky_call_pipe, loky_processes
from .local_process import ProcessSetup
from .pool import Pool
from .thread_limits import thread_limits_for

_EXIT_SECONDS = 2.0  # for idle workers to flush their files and run their exit handlers


class LokyPool(Pool):
    own_processes = True

    def __init__(self, backend: Any, n_jobs: int) -> None:
        super().__init__(n_jobs)
        self._backend = backend
        self.limits = thread_limits_for(n_jobs, backend.inner_max_num_threads)
        self._setup = ProcessSetup.now(self.limits.environment, getattr(backend, "backend_kwargs", {}))
        self._executor = self._new_executor()

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        batch = as_batch(self._backend, call)
        try:
            future: Future[Any] = self._executor.submit(_only_result, batch)
        except BrokenExecutor:
            # It has failed the futures that it had, and is killing its other workers.
            self._stop(kill=True)
            self._executor = self._new_executor()
            future = self._executor.submit(_only_result, batch)
        return future

    def close(self, unfinished: list[Future[Any]], patience: float) -> None:
        try:
            wait(unfinished, patience)
            # Loky's manager thread fails if it is told to kill before it has queued every call.
            until = time.monotonic() + 0.1
            while not all(future.running() or future.done() for future in unfinished) and time.monotonic() < until:
                time.sleep(0.001)
        finally:
            self._stop(kill=not all(future.done() for future in unfinished))

    def _new_executor(self) -> LokyExecutor:
        """Its processes start with the first call."""
        return LokyExecutor(self.n_jobs, initializer=self._setup, env=self.limits.environment)

    def _stop(self, *, kill: bool) -> None:
        processes, pipe = loky_processes(self._executor), loky_call_pipe(self._executor)
        stopper = threading.Thread(target=functools.partial(self._executor.shutdown, kill_workers=kill), daemon=True)
        stopper.start()
        stopper.join(_EXIT_SECONDS)
        if stopper.is_alive():
            # A thread that the sampler left running keeps its worker from exiting.
            for process in processes:
                process.terminate()
            stopper.join(_EXIT_SECONDS)
        # Otherwise loky's thread would wait for ever to write the calls that killed workers left unread.
        pipe.close()


def _only_result(batch: Callable[[], list[Any]]) -> Any:
    return batch()[0]
