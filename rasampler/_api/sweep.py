"""The keys of a sweep, and the seeds and files that derive from them."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import hashlib
import pathlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._checkpoint.file import CheckpointFile, exclusive_use
from .._driver.run import Request, Run
from .._errors import CheckpointError
from .._sampling.seeds import seed_as_int, seed_for_key


def by_key(samplers: Any) -> dict[Any, Any]:
    if isinstance(samplers, Mapping):
        return dict(samplers)
    if isinstance(samplers, (str, bytes, set, frozenset)) or not isinstance(samplers, Iterable):
        raise TypeError(
            f"samplers must be a sequence or a mapping, not of type {type(samplers).__name__}. "
            f"For one sampler, use approximate."
        )
    return dict(enumerate(samplers))


def for_each(name: str, value: Any, keys: Mapping[Any, Any]) -> dict[Any, Any]:
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"{name} must be one value, or a mapping from key or position: try dict(enumerate({name})).")
    if not isinstance(value, Mapping):
        return dict.fromkeys(keys, value)
    for key in value:
        if key not in keys:
            raise ValueError(f"{name} has an entry for {key!r}, which is no sampler's key. Remove it.")
    return {key: value.get(key) for key in keys}


@contextlib.contextmanager
def naming(key: Any) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, CheckpointError) as error:
        error.args = (f"Sampler {key!r}: {error}",)
        raise


def key_text(key: Any) -> str:
    """Spell a key the same in every process, and equal keys such as 1, 1.0 and np.int64(1) alike."""
    if isinstance(key, np.generic):
        key = key.item()
    if isinstance(key, (enum.Enum, pathlib.PurePath)):
        return str(key.name if isinstance(key, enum.Enum) else key.as_posix())
    if isinstance(key, int) or (isinstance(key, float) and key.is_integer()):
        return repr(int(key))
    if isinstance(key, (tuple, frozenset)):
        parts = [key_text(part) for part in key]
        return f"({', '.join(parts if isinstance(key, tuple) else sorted(parts))})"
    if dataclasses.is_dataclass(key):
        return type(key).__name__ + key_text(tuple(getattr(key, field.name) for field in dataclasses.fields(key)))
    if hasattr(key, "__qualname__"):
        return f"{key.__module__}.{key.__qualname__}"
    if " at 0x" in repr(key):
        raise TypeError(f"Its seed derives from its key, but {key!r} is new in every process. Use a string or number.")
    return repr(key)


@contextlib.contextmanager
def opened(
    requests: dict[Any, Request], seed: Any, folder: pathlib.Path | None, checkpoint_key: str | None
) -> Iterator[dict[Any, Run]]:
    texts: dict[str, Any] = {}
    for key in requests:
        with naming(key):
            if texts.setdefault(key_text(key), key) is not key:
                raise ValueError(f"Its key reads the same as {texts[key_text(key)]!r}, so they would share a seed.")
    base = seed_as_int(seed)
    with contextlib.ExitStack() as stack:
        if folder is not None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise CheckpointError(
                    f"A sweep's checkpoint is a folder, but {folder} cannot be one: {error}"
                ) from None
            stack.enter_context(exclusive_use(folder / "sweep"))
        runs = {}
        for text, key in texts.items():
            file = None if folder is None else CheckpointFile(folder / _file_name(text))
            with naming(key):
                runs[key] = Run(requests[key], seed_for_key(base, text), seed is not None, file, checkpoint_key)
        yield runs


def _file_name(text: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40]
    return f"{readable or 'key'}-{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:12]}.json"
