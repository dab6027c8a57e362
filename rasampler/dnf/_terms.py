"""A formula reduced to the terms that can be true, over the variables that they leave open."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._estimator.draws import Floats, Ints
from ._formula import Formula


@dataclass(frozen=True)
class Terms:
    """Literal 2v says that variable v takes its rarer value, and 2v + 1 the other."""

    literals: Ints
    starts: Ints  # one more than there are terms
    rarer: Floats  # for each variable, the probability of its rarer value
    log_probabilities: Floats  # of each term
    log_of_literal: Floats  # its probability, which can be too small for `rarer`

    def __len__(self) -> int:
        return len(self.log_probabilities)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)


def reduced(formula: Formula, weights: dict[int, Fraction]) -> Terms:
    variables, places = _numbered(np.abs(formula._literals), formula.n_vars)
    rarer, log_rarer = np.full(len(variables), 0.5), np.full(len(variables), math.log(0.5))
    flipped = np.zeros(len(variables), bool)
    for place, (variable, weight) in zip(np.searchsorted(variables, list(weights)), weights.items(), strict=True):
        if place < len(variables) and variables[place] == variable:
            # Exact arithmetic, since 1 − weight may be far below what a float near 1 can show.
            least = min(weight, 1 - weight)
            rarer[place], flipped[place] = float(least), least != weight
            log_rarer[place] = math.log(least.numerator) - math.log(least.denominator) if least else -math.inf
    log_of_literal = np.stack([log_rarer, np.log1p(-rarer)], axis=1).ravel()
    certain = np.stack([np.zeros(len(variables), bool), log_rarer == -math.inf], axis=1).ravel()

    # Sorting by term and then by literal puts repeats and contradictions side by side.
    bits, count = (2 * len(variables)).bit_length(), len(formula._ends)
    keys = np.repeat(np.arange(count, dtype=np.int64) << bits, np.diff(formula._ends, prepend=0))
    keys += (formula._literals < 0) ^ flipped[places]
    keys += places
    keys += places
    del places
    keys.sort()
    wanted = np.ones(len(keys), bool)
    wanted[1:] = keys[1:] != keys[:-1]
    possible = np.ones(count, bool)
    possible[keys[1:][(keys[1:] ^ keys[:-1]) == 1] >> bits] = False
    term = keys >> bits
    keys &= (1 << bits) - 1
    wanted &= ~certain[keys] & possible[term]
    if not wanted.all():
        keys, term = keys[wanted], term[wanted]

    logs = np.bincount(term, log_of_literal[keys], count).astype(np.float64)
    possible &= logs > -math.inf
    lengths = np.bincount(term, minlength=count)[possible]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    literals = keys if starts[-1] == len(keys) else keys[possible[term]]
    return Terms(literals, starts, rarer, logs[possible], log_of_literal)


def _numbered(variables: Ints, n_vars: int) -> tuple[Ints, Ints]:
    """Number the variables that occur, in memory that does not depend on how many were declared."""
    if n_vars > 4 * len(variables):
        return np.unique(variables, return_inverse=True)
    occurs = np.zeros(n_vars + 1, bool)
    occurs[variables] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[variables]
