"""The items in a CSV or JSON lines file: a dict for each row."""

from __future__ import annotations

import collections
import csv
import json
from typing import IO, Any

from .text import BadLine, TextFile, quoted

_LONGEST_CELL = 2**28
_DELIMITERS = ",;\t|"


class _TextAsWritten(TextFile):
    """An item is the user's text, so its spaces and full-width characters are not made plain as a number's are."""

    def _made_plain(self, chunk: str) -> str:
        return chunk


def read_items(stream: IO[bytes], name: str) -> list[Any]:
    """Cells stay text, as they were written. A CSV's first row holds the names."""
    file = _TextAsWritten(stream, name)
    field_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        lines = "".join(chunk for _, chunk in file.chunks()).removeprefix("\ufeff").split("\n")
        is_json = next(filter(None, map(str.strip, lines)), "").startswith(("{", "["))
        items = _from_json_lines(lines) if is_json else _from_csv(lines)
    except BadLine as bad:
        raise file.error(bad) from None
    finally:
        csv.field_size_limit(field_limit)
    if not items:
        raise ValueError(f"{name} has no items. Give a row of names and a row for each item, or JSON lines.")
    return items


def _from_json_lines(lines: list[str]) -> list[Any]:
    items = []
    for line, text in enumerate(lines, 1):
        try:
            item = json.loads(text) if text.strip() else {}
        except (ValueError, RecursionError):
            item = None
        if not isinstance(item, dict):
            raise BadLine(line, f"{quoted(text)} is not one whole JSON object. Put one item on each line.")
        items += [item] if text.strip() else []
    return items


def _from_csv(lines: list[str]) -> list[Any]:
    """The delimiter is the one that splits the row of names, and every other row into as many cells."""
    declared = lines[0].strip().strip('"').removeprefix("sep=") if "sep=" in lines[0][:5] else ""
    if len(declared) == 1:
        return _items(["", *lines[1:]], declared)
    header = next(filter(str.strip, lines), "")
    readings, problems = {}, []
    for delimiter in [each for each in _DELIMITERS if len(next(csv.reader([header], delimiter=each), [])) > 1] or [","]:
        try:
            readings[delimiter] = _items(lines, delimiter)
        except BadLine as bad:
            problems.append(bad)
    if not readings:
        raise problems[0]
    if len(readings) > 1:
        marks = " or ".join(map(repr, readings))
        raise BadLine(1, f"{marks} could separate the cells. Put a first line such as sep=, above the names.")
    return next(iter(readings.values()))


def _items(lines: list[str], delimiter: str) -> list[Any]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise BadLine(reader.line_num, f"this row cannot be read ({error}). Look for an unclosed quote.") from None
    if not rows:
        return []
    first, names = rows[0][0], [name.strip() for name in rows[0][1]]
    for name, count in collections.Counter(filter(None, names)).items():
        if count > 1:
            raise BadLine(first, f"{count} columns are named {quoted(name)}. Give each a name of its own.")
    # The first column may go without a name, as pandas writes its index.
    for place in (place for place in range(1, len(names)) if not names[place]):
        if any("".join(row[place : place + 1]).strip() for _, row in rows[1:]):
            raise BadLine(first, f"column {place + 1} has no name. Name it, or remove any title above the names.")
    items = []
    for line, row in rows[1:]:
        if len(row) < len(names) or "".join(row[len(names) :]).strip():
            raise BadLine(
                line,
                f"this row has {len(row)} cells, where line {first} has {len(names)} names. The names must come "
                f"first, with no title above them, and a cell that holds {delimiter!r} needs double quotes.",
            )
        if [cell.strip() for cell in row[: len(names)]] == names:
            raise BadLine(line, "this row repeats the names, as when files are joined. Remove it.")
        items.append({name: cell for name, cell in zip(names, row, strict=False) if name or cell})
    return items
