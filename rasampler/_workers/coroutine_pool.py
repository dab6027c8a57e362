"""Keeps many tasks of coroutine samplers under way in one thread.

Each task has a greenlet, which steps aside whenever the drawing code waits. The coroutines themselves run in another
thread, so that one which blocks its event loop can still be timed out.
"""

from __future__ import annotations

import asyncio
import contextlib
import contextvars
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from greenlet import getcurrent, greenlet

from .._sampling.call_context import this_thread
from .._sampling.errstate import with_current_errstate
from .._sampling.inbox import Inbox
from .pool import Pool, fail, succeed

_LONGEST_CLOSE = 5.0  # seconds; a task that is given up ends at its next turn, but there may be thousands


class CoroutinePool(Pool):
    in_threads = True

    def __init__(self, n_jobs: int) -> None:
        super().__init__(n_jobs)
        self._turns = asyncio.SelectorEventLoop()  # only a queue of callbacks, with timers
        self._inbox = Inbox(self._turns)
        self._greenlets: dict[Future[Any], greenlet] = {}
        # Before NumPy 2, greenlets share their thread's errstate, so none of them must have to set it and undo it.
        serve = with_current_errstate(self._serve)
        self._thread = threading.Thread(target=serve, name="rasampler draws", daemon=True)
        self._thread.start()

    def capacity(self) -> int:
        """Every call starts at once, so a spare one would be one too many in flight."""
        return self.n_jobs

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._inbox.post(self._start, call, future)
        return future

    def wake(self, given_up: list[Future[Any]]) -> None:
        self._inbox.post(self._wake, given_up)

    def close(self, unfinished: list[Future[Any]], patience: float) -> None:
        self.wake(unfinished)
        self._inbox.post(self._turns.stop)
        self._thread.join(_LONGEST_CLOSE)

    def _serve(self) -> None:
        this_thread.suspend = self._suspend
        with contextlib.closing(self._turns):
            self._turns.run_forever()

    def _start(self, call: Callable[[], Any], future: Future[Any]) -> None:
        def run() -> None:
            try:
                succeed(future, call())
            except BaseException as error:
                fail(future, error)
            finally:
                del self._greenlets[future]

        started = self._greenlets[future] = greenlet(run)
        started.gr_context = contextvars.copy_context()  # that of `submit`, which the inbox has brought here
        started.switch()

    def _suspend(self, awaited: Future[Any], seconds: float) -> None:
        current = getcurrent()
        assert current.parent is not None
        timer = self._turns.call_later(seconds, _resume, current) if seconds < math.inf else None
        awaited.add_done_callback(lambda _: self._inbox.post(_resume, current))
        current.parent.switch()
        if timer is not None:
            timer.cancel()

    def _wake(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            if future in self._greenlets:
                self._greenlets[future].switch()


def _resume(suspended: greenlet) -> None:
    """A turn that comes too early does no harm, since the task then waits again."""
    if not suspended.dead:
        suspended.switch()
