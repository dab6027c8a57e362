"""Carries np.errstate to another thread. Before NumPy 2 it belongs to a thread, and no copied context brings it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


def current_errstate() -> dict[str, Any]:
    return {**np.geterr(), "call": np.geterrcall()}


def errstate_of(wanted: dict[str, Any]) -> contextlib.AbstractContextManager[Any]:
    """Before NumPy 2, a thread that sets the defaults it already has switches off other threads' errstate."""
    current = current_errstate()
    changes = {name: mode for name, mode in wanted.items() if mode != current[name]}
    return np.errstate(**changes) if changes else contextlib.nullcontext()


def with_current_errstate(call: Callable[[], Value]) -> Callable[[], Value]:
    """Return a call that any thread makes under the errstate that this one has now."""
    errstate = current_errstate()

    def carried() -> Value:
        with errstate_of(errstate):
            return call()

    return carried
