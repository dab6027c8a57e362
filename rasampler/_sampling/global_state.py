"""The generators behind np.random and random: who may reseed them, and how they are put back."""

from __future__ import annotations

import contextlib
import random
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

# Packages whose own threads never draw on a user's behalf.
_MACHINERY = sys.stdlib_module_names | {
    *("IPython", "ipykernel", "jupyter_client", "tornado", "zmq", "traitlets", "debugpy", "pydevd"),
    *("_pydevd_bundle", "_pydev_bundle", "joblib", "dask", "distributed", "tqdm", "execnet", "pytest_timeout"),
    "decorator",
}
_IDLE_PACKAGE = "rasampler._workers."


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

    def is_current(self) -> bool:
        return self.python == random.getstate() and _same(self.numpy, np.random.get_state(legacy=False))


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    return bool(np.array_equal(first, second))


def other_threads_may_draw() -> bool:
    """Tell whether another thread is running code that could use the global generators."""
    for ident, top in sys._current_frames().items():
        frame: FrameType | None = None if ident == threading.get_ident() else top
        while frame is not None:
            module = str(frame.f_globals.get("__name__"))
            if not module.startswith(_IDLE_PACKAGE) and module.partition(".")[0] not in _MACHINERY:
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
    fresh = GlobalState.now()
    try:
        yield
    finally:
        if fresh.is_current() or not other_threads_may_draw():
            before.restore()
