"""The cells of one column as numbers. The column as a whole decides what a comma or a point means."""

from __future__ import annotations

import array
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .._estimator.draws import Floats
from .text import BadLine, quoted

_NUMBER = re.compile(r"([-+]?)([0-9.,' ’]*[0-9][.,]?)(?:[eEdD]([-+]?[0-9]+)|(?<=[0-9.])([-+][0-9]{3}))?")
_WELL_FORMED = re.compile(r"[-+]?((\d{1,3}([,.' ’]\d{3})+|\d+)([.,]\d+|\.)?|\.\d+)([eEdD][-+]?\d+|[-+]\d{3})?")
_GROUPS = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in (",", ".", " '’")}
_SURE_DECIMAL = {m: re.compile(rf"[{m}](?![0-9]{{3}}$)|(?<![0-9])0?[{m}]|[0-9]{{4}}[{m}]", re.MULTILINE) for m in ",."}
_WORDS = {"true": 1.0, "false": 0.0}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
# Such as #DIV/0! and #N/A, in any language, and the #### of a narrow column.
SPREADSHEET_ERROR = r"#(?:(?:[^\sa-z=:#!]{2,20}[!?]|\w/\w|NV)(?![^\s,;|])|#{2,11} *(?![^\t,;|]))"
_NO_VALUE = re.compile(rf"(?i:[-+]?(nan|inf|infinity)|n/?a|null|none|missing|error)|-+|\?|\*+|{SPREADSHEET_ERROR}")
FAILURE = re.compile(
    r"fail(ed)?|crashed|timeout|timed out|aborted|diverged|killed", re.IGNORECASE
)  # or a column's name
_LONGEST_NUMBER = 2000  # a float written out in full has fewer characters
_CELLS_KEPT = 2000
_OTHER = {",": ".", ".": ","}


def is_number(cell: str) -> bool:
    return bool(_WELL_FORMED.fullmatch(cell[:_LONGEST_NUMBER])) or cell.lower() in _WORDS


def is_meant_as_data(cell: str) -> bool:
    """Tell a draw, even a broken or missing one, from a title. Only titles may be passed over."""
    cell = cell[:_LONGEST_NUMBER]
    if _NUMBER.fullmatch(cell) or _NO_VALUE.fullmatch(cell) or cell.lower() in _WORDS:
        return True
    is_date = re.match(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}", cell)
    return bool(re.match(r"[-+<>~$€£(]*\.?[0-9]", cell)) and not is_date and not re.search(r"[^\W\d]{4}", cell)


