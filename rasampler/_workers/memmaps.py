"""Pickles a memory-mapped array as the name of its file, so that workers on this machine share its pages."""

from __future__ import annotations

import contextlib
import hashlib
import mmap
import platform
from dataclasses import dataclass
from typing import Any

import numpy as np

_CHECKED_PIECES = 256
_PIECE = 256  # bytes


class FileDiffers(Exception):
    """The worker cannot map the file that the caller has mapped."""


@dataclass(frozen=True)
class _MappedFile:
    machine: str
    name: str
    offset: int
    size: int
    digest: bytes  # of a sample, since the name may have passed to another file
    writeable: bool

    def open(self) -> np.memmap[Any, Any]:
        if self.machine != platform.node():
            raise FileDiffers(self.name)
        try:
            mapped = self._map()
        except (OSError, ValueError) as error:
            raise FileDiffers(self.name) from error
        if _digest(mapped) != self.digest:
            raise FileDiffers(self.name)
        return mapped

    def _map(self) -> np.memmap[Any, Any]:
        # What a worker writes stays its own, as it would in a copy. Linux refuses that for a file beyond its memory.
        if self.writeable:
            with contextlib.suppress(OSError):
                return np.memmap(self.name, np.uint8, "c", self.offset, (self.size,))
        return np.memmap(self.name, np.uint8, "r", self.offset, (self.size,))


def reduce_mapped(array: np.ndarray[Any, Any]) -> Any:
    """Return how to rebuild an array or a view of one from its file, or NotImplemented if it has none."""
    whole: Any = array
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    # Under mode "c" this process may have made changes that the file lacks.
    if not (
        isinstance(whole, np.memmap) and isinstance(whole.base, mmap.mmap) and whole.filename and whole.mode != "c"
    ):
        return NotImplemented
    if not array.size or array.dtype.hasobject:
        return NotImplemented
    content = np.ndarray((whole.nbytes,), np.uint8, whole.base, len(whole.base) - whole.nbytes)
    file = _MappedFile(
        platform.node(), str(whole.filename), whole.offset, whole.nbytes, _digest(content), array.flags.writeable
    )
    start = array.ctypes.data - whole.ctypes.data
    return _view, (file, type(array), array.shape, array.dtype, start, array.strides)


def _view(file: _MappedFile, kind: type, shape: Any, dtype: Any, start: int, strides: Any) -> Any:
    mapped = file.open()
    view: Any = np.ndarray.__new__(kind, shape, dtype, mapped, start, strides)
    if kind is np.memmap:
        vars(view).update(vars(mapped))
    return view


def _digest(content: np.ndarray[Any, Any]) -> bytes:
    starts = np.linspace(0, max(len(content) - _PIECE, 0), _CHECKED_PIECES).astype(np.int64)
    return hashlib.sha256(b"".join(content[start : start + _PIECE].tobytes() for start in starts)).digest()
