"""Gets one sampler to the workers, by the cheapest means that gives them what the caller has."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from .._audit.held_state import HeldState
from .._audit.reachable import Reachable
from .._notes import Note
from .._sampling.call_context import current_async_caller
from .._sampling.errstate import current_errstate
from .._sampling.task import Outcome, Source, Task
from .caller_settings import CallerSettings
from .joblib_private import cloudpickle
from .pickling import PickleOptions, pickled
from .pool import Pool
from .worker import Mismatch, Missing, Original, PickledSampler, WorkerCall, originals

_LARGE = 32768  # bytes of a pickle that is better not sent with every task


class CannotSend(Exception):
    """The sampler cannot be got into a worker process."""


@dataclass(eq=False)
class SharedSampler:
    source: Source
    reachable: Reachable
    held_state: HeldState
    note: str | None = None  # a sentence for the result, if the workers may not have the caller's sampler


class Sender:
    def __init__(self, sampler: SharedSampler, pool: Pool, scratch: Callable[[], Path]) -> None:
        self._sampler = sampler
        self._pool = pool
        self._scratch = scratch
        self._token = uuid.uuid4().hex
        self._settings = CallerSettings.now()
        self._options = PickleOptions()
        self._original = Original(
            sampler.source, sampler.held_state, current_errstate(), pool.limits.environment, current_async_caller()
        )
        originals[self._token] = self._original
        self._pickled: PickledSampler | None = None
        self._problem: CannotSend | None = None
        self._needs_pickle = pool.own_processes  # otherwise the workers may be threads of this process
        self._cleanup = contextlib.ExitStack()
        self.closed = False

    def request(self, task: Task, *, with_content: bool) -> WorkerCall:
        """Raises CannotSend. `with_content` is for a task that has met a worker without the sampler."""
        if self._pickled is None and self._problem is None and (self._needs_pickle or not self._pool.in_threads):
            self._pickle()
        if self._problem is not None and self._needs_pickle:
            raise self._problem
        sent = self._pickled
        if with_content and sent is not None and sent.file is not None:
            sent = PickledSampler(sent.token, Path(sent.file).read_bytes())
        if task.items is not None and sent is not None:
            try:
                return WorkerCall(self._token, sent, replace(task, items=None), cloudpickle.dumps(task.items))
            except Exception as error:
                if self._needs_pickle:
                    raise CannotSend(f"its items cannot be pickled ({type(error).__name__}: {error})") from error
        return WorkerCall(self._token, sent, task, None)

    def outcome_of(self, request: WorkerCall) -> Outcome:
        """Return what a worker in this process made."""
        return self._original.outcomes.pop(request.id)

    def learn(self, request: WorkerCall, reply: Missing | Mismatch) -> None:
        """Change the means of sending, unless that has been done since this request."""
        self._needs_pickle = True
        if isinstance(reply, Missing) or request.pickled is None or self._pickled is None:
            return
        if request.pickled.token != self._pickled.token:
            return
        options = self._options
        self._pickled = None
        if reply.mapped_file and not options.copy_mapped_files:
            self._options = replace(options, copy_mapped_files=True)
        elif not options.check_modules:
            self._problem = CannotSend(f"a worker could not unpickle it ({reply.reason})")
        elif options.modules_by_value or not self._pickled_by_value():
            # The last resort is what joblib would do.
            self._options = replace(options, modules_by_value=False, check_modules=False)
            self._problem = None
            self._sampler.note = Note(
                f"Workers imported the sampler's module themselves, since it cannot be pickled, and "
                f"{reply.reason} differed there from what this process has. If that matters, reload the "
                f"module or use <n_jobs=1>."
            )

    def close(self) -> None:
        """Free what was sent, which also halts the tasks of those workers that can notice."""
        self.closed = True
        del originals[self._token]
        self._cleanup.close()

    def _pickled_by_value(self) -> bool:
        self._options = replace(self._options, modules_by_value=True)
        self._pickle()
        return self._problem is None

    def _pickle(self) -> None:
        try:
            content = pickled(self._sampler.source, self._sampler.reachable, self._settings, self._options)
        except Exception as error:
            self._problem = CannotSend(f"it cannot be pickled ({type(error).__name__}: {error})")
            self._problem.__cause__ = error
            return
        token = uuid.uuid4().hex
        self._pickled = PickledSampler(token, content)
        if self._pool.deliver(token, content):
            self._cleanup.callback(self._pool.withdraw, token)
            self._pickled = PickledSampler(token, delivered=True)
        elif len(content) > _LARGE:
            # With no room on the disk, it goes with every task after all.
            with contextlib.suppress(OSError):
                file = self._scratch() / token
                self._cleanup.callback(_remove, file)
                file.write_bytes(content)
                self._pickled = PickledSampler(token, file=str(file))


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):  # on Windows a worker may have it open
        file.unlink()
