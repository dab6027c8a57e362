"""From a table's first lines: its header, and which column holds the draws."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import FAILURE, is_meant_as_data
from .lines import ANY_COMMENT, SPACES, Row, filled_width
from .other_columns import MOST_COLUMNS, OtherColumns
from .table_start import TableStart, start_of
from .text import BadLine, choices, plain, quoted

_LATE_HEADER = 50  # how many rows with numbers may stand above a header that is asked for by name


@dataclass(frozen=True)
class TableRequest:
    columns: Sequence[str | None]  # None for the only one
    infinities: Sequence[float]  # those that may be draws
    decimal: str | None
    delimiter: str | None
    header: bool | None
    labels: Sequence[dict[str, int]] = ()  # for the last columns, which hold labels: each gives a label its number
    chooser: str = "--column"  # the flag with which the user names a column
    optional: str | None = None  # a column that comes back empty if the table lacks it
    others: OtherColumns | None = None  # gathers the columns that are not asked for


@dataclass(frozen=True)
class Shape:
    start: TableStart
    delimiter: str
    skipped: int  # lines above the draws
    first: int  # the first line of a draw
    columns: list[int]
    width: int
    names: list[str]  # of those columns
    header: str | None  # its line, which recurs where files were joined
    all_names: list[str]  # of every column, as far as the header goes


def shape_of(start: TableStart, request: TableRequest) -> Shape:
    lines = start.lines
    body = start.body or [[""]]
    names = _names(start)
    is_spaced = start.delimiter in (SPACES, " ")
    width = max(len(body[0]), len(start.usual))
    if start.header is not None and not is_spaced and not start.comment.match(lines[start.header]):
        width = max(width, filled_width(names))
    # A small number is a position, unless the header numbers its columns.
    is_numbered = len(names) == width and (sum(map(str.isdecimal, names)) > 1 or names[:1] == [""])
    by_name = [
        w for w in request.columns if w is not None and (not _position(w, width) or (is_numbered and w in names))
    ]
    header = start.header
    places = dict[str | None, int]()
    if by_name and request.header is not False:
        header, names, places = _named(start, names, by_name, search_below=request.header is None)
    if header is not None and header >= start.first:
        below = start_of([""] * header + lines[header:], start.delimiter, has_header=True)
        return shape_of(below, dataclasses.replace(request, header=True))
    # R's write.table begins each row with a quoted name, which has no heading.
    has_row_names = (is_spaced or start.delimiter == "\t") and lines[min(start.first, len(lines) - 1)].startswith('"')
    if places and has_row_names and {len(row) for row in body} == {len(names) + 1}:
        names = ["", *names]
        places = {name: place + 1 for name, place in places.items()}
    width = len(names) if places else width
    names = names if not is_spaced or len(names) == width else []
    columns = [places[w] if w in places else _unnamed(start, names, w, width, request.chooser) for w in request.columns]
    width = columns[0] + 1 if None in request.columns else width
    first = _after_header(start, header or 0) if places else _with_a_broken_first_draw(start, columns, width)
    _refuse_an_earlier_table(start, first, by_name[0] if by_name else None, request.chooser)
    skipped = first
    recurring = None
    if header is not None:
        if width == 1 and not "".join(lines[header + 1 : first]).strip() and not start.comment.match(lines[header]):
            skipped = min(first, header + 1 + lines[header].count("\n"))  # an empty line may be an empty cell
        # One word alone could as well be what a failed run wrote, as in `timeout`. Whole numbers could be a draw.
        is_like_draws = tuple(map(is_meant_as_data, names)) == start.usual and "." not in "".join(body[0])
        if header < first and len(set(filter(None, names))) > 1 and not is_like_draws:
            recurring = lines[header].strip()
    chosen = [names[column] for column in columns if column < len(names)]
    return Shape(start, start.delimiter, skipped, first, columns, width, chosen, recurring, names)


def has_column(shape: Shape, name: str) -> bool:
    return any(_keys(cell)[1] == _keys(name)[1] for cell in shape.all_names)


def other_names(shape: Shape) -> dict[str, int]:
    """Return the place of each column that was not asked for, under a name or a number that would choose it."""
    names = [name.strip() for name in shape.all_names[: shape.width]]
    counts = Counter(names)
    usable = {place: name for place, name in enumerate(names) if name and counts[name] == 1}
    places = (place for place in range(shape.width) if place not in shape.columns)
    return {usable.get(place, str(place + 1)): place for place in itertools.islice(places, MOST_COLUMNS)}


def _refuse_an_earlier_table(start: TableStart, first: int, name: str | None, chooser: str) -> None:
    """Only a name that the upper table lacks says which of the two is meant."""
    earlier = start.earlier_table
    if earlier is not None and earlier < first and (name is None or any(name in row for row in start.rows[:earlier])):
        raise BadLine(
            earlier + 1,
            f"these rows of numbers stand above another table, from line {first + 1} on. Keep one table, or give "
            f"{chooser} a name that only the lower one has.",
        )


def _names(start: TableStart) -> Row:
    """Return the names of the columns, which a table with spaces between its cells can give in several ways."""
    if start.header is None:
        return []
    names = start.rows[start.header]
    line = start.lines[start.header]
    width = len(start.usual)
    above = [" ".join(text.split()) for text in start.lines[: start.first]]
    # Grace's format, which GROMACS writes.
    if labels := {found[1]: found[2] for text in above if (found := re.fullmatch(r'@ ?(\w+) l\w+ "(.*)"', text))}:
        only = labels.get("yaxis", "") if width == 2 else ""
        return [labels.get("xaxis", ""), *(labels.get(f"s{number}", only) for number in range(width - 1))]
    if mark := ANY_COMMENT.match(line):
        line = line[mark.end() :]
    if start.delimiter not in (SPACES, " "):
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


def _named(
    start: TableStart, names: Row, wanted: list[str], *, search_below: bool
) -> tuple[int | None, Row, dict[str | None, int]]:
    """Return the line that has the first name, its names, and the places of those that are wanted."""
    numbered = list(enumerate(start.rows[: start.first + _LATE_HEADER]))
    below = numbered[start.first :][: 1 if is_meant_as_data(wanted[0]) else None] if search_below else []
    candidates = [
        *([] if start.header is None else [(start.header, names)]),
        *reversed(numbered[: start.first]),
        *below,
    ]
    for number, row in candidates:
        index: dict[tuple[str, bool], list[int]] = {}
        for place, cell in enumerate(row):
            for key in _keys(cell):
                index.setdefault(key, []).append(place)
        found = {name: next(filter(None, map(index.get, _keys(name))), []) for name in wanted}
        for name, places in found.items():
            if len(places) > 1:
                raise BadLine(number + 1, f"{len(places)} columns are named {quoted(name)}. Choose by number.")
        if found[wanted[0]]:
            return number, row, {name: places[0] for name, places in found.items() if places}
    return start.header, names, {}


def _keys(name: str) -> list[tuple[str, bool]]:
    """A name is matched exactly, or else without regard to case, spacing, quotes and a comment's mark."""
    name = plain(name).strip()
    return [(name, True), (" ".join(name.lstrip("#%@!/").replace('"', "").split()).casefold(), False)]


