"""The first thing that runs in a worker process that rasampler has started."""

from __future__ import annotations

import gc
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ProcessSetup:
    """An initializer that gives the process the caller's import path and environment, and ends it with the caller."""

    caller: int
    path: list[str]
    environment: dict[str, str] = field(repr=False)
    initializer: Callable[..., Any] | None  # the user's own, from joblib.parallel_config
    initargs: tuple[Any, ...]

    @classmethod
    def now(cls, thread_limits: Mapping[str, str], backend_options: Mapping[str, Any]) -> ProcessSetup:
        initializer = backend_options.get("initializer")
        initargs = backend_options.get("initargs", ())
        return cls(os.getpid(), list(sys.path), {**os.environ, **thread_limits}, initializer, initargs)

    def __call__(self) -> None:
        threading.Thread(target=_exit_with, args=(self.caller,), daemon=True).start()
        sys.path[:] = self.path
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update({name: text for name, text in self.environment.items() if os.environ.get(name) != text})
        gc.freeze()  # going over NumPy's and joblib's objects would be most of the time that an exit takes
        if self.initializer is not None:
            self.initializer(*self.initargs)


def _exit_with(caller: int) -> None:
    """Keep a worker from outliving a caller that was killed, even before the worker had started."""
    if sys.platform == "win32":
        # There a process keeps its parent's id when the parent has gone.
        parent = multiprocessing.parent_process()
        if parent is None or parent.sentinel is None:
            return
        parent.join()
    else:
        while os.getppid() == caller:
            time.sleep(0.25)
    os._exit(1)
