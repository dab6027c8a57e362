"""Where a table begins. Its usual row shows what a header must look like, and what is above that is a preamble."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from .cells import FAILURE, is_meant_as_data
from .lines import ANY_COMMENT, SPACES, SURE_COMMENT, filled_width, split

Row = list[str]
Pattern = tuple[bool, ...]  # which cells of a row are numbers, up to the last that is filled
_LEADING_COLUMNS = 5  # where a run's number is looked for
_ROWS_TO_TRUST = 10  # fewer can count upwards by chance, unless every step is the same
_RULE = re.compile(r"[-=+|:,;\s]*[-=]{3}[-=+|:,;\s]*")  # the line under a header


@dataclass(frozen=True)
class Start:
    rows: list[Row]  # of every line, with a comment's mark taken off
    comment: re.Pattern[str]
    header: int | None
    first: int  # the first row of draws
    usual: Pattern
    counters: frozenset[int]  # the columns that count upwards, as run numbers and times do
    counts_from_the_first: bool  # so no draw is missing above `first`
    earlier_table: int | None  # the first of several rows of numbers in the preamble


def start_of(lines: list[str], delimiter: str | None) -> Start:
    cells = [split(line, delimiter) for line in lines]
    patterns = [tuple(map(is_meant_as_data, row[: filled_width(row)])) for row in cells]
    unmarked = [pattern for pattern, line in zip(patterns, lines, strict=True) if not ANY_COMMENT.match(line)]
    comment = ANY_COMMENT if _usual(unmarked)[:1] == (True,) else SURE_COMMENT
    marks = [comment.match(line) for line in lines]
    for number, mark in enumerate(marks):
        is_rule = number > 0 and not any(patterns[number - 1]) and _RULE.fullmatch(lines[number][:200])
        if mark or is_rule:
            patterns[number] = ()
            cells[number] = split(lines[number][mark.end() :], delimiter) if mark else []
    usual = _usual(patterns)
    if not usual:
        return Start(cells, comment, _filled_above(cells, len(lines)), len(lines), (True,), frozenset(), False, None)

    like_usual = [number for number, pattern in enumerate(patterns) if pattern == usual]
    headers = [number for number, pattern in enumerate(patterns) if _fits_as_header(cells[number], pattern, usual)]
    if all(usual) and _is_a_row_of_settings(like_usual, headers, cells):
        del like_usual[0]
    numbered = like_usual[cells[like_usual[0]][0] == "-" :]  # less a row of units
    counters = frozenset(
        place
        for place, is_number in enumerate(usual[:_LEADING_COLUMNS])
        if is_number and len(usual) > 1 and _counts_upwards([cells[number][place] for number in numbered])
    )
    above = [number for number in headers if number < like_usual[0]]
    above = [number for number in above if cells[number] == cells[above[-1]]][:1]  # joined files repeat it
    begins_with_numbers = 0 in counters or all(pattern[0] for pattern in patterns[like_usual[0] :] if pattern)
    first = next(
        number
        for number in range(above[-1] + 1 if above else 0, len(lines))
        if any(patterns[number])
        and (above or not _is_preamble(cells[number], patterns[number], usual, delimiter, begins_with_numbers))
    )
    header = above[-1] if above else _filled_above(cells, first)
    if _is_numbered_header(cells[first], cells[first + 1 :]):
        header, first = first, first + 1
    # A row of units may have dashes for none. It is no draw if the count begins below it.
    below = first + (first + 1 < len(lines) and all(cell == "-" for cell in cells[first] if is_meant_as_data(cell)))
    from_the_first = 0 in counters and bool(re.fullmatch(r"0*[01]|0\.0*", "".join(cells[below][:1])))
    first = below if from_the_first else first
    earlier = next((n for n in range(first - 1) if patterns[n][:1] == (True,) and patterns[n] == patterns[n + 1]), None)
    return Start(cells, comment, header, first, usual, counters, from_the_first, earlier)


def _usual(patterns: list[Pattern]) -> Pattern:
    with_numbers = [pattern for pattern in patterns if any(pattern)]
    # Of those that tie, the last is taken.
    lower_half = Counter(reversed(with_numbers[len(with_numbers) // 2 :]))
    return max(lower_half, key=lower_half.__getitem__, default=())


def _fits_as_header(row: Row, pattern: Pattern, usual: Pattern) -> bool:
    """A header has a name of its own above each column of numbers. An index column may go without."""
    names = [name for name, is_number in zip(row[1:], usual[1:], strict=False) if is_number]
    return len(pattern) >= len(usual) and not any(pattern) and all(names) and len(set(names)) == len(names)


def _is_a_row_of_settings(like_usual: list[int], headers: list[int], cells: list[Row]) -> bool:
    """Recognise one row under names of its own, which happens to look like the rows of the table below it."""
    if len(like_usual) < 2 or like_usual[0] - 1 not in headers:
        return False
    own = set(filter(None, cells[like_usual[0] - 1]))
    between = [set(cells[number]) for number in headers if like_usual[0] < number < like_usual[1]]
    return len(own) > 1 and bool(between) and len(between[-1]) > 1 and own.isdisjoint(between[-1])


def _is_preamble(row: Row, pattern: Pattern, usual: Pattern, delimiter: str | None, begins_with_numbers: bool) -> bool:
    """Tell a line such as `seed 12345` from a broken first row, in a table with no header."""
    if pattern == usual:
        return False
    if delimiter == SPACES and len(pattern) != len(usual):
        return not all(pattern)
    if not row[0] or pattern[0] or FAILURE.fullmatch(row[0]):
        return False
    if len(pattern) != len(usual):
        return usual[0]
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


def _is_numbered_header(row: Row, later: list[Row]) -> bool:
    """Recognise the `,0` that pandas writes above an index and unnamed columns."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))] and any(r[:1] == ["0"] for r in later[:1])
