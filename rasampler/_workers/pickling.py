"""Turns a sampler into bytes for worker processes, including the parts that cloudpickle gets wrong."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import pickle
import sys
import sysconfig
import threading
import types
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._audit.fingerprints import module_contents
from .._audit.reachable import Reachable
from .._sampling.task import Source
from .caller_settings import CallerSettings
from .joblib_private import cloudpickle
from .memmaps import reduce_mapped

_CACHED_FUNCTION = type(functools.lru_cache(print))
_registry_lock = threading.RLock()  # cloudpickle has one list of modules for the whole process


@dataclass(frozen=True)
class PickleOptions:
    modules_by_value: bool = False  # send the user's modules as they are here, for workers whose import differs
    check_modules: bool = True
    copy_mapped_files: bool = False


@dataclass(frozen=True)
class Header:
    """What precedes the sampler in its pickle."""

    settings: CallerSettings
    expected: dict[str, str]  # what importing should give the worker
    python: str

    def first_difference(self, reachable: Reachable) -> str | None:
        """Name something that this process imported, and that the caller has otherwise."""
        # Another Python has other code for the same source.
        names = [name for name in self.expected if self.python == sys.version or not name.startswith("the code")]
        found = module_contents(reachable) if names else {}
        return next((name for name in names if name not in found or found[name][1] != self.expected[name]), None)


def pickled(source: Source, reachable: Reachable, settings: CallerSettings, options: PickleOptions) -> bytes:
    """Return two pickles in a row: a Header, and the source."""
    contents = {name: entry for name, entry in module_contents(reachable).items() if _is_users(entry[0])}
    checked = options.check_modules and not options.modules_by_value
    expected = {name: text for name, (_, text) in contents.items() if checked}
    buffer = io.BytesIO()
    pickle.dump(Header(settings, expected, sys.version), buffer)
    with _by_value({module for module, _ in contents.values() if options.modules_by_value}):
        _Pickler(buffer, options.copy_mapped_files).dump(source)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, copy_mapped_files: bool) -> None:
        super().__init__(file)
        self._copy_mapped_files = copy_mapped_files
        self._generators = {id(_global_generator(name)): name for name in ("numpy.random", "random")}

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        # `from random import random` must reach the worker's generator, which is seeded, and not a copy.
        if id(value) in self._generators:
            return _global_generator, (self._generators[id(value)],)
        if kind in (np.ndarray, np.memmap) and not self._copy_mapped_files:
            return reduce_mapped(value)
        if kind is _CACHED_FUNCTION and not _can_be_imported(value):
            attributes = {name: inner for name, inner in vars(value).items() if name != "cache_parameters"}
            return _cached, (value.__wrapped__, value.cache_parameters()), attributes
        if kind is functools.cached_property:  # it holds a lock before Python 3.12
            return kind, (value.func,), {"attrname": value.attrname}
        if issubclass(kind, types.ModuleType) and id(sys.modules.get(value.__name__)) == id(value):
            if value.__name__ == "mpmath":
                return _mpmath, (value.mp.prec,)
            if kind is not types.ModuleType:
                return importlib.import_module, (value.__name__,)
        return super().reducer_override(value)


def _global_generator(module: str) -> Any:
    return importlib.import_module(module).random.__self__


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _mpmath(precision: int) -> types.ModuleType:
    module = importlib.import_module("mpmath")
    module.mp.prec = precision
    return module


def _can_be_imported(function: Any) -> bool:
    module = getattr(function, "__module__", None) or "__main__"
    by_value = cloudpickle.list_registry_pickle_by_value()
    if module == "__main__" or any(f"{module}.".startswith(f"{name}.") for name in by_value):
        return False
    found = sys.modules.get(module)
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is function


def _is_users(module: str) -> bool:
    """Tell whether workers import this module, from a place where it is apt to be edited."""
    file = getattr(sys.modules.get(module), "__file__", None)
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    return module != "__main__" and file is not None and not file.startswith(installed)


@contextlib.contextmanager
def _by_value(names: Collection[str]) -> Iterator[None]:
    with _registry_lock:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if name not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
