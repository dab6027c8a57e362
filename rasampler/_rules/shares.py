"""Every share of delta that the sequential method spends. docs/sequential.md has the same table."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

from .._estimator.kurtosis import Ladder
from .base import Goal

FALLBACK_SHARE = 0.1


@dataclass(frozen=True)
class Shares:
    """They add up to 1. Bettors come in twos, one for each side, and each has half of its share."""

    aimed: float  # the pairs that end the run
    plain: float  # the bettors that tell which pairs matter
    early: float  # the mixture of stakes, for the interval before the end and for a threshold
    fallback: float  # psi, which ends a run with c and eps that the bets have not ended
    kurtosis: float  # the bounds on the standard deviation


def shares_of(goal: Goal) -> Shares:
    """Under n_draws, what is left over is for `known_size_shares`."""
    if not goal.has_tolerance:
        early, kurtosis = (0.03 if goal.threshold is None else 0.33, 0.02) if goal.is_size_fixed else (0.8, 0.2)
        if goal.kurtosis is None:
            return Shares(0.0, 0.0, early if goal.is_size_fixed else 1.0, 0.0, 0.0)
        return Shares(0.0, 0.0, early, 0.0, kurtosis)
    plain = 0.06
    early = 0.03 if goal.threshold is None else 0.33
    fallback = FALLBACK_SHARE if goal.c is not None and goal.eps else 0.0
    kurtosis = 0.0 if goal.kurtosis is None else 0.05
    return Shares(1 - plain - early - fallback - kurtosis, plain, early, fallback, kurtosis)


def known_size_shares(goal: Goal) -> Shares:
    rest = 1 - sum(astuple(shares_of(goal))) if goal.is_size_fixed else 1.0
    plain = 0.03
    kurtosis = 0.0 if goal.kurtosis is None else 0.2
    return Shares(rest * (1 - plain - kurtosis), rest * plain, 0.0, 0.0, rest * kurtosis)


def ladder_of(goal: Goal, *, is_legacy: bool = False) -> Ladder | None:
    return (
        None if goal.kurtosis is None else Ladder(goal.kurtosis, log_chance(shares_of(goal).kurtosis, goal), is_legacy)
    )


def log_chance(share: float, goal: Goal) -> float:
    return math.log(share) + math.log(goal.delta)


def log_wealth_needed(share: float, goal: Goal) -> float:
    """Return the log wealth that each of two bettors with this share must reach."""
    return math.log(2) - log_chance(share, goal)
