"""A few likely cubes that hold every solution. A cube is an AND of literals that some terms have in common.

Every term keeps all the literals of one cube, whichever groups are found. So the search affects only the cost.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._estimator.draws import Floats, Ints
from ._terms import Terms

_MOST_LEVELS = 64
_MOST_PASSES = 8  # over all the literals
_LEAST_GAIN = 1.5  # below this, counting the true terms varies less than asking whether there is one


@dataclass(frozen=True)
class _Level:
    """Groups of terms. Each is part of a group of the level above, and has more literals in common."""

    members: Ints  # the terms that are in some group
    groups: Ints  # for each member
    log_common: Floats  # for each group, the probability of its common literals


def cover_of(terms: Terms) -> Terms:
    """Replace groups of terms by their common literals, wherever that lowers the sum of probabilities enough."""
    levels, common_from = _nested_groups(terms)
    # Each term stands for a cube: itself, or the common literals of a group, or nothing if another stands for it.
    log_cubes = terms.log_probabilities.copy()
    depths = np.full(len(terms), _MOST_LEVELS)
    for depth, level in reversed(list(enumerate(levels))):
        shares = np.exp(log_cubes[level.members] - level.log_common[level.groups])
        merged = np.bincount(level.groups, shares) > _LEAST_GAIN
        firsts = level.members[np.unique(level.groups, return_index=True)[1]][merged]
        log_cubes[level.members[merged[level.groups]]] = -np.inf
        log_cubes[firsts] = level.log_common[merged]
        depths[firsts] = depth
    stands = log_cubes > -np.inf
    kept = common_from <= np.repeat(np.where(stands, depths, -1), terms.lengths)
    starts = np.append(0, np.cumsum(np.add.reduceat(kept, terms.starts[:-1], dtype=np.int64)[stands]))
    return Terms(terms.literals[kept], starts, terms.rarer, log_cubes[stands], terms.log_of_literal)


def _nested_groups(terms: Terms) -> tuple[list[_Level], NDArray[np.int8]]:
    """Return the levels, and for each literal of each term the first level at which its whole group has it."""
    n_literals = len(terms.log_of_literal)
    common_from = np.full(len(terms.literals), _MOST_LEVELS, np.int8)
    # The literals that are not common yet, as places in `terms.literals`, and their terms.
    places = np.arange(len(terms.literals))
    owners = np.repeat(np.arange(len(terms)), terms.lengths)
    members = np.arange(len(terms))
    group_of = np.zeros(len(terms), np.int64)
    log_common = np.zeros(1)
    levels: list[_Level] = []
    work = 0
    while len(members) and len(levels) < _MOST_LEVELS and work < _MOST_PASSES * len(terms.literals):
        work += len(places)
        pairs, pair_of, holders = np.unique(
            group_of[owners] * n_literals + terms.literals[places], return_inverse=True, return_counts=True
        )
        groups, literals = np.divmod(pairs, n_literals)
        common = holders == np.bincount(group_of[members])[groups]
        log_common = log_common + np.bincount(groups[common], terms.log_of_literal[literals[common]], len(log_common))
        common_from[places[common[pair_of]]] = len(levels)
        levels.append(_Level(members, group_of[members], log_common))

        # Each term goes with the others that choose the same literal: of its own, the most frequent in its group.
        ranks = np.where(common | (holders == 1), -1, holders * len(pairs) + np.arange(len(pairs)))
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        best = np.maximum.reduceat(ranks[pair_of], firsts)
        members = owners[firsts][best >= 0]
        choices = best[best >= 0] % len(pairs)
        in_company = np.bincount(choices)[choices] > 1
        members = members[in_company]
        chosen, numbers = np.unique(choices[in_company], return_inverse=True)
        group_of[:] = -1
        group_of[members] = numbers
        log_common = log_common[groups[chosen]]
        remaining = (group_of[owners] >= 0) & ~common[pair_of]
        places, owners = places[remaining], owners[remaining]
    return levels, common_from
