"""Shares the cores among the BLAS and OpenMP threads of workers or programs that run side by side."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import joblib
from joblib.parallel import ParallelBackendBase

from .._sampling.call_context import thread_limits


@dataclass(frozen=True)
class ThreadLimits:
    count: int | None = None
    environment: dict[str, str] = field(default_factory=dict)


def thread_limits_for(n_jobs: int, demanded: int | None = None) -> ThreadLimits:
    """As in joblib, `inner_max_num_threads` comes first, then the caller's own variables, then an equal share."""
    count = demanded or max(joblib.cpu_count() // n_jobs, 1)
    names = [name for name in ParallelBackendBase.MAX_NUM_THREADS_VARS if demanded or name not in os.environ]
    environment = dict.fromkeys(names, str(count))
    # TBB takes no count, but its schedulers can agree among themselves.
    if ParallelBackendBase.TBB_ENABLE_IPC_VAR not in os.environ:
        environment[ParallelBackendBase.TBB_ENABLE_IPC_VAR] = "1"
    return ThreadLimits(count if "OPENBLAS_NUM_THREADS" in names else None, environment)


@contextlib.contextmanager
def limited_here(count: int | None, environment: dict[str, str]) -> Iterator[None]:
    """Put this process, and the programs that it starts, under the workers' limits on threads."""
    from threadpoolctl import threadpool_limits

    before = {name: os.environ.get(name) for name in environment}
    token = thread_limits.set(environment)
    os.environ.update(environment)
    try:
        with threadpool_limits(count):
            yield
    finally:
        thread_limits.reset(token)
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
