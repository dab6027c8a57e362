"""What the dispatcher needs from workers of any kind."""

from __future__ import annotations

import abc
import contextlib
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from typing import Any

from .._sampling.turns import Turns
from .thread_limits import ThreadLimits

_DEATHS = {"WorkerDied", "BrokenExecutor", "RayActorError"}  # by name, since Ray need not be installed


class WorkerDied(Exception):
    """A worker ended while the task was under way. It need not be the task's fault."""


class KilledEveryWorker(Exception):
    """The pool has itself tried the task on several workers, and each of them died."""


class PoolFailed(Exception):
    """The pool can run no more tasks. The message tells the user why, and what to do."""


class Pool(abc.ABC):
    """Runs calls, and knows nothing of samplers. A new kind needs `submit` and `close`, and a line in choice.py."""

    in_threads = False  # the workers are threads of this process, so no sampler need be pickled
    own_processes = False  # the workers are processes that the pool starts on this machine, and ends
    task_overhead = 0.0005  # seconds to hand out a task and take its outcome back

    def __init__(self, n_jobs: int) -> None:
        self.n_jobs = n_jobs
        self.limits = ThreadLimits()

    @abc.abstractmethod
    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        """Start the call. If its worker dies, the future gets an error that `is_death` knows."""

    @abc.abstractmethod
    def close(self, unfinished: list[Future[Any]], patience: float) -> None:
        """Give up these calls, of which those under way get `patience` seconds. End only what this pool started."""

    def size(self) -> int:
        return self.n_jobs

    def capacity(self) -> int:
        """Return how many calls to keep submitted. A few spare ones hide the time that it takes to send one."""
        return self.size() + max(self.size() // 4, 2)

    def poll(self) -> None:
        """Fail the futures that would otherwise wait for ever. It is called several times a second."""
        return

    def wake(self, given_up: list[Future[Any]]) -> None:
        """Have these calls notice that they are no longer wanted, if they do not keep looking by themselves."""
        return

    def may_have_rerun(self) -> bool:
        """Tell whether the pool may have run a dead worker's calls again without saying so."""
        return False

    def turns(self, rate: float) -> Turns | None:
        """Return a queue for `max_rate`, if the workers may not be able to share one in a file."""
        return None

    def deliver(self, token: str, content: bytes) -> bool:
        """Have every worker call `worker.deliver` with these, or return False if the pool cannot."""
        return False

    def withdraw(self, token: str) -> None:
        """Undo `deliver`."""
        return


def is_death(error: BaseException) -> bool:
    return any(kind.__name__ in _DEATHS for kind in type(error).__mro__)


def fail(future: Future[Any], error: BaseException) -> None:
    """Set the error, unless the future has ended meanwhile."""
    with contextlib.suppress(InvalidStateError):
        future.set_exception(error)


def succeed(future: Future[Any], result: Any) -> None:
    """Set the result, unless the future has ended meanwhile."""
    with contextlib.suppress(InvalidStateError):
        future.set_result(result)
