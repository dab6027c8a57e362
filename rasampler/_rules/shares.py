"""Every share of delta that the sequential method spends. docs/sequential.md has the same table."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, replace

from .._estimator.kurtosis import Ladder
from .._estimator.score import BinnedScore
from .base import Goal

FALLBACK_SHARE = 0.1
_REACH_SHARE = 0.04


@dataclass(frozen=True)
class Shares:
    """They add up to 1. Bettors come in twos, one for each side, and each has half of its share."""

    aimed: float  # the pairs that end the run
    plain: float  # the bettors that tell which pairs matter
    early: float  # the mixture of stakes, for the interval before the end and for a threshold
    fallback: float  # psi, which ends a run with c and eps that the bets have not ended
    kurtosis: float  # the bounds on the standard deviation
    reach: float = 0.0  # the bounds on the mean score at the target, which those need for a ratio


def shares_of(goal: Goal) -> Shares:
    """Under n_draws, what is left over is for `known_size_shares`."""
    if not goal.has_tolerance:
        early, kurtosis = (0.03 if goal.threshold is None else 0.33, 0.02) if goal.is_size_fixed else (0.8, 0.2)
        if goal.kurtosis is None:
            return Shares(0.0, 0.0, early if goal.is_size_fixed else 1.0, 0.0, 0.0)
        return _with_reach(Shares(0.0, 0.0, early, 0.0, kurtosis), goal, "kurtosis", kurtosis / 4)
    plain = 0.06
    early = 0.03 if goal.threshold is None else 0.33
    fallback = FALLBACK_SHARE if goal.c is not None and goal.eps else 0.0
    kurtosis = 0.0 if goal.kurtosis is None else 0.05
    shares = Shares(1 - plain - early - fallback - kurtosis, plain, early, fallback, kurtosis)
    return _with_reach(shares, goal, "aimed", _REACH_SHARE)


def known_size_shares(goal: Goal) -> Shares:
    rest = 1 - sum(astuple(shares_of(goal))) if goal.is_size_fixed else 1.0
    plain = 0.03
    kurtosis = 0.0 if goal.kurtosis is None else 0.2
    shares = Shares(rest * (1 - plain - kurtosis), rest * plain, 0.0, 0.0, rest * kurtosis)
    return _with_reach(shares, goal, "kurtosis", rest * _REACH_SHARE)


def _with_reach(shares: Shares, goal: Goal, giver: str, reach: float) -> Shares:
    """Move a share from one use to the bounds on the mean score, if the goal needs those."""
    if goal.kurtosis is None or not isinstance(goal.score, BinnedScore) or goal.score.has_known_slope:
        return shares
    return replace(shares, reach=reach, **{giver: getattr(shares, giver) - reach})


def ladder_of(goal: Goal, *, is_legacy: bool = False) -> Ladder | None:
    if goal.kurtosis is None:
        return None
    shares = shares_of(goal)
    log_beta = log_chance(shares.reach, goal) if shares.reach else None
    return Ladder(goal.kurtosis, log_chance(shares.kurtosis, goal), is_legacy, log_beta)


def log_chance(share: float, goal: Goal) -> float:
    return math.log(share) + math.log(goal.delta)


def log_wealth_needed(share: float, goal: Goal) -> float:
    """Return the log wealth that each of two bettors with this share must reach."""
    return math.log(2) - log_chance(share, goal)


def log_wealth_for_claim(share: float, goal: Goal) -> float:
    """The same for bettors who serve only the ends that the result claims. A single end has all of the share."""
    return math.log(goal.sides) - log_chance(share, goal)