def _position(wanted: str, width: int) -> int:
    return int(wanted) if wanted.isdecimal() and len(wanted) < 10 and int(wanted) <= width else 0


def _after_header(start: TableStart, header: int) -> int:
    """Words below the header are a broken draw, unless the rows' numbers show that none is missing."""
    if start.counts_from_the_first and header >= (start.header or 0) - 2:
        return start.first
    return min((number for number in start.text_above if number > header), default=start.first)


def _unnamed(start: TableStart, names: Row, wanted: str | None, width: int, chooser: str) -> int:
    body = start.body or [[""]]
    first = start.first
    # In a table that is framed by bars, the cells outside the frame are no columns.
    frame = int(start.delimiter == "|" and not any(row[0] or row[-1] for row in [names, *body] if len(row) > 1))
    if wanted is not None and _position(wanted, width - frame):
        return int(wanted) - 1 + frame
    offer = choices(names) or f"a number from 1 to {width - 2 * frame}"
    if wanted is not None and start.body:
        line = max(first, 1) if start.header is None else start.header + 1
        raise BadLine(line, f"there is no column {quoted(wanted)}. Choose {offer}.")
    filled = sorted({place for row in body for place, cell in enumerate(row[:width]) if cell})
    used = [place for place in filled if any(body[0][place : place + 1]) or any(names[place : place + 1])]
    if len(used) > 10 and sum(map(any, body)) == 1:
        raise BadLine(first + 1, f"this one line holds {len(used):,} numbers. Put one draw on each line.")
    if len(used) > 1:
        raise BadLine(first + 1, f"there are {len(used)} columns. Choose one with {chooser}: {offer}.")
    return used[0] if used else 0


def _with_a_broken_first_draw(start: TableStart, columns: list[int], width: int) -> int:
    """Return the first row of draws. A row with no number below the header is a broken one, not a second header."""
    rows, above = start.rows, start.text_above
    if len(above) < 2 or start.counts_from_the_first:
        return start.first
    upper, lower = rows[above[-2]], rows[above[-1]]
    is_header = len(upper) >= width > 1 and all(upper[:width]) and not any(map(is_meant_as_data, upper))
    cells = [lower[column] for column in columns if column < len(lower) <= width]
    is_draw = any(re.search(r"\d[.,]\d", cell) or FAILURE.fullmatch(cell) for cell in cells)
    is_draw |= is_header and start.delimiter not in (SPACES, " ")
    return above[-1] if is_draw and not re.search(r"[=:]", start.lines[above[-1]]) else start.first
