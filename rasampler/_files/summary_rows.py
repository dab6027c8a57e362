"""Rows that sum up the draws, such as totals. A label alone does not show one, since "max" can name a policy."""

from __future__ import annotations

import bisect
import math
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._estimator.draws import Floats
from .cells import is_meant_as_data
from .lines import split
from .table_shape import Shape
from .text import BadLine, quoted

_TOTALS = "total totals subtotal subtotals sum summe gesamt ergebnis totale totaal somme suma soma итого 合計 合计"
_MEANS = "mean average avg mittelwert moyenne promedio"
_OTHERS = "count median min minimum max maximum var variance sd std stdev stddev dev deviation"
_ADDED_UP = frozenset(f"{_TOTALS} {_MEANS}".split())
_STATISTICS = _ADDED_UP | frozenset(_OTHERS.split())
_WORDS = _STATISTICS | {"all", "overall"}
_QUALIFIERS = {"grand", "sub", "st", "standard"}
_NO_LETTERS = bytes(code for code in range(128) if chr(code) not in string.ascii_letters)
_ONLY_LETTERS = bytes.maketrans(_NO_LETTERS, b" " * len(_NO_LETTERS))
_UNNUMBERED = re.compile(r'\n[ "]*[^-+.\d\s"]')
_ENOUGH = 100  # rows with one label, to judge it by
_LAST_ROWS = 30  # where a spreadsheet's summary may stand


@dataclass(frozen=True)
class _Labelled:
    place: int  # among the draws
    line: int
    label: str


@dataclass
class SummaryRows:
    """Collects the labelled rows while a table is read, and judges them at its end."""

    shape: Shape
    _rows: dict[str, list[_Labelled]] = field(default_factory=dict)  # by the word in their label

    def watch(self, chunk: str, first_line: int, lines: Sequence[int], draws_before: int) -> None:
        """Take a chunk whose draws are on `lines`."""
        if self.shape.width == 1 or not (marks := self._marks_in(chunk)):
            return
        for line, text in enumerate(chunk.split("\n"), first_line):
            # An odd quote shows a part of a row that has a line end in a cell.
            if marks.search(f"\n{text.lower()}") and text.count('"') % 2 == 0:
                place = bisect.bisect_left(lines, line)
                if place < len(lines) and lines[place] == line:
                    self._take(split(text, self.shape.delimiter), draws_before + place, line)

    def check(self, draws: Floats, last_line: int) -> list[str]:
        """Refuse the rows that are summaries, and return notes on those that may be."""
        labelled = {row.place for rows in self._rows.values() for row in rows}
        notes = []
        with np.errstate(over="ignore", invalid="ignore"):
            for word, rows in sorted(self._rows.items(), key=lambda item: item[1][0].line):
                first = rows[0]
                is_named = set(_words(first.label)) <= _STATISTICS | _QUALIFIERS and word
                is_footer = is_named and len(rows) == 1 and first.place >= len(draws) - _LAST_ROWS
                if is_footer or _add_up(rows, labelled, draws):
                    raise _summary(first.line, first.label)
                if word in _ADDED_UP and (is_named or 4 * len(rows) < min(len(draws), 4 * _ENOUGH)):
                    notes.append(
                        f"Rows marked like {quoted(first.label)} on line {first.line} were counted as draws, since "
                        f"they do not add up the rows above them. If they are summaries, remove them and run again."
                    )
            if np.count_nonzero(draws) > 10 and draws[-1] and math.isclose(draws[-1], draws[:-1].sum(), rel_tol=1e-5):
                raise BadLine(
                    last_line, "the last number is the sum of the others, so it seems to be no draw. Remove it."
                )
        return notes

    def _marks_in(self, chunk: str) -> re.Pattern[str] | None:
        """Return a pattern that finds the lines worth splitting, in lower case and after a newline."""
        marks = []
        if chunk.encode().translate(None, _NO_LETTERS + b"eEdD"):
            words = set(chunk.lower().encode().translate(_ONLY_LETTERS).decode().split()) & _WORDS
            marks += [word for word in words if len(self._rows.get(word, ())) < _ENOUGH]
            if 0 in self.shape.start.counters and _UNNUMBERED.search(f"\n{chunk}"):
                marks.append(_UNNUMBERED.pattern)
        blank = f"\n{self.shape.delimiter}"
        if self.shape.start.counters and blank != "\n " and len(self._rows.get("", ())) < _ENOUGH and blank in chunk:
            marks.append(re.escape(blank))
        return re.compile("|".join(marks)) if marks else None

    def _take(self, row: list[str], place: int, line: int) -> None:
        found = {}
        for column, cell in enumerate(row):
            words = _words(cell)
            # A spreadsheet writes "North Total", and people write "Total of batch 2".
            ends = [word for word in (*words[-1:], *words[:1]) if word in _WORDS]
            if column in self.shape.start.counters and cell and not is_meant_as_data(cell):
                if ends or (column == 0 and not re.search(r"\d", cell)):
                    raise _summary(line, cell)
            elif ends:
                found[ends[0]] = cell
        if not found and not any(row[: min(self.shape.start.counters, default=len(row)) + 1]):
            found[""] = ""
        for word, label in found.items():
            if len(rows := self._rows.setdefault(word, [])) < _ENOUGH:
                rows.append(_Labelled(place, line, label))


def _words(label: str) -> list[str]:
    return label.lower().encode().translate(_ONLY_LETTERS).decode().split()


def _add_up(rows: list[_Labelled], labelled: set[int], draws: Floats) -> bool:
    """Whether most of the rows hold the sum or the mean of the unlabelled rows next above them, or a running sum."""
    places = sorted(labelled)
    running = 0.0
    verdicts = []
    for row in rows:
        index = bisect.bisect_left(places, row.place)
        end = row.place
        while index and places[index - 1] == end - 1:
            index, end = index - 1, end - 1
        group = draws[places[index - 1] + 1 if index else 0 : end]
        value = draws[row.place]
        running += group.sum()
        if len(group) < 2 or not group.any():
            continue
        # The margins allow for rounding. Where a draw could equal the sum or the mean, it shows nothing.
        spread = float(np.ptp(group))
        is_sum = any(math.isclose(value, total, rel_tol=0.01) for total in (group.sum(), running))
        is_mean = abs(value - group.mean()) < 0.01 * spread and not (group == value).any()
        if np.count_nonzero(group) > 1 or not is_sum:
            verdicts.append(is_sum or is_mean)
    # One match can be chance, unless the label says what it is.
    is_telling = len(verdicts) > 1 or (len(rows) < 3 and not _ADDED_UP.isdisjoint(_words(rows[0].label)))
    return is_telling and sum(verdicts) > 0.7 * len(verdicts)


def _summary(line: int, label: str) -> BadLine:
    sign = f"is marked {quoted(label)}" if label else "has no number of its own and sums up the rows above it"
    return BadLine(line, f"this row {sign}, so it seems to be no draw. Remove the summary rows.")
