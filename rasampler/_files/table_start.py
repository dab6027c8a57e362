"""Where a table begins. Its usual row shows what a header must look like, and what is above that is a preamble."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from .cells import FAILURE, is_meant_as_data, is_number
from .first_row import is_header
from .lines import ANY_COMMENT, NO_COMMENT, SPACES, SURE_COMMENT, Row, filled_width, split

Pattern = tuple[bool, ...]  # which cells of a row are numbers, up to the last that is filled
_LEADING_COLUMNS = 5  # where a run's number is looked for
_ROWS_TO_TRUST = 10  # fewer can count upwards by chance, unless every step is the same
_RULE = re.compile(r"[-=+|:,;\s]*[-=]{3}[-=+|:,;\s]*")  # the line under a header


@dataclass(frozen=True)
class TableStart:
    lines: list[str]
    delimiter: str
    rows: list[Row]  # of every line
    comment: re.Pattern[str]
    header: int | None
    first: int  # the first row of draws
    body: list[Row]  # the rows from there on
    is_plain: bool = False  # a header, and nothing but rows as wide as it
    is_named: bool = False  # so the first row of draws cannot be the header
    usual: Pattern = (True,)
    counters: frozenset[int] = frozenset()  # the columns that count upwards, as run numbers and times do
    counts_from_the_first: bool = False  # so no draw is missing above `first`
    earlier_table: int | None = None  # the first of several rows of numbers in the preamble

    @property
    def text_above(self) -> list[int]:
        return [n for n in range(self.first) if any(self.rows[n]) and not self.comment.match(self.lines[n])]


def start_of(lines: list[str], delimiter: str, has_header: bool | None) -> TableStart:
    cells = [split(line, delimiter) for line in lines]
    patterns = [tuple(map(is_meant_as_data, row[: filled_width(row)])) for row in cells]
    filled = [number for number, pattern in enumerate(patterns) if pattern]
    is_plain = has_header is not False and _is_plain([cells[n] for n in filled], delimiter, has_header)
    comment = _comment([lines[n] for n in filled], [cells[n] for n in filled], is_plain)
    for number in filled[is_plain:]:
        if mark := comment.match(lines[number]):
            patterns[number] = ()
            cells[number] = split(lines[number][mark.end() :], delimiter)
        elif not is_plain and number and not any(patterns[number - 1]) and _RULE.fullmatch(lines[number][:2000]):
            patterns[number] = ()
            cells[number] = []
    if is_plain:
        patterns[filled[0]] = (False,) * len(cells[filled[0]])
    if not (usual := _usual(patterns)):
        return TableStart(lines, delimiter, cells, comment, _filled_above(cells, len(lines)), len(lines), [])

    like_usual = [number for number, pattern in enumerate(patterns) if pattern == usual]
    headers = [number for number, pattern in enumerate(patterns) if _fits_as_header(cells[number], pattern, usual)]
    if all(usual) and _is_a_row_of_settings(like_usual, headers, cells):
        del like_usual[0]
    numbered = like_usual[cells[like_usual[0]][0] == "-" :]  # less a row of units
    counters = frozenset(
        place
        for place, is_numeric in enumerate(usual[:_LEADING_COLUMNS])
        if is_numeric and len(usual) > 1 and _counts_upwards([cells[number][place] for number in numbered])
        # Among labels, a few that happen to be numbers count nothing.
        if not is_plain or 4 * sum(is_number(cells[number][place]) for number in filled[1:]) >= 3 * len(filled[1:])
    )
    above = filled[:1] if is_plain else [number for number in headers if number < like_usual[0]]
    above = [number for number in above if cells[number] == cells[above[-1]]][:1]  # joined files repeat it
    begins_with_numbers = 0 in counters or all(pattern[0] for pattern in patterns[like_usual[0] :] if pattern)
    first = next(
        number
        for number in range(above[-1] + 1 if above else 0, len(lines))
        if any(patterns[number])
        and (above or not _is_preamble(cells[number], patterns[number], usual, delimiter, begins_with_numbers))
    )
    header = above[-1] if above else _filled_above(cells, first)
    if has_header is False:
        header = None
        width = len(cells[first])
        first = next(number for number in range(first + 1) if patterns[number] and len(cells[number]) == width)
    body = [number for number in range(first, len(lines)) if patterns[number]]
    has_row_names = delimiter in (SPACES, "\t") and lines[first].startswith('"')  # which R gives no heading
    is_named = header is not None and len(cells[header]) + (has_row_names and '"' in lines[header]) >= len(usual)
    if not is_named and (is_header([cells[n] for n in body]) if has_header is None else has_header):
        header = body.pop(0)
        is_named = True
    # A row of units may have dashes for none. It is no draw if the count begins below it.
    units = int(len(body) > 1 and all(cell == "-" for cell in cells[body[0]] if is_meant_as_data(cell)))
    from_first = 0 in counters and any(re.fullmatch(r"0*[01]|0\.0*", cells[n][0]) for n in body[units : units + 1])
    body = body[units:] if from_first else body
    first = body[0] if body else len(lines)
    earlier = next((n for n in range(first - 1) if patterns[n][:1] == (True,) and patterns[n] == patterns[n + 1]), None)
    rows = [cells[number] for number in body]
    return TableStart(
        lines, delimiter, cells, comment, header, first, rows, is_plain, is_named, usual, counters, from_first, earlier
    )


def _is_plain(rows: list[Row], delimiter: str, has_header: bool | None) -> bool:
    """Recognise a table as a CSV writer makes it, with a column of numbers. Its other cells may hold anything."""
    if len(rows) < 2 or len(set(map(len, rows))) > 1 or len(rows[0]) < 2 or delimiter == SPACES:
        return False
    columns = list(zip(*rows[1:], strict=True))
    # Spaces are padding if they leave a name blank, or two columns in a row. A lone # begins a comment.
    blank = [not any(column) for column in columns]
    is_padded = not all(rows[0][1:]) or (blank[0] and not rows[0][0]) or (True, True) in itertools.pairwise(blank)
    if delimiter == " " and (is_padded or any(row[0] == "#" for row in rows)):
        return False
    return any(all(map(is_number, column)) for column in columns) and (has_header or is_header(rows))


def _comment(lines: list[str], rows: list[Row], is_plain: bool) -> re.Pattern[str]:
    """A mark such as # or % begins a comment where the rows begin with numbers, and otherwise may begin a label."""
    unmarked = [row for line, row in zip(lines, rows, strict=True) if not ANY_COMMENT.match(line)]
    if not is_plain:
        usual = _usual([tuple(map(is_meant_as_data, row[: filled_width(row)])) for row in unmarked[-100:]])
        return ANY_COMMENT if usual[:1] == (True,) else SURE_COMMENT
    # Among numbers, `#5` is a row that was commented out. Beside `0001` or `#tag`, it is a label.
    firsts = [row[0].lstrip("#%@!/ ") for row in rows[1:]]
    is_numeric = all(is_number(cell) and not re.match(r"0\d", cell) for cell in firsts)
    return ANY_COMMENT if is_numeric and 2 * len(unmarked) > len(rows) + 1 else NO_COMMENT


