"""When a run saves its checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable

from .._sampling.task import Outcome

_SAVE_SECONDS = 1.0


class Saver:
    """`write` saves the run as it is now, and is None if there is nowhere to save it."""

    def __init__(self, write: Callable[[], None] | None, *, at_once: bool) -> None:
        self._write = write
        self.unsaved = at_once
        self.has_saved = False
        self._due = 0.0 if at_once else time.monotonic() + _SAVE_SECONDS

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        self.unsaved = True

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._write is not None and self.unsaved:
            began = time.monotonic()
            self.unsaved = False
            self._write()
            self.has_saved = True
            # A slow disk gets at most a twentieth of the time.
            self._due = began + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))
