"""The generators behind np.random and random: who may reseed them, and how they are put back."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import pickle
import random
import sys
import threading
import weakref
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from .call_context import current_async_caller

# Packages whose own threads never draw on a user's behalf.
_MACHINERY = sys.stdlib_module_names | {
    *("IPython", "ipykernel", "jupyter_client", "tornado", "zmq", "traitlets", "debugpy", "pydevd"),
    *("_pydevd_bundle", "_pydev_bundle", "joblib", "dask", "distributed", "tqdm", "execnet", "pytest_timeout"),
    "decorator",
}
_IDLE_MODULES = ("rasampler._workers.", "rasampler._sampling.timeouts", "rasampler._sampling.coroutines")
_MT19937_BYTES = 625 * 4  # its words, and its place among them
abandoned_threads: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # they end before they run any more code


@dataclass(frozen=True)
class GlobalState:
    numpy: Any
    python: Any

    @classmethod
    def now(cls) -> GlobalState:
        return cls(np.random.get_state(legacy=False), random.getstate())

    def restore(self) -> None:
        np.random.set_state(self.numpy)
        random.setstate(self.python)


def global_mark() -> tuple[Any, Any]:
    """Return something that changes whenever either generator is used. `get_state` takes far longer."""
    bits = np.random.get_bit_generator()  # type: ignore[attr-defined]
    return _words_of(bits).raw if type(bits) is np.random.MT19937 else pickle.dumps(bits.state), random.getstate()


def seed_marks() -> tuple[int, int]:
    """Digest each generator's words, but not its place among them. Calls from one seed then often leave the same."""
    numpy, python = global_mark()
    return zlib.crc32(numpy[:-4]), hash(python[1][:-1])


@functools.lru_cache(maxsize=1)  # which keeps the generator's memory alive
def _words_of(bits: np.random.MT19937) -> ctypes.Array[ctypes.c_char]:
    return (ctypes.c_char * _MT19937_BYTES).from_address(bits.ctypes.state_address)


def other_threads_may_draw() -> bool:
    """Tell whether another thread is running code that could use the global generators."""
    if current_async_caller() is not None:  # its loop runs other tasks, even if it is idle just now
        return True
    harmless = {threading.get_ident(), *(thread.ident for thread in abandoned_threads.copy() if thread.is_alive())}
    for ident, top in sys._current_frames().items():
        frame: FrameType | None = None if ident in harmless else top
        while frame is not None:
            module = str(frame.f_globals.get("__name__"))
            if not module.startswith(_IDLE_MODULES) and module.partition(".")[0] not in _MACHINERY:
                return True
            frame = frame.f_back
    return False


def reseed_afresh() -> None:
    """Fresh entropy repeats no numbers, whoever else is drawing."""
    np.random.seed(np.random.SeedSequence().generate_state(8))
    random.seed()


@contextlib.contextmanager
def shared_afresh() -> Iterator[None]:
    """Let threads share the generators without repeating what a seed(…) at import gave an earlier run."""
    before = GlobalState.now()
    reseed_afresh()
    fresh = global_mark()
    try:
        yield
    finally:
        if fresh == global_mark() or not other_threads_may_draw():
            before.restore()
