"""The columns of a table whose values are laid out as ids are, and as those of independent rows are not.

An output or a covariate can be correlated with the draws in any way, but its values fall on the rows at random. Ids
come in groups of one size, lie together, or recur in one order. docs/rows.md derives the chance of a false alarm.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimator.draws import Floats, Ints
from .guesses import Repeats, evidence_of, guess_factors, repeats_in

FALSE_ALARMS = 1e-4  # for one result, over all the columns
_SIGNS = 3  # which share a column's part of that chance
_FEWEST_OF_ONE_SIZE = 20  # the deciles of another output are of one size too
_FEWEST_TOGETHER = 10  # a table may have been sorted by a category
_FEWEST_BALANCED = 5  # but then its groups would seldom be of one size
_SIZE_STAKES = np.array([0.99, 0.8, 0.4])


@dataclass(frozen=True)
class IdColumn:
    name: Any
    groups: Ints  # for each of the table's first rows, the first row with its value
    may_be_sorted_by: bool  # the only sign is one that sorting by a covariate also gives
    needed: float  # the evidence, in nats, that this column's share of the false alarms calls for


def id_columns(columns: Mapping[Any, Ints]) -> list[IdColumn]:
    """Each column has a number for each of the table's first rows, which is the same where their cells are."""
    needed = math.log(max(len(columns), 1) / FALSE_ALARMS)
    found = (_as_ids(name, values, needed) for name, values in columns.items() if _is_grouped(values))
    return [column for column in found if column is not None]


def _is_grouped(values: Ints) -> bool:
    return 0 < int(np.count_nonzero(np.diff(np.sort(values)))) < len(values) - 1


def _as_ids(name: Any, values: Ints, needed: float) -> IdColumn | None:
    repeats = repeats_in(values)
    sizes = repeats.to_come[repeats.before < 0] + 1
    enough = needed + math.log(_SIGNS)
    has_one_size = len(sizes) >= _FEWEST_OF_ONE_SIZE and size_evidence(sizes) >= enough
    if has_one_size or _is_foreseen(repeats, *recurring_guesses(repeats), enough):
        return IdColumn(name, repeats.first, False, needed)
    # The last group may have been cut short.
    is_balanced = len(sizes) >= _FEWEST_BALANCED and bool((sizes[:-1] == sizes[0]).all())
    is_many = np.count_nonzero(sizes > 1) >= _FEWEST_TOGETHER
    if (is_balanced or is_many) and _is_foreseen(repeats, *adjacent_guesses(repeats), enough):
        return IdColumn(name, repeats.first, True, needed)
    return None


def size_evidence(sizes: Ints) -> float:
    """Bet on each group having the commonest size above 1, at the best odds that a Poisson count could have."""
    counts = np.bincount(sizes, minlength=3)
    size = int(counts[2:].argmax()) + 2
    hits = counts[size]
    wealth = hits * np.log1p(_SIZE_STAKES * (1 / greatest_chance(size) - 1))
    wealth += (len(sizes) - hits) * np.log1p(-_SIZE_STAKES)
    # The wealth is shared among the stakes and the sizes. A fixed number of rows costs e√n against a Poisson number.
    return float(wealth.max()) - math.log(len(_SIZE_STAKES) * size * (size - 1) * math.e * math.sqrt(sizes.sum()))


def greatest_chance(size: int) -> float:
    """Return the greatest chance, over all rates, that a Poisson count which is not 0 equals `size`, of 2 or more."""
    rate = float(size)
    for _ in range(50):  # it is greatest where the count's mean is `size`
        rate = -size * math.expm1(-rate)
    return math.exp(size * math.log(rate) - rate - math.lgamma(size + 1)) / -math.expm1(-rate)


def adjacent_guesses(repeats: Repeats) -> tuple[Ints, Ints]:
    """Return the rows to bet on, and for each the earlier row whose value it is guessed to have: the one above it."""
    sources = np.flatnonzero(repeats.to_come)
    return sources + 1, sources


def recurring_guesses(repeats: Repeats) -> tuple[Ints, Ints]:
    """Guess that a value is followed by the one that followed it last time, unless that one has come since."""
    rows = np.flatnonzero(repeats.before[:-1] >= 0) + 1
    sources = repeats.before[rows - 1] + 1
    is_open = (sources < rows - 1) & (repeats.after[sources] >= rows) & (repeats.to_come[sources] > 0)
    return rows[is_open], sources[is_open]


def factors_of(repeats: Repeats, rows: Ints, sources: Ints) -> Floats:
    return guess_factors(repeats.after[sources] == rows, repeats.to_come[sources] / (len(repeats.first) - rows))


def _is_foreseen(repeats: Repeats, rows: Ints, sources: Ints, enough: float) -> bool:
    # A column that only drifts, as a run's time does with the machine's load, wins bets too, but misses most repeats.
    is_mostly_right = 2 * np.count_nonzero(repeats.after[sources] == rows) >= np.count_nonzero(repeats.to_come)
    return bool(is_mostly_right) and evidence_of(factors_of(repeats, rows, sources)) >= enough
