"""A bettor who guesses that a value will come again, at the odds of a random order.

Given the values that occurred, its wealth is a martingale. So by Ville's inequality it ever grows k-fold with a chance
of at most 1/k. Evidence is the logarithm of that growth, in nats.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._estimator.draws import Floats, Ints

_STAKES = np.array([[0.95], [0.5], [0.1]])


@dataclass(frozen=True)
class Repeats:
    """Where the value at each place occurs besides."""

    first: Ints  # its first place
    before: Ints  # its nearest earlier place, or -1
    after: Ints  # its nearest later place, or the number of places
    to_come: Ints  # how many later places have it


def repeats_in(values: Ints) -> Repeats:
    n = len(values)
    order = np.argsort(values, kind="stable")
    is_same = values[order[1:]] == values[order[:-1]]
    starts = np.flatnonzero(np.append(True, ~is_same))
    sizes = np.diff(starts, append=n)
    first, before, after, to_come = np.empty((4, n), np.int64)
    first[order] = np.repeat(order[starts], sizes)
    before[order] = np.append(-1, np.where(is_same, order[:-1], -1))
    after[order] = np.append(np.where(is_same, order[1:], n), n)
    to_come[order] = np.repeat(starts + sizes, sizes) - np.arange(n) - 1
    return Repeats(first, before, after, to_come)


def guess_factors(is_hit: NDArray[np.bool_], chances: Floats) -> Floats:
    """Return what each guess multiplies the wealth by, with a row for each stake."""
    return np.asarray(1 + _STAKES * (is_hit / chances - 1))


def evidence_of(factors: Floats) -> float:
    """Each row is a bettor, who starts with an equal share of the wealth."""
    return float(np.cumsum(np.log(factors), axis=1).max(initial=0.0)) - math.log(len(factors))
