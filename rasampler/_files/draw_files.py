"""Draws from .npy, a text table or JSON lines. Nothing that could be a draw is passed over in silence."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from .compression import Content
from .other_columns import OtherColumns
from .table_shape import TableRequest
from .tables import LONGEST_ROW, read_table
from .text import BadLine, TextFile

_MARKS = {None: None, "point": ".", "comma": ","}


def read_columns(
    stream: IO[bytes],
    name: str,
    columns: Sequence[str | None],
    *,
    log: bool,
    infinite: bool = False,
    chooser: str = "--column",
    decimal: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    labels: Sequence[dict[str, int]] = (),
    optional: str | None = None,
    others: OtherColumns | None = None,
) -> tuple[list[Any], list[str]]:
    """Return the draws of each column, and notes on what was left out. `decimal` is "point" or "comma"."""
    field_limit = csv.field_size_limit(2 * LONGEST_ROW)
    try:
        file = TextFile(stream, name)
        if file.content.head.startswith(b"\x93NUMPY"):
            array = _read_array(file.content, name)
            absent = {optional} - {None, *(array.dtype.names or ())}
            arrays = [np.empty(0) if each in absent else _column_of(array, name, each, chooser) for each in columns]
            if others:
                others.give_up()
            for place, known in enumerate(labels, -len(labels)):
                arrays[place] = np.array([known.setdefault(str(label), len(known)) for label in arrays[place].tolist()])
            return arrays, []
        infinities = [-np.inf, np.inf] if infinite else ([-np.inf] if log else [])
        request = TableRequest(
            columns, infinities, _MARKS[decimal], delimiter, header, labels, chooser, optional, others
        )
        arrays, notes = read_table(file, request)
        return arrays, [file.as_written(note) for note in notes]
    except BadLine as bad:
        raise file.error(bad) from None
    except MemoryError:
        pass  # leaving the handler frees what was read
    finally:
        csv.field_size_limit(field_limit)
    raise ValueError(f"{name} does not fit in memory, where a draw takes 8 bytes. Use a part of it, or more memory.")


def _read_array(content: Content, name: str) -> Any:
    try:
        return np.lib.format.read_array(content, allow_pickle=False)
    except (ValueError, EOFError, OverflowError) as error:
        raise ValueError(f"{name} is no readable array of numbers ({error}). Save it again as floats.") from None


def _column_of(array: Any, name: str, column: str | None, chooser: str) -> Any:
    if array.dtype.names:
        names = list(array.dtype.names)
    else:
        array = array.reshape(-1, 1) if array.ndim < 2 or (column is None and array.size in array.shape) else array
        if array.ndim != 2:
            raise ValueError(f"{name} has shape {array.shape}. Save the draws as a flat array.")
        names = [str(number + 1) for number in range(array.shape[1])]
    if column not in names and (column is not None or len(names) != 1):
        raise ValueError(f"{name} has the columns {', '.join(names[:20])}. Choose one with {chooser}.")
    chosen = column or names[0]
    return array[chosen] if array.dtype.names else array[:, names.index(chosen)]