def _usual(patterns: list[Pattern]) -> Pattern:
    with_numbers = [pattern for pattern in patterns if any(pattern)]
    # Of those that tie, the last is taken.
    lower_half = Counter(reversed(with_numbers[len(with_numbers) // 2 :]))
    return max(lower_half, key=lower_half.__getitem__, default=())


def _fits_as_header(row: Row, pattern: Pattern, usual: Pattern) -> bool:
    """A header has a name of its own above each column of numbers. An index column may go without."""
    names = [name for name, is_numeric in zip(row[1:], usual[1:], strict=False) if is_numeric]
    return len(pattern) >= len(usual) and not any(pattern) and all(names) and len(set(names)) == len(names)


def _is_a_row_of_settings(like_usual: list[int], headers: list[int], cells: list[Row]) -> bool:
    """Recognise one row under names of its own, which happens to look like the rows of the table below it."""
    if len(like_usual) < 2 or like_usual[0] - 1 not in headers:
        return False
    own = set(filter(None, cells[like_usual[0] - 1]))
    between = [set(cells[number]) for number in headers if like_usual[0] < number < like_usual[1]]
    return len(own) > 1 and bool(between) and len(between[-1]) > 1 and own.isdisjoint(between[-1])


def _is_preamble(row: Row, pattern: Pattern, usual: Pattern, delimiter: str, begins_with_numbers: bool) -> bool:
    """Tell a line such as `seed 12345` from a broken first row, in a table with no header."""
    if pattern == usual:
        return False
    if delimiter in (SPACES, " ") and len(row) != len(usual) and len(pattern) != len(usual):
        return not all(pattern)
    if not row[0] or pattern[0] or FAILURE.fullmatch(row[0]):
        return False
    if len(pattern) != len(usual):
        return usual[0] and (begins_with_numbers or len(row) < len(usual))
    return begins_with_numbers and bool(re.search(r"[^\W\d]{3}", row[0]))  # a word, and no id such as a7f


def _counts_upwards(column: list[str]) -> bool:
    numbers = [float(cell) for cell in column if re.fullmatch(r"[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?", cell)]
    steps = [b - a for a, b in itertools.pairwise(numbers)]
    if not steps or len(numbers) < len(column):
        return False
    step, times = Counter(f"{step:.3g}" for step in steps).most_common(1)[0]
    if len(steps) < _ROWS_TO_TRUST:
        return float(step) > 0 and times == len(steps) > 1
    # Parallel runs finish out of order, but their numbers are still all different, and leave few gaps.
    is_shuffled = len(set(numbers)) == len(numbers) >= (max(numbers) - min(numbers)) / 2
    return (float(step) > 0 and 2 * times > len(steps)) or (is_shuffled and all(map(str.isdecimal, column)))


def _filled_above(rows: list[Row], first: int) -> int | None:
    return next((number for number in reversed(range(first)) if any(rows[number])), None)
