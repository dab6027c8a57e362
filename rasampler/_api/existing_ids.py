"""The ids in a caller's table: those that `per` names, and those that the check of its rows looks for."""

from __future__ import annotations

import contextlib
import itertools
import reprlib
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from .._audit.id_columns import IdColumn, id_columns
from .._estimator.draws import Floats, Ints
from .._files.other_columns import MOST_COLUMNS, rows_to_check
from .._report.kept_draws import StoppedDraws
from .._sampling.outputs import WHOLE, Picker, names_in
from .._sampling.values import Support, admitted, converted_values
from .existing_per import SIZE, RowGroups, combined, row_groups, sizes_of
from .existing_tables import column_in, is_kept_table

_KEPT = (
    "per is for tables of your own, and not for kept draws, each of which is a whole run already. Leave it out, or "
    "let the sampler combine what belongs together."
)


def combined_columns(table: Any, picks: Sequence[Any], per: Any, combine: str, *, log: bool) -> dict[Any, Floats]:
    """Return the draws of each pick, one for each value in the column `per`."""
    if is_kept_table(table):
        raise ValueError(_KEPT)
    if not (names := _names(table)):
        raise TypeError(
            f"With per, values must be a table that has the column {per!r}: a DataFrame, a mapping of columns or a "
            f"list of rows. It is {reprlib.repr(table)}."
        )
    if isinstance(per, (list, set, np.ndarray)) or hasattr(per, "iloc"):
        raise TypeError(f"per must name one column, not {reprlib.repr(per)}. Put the ids in a column of the table.")
    groups = row_groups(_id_numbers(column_in(table, per), per))
    columns = {}
    for pick in picks:
        if pick == SIZE and SIZE not in names:
            columns[pick] = sizes_of(groups, log=log)
        else:
            name = _only_other(names, per) if pick is WHOLE else pick
            columns[pick] = combined(_numbers(column_in(table, name), name, groups), groups, combine, log=log)
    return columns


def unnamed_ids(table: Any, picks: Sequence[Any]) -> list[IdColumn]:
    """Return the columns besides `picks` that look like ids in the table's first rows."""
    if is_kept_table(table) or isinstance(table, np.ndarray):
        return []
    names = [name for name in _names(table) if name not in picks][:MOST_COLUMNS]
    most = rows_to_check(len(names))
    if isinstance(table, list):
        rows = map(Picker(names).from_draw, table[:most]) if names else ()
        table = dict(zip(names, zip(*rows, strict=True), strict=False))
    columns = {}
    for name in names:
        with contextlib.suppress(TypeError, ValueError):  # a setting, or cells such as lists, which are no ids
            columns[name] = _numbered(_cells(table[name], most))[0]
    return id_columns(columns)


def _names(table: Any) -> list[Any]:
    if isinstance(table, np.ndarray):
        return list(range(table.shape[1])) if table.ndim == 2 else []
    if isinstance(table, list):
        return names_in(table[0], None) if table else []
    return list(table.keys()) if hasattr(table, "keys") and getattr(table, "ndim", 2) == 2 else []


def _only_other(names: list[Any], per: Any) -> Any:
    if len(others := [name for name in names if name != per]) != 1:
        raise ValueError(
            f"Besides {per!r}, the table has the columns {reprlib.repr(others)}. Name that of the draws, with outputs "
            f"or in a target."
        )
    return others[0]


def _cells(column: Any, most: int | None = None) -> list[Any]:
    if (
        isinstance(column, (str, bytes, Mapping, Set))
        or not hasattr(column, "__len__")
        or getattr(column, "ndim", 1) != 1
    ):
        raise TypeError("it is no flat sequence")
    if hasattr(column, "tolist"):
        return list(getattr(column, "iloc", column)[:most].tolist())
    return list(itertools.islice(column, most))


def _numbered(cells: list[Any]) -> tuple[Ints, dict[Any, int]]:
    """Return for each cell the first place that has its value, and that place for each value."""
    firsts: dict[Any, int] = {}
    return np.fromiter(map(firsts.setdefault, cells, itertools.count()), np.int64, len(cells)), firsts


def _id_numbers(column: Any, per: Any) -> Ints:
    try:
        numbers, firsts = _numbered(_cells(column))
    except TypeError as error:
        raise TypeError(f"The column {per!r} cannot hold ids: {error}. Give each row a string or a number.") from None
    for value, row in firsts.items():
        if _is_missing(value):
            raise ValueError(
                f"Row {row:,}, counting from 0, has no id: its {per!r} is {value!r}. Fill it in, since per cannot tell "
                f"which rows it belongs with."
            )
    return numbers


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value) or (isinstance(value, str) and not value.strip())
    except TypeError:  # pandas' NA is neither true nor false
        return True


def _numbers(column: Any, name: Any, groups: RowGroups) -> Floats:
    if isinstance(column, StoppedDraws):
        raise ValueError(_KEPT)
    draws = admitted(converted_values(column), Support(allows_infinite=True), f"Column {name!r}")
    if len(draws) != len(groups.order):
        raise ValueError(
            f"There are {len(groups.order):,} ids and {len(draws):,} values of {name!r}. Give one of each."
        )
    if draws.exponents is not None and draws.exponents.any():
        raise ValueError(f"Column {name!r} goes beyond the range of a float. Give logarithms, with log=True.")
    return draws.values
