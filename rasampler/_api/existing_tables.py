"""The columns of a table of draws that exist already, which may be a kept file that pandas has read."""

from __future__ import annotations

import numbers
import reprlib
from typing import Any

import numpy as np

from .._estimator.draws import Floats
from .._kept.rows import OWN_COLUMNS
from .._report.kept_draws import StoppedDraws
from .._sampling.outputs import Picker, names_in
from .._sampling.values import BadDraw

_KEPT_COLUMNS = set(OWN_COLUMNS) - {"seed"}  # which every kept file has


def column_in(table: Any, name: Any) -> Any:
    if isinstance(table, np.ndarray) and table.ndim == 2:
        if not (isinstance(name, numbers.Integral) and -table.shape[1] <= int(name) < table.shape[1]):
            raise ValueError(f"The array has no column {name!r}. Give a position from 0 to {table.shape[1] - 1}.")
        return table[:, int(name)]
    if isinstance(table, list) and table and (names := names_in(table[0], None)):
        if name not in names:
            raise ValueError(f"There is no column {name!r}. Choose from {reprlib.repr(names)}.")
        return [_cell(Picker([name]).from_draw(row)[0], place) for place, row in enumerate(table)]
    if not hasattr(table, "keys"):
        raise TypeError(
            f"With outputs, or a target that names some, values must be a DataFrame or a mapping of columns, "
            f"not a {type(table).__name__}."
        )
    if name not in (names := list(table.keys())):
        raise ValueError(f"There is no such column as {name!r}. Choose from {reprlib.repr(names)}.")
    return table[[*_KEPT_COLUMNS, name]] if is_kept_table(table) else table[name]


def _cell(picked: Any, place: int) -> Any:
    if isinstance(picked, BadDraw):
        raise ValueError(f"The output in row {place} {picked}")
    return picked


def is_kept_table(table: Any) -> bool:
    return set(getattr(table, "columns", ())) >= _KEPT_COLUMNS


def kept_column(table: Any) -> tuple[Floats, tuple[str, ...]]:
    """Return the draws of a kept file that pandas has read, in their order, up to the first gap."""
    # A run of items has their positions before the seconds. An output that is called "item" comes after those.
    own = {*OWN_COLUMNS, *({"item"} if list(table.columns[:2]) == ["index", "item"] else ())}
    names = [name for name in table.columns if name not in own]
    if len(names) != 1:
        raise ValueError(f"The table has the outputs {names}. Leave out all but one of those columns.")
    indices, places = np.unique(np.asarray(table["index"]), return_index=True)
    column: Floats = np.asarray(table[names[0]], float)[places[indices == np.arange(len(indices))]]
    if len(indices) < len(table) or not len(column):
        raise ValueError(
            "The table must be one whole kept file: it has an index twice, or lacks draw 0. "
            "To pool files, use `rasampler estimate`."
        )
    note = (
        "A table does not show whether its run was guaranteed, or why it stopped, so it gets the wider interval that "
        "holds at any stop. `rasampler estimate` on the file knows both."
    )
    gap = f"The table has a gap after {len(column):,} draws, so later ones are not used."
    return column.view(StoppedDraws), (note, *([gap] if len(column) < len(table) else []))
