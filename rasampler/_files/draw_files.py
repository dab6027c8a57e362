"""Draws from .npy, text, CSV or TSV. Nothing that could be a draw is passed over in silence."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from .cells import BadCell, Column
from .table_shape import SPACES, Shape, is_comment, shape_of, split
from .text import chunks_of_lines, unpacked

_MARKS = {None: None, "point": ".", "comma": ","}
_SAMPLE_LINES = 2000
_LAST_LINES = 30  # where a spreadsheet's summary may stand
_STATISTIC = re.compile(
    r"((grand |sub)?totals?|sum|count|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|var(iance)?|sd|std|st(d|andard)?\W*dev\w*)\W*",
    re.IGNORECASE,
)


def read_draws(
    stream: IO[bytes], name: str, column: str | None, *, log: bool, decimal: str | None = None
) -> tuple[Any, list[str]]:
    """Return the draws, and notes on what was left out. `decimal` is "point" or "comma"."""
    (draws,), notes = read_columns(stream, name, [column], log=log, decimal=decimal)
    return draws, notes


def read_columns(
    stream: IO[bytes], name: str, columns: Sequence[str | None], *, log: bool, decimal: str | None = None
) -> tuple[list[Any], list[str]]:
    """Return the draws of each column, read in one pass, and notes on what was left out."""
    head, content = unpacked(stream, name)
    if head.startswith(b"\x93NUMPY"):
        data = content.read()
        return [_read_array(io.BytesIO(data), name, column) for column in columns], []
    try:
        return _read_table(chunks_of_lines(head, content, name), name, columns, log, _MARKS[decimal])
    except BadCell as bad:
        raise ValueError(f"{name}, {bad}") from None
    except csv.Error as error:
        raise ValueError(f"{name} cannot be read as a table: {error}. Look for an unclosed quote.") from None


def _read_array(content: IO[bytes], name: str, column: str | None) -> Any:
    try:
        array = np.load(io.BytesIO(content.read()), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(f"{name} is no readable array of numbers ({error}). Save it again as floats.") from None
    if array.dtype.names:
        names = list(array.dtype.names)
    else:
        array = array.reshape(-1, 1) if array.ndim < 2 or (column is None and array.size in array.shape) else array
        if array.ndim != 2:
            raise ValueError(f"{name} has shape {array.shape}. Save the draws as a flat array.")
        names = [str(number + 1) for number in range(array.shape[1])]
    if column not in names and (column is not None or len(names) != 1):
        raise ValueError(f"{name} has the columns {', '.join(names[:20])}. Choose one with --column.")
    chosen = column or names[0]
    return array[chosen] if array.dtype.names else array[:, names.index(chosen)]


def _read_table(
    chunks: Iterator[tuple[int, str]], name: str, wanted: Sequence[str | None], log: bool, decimal: str | None
) -> tuple[list[Any], list[str]]:
    _, text = next(chunks, (1, ""))
    if not text.strip():
        raise ValueError(f"{name} is empty. It should hold one draw on each line.")
    sample = text.split("\n", _SAMPLE_LINES)[:-1]
    shapes = [shape_of(sample, each, decimal) for each in wanted]
    shape = max(shapes, key=lambda each: each.skipped)
    columns = [Column(log=log, doubt_points=shape.delimiter == ";", decimal=decimal) for _ in shapes]
    first = (shape.skipped + 1, text.split("\n", shape.skipped)[-1])
    ends: list[int] = []
    last_lines: list[tuple[int, str]] = []
    for line, chunk in _with_whole_quotes(itertools.chain([first], chunks)):
        for column, each in zip(columns, shapes, strict=True):
            cells, lines = _regular_cells(chunk, line, each) or _cells(chunk, line, each)
            column.extend(cells, lines)
        if cells:
            ends = [ends[0] if ends else lines[0], lines[-1]]
            filled = chunk.rstrip(" \t\n,;")
            texts = filled.rsplit("\n", _LAST_LINES)[-_LAST_LINES:]
            last_lines = [*last_lines, *enumerate(texts, line + filled.count("\n") + 1 - len(texts))][-_LAST_LINES:]
    if not len(column):
        raise ValueError(f"{name} holds no numbers. It should hold one draw on each line.")
    _refuse_statistics(last_lines, sample[shape.skipped : last_lines[0][0] - 1], shape)
    arrays = [column.values() for column in columns]
    for draws in arrays:
        with np.errstate(over="ignore", invalid="ignore"):
            if np.count_nonzero(draws) > 10 and draws[-1] and math.isclose(draws[-1], draws[:-1].sum(), rel_tol=1e-5):
                raise BadCell(
                    ends[1], "the last number is the sum of the others, so it seems to be no draw. Remove it."
                )
    notes = []
    if any(line.strip() for line in sample[: shape.skipped]):
        names = ", ".join(repr(each.name) for each in shapes if each.name)
        notes.append(f"The draws were read from line {ends[0]} on{f', under {names}' if names else ''}.")
    if gaps := ends[1] - ends[0] + 1 - len(column):
        notes.append(f"Lines among the draws that are empty or comments were passed over: {gaps:,}.")
    return arrays, notes


def _refuse_statistics(last_lines: list[tuple[int, str]], first_lines: list[str], shape: Shape) -> None:
    rows = [(line, split(text, shape.delimiter)) for line, text in last_lines if not is_comment(text)]
    labels = [(line, cell) for line, row in rows for cell in row if _STATISTIC.fullmatch(cell)]
    for line, label in labels:
        # A word that recurs is a category, such as a policy called "max".
        if sum(label == other for _, other in labels) == 1 and not any(label in text for text in first_lines):
            raise BadCell(line, f"this row is marked {label!r}, so it seems to be no draw. Remove the summary rows.")


def _with_whole_quotes(chunks: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for line, chunk in chunks:
        yield line, chunk + next(chunks, (0, ""))[1] if chunk.count('"') % 2 else chunk


def _regular_cells(chunk: str, first_line: int, shape: Shape) -> tuple[list[str], Sequence[int]] | None:
    """Pick the column in bulk, if every line is a full row whose quotes hide no delimiter."""
    if "#" in chunk or (shape.delimiter in (None, SPACES) and '"' in chunk):
        return None
    if shape.delimiter == SPACES:
        if set(map(len, map(str.split, chunk.split("\n")[:-1]))) != {shape.width}:
            return None
        cells = chunk.split()[shape.column :: shape.width]
    else:
        text = chunk if shape.delimiter is None else _column_text(chunk, shape.delimiter, shape)
        cells = text.split("\n")[:-1]
    return (cells, range(first_line, first_line + len(cells))) if cells and all(map(str.strip, cells)) else None


def _column_text(chunk: str, delimiter: str, shape: Shape) -> str:
    """Return the column's cells, each on a line, or nothing if the rows are not regular."""
    codes = np.frombuffer(chunk.encode(), np.uint8).copy()
    ends = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    rows = chunk.count("\n")
    if len(ends) != rows * shape.width or (codes[ends[shape.width - 1 :: shape.width]] != ord("\n")).any():
        return ""
    wanted = np.repeat(np.tile(np.arange(shape.width) == shape.column, rows), np.diff(ends, prepend=-1))
    if '"' in chunk:
        quotes = np.flatnonzero(codes == ord('"'))
        opening, closing = quotes[::2], quotes[1::2]
        cells = np.minimum(np.searchsorted(ends, opening), len(ends) - 1)
        starts = np.append(0, ends + 1)[cells]
        if not (np.array_equal(starts, opening) and np.array_equal(ends[cells] - 1, closing)):
            return ""
        wanted[quotes] = False
    codes[ends] = ord("\n")
    return bytes(codes[wanted]).decode()


def _cells(chunk: str, first_line: int, shape: Shape) -> tuple[list[str], Sequence[int]]:
    texts = ["" if is_comment(text) else text for text in chunk.split("\n")[:-1]]
    rows: Iterator[tuple[int, list[str]]]
    if shape.delimiter is None or shape.delimiter == SPACES:
        rows = ((number, split(text, shape.delimiter)) for number, text in enumerate(texts))
    else:
        reader = csv.reader(
            (text + "\n" for text in texts), delimiter=shape.delimiter, skipinitialspace=True, strict=True
        )
        rows = ((reader.line_num - 1, row) for row in reader)
    cells, lines = [], []
    for number, row in rows:
        line = first_line + number
        # A lone "" is how a missing value is written, where an empty row has no quotes.
        if not "".join(row).strip(" \t,;") and texts[number].strip() != '""':
            continue
        if "".join(row[shape.width :]).strip() or (shape.delimiter == SPACES and len(row) != shape.width):
            raise BadCell(
                line, f"this row has {len(row)} cells, where {shape.width} were expected. Mend its delimiters."
            )
        cells.append(row[shape.column] if shape.column < len(row) else "")
        lines.append(line)
    return cells, lines
