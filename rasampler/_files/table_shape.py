"""From a table's first lines: its delimiter, where its draws begin, and which column holds them."""

from __future__ import annotations

import csv
import itertools
import re
import shlex
from dataclasses import dataclass

from .cells import BadCell, is_meant_as_data

SPACES = " "
_DECIMAL_COMMA = re.compile(
    r"[-+]?[0-9]+(\.[0-9]{3})*(,[0-9]+)?([eEdD][-+]?[0-9]+)?|[-+]?[0-9]+(,[0-9]{3})+(\.[0-9]+)?"
)


@dataclass(frozen=True)
class Shape:
    delimiter: str | None  # None for one cell a line
    skipped: int  # lines above the draws
    column: int
    width: int
    name: str | None


def is_comment(line: str) -> bool:
    return line.strip() == "#" or line.lstrip().startswith("# ")


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter == SPACES:
        try:
            return shlex.split(line) if '"' in line else line.split()
        except ValueError:
            return line.split()
    if delimiter is None:
        text = line.strip()
        return [text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def shape_of(lines: list[str], wanted: str | None, decimal: str | None) -> Shape:
    delimiter = _delimiter(lines, wanted, decimal)
    rows = [split(line.lstrip()[1:] if is_comment(line) else line, delimiter) for line in lines]
    if delimiter == SPACES:
        # Words of a title, such as a year, can look like draws.
        has_data = [bool(row) and not _is_prose(row, rows) and any(map(is_meant_as_data, row)) for row in rows]
    else:
        has_data = [any(map(is_meant_as_data, row)) for row in rows]
    first = next((i for i, line in enumerate(lines) if has_data[i] and not is_comment(line)), len(lines))
    header = next((i for i in reversed(range(first)) if any(rows[i])), None)
    if first < len(lines) and _is_numbered_header(rows[first], rows[first + 1 :]):
        header, first = first, first + 1

    body = [row for row, line in zip(rows[first:], lines[first:], strict=True) if not is_comment(line)]
    filled = sorted({place for row in body for place, cell in enumerate(row) if cell})
    width = len(body[0]) if body else 1
    if wanted is not None and (found := _named(rows, first, wanted, width)) is not None:
        header, column = found
        # R's write.table begins each row with a quoted name, which has no heading.
        has_row_names = delimiter in (SPACES, "\t") and first < len(lines) and lines[first].startswith('"')
        if has_row_names and {len(row) for row in body if row} == {len(rows[header]) + 1}:
            return Shape(delimiter, header + 1, column + 1, width, wanted)
        return Shape(delimiter, header + 1, column, len(rows[header]), wanted)

    names = rows[header] if header is not None and (delimiter != SPACES or len(rows[header]) == width) else []
    choices = ", ".join(repr(name) for name in names if name) or f"a number from 1 to {width}"
    if wanted is not None:
        if not (wanted.isdecimal() and 1 <= int(wanted) <= width):
            raise BadCell(first if header is None else header + 1, f"there is no column {wanted!r}. Choose {choices}.")
        column = int(wanted) - 1
    else:
        used = [place for place in filled if place < width and (body[0][place] or any(names[place : place + 1]))]
        if len(used) > 10 and sum(map(any, body)) == 1:
            raise BadCell(first + 1, f"this one line holds {len(used):,} numbers. Put one draw on each line.")
        if len(used) > 1:
            raise BadCell(first + 1, f"there are {len(used)} columns. Choose one with --column: {choices}.")
        column = used[0] if used else 0
        width = column + 1
    # A row below the header that has no number in it is a broken draw, not a second header.
    above = [i for i in range(first) if any(rows[i]) and not is_comment(lines[i])]
    if len(above) > 1 and delimiter not in (None, SPACES) and width > 1 and all(rows[above[-2]][:width]):
        first = above[-1] if len(rows[above[-2]]) >= width else first
    if len(above) > 1 and re.search(r"\d[.,]\d", "".join(rows[above[-1]][column : column + 1])):
        first = above[-1]
    return Shape(delimiter, first, column, width, names[column] if column < len(names) else None)


def _is_prose(row: list[str], rows: list[list[str]]) -> bool:
    usual = next(other for other in reversed(rows) if other)
    return len(row) != len(usual) and not all(map(is_meant_as_data, row))


def _is_numbered_header(row: list[str], later: list[list[str]]) -> bool:
    """Recognise the `,0` that pandas writes above an index and unnamed columns."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))] and any(r[:1] == ["0"] for r in later[:1])


def _named(rows: list[list[str]], first: int, wanted: str, width: int) -> tuple[int, int] | None:
    def plain(text: str) -> str:
        return " ".join(text.split()).casefold()

    # A small number is a position, unless a header above the draws has it as a name.
    is_position = wanted.isdecimal() and 1 <= int(wanted) <= width
    for key in (str.strip, plain):
        for number in [*reversed(range(first)), *(() if is_position else range(first, min(first + 50, len(rows))))]:
            places = [place for place, cell in enumerate(rows[number]) if key(cell) == key(wanted)]
            if number > first and is_meant_as_data(wanted):
                break
            if len(places) > 1:
                raise BadCell(number + 1, f"{len(places)} columns are named {wanted!r}. Choose one by its number.")
            if places:
                return number, places[0]
    return None


def _delimiter(lines: list[str], wanted: str | None, decimal: str | None) -> str | None:
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\n")):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in lines if line.strip() and not is_comment(line)]
    # Titles are at the top, so the lower half shows the table.
    body = [line for line in bare[len(bare) // 2 :] if line.strip(",;\t|")]

    def is_usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    for delimiter in "\t;|":
        if is_usual(re.escape(delimiter)):
            return delimiter
    if is_usual(r"[^,\s]\s+[^,\s]") and not is_usual(r"\D,|,\D|\.\d+,"):
        grouped = all(re.fullmatch(r"[-+]?\d{1,3}( \d{3})*,\d+", line) for line in body)
        return None if grouped else SPACES
    if not is_usual(",") and not any(line.endswith(",") for line in body):
        return None
    if decimal == "," and all(map(_DECIMAL_COMMA.fullmatch, body)):
        return None
    return None if _commas_are_decimal(lines, bare, wanted) else ","


def _commas_are_decimal(lines: list[str], bare: list[str], wanted: str | None) -> bool:
    """Tell one column of 1,5 from two columns of whole numbers, or raise if nothing does."""
    titles = list(itertools.takewhile(lambda line: not _DECIMAL_COMMA.fullmatch(line), bare))
    numbers = [line for line in bare[len(titles) :] if _DECIMAL_COMMA.fullmatch(line)]
    if 2 * len(numbers) <= len(bare) - len(titles) or any(is_meant_as_data(t.split(",")[0]) for t in titles[-1:]):
        return False
    if any(re.search(r",0[0-9]", line) for line in numbers):
        return True
    if titles:
        return "," not in titles[-1]
    if wanted is not None:
        return False
    firsts = [int(line.partition(",")[0]) for line in numbers if line.partition(",")[0].isdecimal()]
    if len(firsts) > 2 and all(b == a + 1 for a, b in itertools.pairwise(firsts)):
        return False
    if any(re.search(r"^[^,]*$|,[0-9]{7}|[eEdD.]", line) for line in numbers):
        return True
    line = next(number for number, text in enumerate(lines, 1) if text.strip() == numbers[0])
    raise BadCell(
        line,
        f"{numbers[0]!r} is ambiguous: one number, or two columns. For columns, choose one with --column; "
        f"otherwise write it with a decimal point and no commas.",
    )
