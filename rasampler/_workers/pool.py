"""Workers, through joblib's backends. This is the only module that imports joblib.

Tasks go straight to the backend, by the interface that Parallel itself uses. Parallel wants all its
tasks from one iterator and blocks on the next result, while a run sizes each task by what has
finished and must keep its deadline when nothing does.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import joblib
from joblib.parallel import BatchedCalls

from .choice import Choice

try:
    import cloudpickle
except ImportError:  # joblib carries its own copy before 1.6
    from joblib.externals import cloudpickle

__all__ = ["Pool", "WorkerDied", "cloudpickle"]
_DEATHS = {"BrokenExecutor", "RayActorError"}  # by name, since Ray need not be installed


class WorkerDied(Exception):
    """A worker ended while the task was under way. It need not be the task's fault."""


class Pool:
    """Runs calls on a backend's workers, and hands each result or exception to a callback."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice
        self._stack = contextlib.ExitStack()
        self._watched: list[multiprocessing.process.BaseProcess] = []
        self._start()

    def size(self) -> int:
        return self.choice.n_jobs

    def submit(self, function: Callable[..., Any], args: tuple[Any, ...], done: Callable[[Any], None]) -> None:
        backend = self.choice.backend

        def finished(raw: Any) -> None:
            try:
                done(backend.retrieve_result_callback(raw)[0])
            except BaseException as error:
                died = any(kind.__name__ in _DEATHS for kind in type(error).__mro__)
                done(WorkerDied(str(error)) if died else error)

        submit = getattr(backend, "submit", None) or backend.apply_async  # renamed in joblib 1.5
        try:
            submit(BatchedCalls([(function, args, {})], backend.get_nested_backend()), callback=finished)
        except BrokenExecutor as error:
            done(WorkerDied(str(error)))

    def has_lost_a_worker(self) -> bool:
        """Tell of a death that the backend does not report: multiprocessing would wait for ever."""
        return any(process.exitcode is not None for process in self._watched)

    def restart(self) -> None:
        self.close(abort=True)
        self._start()

    def close(self, *, abort: bool) -> None:
        stack, self._stack = self._stack, contextlib.ExitStack()

        def stop() -> None:
            with stack:
                if abort:
                    self.choice.backend.abort_everything(ensure_ready=False)

        if self.choice.kind == "multiprocessing" and abort:
            # Its pool can wait for ever on a lock that a dead worker held.
            stopper = threading.Thread(target=stop, daemon=True)
            stopper.start()
            stopper.join(1.0)
            for process in self._watched:
                process.kill()
        else:
            stop()

    def _start(self) -> None:
        before = set(multiprocessing.active_children())
        self._stack.enter_context(joblib.Parallel(n_jobs=self.choice.n_jobs, backend=self.choice.backend))
        if self.choice.kind == "multiprocessing":
            self._watched = [child for child in multiprocessing.active_children() if child not in before]
