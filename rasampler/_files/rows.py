"""The cells of the chosen columns from a chunk of lines: in bulk if the rows are regular, and otherwise row by row."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .lines import NO_COMMENT, ONE_CELL, SPACES, SURE_COMMENT, Row, rows_in
from .table_shape import Shape
from .text import BadLine, quoted

_ODD_MARKS = ("#", "@", "%", "!", "//", "`", "~", "&", "+--", "+==")  # with which a line that is no row can begin


@dataclass
class Cells:
    columns: list[list[str]]
    lines: Sequence[int]  # where each row begins
    short: list[tuple[int, int]] = field(default_factory=list)  # the line and width of rows that lack cells
    marked: int = 0  # rows that begin as comments do
    headers: int = 0  # repeats of the header that were passed over
    continued: int = 0  # lines that go on with a quoted cell
    unfinished: str = ""  # a last row whose quote may close in the next chunk


def cells_of(chunk: str, first_line: int, shape: Shape, *, is_last: bool) -> Cells:
    columns = _in_bulk(chunk, shape)
    if all(cells and all(map(str.strip, cells)) for cells in columns):
        return Cells(columns, range(first_line, first_line + len(columns[0])))
    return _row_by_row(chunk.split("\n")[:-1], first_line, shape, is_last)


def _in_bulk(chunk: str, shape: Shape) -> list[list[str]]:
    """Pick the columns, if every line is a full row."""
    if (shape.delimiter in (ONE_CELL, SPACES) and '"' in chunk) or not shape.delimiter.isascii():
        return [[]]
    if (shape.header and f"{shape.header}\n" in chunk) or any(_begins_a_line(mark, chunk) for mark in _ODD_MARKS):
        return [[]]
    if shape.delimiter == ONE_CELL:
        return [chunk.split("\n")[:-1]] * len(shape.columns)
    if shape.delimiter == SPACES:
        cells = chunk.split() if set(map(len, map(str.split, chunk.split("\n")[:-1]))) == {shape.width} else []
        return [cells[column :: shape.width] for column in shape.columns]
    kept = {column: place for place, column in enumerate(sorted(set(shape.columns)))}
    cells = _chosen_text(chunk, shape).split("\n")
    return [cells[kept[column] : -1 : len(kept)] for column in shape.columns]


def _begins_a_line(mark: str, chunk: str) -> bool:
    return mark[0] in chunk and (chunk.startswith(mark) or any(f"{space}{mark}" in chunk for space in "\n \t"))


def _chosen_text(chunk: str, shape: Shape) -> str:
    """Return the chosen cells, each on a line, or nothing if the rows are not regular."""
    codes = np.frombuffer(chunk.encode(), np.uint8).copy()
    ends = np.flatnonzero((codes == ord(shape.delimiter)) | (codes == ord("\n")))
    quotes = np.flatnonzero(codes == ord('"')) if '"' in chunk else ends[:0]
    # Those within quotes end nothing. logical_xor.accumulate would do, but is wrong in NumPy 1.24.
    ends = ends[quotes.searchsorted(ends) % 2 == 0] if len(quotes) else ends
    rows = chunk.count("\n")
    if len(ends) != rows * shape.width or (codes[ends[shape.width - 1 :: shape.width]] != ord("\n")).any():
        return ""
    wanted = np.repeat(np.tile(np.isin(np.arange(shape.width), shape.columns), rows), np.diff(ends, prepend=-1))
    codes[ends] = ord("\n")
    # Each quote must be at the edge of its cell, or be doubled.
    for marks, step in ((quotes[::2], -1), (quotes[1::2], 1)):
        is_edge = codes[marks + step] == ord("\n")
        if (codes[marks[~is_edge] + step] != ord('"')).any():
            return ""
        wanted[marks[is_edge]] = False
    wanted[quotes[1::2]] = False  # which leaves one of each doubled quote
    return bytes(codes[wanted]).decode()


def _row_by_row(texts: list[str], first_line: int, shape: Shape, is_last: bool) -> Cells:
    rows = []
    lines = list[int]()
    comment = shape.start.comment
    cells = Cells([], lines)
    fewest = shape.width if shape.delimiter in (SPACES, " ") else max(shape.columns) + 1
    usual = min(len(shape.start.usual), shape.width)
    for number, end, row in rows_in(texts, shape.delimiter, comment):
        line = first_line + number
        text = texts[number].strip()
        if not isinstance(row, list):
            if "end of data" in str(row) and not is_last:
                cells.unfinished = "\n".join(texts[number:]) + "\n"
                break
            remedy = "Look for an unclosed quote, or a row cut short."
            raise BadLine(line, f"{quoted(text)} cannot be read as a row ({row}). {remedy}")
        is_marked = comment is NO_COMMENT and text[:1] in "#`~+" and bool(SURE_COMMENT.match(text))
        # A lone "" is how a missing value is written, where an empty row has no quotes.
        if (not "".join(row).strip(" \t,;") and text != '""') or (is_marked and len(row) != shape.width):
            continue
        if text == "&" and all(not rest.strip() or comment.match(rest) for rest in texts[end:]):
            continue  # Grace ends its data so
        cells.continued += end - number - 1
        if text == shape.header:
            cells.headers += 1
            continue
        if len(row) < fewest or (len(row) > shape.width and "".join(row[shape.width :]).strip()):
            raise wrong_width(line, text, len(row), shape.width)
        if len(row) < usual:
            cells.short.append((line, len(row)))
        cells.marked += is_marked
        rows.append(row)
        lines.append(line)
    cells.columns = [[row[column] for row in rows] for column in shape.columns]
    return cells


def cells_at(
    chunk: str, starts: Sequence[int], first_line: int, shape: Shape, places: dict[str, int], chosen: list[int]
) -> dict[str, list[str]]:
    """Return the columns at `places` for the chosen rows of a chunk. `starts` has the line of each of its rows."""
    if not places:
        return {}
    numbers = [starts[row] - first_line for row in chosen]
    if '"' in chunk:
        texts = chunk.split("\n")
        ends = (starts[row + 1] - first_line if row + 1 < len(starts) else None for row in chosen)
        rows = [_first_row(texts[number:end], shape) for number, end in zip(numbers, ends, strict=True)]
    else:
        texts = chunk.split("\n", numbers[-1] + 1)
        texts = [texts[number] for number in numbers]
        mark = None if shape.delimiter == SPACES else shape.delimiter
        if mark and set(map(str.count, texts, itertools.repeat(mark))) == {shape.width - 1}:
            cells = mark.join(texts).split(mark)  # far quicker than a list for each row
            return {name: cells[place :: shape.width] for name, place in places.items()}
        rows = [text.split(mark) for text in texts]
    return {name: [row[place] if place < len(row) else "" for row in rows] for name, place in places.items()}


def _first_row(texts: list[str], shape: Shape) -> Row:
    return next((row for _, _, row in rows_in(texts, shape.delimiter, NO_COMMENT) if isinstance(row, list)), [])


def wrong_width(line: int, text: str, cells: int, width: int) -> BadLine:
    remedy = "Remove it if it was cut short or is no draw" if cells < width else "Remove it if it is no draw"
    return BadLine(
        line,
        f"this row has {cells} {'cell' if cells == 1 else 'cells'}, where the table has {width}: {quoted(text)}. "
        f"{remedy}, or else mend its delimiters.",
    )
