"""All that rasampler takes from joblib beyond its public names and its interface for backends.

`Parallel` itself will not do. It wants all its tasks from one iterator and blocks on the next result, while a run
sizes each task by what has finished, and must keep its deadline when nothing does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor as LokyExecutor
from joblib.parallel import BatchedCalls, get_active_backend

try:
    import cloudpickle
except ImportError:  # joblib carries its own copy before 1.6
    from joblib.externals import cloudpickle

__all__ = ["LokyExecutor", "cloudpickle", "get_active_backend"]


def as_batch(backend: Any, call: Callable[[], Any]) -> Callable[[], list[Any]]:
    """Wrap a call as backends expect. A `Parallel` inside it then gets the backend's nested one."""
    batch: Callable[[], list[Any]] = BatchedCalls([(call, (), {})], backend.get_nested_backend())
    return batch


def with_current_parallel_config(call: Callable[[], Any]) -> Callable[[], Any]:
    """Return a call that a new thread makes under the `parallel_config` that this one has now."""
    by_thread = joblib.parallel._backend
    settings = dict(vars(by_thread))

    def carried() -> Any:
        vars(by_thread).update(settings)
        return call()

    return carried


def backend_arguments(parallel: joblib.Parallel) -> dict[str, Any]:
    """Return the very dict with which `parallel` will configure its backend."""
    arguments: dict[str, Any] = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args  # before 1.5
    return arguments


def loky_processes(executor: LokyExecutor) -> list[Any]:
    return list(executor._processes.values())


def loky_call_pipe(executor: LokyExecutor) -> Any:
    """Return this process's copy of the end from which workers read their calls."""
    return executor._call_queue._reader


def multiprocessing_processes(backend: Any) -> list[Any]:
    return list(backend._pool._pool)
