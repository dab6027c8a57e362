"""What runs in a worker process: unpack the sampler once, then make the draws that are asked for."""

from __future__ import annotations

import os
import pickle
import threading
import time
import traceback
from dataclasses import dataclass
from pathlib import Path

from .._audit.fingerprints import module_contents
from .._audit.held_state import HeldState
from .._audit.reachable import reachable_from
from .._sampling.global_state import other_threads_may_draw, reseed_afresh
from .._sampling.task import Outcome, Source, Task, run_task
from .pickled_sampler import Parcel
from .pool import cloudpickle

_MOST_SAMPLERS = 32
_MOST_BYTES = 2**29
_lock = threading.Lock()
_unpacked: dict[str, tuple[Source, HeldState, int]] = {}
_watched_parents: set[int] = set()
delivered: dict[str, bytes] = {}  # pickles that reached this worker ahead of any task


@dataclass(frozen=True)
class Mismatch:
    """The worker could not get the sampler that the caller has."""

    reason: str


@dataclass(frozen=True)
class Report:
    """An outcome, with its failure's cause in a form that is sure to cross back."""

    outcome: Outcome
    cause: bytes | None = None
    traceback: str | None = None


def work(parcel: Parcel, task: Task, parent: int, alone: bool) -> Report | Mismatch:
    """`alone` says that no other task runs in this process at the same time."""
    if parcel.surroundings is not None and os.getppid() == parent and parent not in _watched_parents:
        _watched_parents.add(parent)
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with _lock:
        entry = _unpacked.get(parcel.token) or _unpack(parcel, parent)
    if isinstance(entry, Mismatch):
        return entry
    source, held_state, _ = entry
    # A token goes when a cluster's run ends, which is the only word that its workers get.
    halted = None if parcel.content is not None else lambda: parcel.token not in delivered
    own_globals = alone and (parcel.surroundings is not None or not other_threads_may_draw_here())
    outcome = run_task(source, task, held_state, own_globals=own_globals, halted=halted)
    if outcome.failure is None or outcome.failure.cause is None:
        return Report(outcome)
    cause, outcome.failure.cause = outcome.failure.cause, None
    try:
        pickled = cloudpickle.dumps(cause)
        pickle.loads(pickled)
    except Exception:
        pickled = pickle.dumps(RuntimeError(f"{type(cause).__name__}: {cause}"))
    return Report(outcome, pickled, "".join(traceback.format_exception(cause)))


def other_threads_may_draw_here() -> bool:
    return threading.current_thread() is not threading.main_thread() and other_threads_may_draw()


def forget(token: str) -> None:
    delivered.pop(token, None)
    _unpacked.pop(token, None)


def _unpack(parcel: Parcel, parent: int) -> tuple[Source, HeldState, int] | Mismatch:
    while _unpacked and (len(_unpacked) >= _MOST_SAMPLERS or sum(e[2] for e in _unpacked.values()) > _MOST_BYTES):
        del _unpacked[next(iter(_unpacked))]
    try:
        if parcel.surroundings is not None:
            parcel.surroundings.adopt()
        if isinstance(parcel.content, str):
            with Path(parcel.content).open("rb") as file:
                source = pickle.load(file)
        else:
            source = pickle.loads(parcel.content or delivered[parcel.token])
    except Exception as error:
        return Mismatch(f"{type(error).__name__}: {error}")
    if os.getpid() != parent:
        # Undoes a seed(…) that has just run at import, as it did in every other worker.
        reseed_afresh()
    reach = reachable_from(source.form.function)
    if parcel.expected:
        found = module_contents(reach)
        for name, text in parcel.expected.items():
            if name not in found or found[name][1] != text:
                return Mismatch(name)
    _unpacked[parcel.token] = source, HeldState(reach), parcel.size
    return _unpacked[parcel.token]


def _exit_with(parent: int) -> None:
    """Keep a worker from drawing on after its caller was killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
