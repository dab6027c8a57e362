"""Hands callbacks to an event loop from other threads, and wakes it once for a whole burst of them.

`call_soon_threadsafe` writes to a socket each time. With thousands of calls in flight, the loop would spend seconds on
reading that socket, and on waiting for the interpreter's lock after each read.
"""

from __future__ import annotations

import asyncio
import collections
import contextlib
import contextvars
from collections.abc import Callable
from typing import Any


class Inbox:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.loop = loop
        self._posted: collections.deque[tuple[Callable[..., Any], Any, contextvars.Context]] = collections.deque()
        self._is_announced = False

    def post(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Have the loop call it, in order and in a copy of this context, unless the loop has closed."""
        self._posted.append((callback, arguments, contextvars.copy_context()))
        if not self._is_announced:
            self._is_announced = True
            with contextlib.suppress(RuntimeError):
                self.loop.call_soon_threadsafe(self._empty)

    def _empty(self) -> None:
        self._is_announced = False
        for _ in range(len(self._posted)):
            callback, arguments, context = self._posted.popleft()
            self.loop.call_soon(callback, *arguments, context=context)
