"""Joblib's multiprocessing backend, which would wait for ever for the calls of a dead worker."""

from __future__ import annotations

import contextlib
import multiprocessing
import threading
from typing import Any

import joblib

from .backend_pool import BackendPool
from .joblib_private import backend_arguments, multiprocessing_processes
from .local_process import ProcessSetup
from .pool import WorkerDied
from .thread_limits import thread_limits_for


class MultiprocessingPool(BackendPool):
    own_processes = True

    def __init__(self, backend: Any, n_jobs: int) -> None:
        super().__init__(backend, n_jobs)
        self._options = getattr(backend, "backend_kwargs", {})
        self.limits = thread_limits_for(n_jobs)
        self._processes: set[Any] = set()

    def poll(self) -> None:
        if self._started is not None:
            self._processes.update(multiprocessing_processes(self.backend))
            if self._options.get("maxtasksperchild"):
                self._processes = {process for process in self._processes if process.exitcode != 0}
            if codes := [process.exitcode for process in self._processes if process.exitcode is not None]:
                self._death = WorkerDied(f"A worker ended with exit code {codes[0]}.")
        super().poll()

    def _parallel(self) -> joblib.Parallel:
        parallel = super()._parallel()
        arguments = backend_arguments(parallel)
        setup = ProcessSetup.now(self.limits.environment, self._options)
        arguments.update(initializer=_set_up, initargs=(setup, self.limits.count))
        # A fork server outlives the call, and would hand on the modules and environment that it began with.
        if arguments["context"].get_start_method() == "forkserver":
            arguments["context"] = multiprocessing.get_context("spawn")
        return parallel

    def _start(self) -> contextlib.ExitStack:
        started = super()._start()
        self._processes = set(multiprocessing_processes(self.backend))
        return started

    def _stop(self, *, abort: bool) -> None:
        # The pool can wait for ever on a lock that a dead worker held, and then it is left behind.
        started = self._started
        self._started = None
        if started is not None:
            stopper = threading.Thread(target=started.close, daemon=True)
            stopper.start()
            stopper.join(1.0)
            for process in self._processes:
                process.kill()


def _set_up(setup: ProcessSetup, blas_threads: int | None) -> None:
    import threadpoolctl

    # NumPy was loaded before the process got its environment.
    if blas_threads is not None:
        threadpoolctl.threadpool_limits(blas_threads, "blas")
    setup()
