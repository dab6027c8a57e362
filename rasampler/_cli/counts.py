"""`rasampler estimate --out-of`: a chance from rows that each count successes out of trials."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import Result, from_counts
from .._api.asked import shared_delta
from .._estimator.draws import Floats
from .._options import BOUNDS, flag_of
from .per_output import given_options, options_of
from .table import table_of

_MOST_TRIALS = 2**53  # up to which floats count exactly
_NOT_FOR_COUNTS = {
    **dict.fromkeys((*BOUNDS, "log"), "Leave it out: each trial is 0 or 1, and no more need be known."),
    **dict.fromkeys(("target", "quantile"), "Leave it out, and name the column of counts with --column."),
    "per": "Leave it out. If the trials of a row belong together, give --target 'ratio(COUNT, TRIALS)' for --out-of.",
    "baseline": "Leave it out, give --joint, and compare the intervals.",
    "paired_on": "Leave it out.",
}


def counted_results(arguments: argparse.Namespace) -> Iterator[tuple[Any, str | None, Result]]:
    """Yield each result with its group, and with its column if there are several."""
    columns = list(dict.fromkeys(arguments.column or ()))
    options = _checked_options(arguments, columns)
    table = table_of(arguments, [*columns, arguments.out_of], "--column", infinite=False)
    trials = table.columns[arguments.out_of]
    _refuse_bad_counts(trials, arguments.out_of)
    for column in columns:
        _refuse_bad_counts(table.columns[column], column)
        _refuse_excess(table.columns[column], column, trials, arguments.out_of)
    groups = list(table.rows or [None])
    delta = shared_delta({"delta": arguments.delta, "joint": arguments.joint}, len(columns) * len(groups))
    for group in groups:
        total, *counts = (each.sum(dtype=np.float64) for each in table.picked([arguments.out_of, *columns], group))
        if not 0 < total < _MOST_TRIALS:
            where = "" if group is None else f" in the group {group!r}"
            remedy = "Use fewer rows, since the limit is 2^53." if total else "Add trials, or remove those rows."
            raise ValueError(f"{arguments.out_of!r} adds up to {total:g}{where}. {remedy}")
        for column, count in zip(columns, counts, strict=True):
            result = from_counts(int(count), int(total), delta, **options_of(column, options))
            yield group, column if columns[1:] else None, result


def _checked_options(arguments: argparse.Namespace, columns: list[str]) -> dict[str, Any]:
    for name, remedy in _NOT_FOR_COUNTS.items():
        if getattr(arguments, name) not in (None, False):
            raise ValueError(f"--out-of cannot be used with {flag_of(name)}. {remedy}")
    if not columns or arguments.out_of in columns:
        raise ValueError("--out-of names the column of trials. Name another, that of the counts, with --column.")
    if arguments.delta is None:
        raise ValueError("--out-of needs --delta, the chance that the interval misses. For 95%, give --delta 0.05.")
    if arguments.joint and len(columns) == 1 and arguments.by is None:
        raise ValueError("--joint splits delta among several results. Give --by or more columns, or drop --joint.")
    if any(method != "bernoulli" for _, method in arguments.method or ()):
        raise ValueError("--out-of always gives the exact interval of --method bernoulli. Leave --method out.")
    options = given_options(arguments, columns, "--column")
    return {name: value for name, value in options.items() if name != "method"}


def _refuse_bad_counts(counts: Floats, name: str) -> None:
    for is_bad, problem in (
        (~np.isfinite(counts) | (counts != np.floor(counts)), "not a whole number. Give counts, and not rates"),
        (counts < 0, "negative. Mend it: a count is 0 or more"),
    ):
        if is_bad.any():
            row = int(is_bad.argmax())
            raise ValueError(f"In row {row + 1:,} of the table, {name!r} is {counts[row]:.15g}, which is {problem}.")


def _refuse_excess(counts: Floats, name: str, trials: Floats, out_of: str) -> None:
    if (is_above := counts > trials).any():
        row = int(is_above.argmax())
        raise ValueError(
            f"In row {row + 1:,} of the table, {name!r} is {counts[row]:,.0f}, which is more than its "
            f"{trials[row]:,.0f} of {out_of!r}. Mend the row, or swap --column and --out-of."
        )
