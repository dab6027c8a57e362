"""The draws in columns of a text table, read in one pass, with notes on all that was passed over."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._estimator.draws import Floats
from .cells import Column, LabelColumn
from .delimiters import best_shape
from .first_row import doubts
from .json_lines import cell_under, has_key, is_json, only_key, other_keys, records, values_at
from .lines import SURE_COMMENT
from .other_columns import CellsAt, OtherColumns
from .rows import cells_at, cells_of, wrong_width
from .summary_rows import SummaryRows
from .table_shape import Shape, TableRequest, has_column, other_names
from .text import BadLine, TextFile, choices, quoted

LONGEST_ROW = 2**24
_KEPT_OF_COMMENT = 2**16
_ROWS_TO_COMPARE = 20
Chunks = Iterator[tuple[int, str]]  # each with the number of its first line


def read_table(file: TextFile, request: TableRequest) -> tuple[list[Floats], list[str]]:
    chunks = _whole_lines(file.chunks())
    text = _beginning(chunks)
    if not text.strip():
        raise ValueError(f"{file.name} is empty. It should hold one draw on each line.")
    lines = text.removesuffix("\n").split("\n")
    if request.optional is None:
        return _read(file, text, lines, chunks, request)
    without = replace(request, columns=[name for name in request.columns if name != request.optional])
    if _has(request.optional, text, lines, without):
        return _read(file, text, lines, chunks, request)
    arrays, notes = _read(file, text, lines, chunks, without)
    arrays.insert(request.columns.index(request.optional), np.empty(0))
    return arrays, notes


def _has(name: str, text: str, lines: list[str], request: TableRequest) -> bool:
    if request.delimiter is None and is_json(lines):
        return any(has_key(name, record) for _, record in itertools.islice(records(text, 1), 1))
    return has_column(best_shape(lines, request), name)


def _read(
    file: TextFile, text: str, lines: list[str], chunks: Chunks, request: TableRequest
) -> tuple[list[Floats], list[str]]:
    """`text` and `lines` are the file's beginning, and `chunks` the rest."""
    row_length = len(text) // len(lines)
    if request.delimiter is None and is_json(lines):
        return _read_json(itertools.chain([(1, text)], chunks), request, row_length)
    shape = best_shape(lines, request)
    if request.others:
        request.others.limit(len(other_names(shape)), row_length)
    rest = "".join(text.split("\n", shape.skipped)[shape.skipped :])
    arrays, notes = _read_rows(itertools.chain([(shape.skipped + 1, rest)], chunks), shape, request)
    if not len(arrays[0]):
        raise ValueError(f"{file.name} holds no numbers. It should hold one draw on each line.")
    is_as_asked = shape.first == 1 and shape.names == list(request.columns)
    if "".join(lines[: shape.skipped]).strip() and not is_as_asked:
        under = f", under {names}" if (names := choices(shape.names)) else ""
        notes.insert(0, f"The draws were read from line {shape.first + 1} on{under}.")
    return arrays, list(dict.fromkeys(notes))


def _empty_columns(request: TableRequest, *, doubt_points: bool, decimal: str | None) -> list[Column]:
    of_draws = range(len(request.columns) - len(request.labels))
    columns = [Column(infinities=request.infinities, doubt_points=doubt_points, decimal=decimal) for _ in of_draws]
    return [*columns, *map(LabelColumn, request.labels)]


def _gather(others: OtherColumns, columns: list[Column], count: int, cells: CellsAt) -> None:
    """Offer the `count` rows that were just added to `columns`."""
    labels = [column for column in columns if isinstance(column, LabelColumn)][: others.by]
    others.add(count, [column.latest(count) for column in labels], cells)


def _read_json(chunks: Chunks, request: TableRequest, row_length: int) -> tuple[list[Floats], list[str]]:
    columns = _empty_columns(request, doubt_points=False, decimal=".")
    keys = list[str]()
    unasked = None
    last_line = 0
    for line, chunk in chunks:
        if found := dict(records(chunk, line)):
            first, last_line = min(found), max(found)
            keys = keys or [key or only_key(found[first], first, request.chooser) for key in request.columns]
            for key, column in zip(keys, columns, strict=True):
                is_label = isinstance(column, LabelColumn)
                column.extend(
                    [cell_under(key, record, number, is_label=is_label) for number, record in found.items()],
                    list(found),
                )
            if request.others:
                unasked = other_keys(found[first], keys) if unasked is None else unasked
                request.others.limit(len(unasked), row_length)
                _gather(request.others, columns, len(found), functools.partial(values_at, [*found.values()], unasked))
    return [column.values() for column in columns], _notes_on_gaps(last_line - len(columns[0]))


