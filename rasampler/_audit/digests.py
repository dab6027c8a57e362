"""Reduces one object to a short text. It never raises an error, and gives up when its time has passed."""

from __future__ import annotations

import enum
import functools
import hashlib
import inspect
import numbers
import pathlib
import random
import threading
import time
import types
import uuid
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher

from .._sampling.command import Command
from .held_state import is_frozen_distribution
from .reachable import ATOMS, code_objects, is_library, is_machinery

UNKNOWN = "?"
_SECONDS = 2.0
_LARGEST_ARRAY = 2**30  # bytes
# Where a generator or an iterator stands is state, which other checks watch.
_NOT_DATA = (
    *(type, types.ModuleType, functools.partial, property, Iterator, random.Random),
    *(np.random.Generator, np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence),
    *(type(threading.Lock()), type(threading.RLock())),
)


def digest_of(data: Any) -> str:
    return "#" + hashlib.sha256(data).hexdigest()[:16]


def is_data(value: Any) -> bool:
    kind = type(value)
    try:
        # The hash of one of rasampler's own objects would change with each release. Its fields have marks of their own.
        is_ours = str(kind.__module__).startswith("rasampler")
        return not (is_ours or issubclass(kind, _NOT_DATA) or is_machinery(kind) or inspect.isroutine(value))
    except Exception:
        return True


class Digester:
    """One look at a sampler, with one limit on its time."""

    def __init__(self) -> None:
        self._deadline = time.monotonic() + _SECONDS
        self._texts: dict[tuple[int, int], tuple[Any, str | None]] = {}  # the value is kept so that its id is too

    def text(self, value: Any) -> str | None:
        """Describe a plain value. Checkpoints hold these texts, so they must never change."""
        try:
            return self._text(value, 0) if _is_container(value) else self._scalar_text(value)
        except Exception:
            return None

    def hash(self, value: Any, apart: Collection[int]) -> str:
        """Hash any data, but for the objects in it whose ids are in `apart`."""
        try:
            return "#" + str(_Hasher(self, value, apart).hash(value))[:16]
        except TimeoutError:
            return UNKNOWN + uuid.uuid4().hex[:8]  # it matches nothing, so that the value is sent to workers
        except Exception:
            return UNKNOWN

    def check_time(self, value: Any) -> None:
        if time.monotonic() > self._deadline or (issubclass(type(value), np.ndarray) and value.nbytes > _LARGEST_ARRAY):
            raise TimeoutError

    def _text(self, value: Any, depth: int) -> str | None:
        if not _is_container(value):
            return self._scalar_text(value)
        if (id(value), depth) not in self._texts:
            self.check_time(value)
            self._texts[id(value), depth] = value, self._container_text(value, depth)
        return self._texts[id(value), depth][1]

    def _scalar_text(self, value: Any) -> str | None:
        kind = type(value)
        if issubclass(kind, np.generic) and value.dtype.itemsize <= 8:
            return self._text(value.item(), 0)
        if issubclass(kind, enum.Enum):
            return str(value.name)
        if issubclass(kind, int):
            return repr(int(value)) if value.bit_length() < 64 else digest_of(hex(value).encode())
        if issubclass(kind, float):
            return repr(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(float(value))
        if value is None or issubclass(kind, numbers.Number):
            return str(value)
        # Text may be a secret, so that only its digest is stored.
        if issubclass(kind, (str, bytes, pathlib.PurePath, range, Command)):
            return digest_of(repr(value).encode(errors="backslashreplace"))
        return None

    def _container_text(self, value: Any, depth: int) -> str | None:
        kind = type(value)
        if issubclass(kind, np.ndarray):
            if value.dtype.hasobject:
                return None
            return digest_of(np.ascontiguousarray(value).reshape(-1).view(np.uint8)) + str(value.shape)
        if depth >= 4 or (parts := _parts(value)) is None:
            return None
        texts = []
        for part in parts:
            self.check_time(part)
            texts.append(str(self._text(part, depth + 1)))
        return digest_of(",".join(sorted(texts) if issubclass(kind, (set, frozenset)) else texts).encode())


def _is_container(value: Any) -> bool:
    kind = type(value)
    holds = issubclass(kind, (np.ndarray, list, tuple, set, frozenset, dict)) and not issubclass(kind, enum.Enum)
    return holds or (str(kind.__module__).startswith("scipy.stats") and not issubclass(kind, enum.Enum))


def _parts(value: Any) -> list[Any] | None:
    kind = type(value)
    if issubclass(kind, (list, tuple, set, frozenset, dict)):
        items = list(dict.items(value)) if issubclass(kind, dict) else list(value)
        if len(items) > 1000 and issubclass(kind, (list, tuple)) and set(map(type, items)) <= {float, bool}:
            return [np.array(items), len(items)]
        return items
    if is_frozen_distribution(value) and hasattr(value, "kwds"):
        return [value.dist.name, value.args, sorted(value.kwds.items())]
    return [str(value)] if hasattr(value, "sample") else None


class _Hasher(NumpyHasher):  # type: ignore[misc]
    """joblib.hash, with a limit on its time, and with only a name for what is not data."""

    def __init__(self, digester: Digester, whole: Any, apart: Collection[int]) -> None:
        super().__init__(hash_name="sha1")
        self._digester = digester
        self._whole = whole
        self._apart = apart
        self._opened: set[int] = set()

    def save(self, value: Any) -> None:
        kind = type(value)
        self._digester.check_time(value)
        if kind in ATOMS:
            super().save(value)
        elif id(value) in self._apart and value is not self._whole:
            super().save("apart")
        elif (held := self._held_by_code(value)) is not None:
            super().save(held)
        elif not is_data(value):
            self.save_global(value)
        elif kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            super().save(f"{value.dtype} {self._digester.text(value)}")
        elif kind in (set, frozenset):  # joblib sorts by <, which does not order sets
            super().save(sorted(map(self._key, value)))
        elif kind is dict and not set(map(type, value)) <= set(ATOMS):
            super().save({self._key(key): inner for key, inner in value.items()})
        elif kind in (list, tuple) and len(value) > 1000 and set(map(type, value)) <= set(ATOMS):
            super().save(repr(value))  # many times faster
        else:
            super().save(value)
            if issubclass(kind, np.ndarray):  # joblib leaves out a mask or a unit
                super().save(getattr(value, "__dict__", None))

    def _held_by_code(self, value: Any) -> list[Any] | None:
        """Open a function that lies inside other data, where it has no marks of its own."""
        kind = type(value)
        if issubclass(kind, functools.partial):
            return [value.func, value.args, value.keywords]
        if kind is types.MethodType:
            return [value.__func__, value.__self__]
        if kind is not types.FunctionType or is_library(value.__module__) or id(value) in self._opened:
            return None
        self._opened.add(id(value))
        named = [value.__globals__.get(name) for code in code_objects(value.__code__) for name in code.co_names]
        constants = [constant for constant in value.__code__.co_consts if type(constant) in ATOMS]
        return [constants, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()], named]

    def _key(self, value: Any) -> str:
        return repr(value) if type(value) in ATOMS else str(_Hasher(self._digester, value, ()).hash(value))

    def save_global(self, value: Any, name: str | None = None) -> None:
        super().save(name or str(getattr(value, "__qualname__", type(value).__qualname__)))
