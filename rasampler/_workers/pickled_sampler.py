"""A sampler packed for worker processes."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import sysconfig
import uuid
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from .._audit.fingerprints import module_contents
from .._audit.held_state import GLOBAL_GENERATORS
from .._audit.reachable import Reachable
from .._sampling.task import Source
from .pool import cloudpickle


@dataclass(frozen=True)
class Surroundings:
    """What a local worker would have inherited, had it been started now."""

    folder: str
    path: list[str]
    environment: dict[str, str]

    def adopt(self) -> None:
        os.chdir(self.folder)
        sys.path[:] = [*self.path, *(entry for entry in sys.path if entry not in self.path)]
        os.environ.update(self.environment)


@dataclass(frozen=True)
class Parcel:
    token: str
    content: bytes | str | None  # the pickle, a file that holds it, or None if the workers hold it
    size: int
    expected: dict[str, str] = field(default_factory=dict)  # what importing should give the worker
    surroundings: Surroundings | None = None

    def sent_as(self, content: str | None) -> Parcel:
        return replace(self, content=content)


def _global_generator(name: str) -> Any:
    return GLOBAL_GENERATORS[name]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # `from random import random` must reach the worker's generator, which is seeded, and not a copy.
        for name, generator in GLOBAL_GENERATORS.items():
            if value is generator:
                return _global_generator, (name,)
        return super().reducer_override(value)


def pack(source: Source, reach: Reachable, *, local: bool, by_value: bool) -> Parcel:
    """With `by_value`, send the user's modules as they are here, for workers whose import would differ."""
    contents = {name: entry for name, entry in module_contents(reach).items() if _is_users(entry[0])}
    modules = {module for module, _ in contents.values()}
    buffer = io.BytesIO()
    with _pickled_by_value(modules if by_value else ()):
        _Pickler(buffer).dump(source)
    # Another machine may run another Python, whose code differs though its source does not.
    expected = {name: text for name, (_, text) in contents.items() if local or not name.startswith("the code")}
    surroundings = Surroundings(os.getcwd(), list(sys.path), dict(os.environ)) if local else None
    content = buffer.getvalue()
    return Parcel(uuid.uuid4().hex, content, len(content), {} if by_value else expected, surroundings)


def _is_users(module: str) -> bool:
    """Tell whether workers import this module, from a place where it is apt to be edited."""
    file = getattr(sys.modules.get(module), "__file__", None)
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    return module != "__main__" and file is not None and not file.startswith(installed)


@contextlib.contextmanager
def _pickled_by_value(names: Collection[str]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