def _read_rows(chunks: Chunks, shape: Shape, request: TableRequest) -> tuple[list[Floats], list[str]]:
    start = shape.start
    notes = []
    summaries = SummaryRows(shape)
    if request.header is None and not start.is_named and start.body:
        notes += doubts(start.body, shape.columns, start.first + 1, start.lines[start.first])
    columns = _empty_columns(request, doubt_points=shape.delimiter == ";", decimal=request.decimal)
    held = ""
    last_text = ""
    is_unended = False
    short = list[tuple[int, int]]()
    last_line = headers = continued = marked = short_rows = 0
    for (line, chunk), following in itertools.pairwise(itertools.chain(chunks, [(0, "")])):
        is_ended = chunk.endswith("\n")
        line = line - held.count("\n")
        chunk = held + chunk + ("" if is_ended else "\n")
        cells = cells_of(chunk, line, shape, is_last=not following[1] or len(held) > LONGEST_ROW)
        summaries.watch(chunk, line, cells.lines, len(columns[0]))
        for column, texts in zip(columns, cells.columns, strict=True):
            column.extend(texts, cells.lines)
        if request.others and cells.lines:
            unasked = functools.partial(cells_at, chunk, cells.lines, line, shape, other_names(shape))
            _gather(request.others, columns, len(cells.lines), unasked)
        held = cells.unfinished
        short = [*short, *cells.short[:1]][:1]
        short_rows = short_rows + len(cells.short)
        headers, continued, marked = headers + cells.headers, continued + cells.continued, marked + cells.marked
        if cells.lines:
            last_line = cells.lines[-1]
            from_end = line + chunk.count("\n") - last_line + 1
            last_text = chunk.rsplit("\n", from_end)[-from_end].strip()
            is_unended = from_end == 2 and not is_ended

    if headers:
        notes.append(f"Lines that repeat the header were passed over: {headers:,}.")
    notes += _notes_on_gaps(last_line - shape.skipped - len(columns[0]) - headers - continued)
    if marked:
        notes.append(f"Full rows that begin with # were counted as draws: {marked:,}. Remove any that are comments.")
    if short and short[0][0] == last_line and short[0][1] - 1 in shape.columns:
        raise wrong_width(last_line, last_text, short[0][1], shape.width)
    if short:
        notes.append(
            f"Rows with fewer cells than the rest were counted as draws: {short_rows:,}, from line {short[0][0]} on. "
            f"If they were cut short, remove them and run again."
        )
    arrays = [column.values() for column in columns]
    for column, draws in zip(columns[: len(columns) - len(request.labels)], arrays, strict=False):
        if is_unended:
            notes += _notes_on_a_cut(column.last_cells, last_line, last_text)
        notes += summaries.check(draws, last_line)
    return arrays, notes


def _notes_on_gaps(gaps: int) -> list[str]:
    return [f"Lines among the draws that are empty or comments were passed over: {gaps:,}."] if gaps > 0 else []


def _notes_on_a_cut(cells: list[str], line: int, text: str) -> list[str]:
    *others, last = map(str.strip, cells)
    if not text.endswith(last) or len(others) < _ROWS_TO_COMPARE or len(last) >= min(map(len, others)):
        return []
    return [
        f"The file ends within line {line}, whose {quoted(last)} is shorter than the draws above it. It was counted. "
        f"If it was cut short, remove it and run again."
    ]


def _beginning(chunks: Chunks) -> str:
    """Return enough chunks to show the table below any comments, and to close a quote."""
    text = ""
    for _, chunk in chunks:
        text += chunk
        rows = (line for line in text.split("\n") if line and not SURE_COMMENT.match(line))
        if len(text) > LONGEST_ROW or (len(list(itertools.islice(rows, 3))) == 3 and text.count('"') % 2 == 0):
            break
    return text


def _whole_lines(chunks: Chunks) -> Chunks:
    """Join the pieces of a long line."""
    line, held = 1, ""
    for next_line, chunk in chunks:
        line = line if held else next_line
        held = held + chunk
        start = held.rfind("\n") + 1
        if len(held) - start > LONGEST_ROW:
            if not SURE_COMMENT.match(held, start):
                problem = f"this row has more than {LONGEST_ROW:,} characters, which is the limit."
                raise BadLine(line + held.count("\n"), f"{problem} Put one draw on each line.")
            held = held[: start + _KEPT_OF_COMMENT]
        if held.endswith("\n"):
            yield line, held
            held = ""
    if held:
        yield line, held
