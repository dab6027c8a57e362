"""A Dask cluster, through its client. Joblib's backend would wait for ever on a task that ran out of retries."""

from __future__ import annotations

import contextlib
import math
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import distributed

from .._sampling.turns import Turns
from .dask_turns import TurnsOnScheduler
from .pool import KilledEveryWorker, Pool, PoolFailed, fail, succeed
from .worker import deliver, forget

PATIENCE = 60.0  # the least seconds to go without any worker, on a cluster that cannot ask for more
_TASK_SECONDS = 0.2  # the usual length of a task
_LONGEST_QUEUE = 1000


class DaskPool(Pool):
    task_overhead = 0.004

    def __init__(self, client: Any, options: dict[str, Any], n_jobs: int, patience: float) -> None:
        super().__init__(n_jobs)
        self._client = client
        self._options = options
        self._patience = patience
        self._pending: dict[Future[Any], Any] = {}  # to Dask's own future
        self._present: dict[str, int] = {}
        self._ever_present: set[str] = set()
        self._counted_at = -math.inf
        self._last_seen = time.monotonic()
        self._seceded = _secede()
        self._turns: TurnsOnScheduler | None = None

    @classmethod
    def of_backend(cls, backend: Any, n_jobs: int) -> DaskPool:
        return cls(backend.client, backend.submit_kwargs, n_jobs, max(PATIENCE, backend.wait_for_workers_timeout or 0))

    @classmethod
    def of_executor(cls, executor: Any, n_jobs: int) -> DaskPool:
        """Only the client can reach every worker, or tell that one has died. An executor waits for workers for ever."""
        return cls(executor._client, executor._kwargs, n_jobs, math.inf)

    def size(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > 0.5:
            self._present = self._client.nthreads()
            self._counted_at = now
            self._ever_present.update(self._present)
            if self._present or self._adaptive():
                self._last_seen = now
        threads = sum(self._present.values())
        return max(min(threads, self.n_jobs) if self.n_jobs > 0 else threads, 1)

    def capacity(self) -> int:
        usual = super().capacity()
        adaptive = self._adaptive()
        if adaptive is None or self.size() == self.n_jobs:
            return usual
        # It asks for one thread for each `target_duration` of queued work, so this much makes it double.
        seconds = 2 * self.size() * getattr(adaptive, "target_duration", 5.0)
        return max(usual, min(math.ceil(seconds / _TASK_SECONDS), _LONGEST_QUEUE))

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        # A key of its own keeps Dask from hashing the call.
        self._pending[future] = self._client.submit(call, **{**self._options, "key": f"rasampler-{uuid.uuid4().hex}"})
        self._client.loop.add_callback(self._fetch, future, self._pending[future])
        return future

    def poll(self) -> None:
        self.size()
        if time.monotonic() - self._last_seen > self._patience:
            reason = (
                f"The Dask cluster has had no worker for {self._patience:g} seconds. Start some, or wait longer "
                f'with joblib.parallel_config("dask", wait_for_workers_timeout={10 * self._patience:g}).'
            )
            for future in list(self._pending):
                fail(future, PoolFailed(reason))

    def may_have_rerun(self) -> bool:
        return len(self._ever_present) > len(self._present)

    def turns(self, rate: float) -> Turns:
        self._turns = TurnsOnScheduler(rate, uuid.uuid4().hex, self._client.scheduler.address, self._client)
        return self._turns

    def deliver(self, token: str, content: bytes) -> bool:
        try:
            self._client.register_plugin(_Delivery(token, content), name=f"rasampler-{token}")
        except OSError:  # a worker left meanwhile, and Dask then does not say which of the others have it
            self.withdraw(token)
            return False
        return True

    def withdraw(self, token: str) -> None:
        # A worker that is dying cannot answer, and has nothing left to free.
        if self._client.status == "running":
            with contextlib.suppress(OSError, KeyError, ValueError):
                self._client.unregister_worker_plugin(f"rasampler-{token}")

    def close(self, unfinished: list[Future[Any]], patience: float) -> None:
        try:
            if self._client.status == "running":
                self._client.cancel(list(self._pending.values()))
                if self._turns is not None:
                    self._turns.close()
        finally:
            if self._seceded:
                distributed.rejoin()

    def _adaptive(self) -> Any:
        return getattr(self._client.cluster, "_adaptive", None)

    async def _fetch(self, future: Future[Any], submitted: Any) -> None:
        # On the client's own loop, results that finish together are fetched together.
        try:
            succeed(future, await self._client.gather(submitted, asynchronous=True))
        except distributed.KilledWorker as error:
            fail(future, KilledEveryWorker(str(error)))
        except BaseException as error:
            fail(future, error)
        finally:
            del self._pending[future]


def _secede() -> bool:
    """If this run is itself a task, give up its thread's place, which the draws may need."""
    try:
        distributed.secede()
    except (ValueError, KeyError, AttributeError):  # it is no task, or has seceded already
        return False
    return True


class _Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
    """Brings a sampler to each worker once, including those that join later."""

    def __init__(self, token: str, content: bytes) -> None:
        self.token = token
        self.content = content

    def setup(self, worker: Any) -> None:
        deliver(self.token, self.content)

    def teardown(self, worker: Any) -> None:
        # Workers that share a process share the delivery, so one that leaves must not take it along.
        if worker.status.name not in ("closing", "closed"):
            forget(self.token)
