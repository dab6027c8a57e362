"""Points to `approximate_async` when a sampler needs the event loop that a plain call is blocking.

A notebook's loop is blocked too, and does no harm. So it takes two signs: calls that fail or do not return, and
something of that loop's in the sampler's reach.
"""

from __future__ import annotations

import asyncio
import functools
import time
import traceback
from collections.abc import Collection
from typing import Any

from .._audit.reachable import reachable_from
from .._report.result import warn
from .._sampling.client_timeouts import errors_in, is_timeout
from .._sampling.task import Outcome
from .run import Run

_STALL = 5.0  # seconds without a draw
_SERVED_BY_TASKS = (asyncio.Queue, asyncio.Event, asyncio.Condition)
_ADVICE = (
    "This call blocks your running event loop, so a client, semaphore or queue that belongs to that loop cannot work. "
    "If the sampler uses one, call `await rasampler.approximate_async(...)`, or make it inside the sampler."
)
_STALLED = f"The sampler's calls are not returning. {_ADVICE}"


def running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class BlockedLoop:
    """Watches the runs of a call that was made on this running loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop, runs: Collection[Run]) -> None:
        self._loop = loop
        self._runs = runs
        self._task = asyncio.current_task(loop)
        self._is_tied = functools.cache(self._reaches_the_loop)
        self._last_draw = time.monotonic()
        self._has_drawn = self._has_looked = False

    def watch(self, run: Run, outcome: Outcome) -> None:
        """Add the advice to a failure that the blocked loop would explain."""
        if outcome.stop > outcome.start:
            self._last_draw = time.monotonic()
            self._has_drawn = True
        if outcome.failure is None or (cause := outcome.failure.cause) is None:
            return
        # asyncio has no class of its own for an object of another loop.
        refusals = [error for error in errors_in(cause) if type(error) is RuntimeError]
        if any(map(_is_from_asyncio, refusals)) or ((refusals or is_timeout(cause)) and self._is_tied(run)):
            outcome.failure.cause = _with_advice(cause)

    def warn_if_stalled(self) -> None:
        """It is no error, since the calls may only be slow."""
        if not self._has_looked and self._is_stalled():
            self._has_looked = True
            if any(map(self._is_tied, self._runs)):
                warn([_STALLED])

    def note_early_end(self) -> None:
        for run in self._runs:
            if not run.unfinished:
                continue
            # The search can miss a tie, so a long run of a coroutine that never returned is sign enough.
            never_returned = run.request.form.is_coroutine and not self._has_drawn and self._is_stalled()
            if never_returned or ((self._is_stalled() or not self._has_drawn) and self._is_tied(run)):
                run.notes.append(_STALLED)

    def _is_stalled(self) -> bool:
        return time.monotonic() > self._last_draw + _STALL

    def _reaches_the_loop(self, run: Run) -> bool:
        held = [item.value for item in run.sampler.reachable.found]
        futures = (value for value in held if issubclass(type(value), asyncio.Future))
        if any(value is self._loop for value in held) or any(future.get_loop() is self._loop for future in futures):
            return True
        # A queue has no loop until someone waits on it, but the task that is to serve it has.
        served = {id(value) for value in held if issubclass(type(value), _SERVED_BY_TASKS)}
        others = [_named_by(task) for task in asyncio.all_tasks(self._loop) if task is not self._task]
        return bool(served) and any(id(item.value) in served for item in reachable_from(others).found)


def _named_by(task: asyncio.Task[Any]) -> list[Any]:
    if (frame := getattr(task.get_coro(), "cr_frame", None)) is None:
        return []
    return [*frame.f_locals.values(), *map(frame.f_globals.get, frame.f_code.co_names)]


def _is_from_asyncio(error: BaseException) -> bool:
    modules = [str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_tb(error.__traceback__)]
    return bool(modules) and modules[-1].startswith("asyncio.")


def _with_advice(error: BaseException) -> BaseException:
    kind = TimeoutError if is_timeout(error) else RuntimeError
    said = str(error) if type(error) is kind else repr(error)
    advised = kind(f"{said}\n{_ADVICE}")
    vars(advised).update(vars(error))  # which say what sampler of a sum raised it
    advised.__cause__ = error
    return advised
