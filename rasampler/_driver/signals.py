"""Holds Ctrl-C and SIGTERM back while a run's state is half updated."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType, TracebackType
from typing import Any

from .._sampling.call_context import Cancelled


class Signals:
    """Signals take effect inside `interruptible()`, as KeyboardInterrupt. On exit SIGTERM takes its course."""

    def __init__(self, *, catch_termination: bool) -> None:
        self._wanted = [signal.SIGINT, *([signal.SIGTERM] if catch_termination else [])]
        self._previous: dict[int, Any] = {}
        self._pending: list[int] = []
        self._open = False
        self._pid = os.getpid()
        self._terminating = False
        self.fired = False

    def __enter__(self) -> Signals:
        if threading.current_thread() is threading.main_thread():
            for number in self._wanted:
                previous = signal.getsignal(number)
                if callable(previous) or (number == signal.SIGTERM and previous == signal.SIG_DFL):
                    self._previous[number] = previous
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)
        if self._terminating:
            signal.raise_signal(signal.SIGTERM)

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
        began, previous = time.monotonic(), signal.signal(signal.SIGALRM, self._cancel)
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
        if self.fired:
            raise KeyboardInterrupt

    def _cancel(self, number: int, frame: FrameType | None) -> None:
        if self._open:
            raise Cancelled

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._pid:  # a forked worker
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        self._terminating |= number == signal.SIGTERM
        if not self._open:
            self._pending.append(number)
            return
        try:
            if number == signal.SIGTERM:
                raise KeyboardInterrupt
            self._previous[number](number, frame)
        except KeyboardInterrupt:
            self._open, self.fired = False, True
            raise
