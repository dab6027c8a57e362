"""Takes the named outputs from what a sampler returned. One that cannot be had is a BadDraw in its place."""

from __future__ import annotations

import dataclasses
import functools
import numbers
import reprlib
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .values import BadDraw, as_batch

_ROW_KINDS = "a mapping, a named tuple, a dataclass, a pandas Series or a flat sequence"
_BATCH_KINDS = "a mapping of arrays, a DataFrame, or an array of shape (size, k)"
WHOLE = ...  # in place of a name, where the sampler returns one number that several questions are about


class Picker:
    """`width` is the length of the first draw whose outputs went by position. A later one must match it."""

    def __init__(self, names: Sequence[Any]) -> None:
        self.names = names
        self.width: int | None = None
        self._positions = np.array(names) if all(map(_is_position, names)) else None

    def from_draw(self, draw: Any) -> list[Any]:
        if self.names[0] is WHOLE:
            return [draw] * len(self.names)
        if type(draw) is np.ndarray and draw.ndim == 1 and draw.dtype == float and len(draw) < 4 * len(self.names):
            draw = draw.tolist()  # far quicker than indexing the array
        if (named := _named_parts(draw)) is not None:
            return self._by_name(*named)
        if getattr(draw, "ndim", 1) != 1 or not _is_indexed(draw):
            return self._all_bad(f"cannot be found in {_described(draw)}. With outputs, return {_ROW_KINDS}.")
        return self._by_position(len(draw), draw.__getitem__)

    def from_batch(self, batch: Any, size: int) -> list[Any]:
        """Return a column for each output. A tuple holds columns, and a list holds rows."""
        if self.names[0] is WHOLE:
            return [batch] * len(self.names)
        if (named := _named_parts(batch)) is not None:
            return self._by_name(*named)
        if isinstance(batch, tuple):
            return self._by_position(len(batch), batch.__getitem__)
        if isinstance(batch, list) and len(batch) == size:
            return [list(column) for column in zip(*map(self.from_draw, batch), strict=True)]
        shape = tuple(getattr(batch, "shape", ()))
        if len(shape) != 2 or shape[0] != size:
            return self._all_bad(
                f"cannot be found: size={size} was asked, and the sampler returned {_described(batch)}. "
                f"With outputs, return {_BATCH_KINDS}, as np.column_stack makes."
            )
        table = np.asarray(batch) if isinstance(batch, np.matrix) else batch
        return self._by_position(shape[1], lambda position: table[:, position])

    def as_table(self, batch: Any, size: int) -> np.ndarray | None:
        """Return the outputs' columns as one array of floats, if the batch is a plain table like the earlier ones."""
        is_plain = type(batch) is np.ndarray and batch.dtype.kind in "biuf" and batch.dtype.itemsize <= 8
        if not (is_plain and batch.shape == (size, self.width)):
            return None
        # The width was set by a batch that had them all, or else the task would have ended there.
        return None if self._positions is None else np.asarray(batch.take(self._positions, axis=1), np.float64)

    def _by_name(self, keys: Any, get: Callable[[Any], Any], ordered: bool) -> list[Any]:
        picked = []
        for name in self.names:
            if name in keys:
                picked.append(get(name))
            elif ordered and _is_position(name) and -len(keys) <= name < len(keys):
                picked.append(self._changed_width(len(keys)) or get(list(keys)[name]))
            else:
                there = ", ".join(map(repr, list(keys)[:12])) + (", …" if len(keys) > 12 else "")
                remedy = "Check the name that you asked for, and return it every time."
                picked.append(BadDraw(f"is missing: the sampler returned {there or 'nothing'}. {remedy}"))
        return picked

    def _by_position(self, width: int, get: Callable[[int], Any]) -> list[Any]:
        if changed := self._changed_width(width):
            return [changed] * len(self.names)
        missing = f"is missing: the sampler returned {width} values with no names, so outputs can be range({width})."
        return [get(name) if _is_position(name) and -width <= name < width else BadDraw(missing) for name in self.names]

    def _changed_width(self, width: int) -> BadDraw | None:
        if self.width is None:
            self.width = width
        return None if width == self.width else BadDraw(changed_width(width, self.width))

    def _all_bad(self, reason: str) -> list[Any]:
        return [BadDraw(reason)] * len(self.names)


def names_in(returned: Any, size: int | None) -> list[str | int]:
    """Return the plain names, or else the positions, that a draw or a batch of `size` draws has."""
    if (named := _named_parts(returned)) is not None:
        names = (name.item() if isinstance(name, np.generic) else name for name in named[0])
        return [name for name in names if type(name) in (str, int)]
    if size is None or isinstance(returned, tuple):
        return list(range(len(returned))) if _is_indexed(returned) and getattr(returned, "ndim", 1) == 1 else []
    if isinstance(returned, list) and returned:
        return names_in(returned[0], None)
    return list(range(returned.shape[1])) if getattr(returned, "ndim", 0) == 2 else []


def row_of(batch: Any, size: int, place: int) -> Any:
    """Return one draw of a batch, with all its outputs."""

    def cell(column: Any) -> Any:
        return list(column)[place] if _has_length(column, size) else column

    if (named := _named_parts(batch)) is not None and not isinstance(batch, np.ndarray) and not _is_series(batch):
        return {key: cell(named[1](key)) for key in named[0]}
    if isinstance(batch, tuple) and any(_has_length(column, size) for column in batch):
        return tuple(map(cell, batch))
    if not _has_length(batch, size):
        raise as_batch(batch, size)[1] or BadDraw("is no batch.")
    return cell(batch)


def changed_width(width: int, other: int) -> str:
    return (
        f"is one of {width} values, but another draw had {other}, so its position may now mean something else. "
        f"Return the same shape every time, or a mapping."
    )


def _is_position(name: Any) -> bool:
    return type(name) is int or (isinstance(name, numbers.Integral) and not isinstance(name, bool))


def _has_length(value: Any, size: int) -> bool:
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0 and len(value) == size


def _is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def _is_indexed(value: Any) -> bool:
    return hasattr(value, "__len__") and hasattr(value, "__getitem__") and not isinstance(value, (str, bytes))


def _named_parts(value: Any) -> tuple[Any, Callable[[Any], Any], bool] | None:
    """Return the names, how to get a part by its name, and whether a position can stand for a name."""
    if isinstance(value, Mapping):
        return value, value.__getitem__, False
    if isinstance(value, tuple):
        fields = getattr(value, "_fields", None)
        return None if fields is None else (fields, functools.partial(getattr, value), True)
    if isinstance(value, (np.ndarray, np.void)):
        return None if value.dtype.names is None else (value.dtype.names, value.__getitem__, True)
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)], functools.partial(getattr, value), True
    if isinstance(value, types.SimpleNamespace):
        return vars(value), functools.partial(getattr, value), False
    if _is_series(value):
        return value.index, value.loc.__getitem__, True
    if hasattr(value, "columns"):
        return value.columns, value.__getitem__, True
    return None


def _described(value: Any) -> str:
    if shape := tuple(getattr(value, "shape", ())):
        return f"an array of shape {shape}"
    return f"a list of {len(value)} items" if isinstance(value, list) else reprlib.repr(value)
