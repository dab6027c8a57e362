"""One line of a table: whether it is a comment, and its cells."""

from __future__ import annotations

import csv
import re
import shlex

from .cells import SPREADSHEET_ERROR
from .text import FENCE

SPACES = " "
_MOST_LINES_IN_A_ROW = 50
# Each matches the mark that begins a comment. The second is for tables whose rows cannot begin with a mark.
SURE_COMMENT = re.compile(rf"\s*(?:#(?= |\s*$)|(?:{FENCE}|\+[-=+]{{4,}})[\s,;]*$)")
ANY_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(?:#+!?|[@%!]|//)|{SURE_COMMENT.pattern}")


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter == SPACES:
        try:
            return shlex.split(line) if '"' in line and len(line) < csv.field_size_limit() else line.split()
        except ValueError:
            return line.split()
    if delimiter is None:
        text = line.strip()
        return [text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def with_rows_joined(lines: list[str]) -> list[str]:
    """Put a row that has line ends in a quoted cell on its first line, and leave its other lines empty."""
    lines = list(lines)
    for first, line in enumerate(lines):
        if (
            line.count('"') % 2
            and re.search(r'(^|[,;\t|])"[^"]*(""[^"]*)*$', line[-2000:])
            and not ANY_COMMENT.match(line)
        ):
            later = range(first + 1, min(first + _MOST_LINES_IN_A_ROW, len(lines)))
            last = next((number for number in later if lines[number].count('"') % 2), first)
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def filled_width(row: list[str]) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)
