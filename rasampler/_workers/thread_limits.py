"""Shares the cores among the BLAS and OpenMP threads of workers or programs that run side by side."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import joblib
from joblib.parallel import ParallelBackendBase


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
