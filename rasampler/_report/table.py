"""Several results as one table, for a terminal and for a notebook."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping
from typing import Any

from .._notes import shown_notes
from .fields import ResultFields, details_of, target_of
from .text import (
    assumed_text,
    error_text,
    html_cell,
    is_approximate,
    log_text,
    named_target,
    one_sided_text,
    printable,
    span_text,
    threshold_text,
)

_NAMES_IN_A_NOTE = 5


def key_label(key: Any) -> str:
    return " ".join(map(key_label, key)) if type(key) is tuple else str(key)


def as_text(results: Mapping[Any, ResultFields], key_heading: str = "") -> str:
    if not results:
        return "No results"
    rows = _rows(results)
    rows[0][0] = printable(key_heading)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
    return "\n".join([*lines, *_footer(results)])


def as_html(results: Mapping[Any, ResultFields]) -> str:
    if not results:
        return "<p>No results</p>"
    head, *body = _rows(results)
    rows = ["".join(html_cell("th", cell) for cell in head)]
    rows += [html_cell("th", name) + "".join(html_cell("td", cell) for cell in cells) for name, *cells in body]
    rows += [html_cell("td", line, len(head)) for line in _footer(results)]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def as_frame(results: Mapping[tuple[Any, ...], ResultFields], names: list[str] | None = None) -> Any:
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas. to_dict works without it.") from None
    width = max(map(len, results), default=1)
    names = names or ["key", *(f"key_{place + 1}" for place in range(1, width))]
    rows = [
        [*key, *[None] * (width - len(key)), each.estimate, *each.interval, each.n_draws, each.guaranteed, each.status]
        for key, each in results.items()
    ]
    frame = pandas.DataFrame(rows, columns=[*names, "estimate", "low", "high", "n_draws", "guaranteed", "status"])
    if any(map(named_target, results.values())):
        frame["target"] = [target_of(each) for each in results.values()]
    return frame


def _rows(results: Mapping[Any, ResultFields]) -> list[list[str]]:
    """Return the heading and a row for each result, without the columns that are empty in all."""
    cells = [_cells(result) for result in results.values()]
    shown = [name for name in cells[0] if any(row[name] for row in cells)]
    return [
        ["", *shown],
        *([printable(key_label(key)), *(row[name] for name in shown)] for key, row in zip(results, cells, strict=True)),
    ]


def _cells(result: ResultFields) -> dict[str, str]:
    numbers, error = span_text(result), error_text(result)
    if is_approximate(result):
        guarantee = "NONE (unproven)"
    elif result.guaranteed and result.eps == result.delta == 0:
        guarantee = "exact"
    elif result.guaranteed and result.interval == (-math.inf, math.inf):
        guarantee = "nothing yet"
    else:
        guarantee = (
            "NONE"
            if not result.guaranteed
            else one_sided_text(result) or (f"within {error}" if error else "the interval")
        )
    return {
        "Target": named_target(result).removeprefix("the "),
        "Estimate": numbers.estimate,
        "Interval": numbers.interval,
        "Logarithm": str(log_text(result) or ""),
        "Threshold": "" if result.threshold is None else _side_text(result),
        "Guarantee": guarantee,
        "Assumes": assumed_text(result),
        "Draws": f"{result.n_draws:,}",
        "Method": result.method,
        "Stopped": "" if result.status == "complete" else result.status,
    }


def _side_text(result: ResultFields) -> str:
    return f"{result.side} {threshold_text(result)}" if result.side else f"undecided ({threshold_text(result)})"


def _footer(results: Mapping[Any, ResultFields]) -> list[str]:
    lines = []
    if deltas := [result.delta for result in results.values() if result.guaranteed and result.delta]:
        each = f"{'up to ' if min(deltas) < max(deltas) else ''}{max(deltas):.3g}"
        total = math.fsum(deltas)
        every = "both" if len(deltas) == 2 else f"all {len(deltas):,}"
        together = f", and {every} at once except with probability {total:.3g}"
        lines.append(
            f"Each guarantee holds except with probability {each}{together if max(deltas) < total < 1 else ''}."
        )
    if any(map(is_approximate, results.values())):
        lines.append("clt is the normal approximation, which is unproven.")
    if len(seeds := {result.seed for result in results.values()}) == 1 and None not in seeds:
        is_shuffled = any(details_of(result).is_shuffled for result in results.values())
        lines.append(f"Seed: {seeds.pop()}" + (", which shuffled the draws" if is_shuffled else ""))
    return [*lines, *(f"Note{about}: {note}" for about, note in notes_of(results))]


def notes_of(results: Mapping[Any, ResultFields]) -> list[tuple[str, str]]:
    """Return each note once, after words such as " on wait" unless all the results have it."""
    notes = []
    owners: dict[str, list[str]] = {}
    for key, result in results.items():
        for note in shown_notes(result.notes):
            owners.setdefault(note, []).append(printable(key_label(key)))
    for note, names in owners.items():
        more = f" and {len(names) - _NAMES_IN_A_NOTE:,} more" if len(names) > _NAMES_IN_A_NOTE else ""
        about = "" if len(names) == len(results) else f" on {', '.join(names[:_NAMES_IN_A_NOTE])}{more}"
        notes.append((about, note))
    return notes
