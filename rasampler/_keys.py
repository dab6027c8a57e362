"""The key of a sampler or an output, as text that is the same in every process."""

from __future__ import annotations

import dataclasses
import enum
import pathlib
from typing import Any

import numpy as np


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
        raise TypeError(
            f"Seeds and checkpoints go by the key, but {key!r} is new in every process. Use a string or number."
        )
    return repr(key)
