"""The draws in columns of a text table, read in one pass, with notes on all that was passed over."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .._estimator.draws import Floats
from .cells import Column
from .lines import SURE_COMMENT
from .rows import Cells, cells_of, wrong_width
from .summary_rows import SummaryRows
from .table_shape import Shape, shape_of
from .text import BadLine, TextFile, quoted

LONGEST_ROW = 2**24
_SAMPLE_LINES = 2000  # from which the table's shape is found
_SAMPLE_CHUNKS = 8
_KEPT_OF_COMMENT = 2**16
_ROWS_TO_COMPARE = 20


@dataclass
class _Reader:
    """Reads one column."""

    shape: Shape
    column: Column
    summaries: SummaryRows
    first_line: int = 0
    last_line: int = 0
    last_cells: list[str] = field(default_factory=list)
    short_rows: int = 0
    first_short: int = 0
    last_short: tuple[int, int] = (0, 0)
    headers: int = 0

    def take(self, line: int, chunk: str) -> None:
        cells = cells_of(chunk, line, self.shape)
        self.summaries.watch(chunk, line, cells.lines, len(self.column))
        self.column.extend(cells.texts, cells.lines)
        self._remember(cells)

    def _remember(self, cells: Cells) -> None:
        self.headers += cells.headers
        if cells.texts:
            self.first_line, self.last_line = self.first_line or cells.lines[0], cells.lines[-1]
            self.last_cells = [*self.last_cells, *cells.texts[-_SAMPLE_LINES:]][-_SAMPLE_LINES:]
        if cells.short:
            self.short_rows += len(cells.short)
            self.first_short, self.last_short = self.first_short or cells.short[0][0], cells.short[-1]

    def notes_on_cuts(self, unended_line: int, last_text: str) -> list[str]:
        """Refuse a last row that was cut within its draw, and tell of the rows that may have been."""
        is_unended = self.last_line == unended_line
        if self.last_short == (self.last_line, self.shape.column + 1) and self.short_rows == 1:
            raise wrong_width(self.last_line, last_text, self.shape.column + 1, self.shape.width)
        notes = []
        if self.short_rows:
            notes.append(
                f"Rows with fewer cells than the rest were counted as draws: {self.short_rows:,}, from line "
                f"{self.first_short} on. If they were cut short, remove them and run again."
            )
        *others, last = map(str.strip, self.last_cells)
        ends_in_draw = is_unended and last_text.endswith(last)
        if ends_in_draw and len(others) >= _ROWS_TO_COMPARE and len(last) < min(map(len, others)):
            notes.append(
                f"The file ends within line {self.last_line}, whose {quoted(last)} is shorter than the draws above "
                f"it. It was counted. If it was cut short, remove it and run again."
            )
        return notes


def read_table(
    file: TextFile, wanted: Sequence[str | None], log: bool, decimal: str | None
) -> tuple[list[Floats], list[str]]:
    chunks = _whole_rows(file.chunks())
    text, sample = _beginning(chunks)
    if not text.strip():
        raise ValueError(f"{file.name} is empty. It should hold one draw on each line.")
    shapes = [shape_of(sample, each, decimal) for each in wanted]
    skipped = max(shape.skipped for shape in shapes)
    readers = [
        _Reader(shape, Column(log=log, doubt_points=shape.delimiter == ";", decimal=decimal), SummaryRows(shape))
        for shape in shapes
    ]
    unended_line, last_text = 0, ""
    first = (skipped + 1, "".join(text.split("\n", skipped)[skipped:]))
    for line, chunk in itertools.chain([first], chunks):
        if not chunk.endswith("\n"):
            unended_line, chunk = line + chunk.count("\n"), chunk + "\n"
        for reader in readers:
            reader.take(line, chunk)
        if reader.last_line >= line:
            from_end = line + chunk.count("\n") - reader.last_line + 1
            last_text = chunk.rsplit("\n", from_end)[-from_end]
    if not len(reader.column):
        raise ValueError(f"{file.name} holds no numbers. It should hold one draw on each line.")

    notes = []
    if any(line.strip() for line in sample[:skipped]):
        names = ", ".join(quoted(shape.name) for shape in shapes if shape.name)
        notes.append(f"The draws were read from line {reader.first_line} on{f', under {names}' if names else ''}.")
    if reader.headers:
        notes.append(f"Lines that repeat the header were passed over: {reader.headers:,}.")
    if (gaps := reader.last_line - skipped - len(reader.column) - reader.headers) > 0:
        notes.append(f"Lines among the draws that are empty or comments were passed over: {gaps:,}.")
    arrays = [reader.column.values() for reader in readers]
    for reader, draws in zip(readers, arrays, strict=True):
        notes += reader.notes_on_cuts(unended_line, last_text.strip())
        notes += reader.summaries.check(draws, reader.last_line)
    return arrays, list(dict.fromkeys(notes))


def _beginning(chunks: Iterator[tuple[int, str]]) -> tuple[str, list[str]]:
    """Return the first chunks, and enough of their lines to show the table below any comments."""
    text, sample = "", list[str]()
    for _, chunk in itertools.islice(chunks, _SAMPLE_CHUNKS):
        text += chunk
        lines = text.removesuffix("\n").split("\n")
        comments = sum(1 for _ in itertools.takewhile(lambda line: not line or SURE_COMMENT.match(line), lines))
        sample = lines[: comments + _SAMPLE_LINES]
        if len(lines) > comments + 2 or len(text) > LONGEST_ROW:
            break
    return text, sample


def _whole_rows(chunks: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the pieces of a long line, and of a quoted cell that has a line end in it."""
    line, held, waited_for_quote = 1, "", False
    for next_line, chunk in chunks:
        line, held = line if held else next_line, held + chunk
        start = held.rfind("\n") + 1
        if len(held) - start > _KEPT_OF_COMMENT and SURE_COMMENT.match(held, start):
            held = held[: start + _KEPT_OF_COMMENT]
        elif len(held) - start > LONGEST_ROW:
            raise BadLine(
                line + held.count("\n"),
                f"this row has more than {LONGEST_ROW:,} characters, which is the limit. Put one draw on each line.",
            )
        if held.endswith("\n"):
            waited_for_quote = not waited_for_quote and held.count('"') % 2 == 1
            if not waited_for_quote:
                yield line, held
                held = ""
    if held:
        yield line, held
