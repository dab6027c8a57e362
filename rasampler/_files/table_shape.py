"""From a table's first lines: its header, and which column holds the draws."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

from .cells import FAILURE, is_meant_as_data
from .delimiters import delimiter_of
from .lines import ANY_COMMENT, SPACES, filled_width, with_rows_joined
from .table_start import Row, Start, start_of
from .text import BadLine, plain, quoted

_LATE_HEADER = 50  # how many rows with numbers may stand above a header that is asked for by name
_MOST_NAMES_SHOWN = 40


@dataclass(frozen=True)
class Shape:
    delimiter: str | None  # None for one cell a line
    comment: re.Pattern[str]
    skipped: int  # lines above the draws
    column: int
    width: int
    usual_width: int  # cells that most rows fill
    counters: frozenset[int]
    name: str | None
    header: str | None  # its line, which recurs where files were joined


def shape_of(lines: list[str], wanted: str | None, decimal: str | None) -> Shape:
    lines, wanted = with_rows_joined(lines), wanted and plain(wanted)
    delimiter = delimiter_of(lines, wanted, decimal)
    start = start_of(lines, delimiter)
    first, header = start.first, start.header
    body = [row for row, line in zip(start.rows, lines, strict=True) if not start.comment.match(line)]
    body = body[sum(not start.comment.match(line) for line in lines[:first]) :] or [[""]]
    names = _names(lines, start, delimiter)
    width = (
        len(start.usual) if delimiter == SPACES else max(len(body[0]), len(start.usual), _filled(names, lines, start))
    )
    # In a table that is framed by bars, the cells outside the frame are no columns.
    frame = int(delimiter == "|" and not any(row[0] or row[-1] for row in [names, *body] if len(row) > 1))

    if wanted is not None and (found := _named(start, names, wanted, width)) is not None:
        header, names, column = found
        if header >= first:
            below = shape_of(lines[header:], wanted, decimal) if header else None
            if below is not None and below.delimiter == delimiter:
                return dataclasses.replace(below, skipped=below.skipped + header)
        # R's write.table begins each row with a quoted name, which has no heading.
        has_row_names = delimiter in (SPACES, "\t") and first < len(lines) and lines[first].startswith('"')
        if has_row_names and {len(row) for row in body if row} == {len(names) + 1}:
            names, column = ["", *names], column + 1
        width = len(names)
        first = _after_header(lines, start, header)
    else:
        names = names if delimiter != SPACES or len(names) == width else []
        column = _unnamed(body, names, wanted, width, frame, first, header)
        width = width if wanted is not None else column + 1
        first = _with_a_broken_first_draw(lines, start, delimiter, column, width)
    _refuse_an_earlier_table(start, first, None if wanted and _position(wanted, width) else wanted)
    # One word alone could as well be what a failed run wrote, as in `timeout`.
    can_recur = header is not None and header < first and len(set(filter(None, names))) > 1
    header_line = lines[header or 0].strip() if can_recur else None
    if width == 1 and header is not None and not any(line.strip() for line in lines[header + 1 : first]):
        first = min(first, header + 1) if not start.comment.match(lines[header]) else first  # it may be an empty cell
    name = names[column] if column < len(names) else None
    return Shape(delimiter, start.comment, first, column, width, len(start.usual), start.counters, name, header_line)


def _refuse_an_earlier_table(start: Start, first: int, name: str | None) -> None:
    """Only a name that the upper table lacks says which of the two is meant."""
    earlier = start.earlier_table
    if earlier is not None and earlier < first and (name is None or any(name in row for row in start.rows[:earlier])):
        raise BadLine(
            earlier + 1,
            f"these rows of numbers stand above another table, from line {first + 1} on. Keep one table, or give "
            f"--column a name that only the lower one has.",
        )


def _filled(names: Row, lines: list[str], start: Start) -> int:
    return 0 if start.header is None or start.comment.match(lines[start.header]) else filled_width(names)


def _names(lines: list[str], start: Start, delimiter: str | None) -> Row:
    """Return the names of the columns, which a table with spaces between its cells can give in several ways."""
    if start.header is None:
        return []
    names, line, width = start.rows[start.header], lines[start.header], len(start.usual)
    if line.lstrip().startswith("@"):
        # Grace's format, which GROMACS writes.
        above = [" ".join(text.split()) for text in lines[: start.first]]
        labels = {found[1]: found[2] for text in above if (found := re.fullmatch(r'@ ?(\w+) l\w+ "(.*)"', text))}
        only = labels.get("yaxis", "") if width == 2 else ""
        return [labels.get("xaxis", ""), *(labels.get(f"s{number}", only) for number in range(width - 1))]
    if mark := ANY_COMMENT.match(line):
        line = line[mark.end() :]
    if delimiter != SPACES:
        is_remark = len(names) < width or (mark and width == 1 and re.search("[=:]", line))
        return [] if is_remark else names
    if len(names) == width:
        return names
    if len(spaced := re.split(r"\s{2,}", line.strip())) == width:
        return spaced
    for row in reversed(start.rows[: start.first]):
        if len(row) == width + 1 and re.fullmatch(r"(?i)(fields|columns):?", row[0]):
            return row[1:]
    return names


def _named(start: Start, names: Row, wanted: str, width: int) -> tuple[int, Row, int] | None:
    """Return the header that has the name, its names, and the column."""
    header = [] if start.header is None else [(start.header, names)]
    numbered = list(enumerate(start.rows[: start.first + _LATE_HEADER]))
    if _position(wanted, width):
        # A small number is a position, unless the header numbers its columns.
        is_numbered = len(names) == width and (sum(map(str.isdecimal, names)) > 1 or names[:1] == [""])
        candidates = header if is_numbered else []
    else:
        later = numbered[start.first :][: 1 if is_meant_as_data(wanted) else None]
        candidates = [*header, *reversed(numbered[: start.first]), *later]
    for key in (str.strip, _loosely):
        for number, row in candidates:
            places = [place for place, cell in enumerate(row) if key(cell) == key(wanted)]
            if len(places) > 1:
                raise BadLine(number + 1, f"{len(places)} columns are named {quoted(wanted)}. Choose by number.")
            if places:
                return number, row, places[0]
    return None


def _loosely(name: str) -> str:
    return " ".join(name.lstrip("#").replace('"', "").split()).casefold()


def _position(wanted: str, width: int) -> int:
    return int(wanted) if wanted.isdecimal() and len(wanted) < 10 and int(wanted) <= width else 0


def _after_header(lines: list[str], start: Start, header: int) -> int:
    """Words below the header are a broken draw, unless the rows' numbers show that none is missing."""
    if header < start.first and start.counts_from_the_first and header >= (start.header or 0) - 2:
        return start.first
    below = range(header + 1, start.first)
    return next(
        (n for n in below if any(start.rows[n]) and not start.comment.match(lines[n])), max(below.stop, below.start)
    )


