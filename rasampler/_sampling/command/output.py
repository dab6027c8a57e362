"""From what a program printed to its draws. A ValueError ends the sentence that starts with the command."""

from __future__ import annotations

import collections
import contextlib
import decimal
import json
import math
import os
import re
from typing import IO, Any

_TAIL = 65536
_LONGEST = 2**26  # bytes that are searched for a pattern or read as JSON
_PER_DRAW = 1024  # bytes more, for each draw of a batch
# Fortran writes 1.0D+03, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d+$)|(?=[-+]\d{3}$))")
_NUMBER_BEGUN = re.compile(r"(?:(?<![\w.])-?\d+\.?\d*(?:[eEdD][-+]?)?|(?<![\w.)\]-])-\.?)\Z")
_NUMBER_GOES_ON = re.compile(r"(?=\.?\d|[eEdD][-+]?\d)\d*(?:\.\d+)?(?:[eEdD][-+]?\d+)?")


class PartOfNumber(ValueError):
    """The pattern found the right place, so no other should be suggested."""


def draws_in(output: IO[bytes], pattern: re.Pattern[str] | None, size: int | None) -> object:
    """Return a number, a list of `size` numbers, or a mapping from names to either."""
    extra = _PER_DRAW * (size or 0)
    if pattern is not None:
        cut = output.seek(0, os.SEEK_END) > _LONGEST + extra
        if cut and size is not None:
            raise ValueError(f"printed over {(_LONGEST + extra) >> 20} MB, which is too much to search for a pattern")
        text = tail(output, _LONGEST + extra)
        return matched(text.partition("\n")[2] if cut else text, pattern, size, cut=cut)
    lines = lines_in(tail(output, _TAIL + extra))
    if not lines:
        raise ValueError("printed nothing, where a number should be")
    if lines[-1].endswith("}"):
        return _from_json(lines_in(tail(output, _LONGEST + extra)), size)
    return _last_number(lines) if size is None else _last_numbers(lines, size)


def tail(file: IO[bytes], length: int = _TAIL) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - length, 0))
    return file.read().decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def lines_in(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def number(word: str) -> object:
    """Return a float, a Decimal for what a float cannot hold, or None."""
    if "_" in word:
        return None
    word = _FORTRAN_EXPONENT.sub("e", word)
    with contextlib.suppress(ValueError, decimal.InvalidOperation):
        plain = float(word)
        in_range = 1e-300 < abs(plain) < math.inf or math.isnan(plain)
        return plain if in_range or not (exact := decimal.Decimal(word)) else exact
    return {"true": 1.0, "false": 0.0}.get(word.lower())


def matched(text: str, pattern: re.Pattern[str], size: int | None, *, cut: bool = False) -> object:
    found = pattern.finditer(text)
    matches = list(collections.deque(found, maxlen=1) if size is None else found)
    if not matches:
        where = f" in its last {_LONGEST >> 20} MB" if cut else ""
        last = f"its output ended with {lines[-1][-200:]!r}" if (lines := lines_in(text[-_TAIL:])) else "it was empty"
        raise ValueError(f"printed nothing{where} that matches the pattern `{pattern.pattern}`: {last}")
    if size is not None and len(matches) != size:
        raise ValueError(
            f"printed {len(matches)} matches of the pattern `{pattern.pattern}`, where {size} were asked for"
        )
    for match in matches:
        _refuse_part_of_a_number(match)
    if pattern.groupindex:
        columns = {
            name: [_cell(match[name]) for match in matches]
            for name in pattern.groupindex
            if all(m[name] is not None for m in matches)
        }
        return {name: cells[0] for name, cells in columns.items()} if size is None else columns
    draws = [_group_as_number(match) for match in matches]
    return draws[0] if size is None else draws


def _refuse_part_of_a_number(match: re.Match[str]) -> None:
    """(\\d+) takes the 1 of 1.78, and ([\\d.]+) drops a sign or an exponent. That would be a wrong draw."""
    text = match.string
    spans = [match.span(group) for group in range(1, match.re.groups + 1)]
    for start, end in spans:
        if start == end or number(text[start:end]) is None:
            continue
        head = _NUMBER_BEGUN.search(text, max(start - 40, 0), start)
        rest = _NUMBER_GOES_ON.match(text, end)
        head = None if any(first < start <= last for first, last in spans) or text[start] not in "0123456789." else head
        # What the pattern itself matches after the group was left out on purpose.
        rest = rest if end == match.end() else None
        if head or rest:
            whole = text[head.start() if head else start : rest.end() if rest else end]
            raise PartOfNumber(
                f"printed {whole!r}, of which the pattern `{match.re.pattern}` takes only {text[start:end]!r} "
                f"(write (\\S+) to take all of it)"
            )


def _cell(text: str) -> object:
    """Leave as text what is no number, since it may be a group that no output takes."""
    return text if (value := number(text.strip())) is None else value


def _group_as_number(match: re.Match[str]) -> object:
    text = match[1] or ""
    if (draw := number(text.strip())) is None:
        raise ValueError(f"printed {match[0][-200:]!r}, in which the pattern's group is {text[-200:]!r} and no number")
    return draw


def _last_number(lines: list[str]) -> object:
    if (draw := number(lines[-1])) is None:
        raise ValueError(f"ended its output with {lines[-1][-200:]!r}, where one number should be")
    return draw


def _last_numbers(lines: list[str], size: int) -> list[object]:
    rows: list[list[object]] = []
    before = ""
    for line in reversed(lines):
        row = [number(word) for word in re.split(r"[,;]?\s+|[,;]", line.rstrip(",;"))]
        if None in row:
            before = f" after the line {line[-200:]!r}"
            break
        rows.append(row)
    draws = [draw for row in reversed(rows) for draw in row]
    if len(draws) != size:
        raise ValueError(f"ended its output with {len(draws)} numbers{before}, where {size} were asked for")
    return draws


def _from_json(lines: list[str], size: int | None) -> dict[str, Any]:
    last = _json_object(lines[-1])
    if last is None:
        raise ValueError(
            f"ended its output with {lines[-1][-200:]!r}, which is no number and no JSON object on one line"
        )
    if size is None or any(isinstance(value, list) and len(value) == size for value in last.values()):
        return last
    rows: list[dict[str, Any]] = []
    while lines and (row := _json_object(lines.pop())) is not None:
        rows.append(row)
    if len(rows) != size:
        raise ValueError(
            f"ended its output with {len(rows)} JSON objects, where {size} were asked for, "
            f"or one object with lists of {size} numbers"
        )
    return {name: [row[name] for row in reversed(rows)] for name in last if all(name in row for row in rows)}


def _json_object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line, parse_float=number, parse_int=number)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
