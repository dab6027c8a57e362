"""Holds signals back while a run's state is half updated, and tells a handler's exit from the sampler's."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType, TracebackType
from typing import Any

from .._sampling.call_context import Cancelled, current_async_caller

_STOPS = (signal.SIGINT, signal.SIGTERM)
# Timers belong to the sampler or to a profiler, and must go off when they are due.
_WATCHED = signal.valid_signals() - {getattr(signal, name, 0) for name in ("SIGALRM", "SIGVTALRM", "SIGPROF")}


class Signals:
    """Handlers run only inside `interruptible()`. One that would end the program raises KeyboardInterrupt there,
    so that the run keeps its draws, and has its way on exit.

    `save` is called at SIGTERM, whether or not the run goes on, since a kill often follows.
    Under `approximate_async` no signal reaches the run's thread, and a cancellation stands for Ctrl-C.
    """

    def __init__(self, save: Callable[[], None] | None) -> None:
        self._save = save
        self._previous: dict[int, Any] = {}
        self._pending: list[int] = []
        self._open = False
        self._pid = os.getpid()
        self._terminating = False
        self._raised: BaseException | None = None
        self.fired = False
        self.async_caller = current_async_caller()

    def __enter__(self) -> Signals:
        if threading.current_thread() is threading.main_thread():
            for number in _WATCHED:
                previous = signal.getsignal(number)
                if callable(previous) or (self._save and number == signal.SIGTERM and previous == signal.SIG_DFL):
                    self._previous[number] = previous
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)
        for number in {*self._pending, *[signal.SIGTERM] * self._terminating} - {signal.SIGINT}:
            signal.raise_signal(number)
        if self._raised is not None:
            raise self._raised

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        self._open = True
        try:
            while self._pending:
                self._handle(self._pending.pop(), None)
            yield
        finally:
            self._open = False

    @contextlib.contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """Cancel a draw that is still under way after this long, where the system has a timer for that."""
        has_timer = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
        if not has_timer or signal.getsignal(signal.SIGALRM) is None:
            yield
            return
        theirs, interval = signal.getitimer(signal.ITIMER_REAL)
        if not seconds < (theirs or math.inf):
            yield
            return
        began = time.monotonic()
        previous = signal.signal(signal.SIGALRM, self._cancel)
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 1e-3))
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)
            if theirs:
                signal.setitimer(signal.ITIMER_REAL, max(began + theirs - time.monotonic(), 1e-3), interval)

    def deliver(self) -> None:
        """Raise KeyboardInterrupt if a signal is waiting, or if one was raised and something swallowed it."""
        if self._pending:
            with self.interruptible():
                pass
        if self.fired or self.is_cancelled():
            raise KeyboardInterrupt

    def is_cancelled(self) -> bool:
        return self.async_caller is not None and self.async_caller.has_left()

    def _cancel(self, number: int, frame: FrameType | None) -> None:
        if self._open:
            raise Cancelled

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._pid:  # a forked worker
            signal.signal(number, signal.SIG_DFL if number in _STOPS else self._previous[number])
            signal.raise_signal(number)
        elif not self._open:
            self._pending.append(number)
        else:
            try:
                self._run_handler(number, frame)
            except BaseException as error:
                if isinstance(error, Exception) and number not in _STOPS:
                    raise  # it may be meant for the sampler
                self._open = False
                self.fired = True
                self._raised = None if isinstance(error, KeyboardInterrupt) else error
                raise KeyboardInterrupt from None

    def _run_handler(self, number: int, frame: FrameType | None) -> None:
        if not callable(previous := self._previous[number]):
            self._terminating = True
            raise KeyboardInterrupt
        if number == signal.SIGTERM and self._save is not None:
            self._open = False
            self._save()
            self._open = True
        previous(number, frame)
