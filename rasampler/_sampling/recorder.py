"""Every number that a task's calls returned, as it was returned, for a run that keeps its draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimator.draws import Floats
from .outputs import WHOLE, Picker, names_in
from .task import Rows
from .values import BadDraw, as_batch, as_scaled

_MOST_EXTRAS = 1000


class Recorder:
    def __init__(self, names: Sequence[Any], first: int) -> None:
        """`names` are the outputs, and `first` is the index of the first draw that will be added."""
        self._names = list(dict.fromkeys(names))
        self._first = first
        self._picker: Picker | None = None
        self._extras: list[str | int] = []
        self._rows: list[Any] = []  # for each call, the seconds of a draw and then its numbers

    def add(self, returned: Any, size: int | None, seconds: float) -> None:
        """`size` is None for a scalar sampler."""
        cells = self._cells(returned, size)
        if size is None:
            self._rows.append([seconds, *map(_as_float, cells)])
        else:
            self._rows.append(np.column_stack([np.full(size, seconds / size), *(_as_floats(c, size) for c in cells)]))

    def rows(self, start: int, stop: int) -> Rows | None:
        if stop <= start or not self._rows:
            return None
        table = np.array(self._rows) if isinstance(self._rows[0], list) else np.vstack(self._rows)
        table = table[start - self._first : stop - self._first]
        return Rows(start, table[:, 0], table[:, 1:], self._extras)

    def _cells(self, returned: Any, size: int | None) -> list[Any]:
        if self._names[0] is WHOLE:
            return [returned]
        if self._picker is None:
            others = [name for name in names_in(returned, size)[:_MOST_EXTRAS] if name not in self._names]
            cells = _picked(Picker(others), returned, size) if others else []
            self._extras = [name for name, cell in zip(others, cells, strict=True) if _may_be_number(cell, size)]
            self._picker = Picker([*self._names, *self._extras])
        return _picked(self._picker, returned, size)


def _picked(picker: Picker, returned: Any, size: int | None) -> list[Any]:
    return picker.from_draw(returned) if size is None else picker.from_batch(returned, size)


def _may_be_number(cell: Any, size: int | None) -> bool:
    if size is not None:
        return not isinstance(cell, BadDraw) and as_batch(cell, size)[1] is None
    return cell is None or isinstance(cell, float) or not math.isnan(_as_float(cell))


def _as_float(cell: Any) -> float:
    """NaN stands for all that a float cannot hold."""
    if type(cell) is float:
        return cell
    try:
        number = as_scaled(cell)
    except BadDraw:
        return math.nan
    return math.nan if number.exponent else number.value


def _as_floats(column: Any, size: int) -> Floats:
    floats = np.full(size, math.nan)
    if not isinstance(column, BadDraw):
        draws = as_batch(column, size)[0]
        floats[: len(draws)] = (
            draws.values if draws.exponents is None else np.where(draws.exponents, math.nan, draws.values)
        )
    return floats
