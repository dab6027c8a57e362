"""The numbers under chosen keys, in a file that has one JSON object on each line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from .lines import ANY_COMMENT
from .other_columns import MOST_COLUMNS
from .text import BadLine, choices, plain, quoted

_OBJECT = re.compile(r'[\s\[]*\{\s*"[^"].*\}[\s,\]]*$')
# A number stays as it was written, so that its range is checked as in a table. As bytes, it is told from a string.
_DECODER = json.JSONDecoder(parse_float=str.encode, parse_int=str.encode, parse_constant=str.encode)


def is_json(lines: list[str]) -> bool:
    filled = [line.strip() for line in lines[:2000] if line.strip() and not ANY_COMMENT.match(line)]
    return bool(filled) and (filled[0] in ("{", "[", "[{") or bool(_OBJECT.match(filled[(len(filled) - 1) // 2])))


def records(chunk: str, first_line: int) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, text in enumerate(chunk.split("\n"), first_line):
        if text.strip() and not ANY_COMMENT.match(text):
            try:
                record = _DECODER.decode(text)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                remedy = "Put one on each line, and remove a line that was cut short or is no draw."
                raise BadLine(line, f"{quoted(text)} is not one whole JSON object. {remedy}")
            yield line, record


def only_key(record: dict[str, Any], line: int, chooser: str) -> str:
    if len(keys := _keys(record)) != 1:
        raise BadLine(line, f"this JSON object has {len(keys)} keys. Choose one with {chooser}: {choices(keys)}.")
    return keys[0]


def cell_under(key: str, record: dict[str, Any], line: int, *, is_label: bool) -> str:
    if (value := _value_under(key, record)) is ...:
        value = _value_under(plain(key), record)
    if is_label and isinstance(value, str):
        return value
    if isinstance(value, (bytes, bool)):
        return value.decode() if isinstance(value, bytes) else str(int(value))
    if value is ...:
        remedy = f"Fill it in, or choose {choices(_keys(record))}."
        raise BadLine(line, f"this JSON object has no key {quoted(key)}. {remedy}")
    if isinstance(value, dict) and value:
        raise BadLine(line, f"{quoted(key)} holds an object. Choose a key in it: {choices(_keys({key: value}))}.")
    if is_label:
        raise BadLine(line, f"there is no label under {quoted(key)}. Write a string or a number.")
    raise BadLine(line, f"there is no number under {quoted(key)}. Write one, unquoted: a missing draw biases the mean.")


def has_key(key: str, record: dict[str, Any]) -> bool:
    return _value_under(key, record) is not ...


def other_keys(record: dict[str, Any], asked: list[str]) -> list[str]:
    return [key for key in _keys(record) if key not in asked][:MOST_COLUMNS]


def values_at(found: list[dict[str, Any]], keys: list[str], chosen: list[int]) -> dict[str, list[object]]:
    """Return the values under each key in the chosen records, with None for a list or an object."""
    rows = [found[row] for row in chosen]
    columns = {}
    for key in keys:
        values = [_value_under(key, row) for row in rows] if "." in key else [row.get(key) for row in rows]
        is_flat = {list, dict}.isdisjoint(map(type, values))
        columns[key] = values if is_flat else [None if isinstance(each, (list, dict)) else each for each in values]
    return columns


def _value_under(key: str, record: dict[str, Any]) -> Any:
    """Return ... if there is none. A dot leads into an object, unless a key has that dot in its own name."""
    if key in record:
        return record[key]
    dot = len(key)
    while (dot := key.rfind(".", 0, dot)) >= 0:
        inner = record.get(key[:dot])
        if isinstance(inner, dict) and (value := _value_under(key[dot + 1 :], inner)) is not ...:
            return value
    return ...


def _keys(record: dict[str, Any]) -> list[str]:
    """Return the dotted name of each value, in the order of the line."""
    keys = []
    waiting = list(reversed(record.items()))
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict) and value:
            waiting += [(f"{key}.{name}", inner) for name, inner in reversed(value.items())]
        else:
            keys.append(key)
    return keys
