"""A file of kept draws that another program has saved. The checksums decide what counts, so reading can be lenient."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from .._checkpoint.record import KeptRecord
from .._estimator.draws import Floats
from .._files.text import TextFile, plain, quoted
from .rows import derived_columns, header_cells, passing

# A comma or a point is the decimal mark; or commas group thousands; or points do.
_READINGS = [
    str.maketrans(",", ".", " '’"),
    str.maketrans("", "", ", '’"),
    str.maketrans(",", ".", ". '’"),
]


def read_as_saved(path: Path, record: KeptRecord) -> Floats:
    """Return the table that `read_as_written` would, whatever the encoding, delimiter, marks and order of columns.

    What is no number is NaN.
    """
    with path.open("rb") as stream:
        lines = "".join(chunk for _, chunk in TextFile(stream, str(path)).chunks()).splitlines()
    written = header_cells(record)
    number, delimiter, headings = _header(lines)
    places = _places(written, headings)
    derived = derived_columns(record)
    for name in written:
        if name not in places and name not in (*derived, "seconds"):  # which the checksums leave out
            raise ValueError(f"it has lost the column {quoted(name)}")
    wanted = [places.get(name) for name in written if name not in derived]
    lines = lines[number + 1 :]
    lines = [line for line, row in zip(lines, _split(lines, delimiter), strict=True) if "".join(row).strip()]
    table = _numbers(_split(lines, delimiter), wanted, _READINGS[0])
    for reading in _READINGS[1:]:
        failed = np.flatnonzero(~passing(table, record))
        other = _numbers(_split((lines[row] for row in failed), delimiter), wanted, reading)
        is_better = passing(other, record) | (np.isnan(other).sum(axis=1) < np.isnan(table[failed]).sum(axis=1))
        table[failed[is_better]] = other[is_better]
    return table


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's line, its delimiter and its cells. One that lacks a heading counts if none has them all."""
    for needed in ({"index", "check"}, {"index", "seconds"}, {"seconds", "check"}):
        for number, line in enumerate(lines):
            if not all(name in line.casefold() for name in needed):
                continue
            for delimiter in ",;\t| ":
                cells = next(_split([line], delimiter))
                if needed <= set(map(_without_apostrophe, cells)):
                    return number, delimiter, cells
    raise ValueError("it has lost its row of headings")


def _places(written: list[str], headings: list[str]) -> dict[str, int]:
    """Return where each heading that was written is now."""
    places: dict[str, int] = {}
    # A spreadsheet may drop the apostrophe of 'a, and then only their order tells it from a.
    alike, found = _grouped(written, _without_apostrophe), _grouped(headings, _without_apostrophe)
    exact = _grouped(headings, _folded)
    for key, numbers in alike.items():
        names = [written[number] for number in numbers]
        exact_places = [exact[_folded(name)][0] for name in names if _folded(name) in exact]
        places.update(
            zip(names, exact_places if len(set(exact_places)) == len(names) else found.get(key, []), strict=False)
        )
    if "check" in places:
        # A heading that was garbled is where it was written, counting back from the checksum.
        for place, name in enumerate(written, places["check"] - len(written) + 1):
            if name not in places and place >= 0 and place not in places.values():
                places[name] = place
    return places


def _grouped(headings: list[str], key: Callable[[str], str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for place, heading in enumerate(headings):
        groups.setdefault(key(heading), []).append(place)
    return groups


def _folded(heading: str) -> str:
    return plain(heading).strip().casefold()


def _without_apostrophe(heading: str) -> str:
    return _folded(heading).lstrip("'")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One line at a time, so that a stray quote spoils only its own."""
    for line in lines:
        try:
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            yield ["?"]


def _numbers(rows: Iterable[list[str]], places: list[int | None], reading: dict[int, int | None]) -> Floats:
    def number(row: list[str], place: int | None) -> float:
        try:
            return math.nan if place is None else float(row[place].translate(reading))
        except (ValueError, IndexError):
            return math.nan

    return np.array([[number(row, place) for place in places] for row in rows], float).reshape(-1, len(places))
