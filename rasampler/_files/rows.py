"""The cells of one column from a chunk of lines: in bulk if the rows are regular, and otherwise row by row."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .lines import SPACES, split
from .table_shape import Shape
from .text import BadLine, quoted

_ODD_MARKS = ("#", "@", "%", "!", "//", "`", "~", "&", "+--", "+==")  # with which a line that is no row can begin


@dataclass
class Cells:
    texts: list[str] = field(default_factory=list)
    lines: Sequence[int] = ()
    short: list[tuple[int, int]] = field(default_factory=list)  # the line and width of rows that lack cells
    headers: int = 0  # repeats of the header that were passed over


def cells_of(chunk: str, first_line: int, shape: Shape) -> Cells:
    texts = _in_bulk(chunk, shape)
    if texts and all(map(str.strip, texts)):
        return Cells(texts, range(first_line, first_line + len(texts)))
    return _row_by_row(chunk, first_line, shape)


def _in_bulk(chunk: str, shape: Shape) -> list[str]:
    """Pick the column, if every line is a full row whose quotes hide no delimiter."""
    if shape.delimiter in (None, SPACES) and '"' in chunk:
        return []
    if (shape.header and f"{shape.header}\n" in chunk) or any(_begins_a_line(mark, chunk) for mark in _ODD_MARKS):
        return []
    if shape.delimiter == SPACES:
        if set(map(len, map(str.split, chunk.split("\n")[:-1]))) != {shape.width}:
            return []
        return chunk.split()[shape.column :: shape.width]
    text = chunk if shape.delimiter is None else _column_text(chunk, shape.delimiter, shape)
    return text.split("\n")[:-1]


def _begins_a_line(mark: str, chunk: str) -> bool:
    return mark[0] in chunk and (chunk.startswith(mark) or any(f"{space}{mark}" in chunk for space in "\n \t"))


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


def _row_by_row(chunk: str, first_line: int, shape: Shape) -> Cells:
    texts = ["" if shape.comment.match(text) else text for text in chunk.split("\n")[:-1]]
    last = next((number for number in reversed(range(len(texts))) if texts[number].strip()), 0)
    lines: list[int] = []
    cells = Cells(lines=lines)
    for number, row in _rows(texts, first_line, shape.delimiter):
        line, text = first_line + number, texts[number].strip()
        # A lone "" is how a missing value is written, where an empty row has no quotes. Grace ends its data with &.
        if (not "".join(row).strip(" \t,;") and text != '""') or (text == "&" and number == last):
            continue
        if text == shape.header:
            cells.headers += 1
            continue
        too_few = len(row) < (shape.width if shape.delimiter == SPACES else shape.column + 1)
        if too_few or "".join(row[shape.width :]).strip():
            raise wrong_width(line, text, len(row), shape.width)
        if len(row) < min(shape.usual_width, shape.width):
            cells.short.append((line, len(row)))
        cells.texts.append(row[shape.column])
        lines.append(line)
    return cells


def _rows(texts: list[str], first_line: int, delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    if delimiter is None or delimiter == SPACES:
        yield from ((number, split(text, delimiter)) for number, text in enumerate(texts))
        return
    reader = csv.reader((text + "\n" for text in texts), delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            done = reader.line_num
            yield done - 1, row
    except csv.Error as error:
        raise BadLine(
            first_line + done,
            f"{quoted(texts[done])} cannot be read as a row ({error}). Look for an unclosed quote, or a row cut short.",
        ) from None


def wrong_width(line: int, text: str, cells: int, width: int) -> BadLine:
    remedy = "Remove it if it was cut short or is no draw" if cells < width else "Remove it if it is no draw"
    return BadLine(
        line,
        f"this row has {cells} {'cell' if cells == 1 else 'cells'}, where the table has {width}: {quoted(text)}. "
        f"{remedy}, or else mend its delimiters.",
    )