def _unnamed(
    body: list[Row], names: Row, wanted: str | None, width: int, frame: int, first: int, header: int | None
) -> int:
    shown = [quoted(name) for name in names if name]
    choices = ", ".join(shown[:_MOST_NAMES_SHOWN]) + ", …" * (len(shown) > _MOST_NAMES_SHOWN)
    choices = choices or f"a number from 1 to {width - 2 * frame}"
    if wanted is not None:
        if not _position(wanted, width - frame):
            line = max(first, 1) if header is None else header + 1
            raise BadLine(line, f"there is no column {quoted(wanted)}. Choose {choices}.")
        return int(wanted) - 1 + frame
    filled = sorted({place for row in body for place, cell in enumerate(row[:width]) if cell})
    used = [place for place in filled if any(body[0][place : place + 1]) or any(names[place : place + 1])]
    if len(used) > 10 and sum(map(any, body)) == 1:
        raise BadLine(first + 1, f"this one line holds {len(used):,} numbers. Put one draw on each line.")
    if len(used) > 1:
        raise BadLine(first + 1, f"there are {len(used)} columns. Choose one with --column: {choices}.")
    return used[0] if used else 0


def _with_a_broken_first_draw(lines: list[str], start: Start, delimiter: str | None, column: int, width: int) -> int:
    """Return the first row of draws. A row with no number below the header is a broken one, not a second header."""
    rows = start.rows
    above = [number for number in range(start.first) if any(rows[number]) and not start.comment.match(lines[number])]
    if len(above) < 2 or start.counts_from_the_first:
        return start.first
    upper, lower = rows[above[-2]], rows[above[-1]]
    is_header = len(upper) >= width > 1 and all(upper[:width]) and not any(map(is_meant_as_data, upper))
    cell = "".join(lower[column : column + 1])
    is_draw = len(lower) <= width and (re.search(r"\d[.,]\d", cell) or FAILURE.fullmatch(cell))
    is_setting = re.search(r"[=:]", lines[above[-1]])
    return above[-1] if not is_setting and (is_draw or (is_header and delimiter != SPACES)) else start.first
