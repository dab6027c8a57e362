"""Decides which workers a call gets."""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.parallel import get_active_backend

_KINDS = {
    "DaskDistributedBackend": "dask",
    "RayBackend": "remote",
    "LokyBackend": "loky",
    "MultiprocessingBackend": "multiprocessing",
}


@dataclass(frozen=True)
class Choice:
    """The workers that the caller's n_jobs and the enclosing joblib.parallel_config come to."""

    backend: Any
    n_jobs: int  # 1 means this process
    automatic: bool  # nobody demanded workers, so they are used only where that pays and is safe
    executor: Executor | None = None

    @property
    def uses_workers(self) -> bool:
        return self.n_jobs != 1 or self.executor is not None

    @property
    def in_threads(self) -> bool:
        return self.kind == "threads"

    @property
    def start_seconds(self) -> float:
        """The time that workers must save for "auto" to start them."""
        return 0.1 if self.in_threads else 1.5

    @property
    def kind(self) -> str:
        """One of "threads", "loky", "multiprocessing", "dask" and "remote"."""
        known = (_KINDS[kind.__name__] for kind in type(self.backend).__mro__ if kind.__name__ in _KINDS)
        return next(known, "threads" if getattr(self.backend, "uses_threads", False) else "remote")


def choose(n_jobs: int | str | None, executor: Executor | None = None, *, prefer_threads: bool, timed: bool) -> Choice:
    if executor is not None:
        assert isinstance(n_jobs, int)
        return Choice(None, n_jobs, False, executor)
    backend, configured = get_active_backend()
    if prefer_threads:
        backend = get_active_backend(prefer="threads")[0]
    automatic = n_jobs == "auto" and configured is None and backend.default_n_jobs == 1
    if automatic:
        # Inside another job's worker the cores are taken. A deadline needs a worker even on one core.
        count = 1 if backend.nesting_level else max(joblib.cpu_count(), 2 if timed else 1)
    else:
        count = n_jobs if isinstance(n_jobs, int) else backend.default_n_jobs if configured is None else configured
    choice = Choice(backend, count, automatic)
    if count == 1 or choice.kind == "dask":
        return choice
    with warnings.catch_warnings():
        if automatic:
            warnings.simplefilter("ignore")
        return Choice(backend, backend.effective_n_jobs(count), automatic)
