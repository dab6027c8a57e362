"""Three ways to end a call that takes too long. Each raises TimedOut."""

from __future__ import annotations

import contextlib
import contextvars
import ctypes
import functools
import math
import queue
import signal
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .call_context import TICK, Cancelled, call_deadline, is_cancelled, wait_for
from .errstate import with_current_errstate
from .global_state import abandoned_threads

_local = threading.local()


class TimedOut(BaseException):
    """No Exception, so that a sampler's own handlers let it through."""


def by_cancelling(call: Callable[[], Any], seconds: float) -> Any:
    """For a program or a coroutine, whose caller keeps asking whether it is still wanted."""
    deadline = time.monotonic() + seconds
    token = call_deadline.set(deadline)
    try:
        return call()
    except Cancelled:
        if is_cancelled.get()() or time.monotonic() < deadline:
            raise
        raise TimedOut from None
    finally:
        call_deadline.reset(token)


def can_use_alarm() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


def by_alarm(call: Callable[[], Any], seconds: float) -> Any:
    """For a process of our own, whose timer nobody else needs. A signal also ends a wait in the system."""
    rings = []

    def ring(*_: object) -> None:
        rings.append(True)
        raise TimedOut

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            value = call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:
        signal.signal(signal.SIGALRM, previous)
    if rings:  # the sampler caught it, and may have returned a draw that it had not finished
        raise TimedOut
    return value


def by_thread(call: Callable[[], Any], seconds: float) -> Any:
    """For anywhere else. The call has a daemon thread, which is left behind if it cannot be ended."""
    helper = getattr(_local, "helper", None)
    if helper is None or not helper.thread.is_alive():
        helper = _local.helper = _Helper()
    future = Future[Any]()
    helper.calls.put((functools.partial(contextvars.copy_context().run, with_current_errstate(call)), future))
    try:
        wait_for(future, seconds)
        if not future.done():
            raise TimedOut
    except BaseException:
        _local.helper = None
        helper.abandon()
        raise
    return future.result()


def abandoned_if(is_unwanted: Callable[[], bool], call: Callable[[], Any]) -> Any:
    """Make a call that no signal can interrupt. Raises Cancelled if it is still under way once it is unwanted."""
    token = is_cancelled.set(is_unwanted)
    try:
        return by_thread(call, math.inf)
    finally:
        is_cancelled.reset(token)


def dismiss() -> None:
    """Let this thread's helper end."""
    _local.helper = None


class _Helper:
    """Makes all the calls of one thread, so that what a sampler keeps in `threading.local` lasts."""

    def __init__(self) -> None:
        self.calls: queue.Queue[Any] = queue.Queue()
        self.thread = threading.Thread(target=_serve, args=(self.calls,), name="rasampler call", daemon=True)
        self.thread.start()
        self._close = weakref.finalize(self, self.calls.put, None)

    def abandon(self) -> None:
        # It is raised as soon as the thread next runs Python code.
        ident = ctypes.c_ulong(self.thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(TimedOut))
        abandoned_threads.add(self.thread)
        self._close()
        self.thread.join(TICK)


def _serve(calls: queue.Queue[Any]) -> None:
    with contextlib.suppress(TimedOut):
        for call, future in iter(calls.get, None):
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)
