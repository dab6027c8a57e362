"""A small adapter for joblib's Dask backend, which would wait for ever on a task that ran out of retries."""

from __future__ import annotations

import contextlib
import os
import time
import uuid
from collections.abc import Callable
from typing import Any

import distributed

from .._sampling.task import Task
from . import worker
from .choice import Choice
from .pickled_sampler import Parcel
from .pool import WorkerDied

PATIENCE = 60.0  # seconds without any worker, on a cluster that cannot ask for more


class _Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
    """Brings a sampler to each worker once, including those that join later."""

    def __init__(self, token: str, content: bytes) -> None:
        self.token, self.content = token, content

    def setup(self, worker: Any) -> None:
        _deliver(self.token, self.content)

    def teardown(self, worker: Any) -> None:
        # Workers that share a process share the delivery, so one that leaves must not take it along.
        if worker.status.name not in ("closing", "closed"):
            _forget(self.token)


def _deliver(token: str, content: bytes) -> None:
    worker.delivered[token] = content


def _forget(token: str) -> None:
    worker.forget(token)


def work_on_dask(parcel: Parcel, task: Task, parent: int) -> worker.Report | worker.Mismatch:
    here = distributed.get_worker()
    alone = here.state.nthreads == 1 and len(distributed.Worker._instances) == 1 and os.getpid() != parent
    return worker.work(parcel, task, parent, alone)


class DaskPool:
    def __init__(self, choice: Choice) -> None:
        self.choice, self._client = choice, choice.backend.client
        self._futures: set[Any] = set()
        self._tokens: list[str] = []
        self._present: dict[str, int] = {}
        self._ever_present: set[str] = set()
        self._counted_at, self._last_seen = -1.0, time.monotonic()

    def size(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > 0.5:
            self._present, self._counted_at = self._client.nthreads(), now
            self._ever_present.update(self._present)
            if self._present or getattr(self._client.cluster, "_adaptive", None):
                self._last_seen = now
        wanted, threads = self.choice.n_jobs, sum(self._present.values())
        return max(min(threads, wanted) if wanted > 0 else threads, 1)

    def has_lost_a_worker(self) -> bool:
        return len(self._ever_present) > len(self._present)

    def is_deserted(self) -> bool:
        self.size()
        return time.monotonic() - self._last_seen > PATIENCE

    def deliver(self, parcel: Parcel) -> Parcel:
        assert isinstance(parcel.content, bytes)
        self._tokens.append(parcel.token)
        self._client.register_plugin(_Delivery(parcel.token, parcel.content), name=f"rasampler-{parcel.token}")
        return parcel.sent_as(None)

    def withdraw(self, token: str) -> None:
        self._tokens.remove(token)
        # A worker that is dying cannot answer, and has nothing left to free.
        with contextlib.suppress(OSError, KeyError, ValueError):
            self._client.unregister_worker_plugin(f"rasampler-{token}")

    def submit(self, function: Callable[..., Any], args: tuple[Any, ...], done: Callable[[Any], None]) -> None:
        async def fetch(future: Any) -> None:
            # On the client's own loop, results that finish together are fetched together.
            try:
                done(await self._client.gather(future, asynchronous=True))
            except distributed.KilledWorker as error:
                done(WorkerDied(str(error)))
            except BaseException as error:
                done(error)
            finally:
                self._futures.discard(future)

        # One opaque call with its own key, so that Dask neither searches nor hashes the arguments.
        options = {**self.choice.backend.submit_kwargs, "key": f"rasampler-{uuid.uuid4().hex}"}
        future = self._client.submit(_Call(function, args), **options)
        self._futures.add(future)
        self._client.loop.add_callback(fetch, future)

    def close(self, *, abort: bool) -> None:
        if self._client.status == "running":
            self._client.cancel(list(self._futures))
            for token in list(self._tokens):
                self.withdraw(token)


class _Call:
    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args

    def __call__(self) -> Any:
        return self.function(*self.args)
