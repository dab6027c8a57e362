"""The test of ties: among independent draws, equal ones lie no closer together than in a random order.

Given the values that occurred, every order is as likely. A bettor goes through the draws, and stakes a share of its
wealth on the next being a copy of a recent one, at the odds of a random order. Its wealth is a martingale, whatever
the law, so by Ville's inequality it grows k-fold in at most one run in k.
"""

from __future__ import annotations

import math

import numpy as np

from .._estimator.draws import Ints

# The odds against a false alarm are n³, within these. Two dozen draws have too few orders for a million.
_LEAST_ODDS, _MOST_ODDS = 1e4, 1e6
# How many draws count as recent, and the shares that are staked. Each has its part of the chance of a false alarm.
_WINDOWS = {1: 1 / 2, 4: 1 / 4, 16: 1 / 8, 64: 1 / 16, 256: 1 / 16}
_STAKES = np.array([[0.95], [0.5], [0.1], [0.02]])
_STAKE_WEIGHTS = np.array([1 / 2, 1 / 4, 1 / 8, 1 / 8])


def ties_lie_close(levels: Ints, tests: int = 1) -> bool:
    """`levels` numbers the different values from 0. The chance of a false alarm is shared among this many `tests`."""
    n = len(levels)
    if levels.max() + 1 == n:
        return False
    odds = tests * min(max(n**3, _LEAST_ODDS), _MOST_ODDS)
    for window, weight in _WINDOWS.items():
        wealth = np.cumsum(np.log(factors(levels, window)), axis=1)
        # Half of the chance is for a bettor who starts with the first draw, and half for one at each later draw.
        later = (wealth - np.minimum.accumulate(wealth, axis=1)).max(axis=1) - math.log(n)
        if (np.maximum(wealth.max(axis=1), later) >= np.log(2 * odds / (weight * _STAKE_WEIGHTS))).any():
            return True
    return False


def factors(levels: Ints, window: int) -> np.ndarray:
    """Return what each draw multiplies the wealth by, with a row for each stake."""
    n = len(levels)
    places = np.arange(len(levels))
    by_value = np.argsort(levels, kind="stable")
    keys = levels[by_value] * (n + window) + by_value  # rising, with each value's places together
    matches, position = np.empty((2, n), np.int64)
    matches[by_value] = places - keys.searchsorted(keys - window)
    position[by_value] = places
    end_of_value = np.cumsum(np.bincount(levels))[levels]
    chance = (end_of_value - position) / (n - places)
    # The stake is spread over the recent draws whose value is still to come again.
    backed_until = np.minimum(places + window, by_value[end_of_value - 1])
    backed = places - np.cumsum(np.bincount(backed_until + 1, minlength=n + 1))[:n]
    payout = np.where(backed > 0, matches / np.maximum(backed, 1) / chance, 1.0)
    return np.asarray(1 + _STAKES * (payout - 1))
