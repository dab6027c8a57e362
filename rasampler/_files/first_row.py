"""A first row with no names above it: is it the header, or a draw?"""

from __future__ import annotations

import re
from collections.abc import Sequence

from .cells import FAILURE, is_meant_as_data, is_number
from .lines import Row
from .text import BadLine, quoted

_FEWEST_TO_COMPARE, _MOST_TO_COMPARE = 5, 100


def is_header(rows: list[Row]) -> bool:
    """Recognise names above columns of numbers, and the `,0,1` that pandas writes above an index."""
    first = rows[0]
    columns = _columns(rows)
    if not first[0] and len(rows) > 1 and all(first[1:]) and (_is_numbered(first) or rows[1][0] == "0"):
        return all(row[0] for row in rows[1:])
    numbers = [column for column in columns if all(map(is_number, column))]
    return any(map(_is_named, columns)) and (not numbers or any(map(_stands_out, numbers)))


def doubts(rows: list[Row], chosen: Sequence[int], line: int, text: str) -> list[str]:
    """Refuse a first row that is as likely to be a header, and return a note on one that only could be."""
    first = rows[0]
    columns = _columns(rows)
    odd = list(map(_stands_out, columns))
    # In a table of coin flips, or one that counts its rows from 0, the row 0,1 is a draw like any other.
    is_usual = first in rows[1:] or [row[0] for row in rows[1:3]] == ["1", "2"]
    is_numbered = _is_numbered(first) and (any(odd) or (len(first) > 1 and all(map(is_number, first)) and not is_usual))
    is_unread = any(re.match(r"\w", first[p]) and not is_number(first[p]) for p in chosen if p < len(columns))
    if is_numbered or (len(odd) > 1 and (all(odd) or is_unread)) or any(map(_is_named, columns)):
        remedy = "Give --header if it names the columns, or --no-header if it is a draw."
        raise BadLine(line, f"{quoted(text)} could be a header or a draw. {remedy}")
    if any(odd) or _is_numbered(first):
        return [f"Line {line}, {quoted(text)}, was counted as a draw. If it is a header, give --header."]
    return []


def _columns(rows: list[Row]) -> list[tuple[str, ...]]:
    alike = [row for row in rows[:_MOST_TO_COMPARE] if len(row) == len(rows[0])]
    return list(zip(*alike, strict=True)) if len(alike) > 1 else []


def _is_named(column: Sequence[str]) -> bool:
    first, *others = column
    return bool(first) and not is_meant_as_data(first) and not FAILURE.fullmatch(first) and all(map(is_number, others))


def _is_numbered(row: Row) -> bool:
    numbers = list(filter(is_number, row))
    return len(numbers) >= min(2, len(list(filter(None, row)))) and numbers == list(map(str, range(len(numbers))))


def _stands_out(column: Sequence[str]) -> bool:
    """Whether the first cell is written like no other, as `label` above `Run 3`, or is far from the other numbers."""
    first, *others = (cell.replace(",", ".") for cell in column)
    is_enough = len(others) >= _FEWEST_TO_COMPARE
    if not all(map(is_number, column)):
        return is_enough and re.sub(r"\d+", "0", first) not in {re.sub(r"\d+", "0", cell) for cell in others}
    if all(2 * len(first.partition(".")[2]) < len(cell.partition(".")[2]) for cell in others):
        return is_enough or first.isdecimal()
    values = [float(cell) for cell in column if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", cell)]
    if len(values) < len(column) or not is_enough:
        return False
    low, high = min(values[1:]), max(values[1:])
    return not low - max(high - low, 1) <= values[0] <= high + max(high - low, 1)
