"""What code inside a draw can learn from the run, and how it waits for as long as the draw is wanted."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .inbox import Inbox


class Cancelled(BaseException):
    """The draw under way was given up. It is no failure, and a resume makes it again."""


@dataclass
class AsyncCaller:
    """The task that awaits `approximate_async`, while another thread drives the run."""

    inbox: Inbox  # of its event loop
    is_cancelled: bool = False
    pid: int = field(default_factory=os.getpid)

    def has_left(self) -> bool:
        return self.is_cancelled or self.inbox.loop.is_closed()


class _ThisThread(threading.local):
    # Set where draws share a thread. It lets the others go on until the future is done, the seconds have passed or
    # the run has given this draw up.
    suspend: Callable[[Future[Any], float], None] | None = None


is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)
call_deadline: ContextVar[float] = ContextVar("call_deadline", default=math.inf)  # by time.monotonic
async_caller: ContextVar[AsyncCaller | None] = ContextVar("async_caller", default=None)
# Environment variables that a program started by this draw gets on top of this process's.
thread_limits: ContextVar[Mapping[str, str] | None] = ContextVar("thread_limits", default=None)
this_thread = _ThisThread()
TICK = 0.05  # seconds between looks at whether a draw that waits is still wanted


def current_async_caller() -> AsyncCaller | None:
    """A forked worker inherits the variable, but nothing runs the loop there."""
    caller = async_caller.get()
    return caller if caller is not None and caller.pid == os.getpid() else None


def check_wanted() -> None:
    if is_cancelled.get()() or time.monotonic() >= call_deadline.get():
        raise Cancelled


def wait_for(future: Future[Any], seconds: float = math.inf) -> None:
    """Return once the future is done or the seconds have passed. Raises Cancelled if the draw is given up first."""
    until = time.monotonic() + seconds
    while not future.done() and time.monotonic() < until:
        check_wanted()
        left = max(min(until, call_deadline.get()) - time.monotonic(), 0.0)
        if this_thread.suspend is None:
            wait([future], min(left, TICK))
        else:
            this_thread.suspend(future, left)


def sleep(seconds: float) -> None:
    wait_for(Future(), seconds)
