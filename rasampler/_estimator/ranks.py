"""Draws in rounds, of which only those near a quantile are held. The others are counted."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .draws import NEVER, Draws, Floats, Ints

# These stand for all the draws that are too large for a float, and too small.
HUGE = math.nextafter(NEVER, 0.0)
TINY = math.ulp(0.0)


def in_order(draws: Draws) -> Floats:
    """Return floats that are ordered as the draws are, which is all that a quantile needs."""
    if draws.exponents is None:
        return draws.values
    sizes = np.clip(np.abs(draws.in_units(0)), TINY, HUGE)
    return np.where(draws.exponents == 0, draws.values, np.sign(draws.values) * sizes)


@dataclass
class RankRound:
    """`centre` and `density` describe the draws before it, and `planned` too is fixed before its first draw."""

    planned: int = 1
    centre: float = 0.0  # their sample quantile
    density: float = 0.0  # there, or 0 if they were too few to tell
    count: int = 0
    below: int = 0  # the window
    values: Floats = field(default_factory=lambda: np.empty(0))  # within it, in order and each once
    repeats: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, draws: Floats, low: float, high: float) -> None:
        under = draws < low
        self.count, self.below = self.count + len(draws), self.below + int(np.count_nonzero(under))
        values, repeats = np.unique(draws[(draws <= high) ^ under], return_counts=True)
        self.values, places = np.unique(np.concatenate([self.values, values]), return_inverse=True)
        self.repeats = np.bincount(places, np.concatenate([self.repeats, repeats]), len(self.values)).astype(np.int64)

    def narrow(self, low: float, high: float) -> None:
        if len(self.values) and (self.values[0] < low or self.values[-1] > high):
            first = self.values.searchsorted(low)
            stop = self.values.searchsorted(high, "right")
            self.below += int(self.repeats[:first].sum())
            self.values, self.repeats = self.values[first:stop].copy(), self.repeats[first:stop].copy()

    def at_most(self, m: Floats, *, strictly: bool = False) -> Ints:
        """Count the draws up to each m of the window."""
        totals = np.concatenate([[0], np.cumsum(self.repeats)])
        return np.asarray(self.below + totals[self.values.searchsorted(m, "left" if strictly else "right")])


class Ranks:
    """The window's draws of all the rounds, in order."""

    def __init__(self, rounds: Sequence[RankRound]) -> None:
        self.counts, self.belows = np.array([[each.count, each.below] for each in rounds]).reshape(-1, 2).T
        self.n = int(self.counts.sum())
        self.below = int(self.belows.sum())
        values = np.concatenate([np.empty(0), *(each.values for each in rounds)])
        order = np.argsort(values, kind="stable")
        self.values = values[order]
        self.repeats = np.concatenate([np.empty(0, np.int64), *(each.repeats for each in rounds)])[order]
        self.rounds = np.repeat(np.arange(len(rounds)), [len(each.values) for each in rounds])[order]
        self.totals = self.below + np.cumsum(self.repeats)

    @classmethod
    def of_all(cls, draws: Floats) -> Ranks:
        values, repeats = np.unique(draws, return_counts=True)
        return cls([RankRound(count=len(draws), values=values, repeats=repeats)])

    @functools.cached_property
    def distinct(self) -> Floats:
        return np.unique(self.values)

    def is_tied(self, value: float) -> bool:
        """Tell whether several draws have this value."""
        return bool(self.repeats[self.values.searchsorted(value) : self.values.searchsorted(value, "right")].sum() > 1)

    def quantile(self, p: float) -> float:
        return self.at(max(self.n * p, 1))

    def at(self, rank: float) -> float:
        """Return the draw of this rank, counting from 1, or an infinity if it lies outside the window."""
        place = int(self.totals.searchsorted(rank := math.ceil(rank - 1e-9)))
        return -math.inf if rank <= self.below else float(self.values[place]) if place < len(self.values) else math.inf


def exact_ranks(n: int, p: float, delta: float, sides: int = 2) -> tuple[int, int]:
    """Return the ranks of two of n draws between which the quantile lies, except with probability delta.

    With one side, each rank by itself may miss with all of delta.
    Rank 0 stands for −inf, and n + 1 for inf. This is the binomial law, and holds with ties too.
    """
    from scipy.special import betainc

    def lowest_safe(chance: float) -> int:
        # P(fewer than k of the draws have an event of this chance) is an incomplete beta function.
        return bisect.bisect_left(
            range(1, n + 1), True, key=lambda k: betainc(n - k + 1, k, 1 - chance) > delta / sides
        )

    return lowest_safe(p), n + 1 - lowest_safe(1 - p)
