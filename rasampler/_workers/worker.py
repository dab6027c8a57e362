"""What runs in a worker: find the sampler, or unpickle it once, and make the draws that are asked for."""

from __future__ import annotations

import contextlib
import io
import itertools
import pickle
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

from .._audit.held_state import HeldState
from .._audit.reachable import reachable_from
from .._sampling.call_context import AsyncCaller, async_caller, thread_limits
from .._sampling.drawing import run_task
from .._sampling.errstate import errstate_of
from .._sampling.global_state import other_threads_may_draw, reseed_afresh
from .._sampling.task import Outcome, Process, Source, Task
from .caller_settings import CallerSettings, WorkerSettings
from .memmaps import FileDiffers
from .messages import SentException, SentRecord, SentWarning
from .pickling import Header

_MOST_SAMPLERS = 32
_MOST_BYTES = 2**29


@dataclass(frozen=True)
class Original:
    """The caller's own sampler, for workers that turn out to be threads of its process."""

    source: Source
    held_state: HeldState
    errstate: dict[str, Any]
    thread_limits: Mapping[str, str]
    async_caller: AsyncCaller | None
    outcomes: dict[Any, Outcome] = field(default_factory=dict)  # by request, left here so that nothing pickles them


@dataclass(frozen=True)
class PickledSampler:
    """Where a worker finds a pickle. With no content and no file, it must have the sampler already."""

    token: str
    content: bytes | None = field(default=None, repr=False)
    file: str | None = None
    delivered: bool = False  # the pool brings it to every worker, and takes it back when the run ends


@dataclass(frozen=True)
class Report:
    outcome: Outcome
    cause: SentException | None  # of the outcome's failure
    messages: list[SentWarning | SentRecord]


@dataclass(frozen=True)
class MadeInCaller:
    """The outcome is with the Original."""


@dataclass(frozen=True)
class Missing:
    """The worker has no pickle of the sampler."""


@dataclass(frozen=True)
class Mismatch:
    """The pickle did not give the worker the sampler that the caller has."""

    reason: str
    mapped_file: bool = False


Reply = Report | MadeInCaller | Missing | Mismatch


@dataclass(frozen=True)
class _Copy:
    source: Source
    held_state: HeldState
    settings: WorkerSettings
    size: int


originals: dict[str, Original] = {}
_delivered: dict[str, bytes] = {}
_copies: dict[str, _Copy] = {}
_lock, _numbers = threading.Lock(), itertools.count()


class WorkerCall:
    """The call that a pool runs."""

    def __init__(self, original: str, pickled: PickledSampler | None, task: Task, items: bytes | None) -> None:
        """`items` are the task's, if they have been taken out of it and pickled."""
        self.original = original
        self.pickled = pickled
        self.task = task
        self.items = items
        self.caller = Process.current()
        self.id = original, next(_numbers)  # it also keeps an executor from answering a repeat out of its cache

    def __call__(self) -> Reply:
        try:
            task = self.task if self.items is None else replace(self.task, items=pickle.loads(self.items))
        except Exception as error:
            return Mismatch(f"{type(error).__name__}: {error}")
        if self.caller == Process.current():
            return _draw_from_original(self, task)
        if self.pickled is None:
            return Missing()
        with _lock:
            copy = _copies.get(self.pickled.token) or _load(self.pickled)
        return _draw_from_copy(copy, self.pickled, task) if isinstance(copy, _Copy) else copy


def deliver(token: str, content: bytes) -> None:
    _delivered[token] = content


def forget(token: str) -> None:
    _delivered.pop(token, None)
    _copies.pop(token, None)


def _draw_from_original(request: WorkerCall, task: Task) -> MadeInCaller | Missing:
    token = request.original
    if (original := originals.get(token)) is None:
        return Missing()
    earlier_limits = thread_limits.set(original.thread_limits)
    earlier_caller = async_caller.set(original.async_caller)
    try:
        with errstate_of(original.errstate):
            original.outcomes[request.id] = run_task(
                original.source,
                task,
                original.held_state,
                own_globals=False,
                halted=lambda: token not in originals,
            )
    finally:
        thread_limits.reset(earlier_limits)
        async_caller.reset(earlier_caller)
    return MadeInCaller()


def _draw_from_copy(copy: _Copy, pickled: PickledSampler, task: Task) -> Report:
    # The end of a delivery is the only word that a cluster's workers get of the run's end.
    halted = (lambda: pickled.token not in _delivered) if pickled.delivered else None
    with copy.settings.applied() as messages:
        outcome = run_task(copy.source, task, copy.held_state, own_globals=_draws_alone(), halted=halted)
    # What the sampler printed would be lost if this worker were killed.
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    cause = None
    if outcome.failure is not None and outcome.failure.cause is not None:
        cause = SentException.of(outcome.failure.cause)
        outcome.failure.cause = None
    return Report(outcome, cause, messages)


def _draws_alone() -> bool:
    """Tell whether no other task can use this process's global generators before this one ends."""
    if threading.current_thread() is threading.main_thread():
        return True
    # Dask never uses the main thread, and may be behind any executor.
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    try:
        threads = distributed.get_worker().state.nthreads
    except ValueError:
        return False
    return threads == 1 and len(distributed.Worker._instances) == 1 and not other_threads_may_draw()


def _load(pickled: PickledSampler) -> _Copy | Missing | Mismatch:
    if (stream := _opened(pickled)) is None:
        return Missing()
    while _copies and (len(_copies) >= _MOST_SAMPLERS or sum(c.size for c in list(_copies.values())) > _MOST_BYTES):
        _copies.pop(next(iter(_copies)), None)
    try:
        # The caller has already seen whatever these imports warn of.
        with stream, WorkerSettings(CallerSettings.silent()).applied():
            header: Header = pickle.load(stream)
            source: Source = pickle.load(stream)
            size = stream.tell()
        settings = WorkerSettings(header.settings)
    except Exception as error:
        return Mismatch(f"{type(error).__name__}: {error}", isinstance(error, FileDiffers))
    # Undoes a seed(…) that has just run at import, as it did in every other worker.
    reseed_afresh()
    reachable = reachable_from(source.form.function)
    if difference := header.first_difference(reachable):
        return Mismatch(difference)
    copy = _copies[pickled.token] = _Copy(source, HeldState(reachable), settings, size)
    return copy


def _opened(pickled: PickledSampler) -> BinaryIO | None:
    if content := pickled.content or _delivered.get(pickled.token):
        return io.BytesIO(content)
    try:
        return None if pickled.file is None else open(pickled.file, "rb")
    except OSError:  # this is another machine
        return None
