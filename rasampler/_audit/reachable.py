"""The objects that a sampler can reach: through closures, attributes, defaults and module globals."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import itertools
import sys
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

# Marks a dataclass field that is computed from others. Its rounding can differ by NumPy version and processor.
DERIVED = {"rasampler": "derived"}
_MOST_OBJECTS = 20_000
_MOST_ITEMS = 1000
_DEEPEST = 12
ATOMS = (int, float, complex, str, bytes, type(None))
_LIBRARIES = sys.stdlib_module_names | {
    *("numpy", "scipy", "pandas", "matplotlib", "joblib", "dask", "distributed", "tqdm", "numba"),
    *("torch", "jax", "sklearn", "pytest", "_pytest", "IPython", "ipykernel", "mpmath", "rasampler"),
}
_OPAQUE = {"logging", "threading", "multiprocessing", "concurrent", "unittest", "matplotlib", "_pytest", "tqdm"}


@dataclass(frozen=True)
class Found:
    path: str
    value: Any
    module: str | None = None  # set if it was reached through a global of this module
    is_parameter: bool = True  # it was bound to the sampler, as opposed to written in its code
    is_argument: bool = False  # a partial or a closure holds it directly
    is_internal: bool = False  # it is part of a library's object, or derived from other fields


@dataclass
class Reachable:
    found: list[Found] = field(default_factory=list)
    names: set[str] = field(default_factory=set)  # the globals and attributes that the code mentions


def is_library(module: object) -> bool:
    top = str(module).partition(".")[0]  # a compiled class may have any object as its __module__
    if top not in _LIBRARIES:
        return False
    # A user's own code.py or statistics.py is no library.
    file = getattr(sys.modules.get(top), "__file__", None)
    prefixes = (sys.base_prefix, sys.prefix)
    return top not in sys.stdlib_module_names or file is None or file.startswith(prefixes)


def is_machinery(kind: type) -> bool:
    """Tell whether objects of this kind, such as loggers and progress bars, hold nothing of a model."""
    return str(kind.__module__).partition(".")[0] in _OPAQUE


def is_own(kind: type) -> bool:
    """Tell whether the attributes of such an object are what the user put there."""
    return not is_library(kind.__module__) or kind is types.SimpleNamespace or dataclasses.is_dataclass(kind)


def reachable_from(sampler: Any) -> Reachable:
    """Walk breadth first, without changing any object. One that raises an error is left unopened."""
    reach = Reachable([Found("sampler", sampler)])
    seen = set()
    depths = [0]
    for item, depth in zip(reach.found, depths, strict=True):  # both lists grow on the way
        if issubclass(type(item.value), ATOMS) or id(item.value) in seen or depth > _DEEPEST:
            continue
        seen.add(id(item.value))
        with contextlib.suppress(Exception):
            for child in _children(item, reach.names):
                if len(reach.found) >= _MOST_OBJECTS:
                    break
                reach.found.append(child)
                depths.append(depth + 1)
    return reach


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_objects(constant)


def _children(item: Found, names: set[str]) -> Iterator[Found]:
    value = item.value
    kind = type(item.value)

    def child(step: str, inner: Any, is_parameter: bool = True, is_internal: bool = False) -> Found:
        is_parameter = item.is_parameter and is_parameter
        is_argument = issubclass(kind, functools.partial)
        return Found(item.path + step, inner, item.module, is_parameter, is_argument, item.is_internal or is_internal)

    if kind is types.FunctionType:
        yield from _function_children(item, names)
    elif kind in (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType):
        names.add(value.__name__)
        yield child("", value.__self__)
        if kind is types.MethodType:
            yield child(f".{value.__name__}", value.__func__, False)
    elif issubclass(kind, functools.partial):
        yield child("", value.func)
        yield from (child(f".args[{i}]", arg) for i, arg in enumerate(value.args))
        yield from (child(f".{name}", arg) for name, arg in value.keywords.items())
    elif issubclass(kind, dict):
        for key, inner in itertools.islice(dict.items(value), _MOST_ITEMS):
            yield child(f"[{key!r}]", inner) if isinstance(key, ATOMS) else child("[…]", inner, False, True)
    elif issubclass(kind, (list, tuple, collections.deque)):
        yield from (child(f"[{i}]", inner) for i, inner in enumerate(itertools.islice(value, _MOST_ITEMS)))
    elif kind in (staticmethod, classmethod, property):
        yield child("", value.fget if kind is property else value.__func__)
    elif issubclass(kind, type):
        for owner in value.__mro__:
            if not is_library(owner.__module__):
                for name, inner in vars(owner).items():
                    if not name.startswith(("__", "_abc")) or isinstance(inner, types.FunctionType):
                        yield Found(f"{owner.__name__}.{name}", inner, owner.__module__, False)
    elif kind is not types.ModuleType and not is_machinery(kind):
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        own = is_own(kind)
        derived = {each.name for each in fields if each.metadata == DERIVED}
        for name, inner in _attributes(value).items():
            is_given = own and name not in derived
            yield child(f".{name}", inner, is_given, not is_given)
        if not is_library(kind.__module__):
            yield child(".__class__", kind, False)


def _attributes(value: Any) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    with contextlib.suppress(AttributeError, TypeError):
        attributes.update(object.__getattribute__(value, "__dict__"))
    for owner in type(value).__mro__:
        if "__slots__" in vars(owner):
            for name, slot in vars(owner).items():
                if isinstance(slot, types.MemberDescriptorType):
                    with contextlib.suppress(AttributeError):
                        attributes[name] = slot.__get__(value)
    return attributes


def _function_children(item: Found, names: set[str]) -> Iterator[Found]:
    function = item.value
    code = item.value.__code__

    def child(name: str, inner: Any, is_parameter: bool) -> Found:
        return Found(f"{item.path}.{name}", inner, item.module, item.is_parameter and is_parameter, is_argument=True)

    if "__wrapped__" in vars(function):
        yield child("__wrapped__", function.__wrapped__, True)
    module = str(function.__globals__.get("__name__"))
    if is_library(module):
        return
    mentioned = sorted({name for inner in code_objects(code) for name in inner.co_names})
    names.update(mentioned)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # an empty cell
            yield child(name, cell.cell_contents, True)
    parameters = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(parameters, reversed(function.__defaults__ or ()), strict=False))
    for name, inner in {**defaults, **(function.__kwdefaults__ or {})}.items():
        # `lambda rng, p=p:` binds a parameter, while the default of a plain function is part of its code.
        yield child(name, inner, "<" in function.__qualname__)
    yield from (child(name, inner, False) for name, inner in vars(function).items() if name != "__wrapped__")

    # A module that the function imports by itself is not among its globals.
    spaces = [(module, function.__globals__)]
    spaces += [(name, vars(sys.modules[name])) for name in mentioned if name in sys.modules and not is_library(name)]
    for owner, space in spaces:
        for name in mentioned:
            inner = space.get(name, space)
            if isinstance(inner, types.ModuleType):
                if not is_library(inner.__name__) and all(vars(inner) is not other for _, other in spaces):
                    spaces.append((inner.__name__, vars(inner)))
            elif inner is not space:
                yield Found(f"{owner}.{name}", inner, owner, False)
