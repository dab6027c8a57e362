"""Whether the draws of rows that share an id agree more than a random order explains.

Bettors go through the rows group by group, and stake on each draw being like the earlier ones of its group. The odds
are those of the draws that are left, so each wealth is a martingale if the draws do not depend on the ids.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._estimator.draws import Floats, Ints
from .._notes import Note
from .guesses import evidence_of, guess_factors, repeats_in
from .id_columns import IdColumn
from .order import levels

# A group's next rank is foreseen as if the group had this many more rows at the mean. Weak agreement needs many.
_SHRINKAGES = np.array([[0.5], [3.0], [15.0], [100.0]])
_MOST_AT_RISK = 0.9
_WIDEST_BIN_GAP = 8  # in steps between the draws within a bin


def agreement_doubts(columns: Sequence[IdColumn], outputs: Sequence[Floats]) -> list[str]:
    """Return a doubt that names the column with the most evidence, if any has enough."""
    found = []
    for column in columns:
        for output in outputs:
            values = output[: len(column.groups)]
            evidence = evidence_of(agreement_factors(column.groups, values)) - math.log(len(outputs))
            if evidence >= column.needed and not _is_explained(column, values):
                found.append((evidence, column.name))
    return [_doubt(max(found, key=lambda each: each[0])[1])] if found else []


def agreement_factors(groups: Ints, values: Floats) -> Floats:
    """Return what each draw multiplies the wealth by, with a row for each bettor."""
    sizes = np.bincount(groups)[groups]
    # The groups, and the rows of each, are taken in a random order, since the table may be sorted by its draws.
    rng = np.random.default_rng(0)
    order = np.lexsort([rng.permutation(len(groups)), rng.permutation(len(groups))[groups]])
    order = order[sizes[order] > 1]
    level, groups = levels(values[order]), groups[order]
    places = np.arange(len(order))
    left = len(order) - places
    earlier = places - np.maximum.accumulate(np.where(np.diff(groups, prepend=-1) != 0, places, 0))
    on_ranks = _rank_factors(_ranks(level), earlier, left)
    return np.vstack([on_ranks, _copy_factors(level, earlier, left)])


def _ranks(level: Ints) -> Floats:
    counts = np.bincount(level)
    return np.asarray((np.cumsum(counts) - counts / 2)[level] / len(level) - 0.5)


def _rank_factors(ranks: Floats, earlier: Ints, left: Ints) -> Floats:
    """`earlier` counts the rows above each in its group, and `left` those from it to the end."""
    places = np.arange(len(ranks))
    totals = np.append(0.0, np.cumsum(ranks))
    expected = (totals[places + left] - totals[:-1]) / left
    lead = (totals[:-1] - totals[places - earlier] - earlier * expected) / (earlier + _SHRINKAGES)
    room_below, room_above = np.maximum([expected - ranks.min(), ranks.max() - expected], 1e-6)
    stakes = np.clip(lead / max(ranks.var(), 1e-12), -_MOST_AT_RISK / room_above, _MOST_AT_RISK / room_below)
    return np.asarray(1 + stakes * (ranks - expected))


def _copy_factors(level: Ints, earlier: Ints, left: Ints) -> Floats:
    """Guess that a draw equals the one above it. A few rows that were written twice show in this way alone."""
    chances = np.append(0, repeats_in(level).to_come[:-1]) / left
    is_bet = (earlier > 0) & (chances > 0)
    return guess_factors(~is_bet | (level == np.roll(level, 1)), np.where(is_bet, chances, 1.0))


def _is_explained(column: IdColumn, values: Floats) -> bool:
    return _are_bins(column.groups, values) or (column.may_be_sorted_by and _has_trend(column.groups, values))


@np.errstate(invalid="ignore", over="ignore")  # a quantile's draws may be infinite
def _are_bins(groups: Ints, values: Floats) -> bool:
    """Tell whether the groups only cut the sorted draws into pieces, as the draws' own percentiles do."""
    order = np.argsort(values, kind="stable")
    is_edge = np.diff(groups[order]) != 0
    if np.count_nonzero(is_edge) >= len(np.unique(groups)):
        return False
    steps = np.diff(values[order])
    return bool(np.median(steps[is_edge]) < _WIDEST_BIN_GAP * np.median(steps[~is_edge]))


def _has_trend(groups: Ints, values: Floats) -> bool:
    """Tell whether the groups' draws rise or fall down the table, as when it is sorted by them or by a covariate."""
    sizes = np.bincount(groups)
    is_used = sizes > 0
    centred = _ranks(levels(values)), np.arange(len(groups)) - (len(groups) - 1) / 2
    ranks, places = (np.bincount(groups, each)[is_used] / np.sqrt(sizes[is_used]) for each in centred)
    # Three standard errors of a correlation among unrelated groups, or less than sorting gives if they are few.
    least = min(3 / math.sqrt(len(ranks)), 0.8)
    return bool(abs(ranks @ places) > least * np.linalg.norm(ranks) * np.linalg.norm(places))


def _doubt(name: object) -> Note:
    start = (
        f"The rows are not independent: those that share a value of {name!r} agree more than a random order explains, "
        f"as samples of one question do, or rows that were written twice. The result is not guaranteed. "
    )
    remedies = "To make one draw of such rows, give {}. If the values are different designs, take each apart{}."
    return Note(
        start + remedies.format(f"per={name!r}", ""),
        in_flags=start + remedies.format(f"--per {name!r}", f", with --by {name!r}"),
    )
