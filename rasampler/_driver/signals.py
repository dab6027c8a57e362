"""Holds Ctrl-C and SIGTERM back while a run's state is half updated."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType, TracebackType
from typing import Any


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

    def deliver(self) -> None:
        """Raise KeyboardInterrupt if a signal is waiting, or if one was raised and something swallowed it."""
        if self._pending:
            with self.interruptible():
                pass
        if self.fired:
            raise KeyboardInterrupt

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
