"""How to call a sampler, read from its signature and never by trial."""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from types import CoroutineType
from typing import Any

from .command import Command
from .coroutines import awaited
from .turns import check_turn

FORMS = (
    "A sampler is f(rng), f(rng, size), f(seed), f(), f(size), a frozen scipy.stats distribution or a "
    "rasampler.Command. Name a parameter `size` if it is the number of draws, and bind other parameters with "
    "functools.partial or a lambda."
)
_ITEM_FORMS = "With items, a sampler is f(item), f(item, rng) or f(item, seed)."
_SOURCES = ("rng", "random_state", "seed")
_P = inspect.Parameter


@dataclass(frozen=True)
class Form:
    """The role ("rng", "seed", "size" or "item") of each argument to pass."""

    function: Callable[..., Any]
    positional: tuple[str, ...] = ()
    keywords: tuple[tuple[str, str], ...] = ()  # (parameter, role)
    is_program: bool = False

    @property
    def is_coroutine(self) -> bool:
        function = self.function.func if isinstance(self.function, functools.partial) else self.function
        return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)

    def takes(self, role: str) -> bool:
        return role in self.positional or any(role == given for _, given in self.keywords)

    def call(self, turn_ends: float | None = None, **values: Any) -> Any:
        """Raises MissedTurn if the call cannot start by `turn_ends`."""
        keywords = {name: values[role] for name, role in self.keywords}
        if turn_ends is not None:
            check_turn(turn_ends)
        returned = self.function(*[values[role] for role in self.positional], **keywords)
        if type(returned) is not CoroutineType:
            return returned
        return awaited(returned if turn_ends is None else _in_its_turn(returned, turn_ends))


async def _in_its_turn(coroutine: Coroutine[Any, Any, Any], ends: float) -> Any:
    """Calls that had waited for a blocked loop would all start at once."""
    with contextlib.closing(coroutine):
        check_turn(ends)
        return await coroutine


def form_of(sampler: Any, vectorized: bool | None, *, takes_items: bool = False) -> Form:
    if takes_items:
        return _form_for_items(sampler)
    if isinstance(sampler, Command):
        roles = sampler._roles()
        if vectorized is not None and vectorized != ("size" in roles):
            raise ValueError(
                f"vectorized={vectorized} does not fit this Command, which is vectorised exactly when it "
                f"holds {{size}}. Leave vectorized out."
            )
        return Form(sampler._run, keywords=tuple((role, role) for role in roles), is_program=True)
    if (form := _distribution_form(sampler, vectorized)) is not None:
        return form
    if not callable(sampler):
        hint = " For draws that exist already, use from_draws." if hasattr(sampler, "__len__") else ""
        raise TypeError(f"The sampler must be callable, but it is of type {type(sampler).__name__}. {FORMS}{hint}")
    try:
        signature = _signature(sampler)
    except (TypeError, ValueError):
        return Form(sampler, ("rng", "size") if vectorized else ())
    parameters = _unbound(sampler, signature)
    try:
        form = _by_position(sampler, parameters) if vectorized else _by_name(sampler, parameters, vectorized)
        signature.bind(*form.positional, **dict(form.keywords))
    except TypeError as error:
        raise TypeError(f"Cannot call a sampler with the signature {signature}: {error}. {FORMS}") from None
    return form


def _form_for_items(sampler: Any) -> Form:
    if isinstance(sampler, Command):
        if not any("{item}" in arg for arg in sampler._args) or "size" in sampler._roles():
            raise ValueError("With items, a program scores one in each call. Give it {item}, and no {size}.")
        return Form(sampler._run, keywords=tuple((role, role) for role in ("item", *sampler._roles())), is_program=True)
    if not callable(sampler):
        raise TypeError(f"The sampler must be callable, but it is of type {type(sampler).__name__}. {_ITEM_FORMS}")
    try:
        signature = _signature(sampler)
    except (TypeError, ValueError):
        return Form(sampler, ("item",))
    parameters = _unbound(sampler, signature)
    try:
        if parameters and parameters[0].name in _SOURCES:
            raise TypeError(f"its first parameter is {parameters[0].name}")
        rest = _by_name(sampler, parameters[1:], False)
        signature.bind("item", *rest.positional, **dict(rest.keywords))
    except TypeError as error:
        raise TypeError(f"Cannot call a sampler with the signature {signature}: {error}. {_ITEM_FORMS}") from None
    return Form(sampler, ("item", *rest.positional), rest.keywords)


def _unbound(sampler: Callable[..., Any], signature: inspect.Signature) -> list[inspect.Parameter]:
    bound = sampler.keywords if isinstance(sampler, functools.partial) else {}
    return [p for p in signature.parameters.values() if p.name not in bound]


def _signature(sampler: Callable[..., Any]) -> inspect.Signature:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        # Annotations are evaluated on first use there, and may name what only type checkers import.
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    return inspect.signature(sampler, **options)


def _distribution_form(sampler: Any, vectorized: bool | None) -> Form | None:
    if not any(kind.__module__.startswith("scipy.stats") for kind in type(sampler).__mro__):
        return None
    if getattr(sampler, "numargs", 0):
        raise TypeError(f"scipy.stats.{sampler.name} needs its parameters: freeze it, as in {sampler.name}(2.0).")
    for method, rng, size in (("rvs", "random_state", "size"), ("sample", "rng", "shape")):
        if hasattr(sampler, method):
            keywords = ((rng, "rng"),) if vectorized is False else ((rng, "rng"), (size, "size"))
            return Form(getattr(sampler, method), keywords=keywords)
    return None


def _by_position(sampler: Callable[..., Any], parameters: list[inspect.Parameter]) -> Form:
    names = [p.name for p in parameters]
    # Passing a generator as the size, or the reverse, would be no use to anyone.
    if names[:1] == ["size"] or (names[:1] == ["seed"] and "size" in names):
        return _by_name(sampler, parameters, True)
    return Form(sampler, ("seed" if names[:1] == ["seed"] else "rng", "size"))


def _by_name(sampler: Callable[..., Any], parameters: list[inspect.Parameter], vectorized: bool | None) -> Form:
    named = {p.name: p for p in parameters if p.kind not in (_P.VAR_POSITIONAL, _P.VAR_KEYWORD)}
    roles = {}
    if "size" in named and vectorized is not False:
        default = named["size"].default
        if vectorized or default is None or default is _P.empty:
            roles["size"] = "size"
    source: str | None = next((name for name in _SOURCES if name in named), None)
    if source is None:
        required = [name for name, p in named.items() if p.default is _P.empty and name != "size"]
        source = required[0] if required else None
    if source is not None:
        roles[source] = "seed" if source == "seed" else "rng"
    positional = []
    for p in parameters:
        if p.name not in roles or p.kind not in (_P.POSITIONAL_ONLY, _P.POSITIONAL_OR_KEYWORD):
            break
        positional.append(roles.pop(p.name))
    return Form(sampler, tuple(positional), tuple(roles.items()))
