"""Decides which workers a call gets. This is the only place that tells one kind of pool from another."""

from __future__ import annotations

import functools
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import joblib

from .._sampling.compound import forms_in
from .._sampling.forms import Form
from .backend_pool import BackendPool
from .executor_pool import ExecutorPool
from .joblib_private import get_active_backend
from .loky_pool import LokyPool
from .multiprocessing_pool import MultiprocessingPool
from .pool import Pool

_COROUTINES_AT_ONCE = 8
_filters_lock = threading.Lock()


@dataclass(frozen=True)
class WorkerChoice:
    """The workers that n_jobs, executor and the enclosing joblib.parallel_config come to."""

    n_jobs: int
    automatic: bool  # nobody demanded workers, so they are used only where that pays and is safe
    uses_workers: bool
    in_threads: bool
    open_pool: Callable[[], Pool]

    @property
    def start_seconds(self) -> float:
        """The time that workers must save for "auto" to start them."""
        return 0.1 if self.in_threads else 1.5


def choose(
    n_jobs: int | str | None, executor: Executor | None, forms: Sequence[Form], *, timed: bool = False
) -> WorkerChoice:
    """`timed` says that a draw may have to be cut off."""
    if executor is not None:
        assert isinstance(n_jobs, int)
        open_pool = functools.partial(_pool_for_executor, executor, n_jobs)
        return WorkerChoice(n_jobs, False, True, isinstance(executor, ThreadPoolExecutor), open_pool)
    backend, configured = get_active_backend()
    # A thread is all that it takes to wait for a program or a coroutine.
    awaits = [any(each.is_coroutine for each in forms_in(form)) for form in forms]
    if all(form.is_program or is_awaited for form, is_awaited in zip(forms, awaits, strict=True)):
        backend = get_active_backend(prefer="threads")[0]
    if any(awaits) and n_jobs == "auto" and configured is None and getattr(backend, "uses_threads", False):
        n_jobs = _COROUTINES_AT_ONCE
    automatic = n_jobs == "auto" and configured is None and backend.default_n_jobs == 1
    if automatic:
        # Inside another job's worker the cores are taken. A deadline needs a worker even on one core.
        count = 1 if backend.nesting_level else max(joblib.cpu_count(), 2 if timed else 1)
    else:
        count = n_jobs if isinstance(n_jobs, int) else backend.default_n_jobs if configured is None else configured
    # Dask would wait here for a first worker, with no regard for a deadline, and its count changes anyway.
    if count != 1 and not _is_a(backend, "DaskDistributedBackend"):
        count = _effective_n_jobs(backend, count, quietly=automatic)
    only_awaits = all(each.is_coroutine for form in forms for each in forms_in(form))
    open_pool = functools.partial(_pool_for_backend, backend, count, only_awaits=only_awaits)
    return WorkerChoice(count, automatic, count != 1, getattr(backend, "uses_threads", False), open_pool)


def _effective_n_jobs(backend: Any, n_jobs: int, *, quietly: bool) -> int:
    if not quietly:
        return int(backend.effective_n_jobs(n_jobs))
    # All threads share the filters, so this one must neither hide another run's warnings nor be put back by that run.
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(?s).*setting n_jobs=1")
        return int(backend.effective_n_jobs(n_jobs))


def _pool_for_backend(backend: Any, n_jobs: int, *, only_awaits: bool) -> Pool:
    if only_awaits and type(backend).__name__ == "ThreadingBackend":
        from .coroutine_pool import CoroutinePool

        return CoroutinePool(n_jobs)
    if _is_a(backend, "DaskDistributedBackend"):
        from .dask_pool import DaskPool

        return DaskPool.of_backend(backend, n_jobs)
    # A subclass may submit in a way of its own, so it is used as it is.
    if type(backend).__name__ == "LokyBackend":
        return LokyPool(backend, n_jobs)
    if _is_a(backend, "MultiprocessingBackend") and not _is_a(backend, "RayBackend"):
        return MultiprocessingPool(backend, n_jobs)
    return BackendPool(backend, n_jobs)


def _pool_for_executor(executor: Executor, n_jobs: int) -> Pool:
    if type(executor).__module__ == "distributed.cfexecutor":
        from .dask_pool import DaskPool

        return DaskPool.of_executor(executor, n_jobs)
    return ExecutorPool(executor, n_jobs)


def _is_a(backend: Any, name: str) -> bool:
    """Go by name, since Dask and Ray need not be installed."""
    return any(kind.__name__ == name for kind in type(backend).__mro__)
