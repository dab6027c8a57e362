"""A table's lines: which could be comments, and the rows that they make."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from .cells import SPREADSHEET_ERROR
from .text import FENCE

Row = list[str]
SPACES = "spaces"  # any run of them, where " " allows empty cells
ONE_CELL = "\x1f"  # a delimiter that text does not have
# Each matches the mark that begins a comment. The last is for tables whose rows cannot begin with a mark.
NO_COMMENT = re.compile("(?!)")
SURE_COMMENT = re.compile(rf"\s*(?:#(?= |\s*$)|(?:{FENCE}|\+[-=+]{{4,}})[\s,;]*$)")
ANY_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(?:#+!?|[@%!]|//)|{SURE_COMMENT.pattern}")


def rows_in(lines: list[str], delimiter: str, comment: re.Pattern[str]) -> Iterator[tuple[int, int, Row | csv.Error]]:
    """Yield each row's first line, the line after its last, and its cells or what is wrong with its quotes."""
    end = 0
    is_loose = delimiter in (SPACES, ONE_CELL)

    def next_line() -> str | None:
        nonlocal end
        if (end := end + 1) > len(lines):
            return None
        return (lines[end - 1].replace("\t", " ").strip() if is_loose else lines[end - 1]) + "\n"

    mark = " " if delimiter == SPACES else delimiter
    reader = None
    skip = delimiter != " "
    for number, line in enumerate(lines):
        if number < end or not line or comment.match(line):
            continue
        end = number
        if '"' not in line:
            yield number, number + 1, line.split(None if delimiter == SPACES else delimiter)
            continue
        reader = reader or csv.reader(iter(next_line, None), delimiter=mark, skipinitialspace=skip, strict=True)
        try:
            row: Row | csv.Error = next(reader)
        except csv.Error as error:
            row = error
            end = number + 1
            reader = None
        yield number, end, row


def split(text: str, delimiter: str) -> Row:
    """Split what may be a title. If its quotes do not pair, it is one cell."""
    row = next((row for _, _, row in rows_in([text], delimiter, NO_COMMENT)), [""])
    return [cell.strip() for cell in (row if isinstance(row, list) else [text])]


def first_rows(lines: list[str], delimiter: str, count: int) -> list[str]:
    """Put a row that has line ends in a quoted cell on its first line, and leave its other lines empty."""
    rows: list[str] = []
    for number, end, _ in itertools.islice(rows_in(lines, delimiter, NO_COMMENT), count):
        rows += [*[""] * (number - len(rows)), "\n".join(lines[number:end]), *[""] * (end - number - 1)]
    return rows or [""]


def filled_width(row: Row) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)
