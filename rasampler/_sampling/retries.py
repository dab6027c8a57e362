"""Makes a call that failed or took too long again, with the same random numbers."""

from __future__ import annotations

import contextlib
import faulthandler
import functools
import math
import numbers
import os
import random
import reprlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._notes import Note
from . import timeouts
from .call_context import sleep
from .client_timeouts import is_timeout
from .forms import Form
from .global_state import GlobalState
from .task import RetryPolicy, Task
from .turns import MissedTurn

_FIRST_WAIT, _MOST_DOUBLINGS = 0.1, 9
_GRACE = 1.0  # seconds for a call to give way to the alarm, before its process is ended


class Retrier:
    """The calls of one task. `position` returns the index of the draw under way."""

    def __init__(self, policy: RetryPolicy, task: Task, own_globals: bool, position: Callable[[], int]) -> None:
        self._policy = policy
        self._task = task
        self._own_globals = own_globals
        self._position = position
        self._killed = dict(task.killed)
        self.retried = self.timed_out = 0
        self.has_declined = False

    def call(self, form: Form, rewound: Callable[[], np.random.Generator], **values: Any) -> Any:
        """`rewound` returns a new generator, in the state that `values` has it in."""
        policy = self._policy
        failures = self._killed.pop(self._position(), 0)
        self.timed_out += failures
        before = GlobalState.now() if self._own_globals and policy.retries else None
        already_handled = sys.exc_info()[1]
        missed = 0
        wait: float | None
        while failures <= policy.retries:
            turn_ends = None if self._task.turns is None else self._task.turns.wait(missed)
            try:
                value = self._in_time(form, functools.partial(form.call, turn_ends, **values), failures)
            except MissedTurn:
                missed += 1
                wait = 0.0
            except timeouts.TimedOut:
                self.timed_out += 1
                if failures == policy.retries or (wait := self._wait_after(self._timeout(form), failures)) is None:
                    break
                failures += 1
            except Exception as error:
                if failures == policy.retries or (wait := self._wait_after(error, failures)) is None:
                    raise
                self.timed_out += is_timeout(error, already_handled)
                failures += 1
            else:
                self.retried += failures
                return value
            sleep(wait)
            values["rng"] = rewound()
            if before is not None:
                before.restore()
        raise self._timeout(form)

    def _timeout(self, form: Form) -> TimeoutError:
        remedy = "Allow more time, or give <retries> if it hangs only at times."
        if form.is_coroutine:
            remedy += " A coroutine that blocks, and does not await, uses up the time of the others too."
        return TimeoutError(Note(f"It took more than <draw_timeout={self._policy.seconds:g}> seconds. {remedy}"))

    def _wait_after(self, error: Exception, earlier_failures: int) -> float | None:
        """Return the seconds before the call is made again, or None if it is not to be."""
        retry_on = self._policy.retry_on
        answer = retry_on(error) if callable(retry_on) else retry_on is None or isinstance(error, retry_on)
        if answer is None or isinstance(answer, (bool, np.bool_)):
            self.has_declined = not answer
            # The jitter keeps many workers from coming back to a busy server all at once.
            jitter = random.SystemRandom().uniform(1, 1.25)
            return _FIRST_WAIT * 2.0 ** min(earlier_failures, _MOST_DOUBLINGS) * jitter if answer else None
        if not (isinstance(answer, numbers.Real) and math.isfinite(answer)):
            self.has_declined = True
            raise TypeError(
                f"retry_on must return True, False or the seconds to wait, but for {type(error).__name__} it returned "
                f"{reprlib.repr(answer)}. If that is the text of a header, convert it with float()."
            )
        return max(float(answer), 0.0)

    def _in_time(self, form: Form, call: Callable[[], Any], failures: int) -> Any:
        if (seconds := self._policy.seconds) is None:
            return call()
        if form.is_program or form.is_coroutine:
            return timeouts.by_cancelling(call, seconds)
        if self._task.watchdog is None:
            return timeouts.by_thread(call, seconds)
        with _watchdog(self._task.watchdog, f"{self._position()} {failures + 1}", seconds + _GRACE):
            return (timeouts.by_alarm if timeouts.can_use_alarm() else timeouts.by_thread)(call, seconds)


# For a sum or product, each of whose draws is many calls.
current_retrier: ContextVar[Retrier | None] = ContextVar("current_retrier", default=None)


@contextlib.contextmanager
def _watchdog(path: str, heading: str, seconds: float) -> Iterator[None]:
    """End this process if compiled code keeps it this long. It then writes a traceback below the heading."""
    with open(path, "w", encoding="ascii") as file:
        print(heading, file=file, flush=True)
        faulthandler.dump_traceback_later(seconds, file=file, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            with contextlib.suppress(OSError):
                os.remove(path)


def killed_call(path: str) -> dict[int, int]:
    """Return the draw and the number of its failures, if this watchdog has ended its process."""
    with contextlib.suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
        heading = file.readline()
        traceback = file.read(1)
        if traceback:
            os.remove(path)
            index, failures = map(int, heading.split())
            return {index: failures}
    return {}
