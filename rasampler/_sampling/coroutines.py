"""Runs a sampler's coroutine on the event loop that awaits `approximate_async`, or else on this process's own."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from typing import Any

from .call_context import async_caller, current_async_caller, wait_for
from .errstate import current_errstate, errstate_of, with_current_errstate
from .inbox import Inbox

_Call = Coroutine[Any, Any, Any]
_Ending = tuple[Any, BaseException | None]  # a value or an error
_EXIT_GRACE = 1.0  # seconds for an exit in a sub-task to reach a call that awaits it
_lock = threading.Lock()
_own_loops: dict[int, _OwnLoop] = {}  # by process, since a forked worker inherits this


def awaited(coroutine: _Call) -> Any:
    """Wait for its value. If the draw is given up, the coroutine is cancelled and not waited for."""
    if (caller := current_async_caller()) is None:
        future = _own_loop().start(coroutine)
    else:
        future = _started(_value_or_error(coroutine), caller.inbox)
    try:
        wait_for(future)
    except BaseException:
        future.cancel()
        raise
    value, error = future.result()
    if error is not None:
        raise error
    return value


def _started(coroutine: _Call, inbox: Inbox) -> Future[_Ending]:
    """Start a task on the inbox's loop. Cancelling the future cancels the task."""
    future: Future[_Ending] = Future()

    def begin() -> None:
        task = inbox.loop.create_task(coroutine)
        task.add_done_callback(end)
        future.add_done_callback(lambda _: inbox.post(task.cancel) if future.cancelled() else None)

    def end(task: asyncio.Task[_Ending]) -> None:
        with contextlib.suppress(InvalidStateError):  # the draw was given up
            if task.cancelled():
                future.cancel()
            else:
                future.set_result(task.result() if task.exception() is None else (None, task.exception()))

    inbox.post(begin)
    return future


async def _value_or_error(coroutine: _Call) -> _Ending:
    """Left to asyncio, an exit would end the loop."""
    async_caller.set(None)  # a run that the sampler itself starts is not the one that the caller awaits
    try:
        return await coroutine, None
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        return None, error


def _own_loop() -> _OwnLoop:
    with _lock:
        if os.getpid() not in _own_loops:
            _own_loops[os.getpid()] = _OwnLoop()
        return _own_loops[os.getpid()]


class _OwnLoop:
    """It has a thread of its own, so a notebook's loop is no obstacle. It outlives a run, since a client or a
    semaphore that a sampler holds is tied to the first loop that used it.
    """

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._loop.set_default_executor(_DaemonThreads())
        self._inbox = Inbox(self._loop)
        self._calls: dict[asyncio.Task[Any], BaseException | None] = {}  # each with the exit that is to end it
        self._unclaimed_exits: set[int] = set()  # by id
        self._errstate: dict[str, Any] | None = None
        threading.Thread(target=self._serve, name="rasampler event loop", daemon=True).start()

    def start(self, coroutine: _Call) -> Future[_Ending]:
        return _started(self._call(coroutine, current_errstate()), self._inbox)

    async def _call(self, coroutine: _Call, errstate: dict[str, Any]) -> _Ending:
        if errstate != self._errstate:
            # It is never undone. Before NumPy 2 the thread has one for all its calls and their sub-tasks.
            self._errstate = errstate
            errstate_of(errstate).__enter__()
        task = asyncio.current_task()
        assert task is not None
        self._calls[task] = None
        try:
            value, error = await _value_or_error(coroutine)
        except asyncio.CancelledError:
            if self._calls[task] is None:
                raise
            return None, self._calls[task]
        finally:
            del self._calls[task]
        self._unclaimed_exits.discard(id(error))
        return value, error

    def _serve(self) -> None:
        while not self._loop.is_closed():
            try:
                self._loop.run_forever()
            except (SystemExit, KeyboardInterrupt) as error:  # asyncio lets these out of any task or callback
                self._unclaimed_exits.add(id(error))
                self._loop.call_later(_EXIT_GRACE, self._end_if_unclaimed, error, list(self._calls))

    def _end_if_unclaimed(self, error: BaseException, calls: list[asyncio.Task[Any]]) -> None:
        """The exit was in a background task, for whose work these calls might wait for ever."""
        if id(error) in self._unclaimed_exits:
            self._unclaimed_exits.remove(id(error))
            for task in self._calls.keys() & calls:
                self._calls[task] = error
                task.cancel()


class _DaemonThreads(ThreadPoolExecutor):
    """For `asyncio.to_thread`. Python waits for the usual threads at its exit, so a hung one would block that."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        call = with_current_errstate(functools.partial(function, *args, **keywords))

        def run() -> None:
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future
