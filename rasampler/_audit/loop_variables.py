"""Finds samplers that were written in a loop and never took its variable, so that all have its last value."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

from .._notes import Note

_MOST_NAMED = 3


def notes_on_twins(functions: Mapping[Any, Any]) -> dict[Any, str]:
    """Return a doubt for each function that has the code and the very variables of another."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for key, function in functions.items():
        if inspect.isfunction(function):
            defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
            parts = (function.__code__, function.__globals__, *(function.__closure__ or ()), *defaults)
            groups.setdefault(tuple(map(id, parts)), []).append(key)
    notes: dict[Any, str] = {}
    for keys in groups.values():
        # One function that is listed several times is meant to be the same.
        if len({id(functions[key]) for key in keys}) > 1 and (names := _variables_of(functions[keys[0]])):
            shown = ", ".join(map(repr, keys[:_MOST_NAMED])) + (", …" if len(keys) > _MOST_NAMED else "")
            note = (
                f"The samplers {shown} are one and the same, since they share their code and the variables "
                f"{', '.join(names)}. A function that is written in a loop sees only the loop's last value, so the "
                f"result is not guaranteed. If they should differ, bind it, as in `lambda rng, x=x: …`. If they "
                f"should be the same, write the function once, and give that one several times."
            )
            notes |= dict.fromkeys(keys, Note(note, is_doubt=True, in_flags=note))
    return notes


def _variables_of(function: Any) -> list[str]:
    """Name what it reads from outside, but for modules and for global functions and classes."""
    code, scope = function.__code__, function.__globals__
    read = [name for name in code.co_names if name in scope and not callable(scope[name])]
    return [*code.co_freevars, *(name for name in read if not inspect.ismodule(scope[name]))]