class Column:
    """`doubt_points` is for files whose delimiter suggests that 1.234 could be a thousand and more."""

    def __init__(self, *, infinities: Sequence[float], doubt_points: bool, decimal: str | None) -> None:
        self._infinities = infinities
        self._doubt_points = doubt_points
        self._values = array.array("d")
        self.last_cells: list[str] = []
        self._decimal = decimal
        self._is_declared = decimal is not None
        self._grouping = {_OTHER[decimal]} if decimal else set()
        self._unsure: dict[str, array.array[int]] = {mark: array.array("q") for mark in ",."}
        self._first_unsure: dict[str, tuple[int, str]] = {}

    def __len__(self) -> int:
        return len(self._values)

    def extend(self, cells: list[str], lines: Sequence[int]) -> None:
        self.last_cells = [*self.last_cells, *cells[-_CELLS_KEPT:]][-_CELLS_KEPT:]
        if not self._extend_in_bulk(cells):
            for cell, line in zip(cells, lines, strict=True):
                self._values.append(self._parse(cell.strip(), line))

    def latest(self, count: int) -> Floats:
        return np.array(self._values[len(self) - count :])

    def values(self) -> Floats:
        values = np.frombuffer(self._values, np.float64)
        for mark, (line, cell) in self._first_unsure.items():
            if mark in self._grouping:
                places = np.frombuffer(self._unsure[mark], np.int64)
                values[places] = np.rint(values[places] * 1000)
            elif self._decimal != mark and (mark == "," or self._decimal or self._doubt_points):
                readings = f"{cell.replace(mark, '')} or {cell.replace(',', '.')}0"
                remedy = "Give the decimal mark with --decimal point or --decimal comma."
                raise BadLine(line, f"{quoted(cell)} is ambiguous: it could be {readings}. {remedy}")
        return values

    def _extend_in_bulk(self, cells: list[str]) -> bool:
        text = "\n".join(cells)
        marks = [mark for mark in ",." if mark in text]
        if not text.isascii() or text.encode().translate(None, b"0123456789.,eEdD+- \t\n") or len(marks) > 1:
            return False
        if marks and self._decimal != marks[0]:
            stripped = "\n".join(map(str.strip, cells))
            if self._decimal or not _SURE_DECIMAL[marks[0]].search(stripped):
                return False
        if "," in marks or "d" in text or "D" in text:
            cells = text.replace(",", ".").replace("d", "e").replace("D", "e").split("\n")
        try:
            values = array.array("d", list(map(float, cells)))
        except ValueError:
            return False
        numbers = np.frombuffer(values, np.float64)
        if not np.isfinite(numbers).all() or (not numbers.all() and re.search(r"[eEdD]-[0-9]{3}", text)):
            return False
        self._decimal = marks[0] if marks else self._decimal
        self._values.extend(values)
        return True

    def _parse(self, cell: str, line: int) -> float:
        if not cell:
            raise BadLine(line, "the cell is empty. Fill it in: leaving a draw out could bias the mean.")
        if cell.lower() in _WORDS:
            return _WORDS[cell.lower()]
        if self._infinities and _INFINITE.fullmatch(cell) and float(cell) in self._infinities:
            return float(cell)
        match = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
        digits = match and self._plain_digits(match[2], cell, line, has_exponent=bool(match[3] or match[4]))
        if not match or not digits:
            raise BadLine(line, f"{quoted(cell)} is not a finite number. Mend it, or remove it if it is no draw.")
        value = float(f"{match[1]}{digits}e{match[3] or match[4] or 0}")
        if math.isinf(value) or (value == 0 and float(digits) != 0):
            raise BadLine(line, f"{quoted(cell)} is beyond the range of a float. Give logarithms, with --log.")
        return value

    def _plain_digits(self, digits: str, cell: str, line: int, *, has_exponent: bool) -> str | None:
        """Return the digits with a decimal point and no grouping, or None if they are no number."""
        marks = [character for character in digits if character in ",."]
        decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else None
        whole, _, fraction = digits.rpartition(decimal) if decimal else (digits, "", "")
        if fraction and not fraction.isdigit():
            return None
        if whole and not whole.isdigit():
            group = next((mark for mark, pattern in _GROUPS.items() if pattern.fullmatch(whole)), None)
            if group is None:
                return None
            if group in _OTHER:
                self._grouping.add(group)
                self._settle(_OTHER[group], cell, line)
            whole = re.sub("[^0-9]", "", whole)
        if decimal and not has_exponent and _GROUPS[decimal].fullmatch(digits):
            self._unsure[decimal].append(len(self._values))
            self._first_unsure.setdefault(decimal, (line, cell))
        elif decimal:
            self._settle(decimal, cell, line)
        return f"{whole}.{fraction}"

    def _settle(self, decimal: str, cell: str, line: int) -> None:
        if self._decimal not in (None, decimal):
            source = "that --decimal gives" if self._is_declared else "of earlier lines"
            raise BadLine(line, f"{quoted(cell)} does not have the decimal mark {self._decimal!r} {source}. Use one.")
        self._decimal = decimal


class LabelColumn(Column):
    """Its values are the numbers that `labels` gives to the texts, in the order in which they first came."""

    def __init__(self, labels: dict[str, int]) -> None:
        super().__init__(infinities=(), doubt_points=False, decimal=None)
        self._labels = labels

    def extend(self, cells: list[str], lines: Sequence[int]) -> None:
        # An accent can be saved as one character or as two.
        texts = (unicodedata.normalize("NFC", cell.strip()) for cell in cells)
        self._values.extend([self._labels.setdefault(text, len(self._labels)) for text in texts])
