"""One line of a table: whether it is a comment, and its cells."""

from __future__ import annotations

import csv
import re
import shlex

from .cells import SPREADSHEET_ERROR
from .text import FENCE

SPACES = " "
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


def filled_width(row: list[str]) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)
