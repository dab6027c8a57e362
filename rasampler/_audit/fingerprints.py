"""Short descriptions of a sampler's plain data and code, by which two copies of it can be compared."""

from __future__ import annotations

import enum
import hashlib
import numbers
import os
import pathlib
import shutil
import types
from typing import Any

import numpy as np

from .._sampling.command import Command
from .held_state import is_frozen_distribution
from .reachable import Reachable, code_objects, is_library


def parameters_of(reach: Reachable) -> dict[str, str]:
    """Describe the numbers, strings and arrays that were bound to the sampler."""
    described = ((item.path, _describe(item.value)) for item in reach.found if item.is_parameter)
    return {path: text for path, text in described if text is not None}


def surroundings_of(reach: Reachable) -> list[str]:
    """Digest what else may decide the draws: code, globals, and the files that a command names."""
    texts = []
    for item in reach.found:
        value = item.value
        if isinstance(value, types.FunctionType) and not is_library(str(value.__globals__.get("__name__"))):
            texts.append(_code_digest(value))
        elif isinstance(value, Command):
            texts += map(_file_stamp, [shutil.which(value._args[0]) or "", *value._args[1:]])
        elif not item.is_parameter and (text := _describe(value)) is not None:
            texts.append(f"{item.path}={text}")
    return sorted({_digest(text.encode(errors="backslashreplace")) for text in texts})


def module_contents(reach: Reachable) -> dict[str, tuple[str, str]]:
    """Describe the code and data that a worker would get by importing, each with its module's name."""
    contents = {}
    for item in reach.found:
        value = item.value
        if isinstance(value, types.FunctionType):
            module = str(value.__globals__.get("__name__"))
            if not is_library(module) and not value.__code__.co_filename.startswith("<"):
                contents[f"the code of {item.path}"] = (module, _code_digest(value))
        elif item.module is not None and (text := _describe(value)) is not None:
            contents[item.path] = (item.module, text)
    return contents


def _digest(data: Any) -> str:
    return "#" + hashlib.sha256(data).hexdigest()[:16]


def _file_stamp(name: str) -> str:
    if not os.path.isfile(name):
        return ""
    status = os.stat(name)
    return f"{name} {status.st_size} {status.st_mtime_ns}"


def _code_digest(function: types.FunctionType) -> str:
    parts: list[Any] = [_describe(function.__defaults__)]
    if function.__kwdefaults__:  # only then, so that the digests of other functions match those in old checkpoints
        parts.append(_describe(function.__kwdefaults__))
    for code in code_objects(function.__code__):
        parts += [code.co_code, code.co_names, *(_describe(constant) for constant in code.co_consts)]
    return _digest(repr(parts).encode())


def _describe(value: Any, depth: int = 0) -> str | None:
    kind = type(value)
    if issubclass(kind, np.generic) and value.dtype.itemsize <= 8:
        return _describe(value.item())
    if issubclass(kind, enum.Enum):
        return str(value.name)
    if issubclass(kind, int):
        return repr(int(value)) if value.bit_length() < 64 else _digest(hex(value).encode())
    if issubclass(kind, float):
        return repr(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(float(value))
    if value is None or issubclass(kind, numbers.Number):
        return str(value)
    # Text may be a secret, so that only its digest is stored.
    if issubclass(kind, (str, bytes, pathlib.PurePath, range, Command)):
        return _digest(repr(value).encode(errors="backslashreplace"))
    if issubclass(kind, np.ndarray) and not value.dtype.hasobject:
        return _digest(np.ascontiguousarray(value).reshape(-1).view(np.uint8)) + str(value.shape)
    if depth < 4 and (parts := _parts(value)) is not None:
        texts = [str(_describe(part, depth + 1)) for part in parts]
        return _digest(",".join(sorted(texts) if issubclass(kind, (set, frozenset)) else texts).encode())
    return None


def _parts(value: Any) -> list[Any] | None:
    kind = type(value)
    if issubclass(kind, (list, tuple, set, frozenset, dict)):
        items = list(dict.items(value)) if issubclass(kind, dict) else list(value)
        if len(items) > 1000 and set(map(type, items)) <= {float, bool}:
            return [np.array(items), len(items)] if issubclass(kind, (list, tuple)) else items
        return items
    if is_frozen_distribution(value) and hasattr(value, "kwds"):
        return [value.dist.name, value.args, sorted(value.kwds.items())]
    if kind.__module__.startswith("scipy.stats") and hasattr(value, "sample"):
        return [str(value)]
    return None
