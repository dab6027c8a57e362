"""How bets end a run, whatever their score: when U may be read, and the interval that goes with the estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .._estimator.aimed_bets import GridEvidence
from .._estimator.draws import shifted
from .._estimator.tolerance import Tolerance
from .base import Goal, Point, SideStreams


def uniform_from(streams: SideStreams) -> float:
    """Return U, in (0, 1]."""
    return 1 - float(streams("sequential").random())


def settled_interval(evidence: GridEvidence | None, uniform: Callable[[], float]) -> tuple[float, float] | None:
    """Return [L(U), H(1 − U)] if the pairs are settled. The run must then stop, since U has been read."""
    if evidence is None or not evidence.settles_every_pair():
        return None
    u = uniform()
    return evidence.interval(u, 1 - u)


def excludes_threshold(point: Point, goal: Goal) -> bool:
    if goal.threshold is None:
        return False
    low, high = goal.claimed(point.low, point.high)
    margin = shifted(goal.margin, -point.exponent)
    return not low - margin <= goal.threshold.in_units(point.exponent) <= high + margin


def served_point(final: Point, tolerance: Tolerance, goal: Goal, live: Callable[[], Point]) -> tuple[Point, float]:
    """Give a final estimate every value that it serves, and return the relative error that this proves.

    If only the live interval excludes the threshold, the ends are cut to that.
    """
    estimate = final.estimate
    low, high = tolerance.served(estimate)
    is_by_eps = goal.eps and (low, high) == replace(tolerance, atol=0.0).served(estimate)
    point = replace(final, low=low + 0.0, high=high + 0.0)
    if goal.threshold is not None and not excludes_threshold(point, goal) and excludes_threshold(now := live(), goal):
        point = replace(point, low=min(max(low, now.low), estimate), high=max(min(high, now.high), estimate))
    return point, goal.eps if is_by_eps else point.relative_error()
