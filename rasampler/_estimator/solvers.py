"""Three ways to the root of the score of draws that are all at hand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .crossings import downward_crossings
from .draws import Floats
from .psi_score import HUBER, PsiScore, deviations
from .search import LARGEST, SMALLEST, bisect, middle, narrow
from .summary import BLOCK, Body, body_of

Solver = Callable[[PsiScore, float, float], float]


def root(score: PsiScore, solver: Solver) -> float:
    """Return the root of S: the middle of a flat one, the last downward crossing of several, 0 if none."""
    values = score.kept
    if values.min() < 0:
        brackets = downward_crossings(score).brackets
        return root_between(score, *brackets[-1], solver) if brackets else 0.0
    zeros = len(values) - int(np.count_nonzero(values))
    smallest = float(values.min(where=values > 0, initial=math.inf) if zeros else values.min())
    low = smallest * (score.lam / (score.lam + score.weight.knee))
    if zeros and (start := _score_near_zero(score, zeros)) <= 0:
        return low / 2 if start == 0 else 0.0
    return root_between(score, max(low / 2, SMALLEST), float(values.max()), solver)


def root_between(score: PsiScore, low: float, high: float, solver: Solver) -> float:
    flat = _flat_root(score)
    if flat is not None and flat[0] <= high and low <= flat[1]:
        return flat[0] / 2 + flat[1] / 2
    return solver(score, low, high)


def _score_near_zero(score: PsiScore, zeros: int) -> Fraction:
    """Return the limit of S at 0 for nonnegative draws, in exact arithmetic because it can be exactly 0."""
    lam = Fraction(score.lam)
    cap = Fraction(5, 6) if score.weight == HUBER else Fraction(score.weight.cap)
    return (len(score.kept) - zeros) * cap - zeros * (lam - lam**3 / 6 if lam < score.weight.knee else cap)


def _flat_root(score: PsiScore) -> tuple[float, float] | None:
    """Return the range of m over which half the draws saturate on each side, if there is one."""
    values = score.kept
    lam = score.lam
    knee = score.weight.knee
    half, odd = divmod(len(values), 2)
    if odd or lam < knee or score.body.count or (lam == knee and values.min() > 0):
        return None
    parted = np.partition(values, half)
    below = float(parted[:half].max())
    above = float(parted[half])
    if below > 0 and lam == knee:
        return None
    first = below * (lam / (lam - knee)) if below > 0 else 0.0
    last = above * (lam / (lam + knee))
    return (first, last) if first < last else None


def by_bisection(score: PsiScore, low: float, high: float) -> float:
    return high if score(high) >= 0 else bisect(score, low, high)


def by_cubic(score: PsiScore, low: float, high: float) -> float:
    """Find the two neighbouring m at which a draw saturates. Between them S is a cubic in 1/m."""
    values = score.kept
    lam = score.lam
    knee = score.weight.knee
    with np.errstate(over="ignore", under="ignore"):
        kinks = np.concatenate([values * (lam / (lam + side)) for side in (knee, -knee) if lam + side])
    kinks = np.concatenate([[low], np.unique(kinks[(low < kinks) & (kinks < high)]), [high]])
    first = 0
    last = len(kinks) - 1
    while last - first > 1:
        half = (first + last) // 2
        first, last = (half, last) if score(float(kinks[half])) >= 0 else (first, half)
    low, high = float(kinks[first]), float(kinks[last])

    point = middle(low, high)
    with np.errstate(over="ignore"):
        inside = values[(values < point + point * (knee / lam)) & (values >= point * ((lam - knee) / lam))]
    if not inside.any():
        return high if score(point) >= 0 else low
    point = min(max(body_of(inside).mean, low), high)
    # The second pass is centred on the root, where the coefficients suffer no cancellation.
    for _ in range(2):
        point = _cubic_root(score, inside, point, low, high)
    return point


def _cubic_root(score: PsiScore, inside: Floats, centre: float, low: float, high: float) -> float:
    """Solve for t in m = centre / (1 + t), where each u is linear in t."""
    constant = score(centre)
    u = deviations(inside, centre, score.lam)
    largest = float(np.abs(inside).max())
    unit = largest / centre * score.lam
    if constant == 0 or unit == 0:
        return centre
    with np.errstate(under="ignore"):
        w = inside / largest
        coefficients = [constant, (w * (1 - u * u / 2)).sum(), -(u * w * w).sum() / 2, -(w**3).sum() / 6]
    # In this order the roots are 1/(unit·t), so that the small t comes out as the best conditioned.
    with np.errstate(all="ignore"):
        reciprocals = np.roots(coefficients) if abs(constant) > 1e-290 else np.empty(0)
        roots = centre / (1 + 1 / (reciprocals * unit))
        clipped = np.clip(roots.real, low, high)
        distances = np.nan_to_num(np.abs(roots / clipped - 1), nan=np.inf)
    return float(clipped[distances.argmin()]) if np.isfinite(distances).any() else centre


def by_reduction(score: PsiScore, low: float, high: float) -> float:
    """Guess the root from a sample, then in one pass sum up every draw whose role near it is settled."""
    if len(score.kept) > 2 * BLOCK:
        sample = score.kept[:: len(score.kept) // (BLOCK // 2) | 1]
        guess = root(replace(score, kept=sample), by_false_position)
        for factor in (1.03, 1.5):
            a = max(guess / factor, low)
            b = min(guess * factor, high, LARGEST)
            if a < b:
                near = _reduced(score, a, b)
                # A margin keeps a score that is all but flat away from the rounding in the moments.
                margin = 1e-9 * len(score.kept) * min(score.lam, 1.0)
                if near(a) > margin and near(b) < -margin:
                    return narrow(near, a, b)[0]
    return by_false_position(score, low, high)


def by_false_position(score: PsiScore, low: float, high: float) -> float:
    return high if score(high) >= 0 else narrow(score, low, high)[0]


def _reduced(score: PsiScore, a: float, b: float) -> PsiScore:
    """Return a score that equals this one for m in [a, b] and keeps few draws."""
    reach = score.weight.knee / score.lam
    floors = sorted([a * (1 - reach), b * (1 - reach)])
    ceilings = [a * (1 + reach), b * (1 + reach)]
    body = Body()
    saturated = 0
    undecided = [np.empty(0)]
    for start in range(0, len(score.kept), BLOCK):
        part = score.kept[start : start + BLOCK]
        settled = (part >= floors[1]) & (part <= ceilings[0])
        if not settled.all():
            others, part = np.compress(~settled, part), np.compress(settled, part)
            above, below = others > ceilings[1], others < floors[0]
            saturated += int(np.count_nonzero(above)) - int(np.count_nonzero(below))
            undecided.append(np.compress(~(above | below), others))
        body = body.merged(body_of(part))
    return replace(score, kept=np.concatenate(undecided), body=body, saturated=saturated)


SOLVERS: dict[str, Solver] = {"auto": by_reduction, "bisection": by_bisection, "exact": by_cubic}
