"""One draw from the rows of a table that share an id."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimator.draws import Floats, Ints
from .._notes import about, message_of
from .._report.fields import details_of
from .._report.result import Result, with_details

COMBINES = ("mean", "sum", "last")
SIZE = "rows"  # names a group's size, unless the table has such a column


@dataclass(frozen=True)
class RowGroups:
    order: Ints  # the rows, group by group
    starts: Ints  # of each group, in that order
    sizes: Ints

    @property
    def first_rows(self) -> Ints:
        return self.order[self.starts]


def row_groups(*ids: Ints) -> RowGroups:
    """Put together the rows that are equal in each of these columns."""
    order = np.lexsort(ids)  # which is stable
    starts = np.flatnonzero(np.any([np.diff(each[order], prepend=-1) for each in ids], axis=0))
    sizes = np.diff(starts, append=len(order))
    # Large groups begin early in a shuffled table, and low ones in a sorted table. That would look like drift.
    is_kept = _is_orderly(order, starts)
    turns = np.argsort(order[starts]) if is_kept else np.random.default_rng(0).permutation(len(starts))
    new_starts = np.cumsum(sizes[turns]) - sizes[turns]
    places = np.arange(len(order)) + np.repeat(starts[turns] - new_starts, sizes[turns])
    return RowGroups(order[places], new_starts, sizes[turns])


def _is_orderly(order: Ints, starts: Ints) -> bool:
    """Tell whether ids come again at a steady distance, as when their rows lie together or come in passes."""
    gaps = np.empty_like(order)
    gaps[order] = np.diff(order, prepend=0)
    gaps[order[starts]] = 0
    gaps = gaps[gaps > 0]
    return bool(10 * np.count_nonzero(np.diff(gaps)) <= len(gaps))


@np.errstate(over="ignore", invalid="ignore")  # what is not finite is refused as any such draw is
def combined(values: Floats, groups: RowGroups, combine: str, *, log: bool) -> Floats:
    """With `log`, the values and the answer are logarithms, and it is the numbers themselves that are combined."""
    values, starts, sizes = np.asarray(values, np.float64)[groups.order], groups.starts, groups.sizes
    if combine == "last":
        return values[starts + sizes - 1]
    sums: Floats = (np.logaddexp if log else np.add).reduceat(values, starts)
    if combine == "sum":
        return sums
    means = sums - np.log(sizes) if log else sums / sizes
    if not log and not np.isfinite(sums).all():
        means = np.add.reduceat(values / np.repeat(sizes, sizes), starts)
    # Rounding must not take a mean past a bound that its rows keep to.
    return np.asarray(np.clip(means, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)))


def sizes_of(groups: RowGroups, *, log: bool) -> Floats:
    return np.log(groups.sizes) if log else groups.sizes.astype(np.float64)


def said_to_be_combined(result: Result, per: Any, combine: str) -> Result:
    result = replace(result, notes=(*result.notes, _sentence(per, combine)))
    assumed = [details_of(result).assumed, f"one draw per {per!r}"]
    return with_details(result, assumed=", ".join(filter(None, assumed)))


@contextlib.contextmanager
def explaining_draws(per: Any, combine: str) -> Iterator[None]:
    """An error about a draw counts groups, and may quote a number that no row has."""
    try:
        yield
    except ValueError as error:
        if per is None:
            raise
        raise ValueError(about(f"{_sentence(per, combine)} ", message_of(error))) from None


def _sentence(per: Any, combine: str) -> str:
    return f"Each draw is the {combine} of the rows that share a value of {per!r}."
