"""Checks of the arguments that say how to run. Each error names the value and the remedy."""

from __future__ import annotations

import datetime
import inspect
import math
import numbers
import os
import reprlib
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._notes import Note, option, refusal
from .._numbers import positive, whole_number
from .._sampling.forms import Form
from .._sampling.layout import Layout
from .._sampling.seeds import MOST_CALL_SEEDS

_LARGEST_BATCH = 2**30


def jobs(n_jobs: Any) -> int | str | None:
    if n_jobs is None or (isinstance(n_jobs, str) and n_jobs == "auto"):
        return n_jobs
    problem = Note(f'<n_jobs> must be "auto", None, a number of workers or -1 for all cores, not {n_jobs!r}.')
    if isinstance(n_jobs, str) or (isinstance(n_jobs, numbers.Integral) and n_jobs == 0):
        raise ValueError(problem)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral):
        raise TypeError(problem)
    return int(n_jobs)


def executor(given: Any, n_jobs: Any) -> Executor | None:
    if given is None:
        return None
    if isinstance(given, type) or not callable(getattr(given, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, such as a process pool, not {reprlib.repr(given)}."
        )
    if not isinstance(n_jobs, numbers.Integral) or int(n_jobs) < 1:
        raise refusal(
            f"executor needs a positive <n_jobs>, the number of tasks that it runs at once, but <n_jobs> is {n_jobs!r}."
        )
    return cast(Executor, given)


def seconds(name: str, value: Any, most: float = math.inf) -> float | None:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return None if value is None else min(positive(name, value), most)


def retry_on(given: Any, retries: int) -> Any:
    """Return a tuple of classes, or a function."""
    if given is None:
        return None
    if not retries:
        raise refusal("<retry_on> chooses the errors that <retries> is for. Give that too, such as <retries=3>.")
    if callable(given) and not isinstance(given, type):
        if inspect.iscoroutinefunction(given):
            raise TypeError("retry_on must be a plain function, and not a coroutine. Return the seconds to wait.")
        return given
    kinds = tuple(given) if isinstance(given, (tuple, list, set, frozenset)) else (given,)
    if not kinds or not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(
            f"retry_on must be a class of errors, a tuple of those, or a function, not {reprlib.repr(given)}."
        )
    return kinds


def path(name: str, value: Any) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"{name} must be a path, not {reprlib.repr(value)}.")
    if not os.fspath(value):
        raise ValueError(f"{name} is an empty string. Give a path, or None.")
    return Path(os.path.realpath(Path(value).expanduser()))


def keep(value: Any) -> Path | bool:
    return bool(value) if isinstance(value, (bool, np.bool_)) else path("keep", value) or False


def checkpoint_key(key: Any, *, has_file: bool) -> str | None:
    if key is not None and not isinstance(key, str):
        raise TypeError(Note(f'<checkpoint_key> must be a string, such as "v2", not {reprlib.repr(key)}.'))
    if key is not None and not has_file:
        problem = " has no use without checkpoint, or a file to keep. Give a path, or no key."
        raise ValueError(option("checkpoint_key", repr(key)) + problem)
    return key


def largest_seed(max_seed: Any, *, takes_seed: bool) -> int | None:
    """Return None if the usual seeds are all within it."""
    if max_seed is None:
        return None
    largest = whole_number("max_seed", max_seed, 1)
    if not takes_seed:
        raise refusal(
            f"<max_seed={largest}> is for a sampler that is given a seed: an f(seed), or a command with "
            f"{{seed}}. Name the parameter `seed`, or leave <max_seed> out."
        )
    return largest if largest < MOST_CALL_SEEDS else None


def layout_for(form: Form, batch_size: Any, max_seed: Any = None) -> Layout:
    largest = largest_seed(max_seed, takes_seed=form.takes("seed"))
    if batch_size is None:
        return Layout(form.takes("size"), None, largest)
    size = whole_number("batch_size", batch_size, 1, _LARGEST_BATCH)
    if not form.takes("size") and size > 1:
        raise refusal(
            f"<batch_size={size}> is for a vectorised sampler, f(rng, size), and this one makes one draw per "
            f"call. Leave it out: such draws are grouped into tasks by their timing."
        )
    return Layout(form.takes("size"), size, largest)
