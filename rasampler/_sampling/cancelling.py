"""Lets code that waits inside a draw learn that the run no longer wants it."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar


class Cancelled(BaseException):
    """The draw under way was given up. It is no failure, and a resume makes it again."""


is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)
