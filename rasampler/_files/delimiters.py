"""What separates a table's cells. The table is read with each delimiter, and the readings are compared."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .cells import is_number
from .lines import ONE_CELL, SPACES, SURE_COMMENT, filled_width, first_rows, split
from .table_shape import Shape, TableRequest, shape_of
from .table_start import TableStart, start_of
from .text import BadLine, quoted

_SAMPLE_ROWS = 2000
_FLAGS = {",": "','", ";": "';'", "\t": "tab", "|": "'|'", " ": "space", SPACES: "space"}
_GROUPED = r"[-+]?[0-9]+(,[0-9]{3})+(\.[0-9]+)?"
_DECIMAL_COMMA = re.compile(rf"[-+]?[0-9]+((\.| (?=.*,))[0-9]{{3}})*(,[0-9]+)?([eEdD][-+]?[0-9]+)?|{_GROUPED}")


def best_shape(lines: list[str], request: TableRequest) -> Shape:
    """Return the one reading that the header and the numbers of cells allow, or refuse."""
    given = request.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        given = given or declared[1]
        lines = ["", *lines[1:]]
    size = _SAMPLE_ROWS + next((n for n, line in enumerate(lines) if line and not SURE_COMMENT.match(line)), 0)
    starts = dict[str, TableStart]()
    text = "".join(lines[:size])
    for delimiter in [given] if given else [each for each in ",;\t| " if each in text]:
        start = start_of(first_rows(lines, delimiter, size), delimiter, request.header)
        # Single spaces can leave a cell empty, but are mostly padding.
        if delimiter == " " and not start.is_plain:
            start = start_of(first_rows(lines, SPACES, size), SPACES, request.header)
        # Tabs are spaces too, so spaces would only split the same cells further.
        is_spare = delimiter == " " and "\t" in starts and (not start.is_plain or starts["\t"].is_plain)
        if given or (not is_spare and _most(len(row) > 1 for row in start.body[len(start.body) // 2 :])):
            starts[delimiter] = start
    if not starts or (not given and "," in starts and _is_one_column(starts[","], request)):
        return shape_of(start_of(first_rows(lines, ONE_CELL, size), ONE_CELL, request.header), request)
    ranks = {delimiter: _agreement(start, request) for delimiter, start in starts.items()}
    return _only_reading([starts[each] for each in starts if ranks[each] == max(ranks.values())], request)


def _agreement(start: TableStart, request: TableRequest) -> tuple[bool, ...]:
    """Rank a reading: it has the names asked for, a header, rows of one width, and no cell that looks like several."""
    has_names = any(name in start.rows[start.header or 0] for name in request.columns if name and not name.isdecimal())
    has_header = _has_header(start)
    is_regular = any(len(set(map(width, start.body))) == 1 for width in (len, filled_width))
    texts = [cell for row in start.body[-20:] for cell in row if not is_number(cell)]
    is_joined = any(re.search(r"[,;\t|]|  ", text) or _most(map(is_number, text.split())) for text in texts)
    return has_names, has_header, is_regular, has_header or not is_joined


def _has_header(start: TableStart) -> bool:
    """Whether the names are as many as the cells, and not a title that happens to split into as many."""
    if start.header is None or not start.body:
        return False
    names = start.rows[start.header]
    line, row = (re.sub(r'"[^"]*"', "q", start.lines[n]) for n in (start.header, start.first))
    if start.delimiter in (SPACES, " "):
        is_title = "," in line or re.search(r"[,;|] ", row) or not any(map(is_number, start.body[-1]))
    else:
        is_title = f"{start.delimiter} " in line and f"{start.delimiter} " not in row
    is_setting = any(map(is_number, names)) and line.startswith("#")
    return not (is_title or is_setting) and _most(len(names) in (len(each), filled_width(each)) for each in start.body)


def _only_reading(starts: list[TableStart], request: TableRequest) -> Shape:
    """Of readings that agree equally well, those count that have numbers in the chosen columns."""
    readings: dict[str, Shape] = {}
    for start in starts if len(starts) > 1 else ():
        try:
            shape = shape_of(start, request)
        except BadLine:
            continue
        columns = [["".join(row[place : place + 1]) for row in shape.start.body] for place in shape.columns]
        if all(_most(map(is_number, column)) for column in columns):
            readings.setdefault(repr(columns), shape)
    shape, *others = list(readings.values()) or [shape_of(starts[0], request)]
    if others:
        flags = " or ".join(f"--delimiter {_FLAGS[each.delimiter]}" for each in readings.values())
        text = shape.start.lines[shape.start.first]
        raise BadLine(shape.start.first + 1, f"{quoted(text)} can be split in more than one way. Give {flags}.")
    return shape


def _is_one_column(start: TableStart, request: TableRequest) -> bool:
    """Tell one column of 1,5 from two columns of whole numbers, or raise if nothing does."""
    lines = [line.strip() for line in start.lines[start.first :] if line.strip() and not start.comment.match(line)]
    numbers = list(filter(_DECIMAL_COMMA.fullmatch, lines))
    wanted = request.columns[0]
    title = next((line for line in reversed(start.lines[: start.first]) if line.strip()), "")
    is_titled = wanted == split(title.lstrip("#% "), ONE_CELL)[0]
    if 2 * len(numbers) <= len(lines) or len(request.columns) > 1 or not (wanted in (None, "1") or is_titled):
        return False
    if request.decimal == "." and not all(re.fullmatch(_GROUPED, line) for line in numbers if "," in line):
        return False
    if not is_titled and _has_header(start) and title == start.lines[start.header or 0]:
        return request.decimal == "," and not wanted
    if is_titled or request.decimal == "," or any(len(start.rows[n]) == 1 for n in start.text_above[-1:]):
        return True
    # Whole numbers are padded with zeros to one width, if at all, and have one digit before an exponent.
    seconds = [line.partition(",")[2] for line in numbers]
    padded = {len(second) for second in seconds if re.match(r"0\d", second)}
    if max(padded, default=0) > min(map(len, seconds)) or any(re.match(r"\d\d+[eEdD]", second) for second in seconds):
        return True
    if not padded and (wanted or (0 in start.counters and start.body[0][0] != start.body[1][0])):
        return False
    if not wanted and (padded or request.decimal or any(re.search(r"^[^,]*$|,\d{7}|[eEdD. ]", n) for n in numbers)):
        return True
    raise BadLine(
        start.first + 1,
        f"{quoted(numbers[0])} is ambiguous: one number, or two columns. For columns, give --delimiter ',' and choose "
        f"one with {request.chooser}. For a number, give its decimal mark with --decimal comma or --decimal point.",
    )


def _most(answers: Iterable[bool]) -> bool:
    return sum(1 if answer else -1 for answer in answers) > 0
