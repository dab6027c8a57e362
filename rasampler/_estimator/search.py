"""Searches over the positive floats that take a bounded number of steps at any scale."""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Callable

SMALLEST = math.ulp(0.0)
LARGEST = sys.float_info.max


def middle(low: float, high: float) -> float:
    """Return the float with as many floats below it as above it in [low, high], for 0 <= low <= high."""
    first, last = struct.unpack("<2q", struct.pack("<2d", low, high))
    return float(struct.unpack("<d", struct.pack("<q", (first + last) // 2))[0])


def bisect(f: Callable[[float], float], low: float, high: float) -> float:
    """Return the last float at which f >= 0, given f(low) >= 0 > f(high)."""
    while (point := middle(low, high)) > low:
        if f(point) >= 0:
            low = point
        else:
            high = point
    return low


def narrow(f: Callable[[float], float], low: float, high: float, rtol: float = 4e-16) -> tuple[float, float]:
    """Shrink a bracket with f(low) >= 0 > f(high), by false position with bisection as a safeguard.

    SciPy's solvers return a point on either side of the root. An interval that is to stay valid
    needs the side, and importing them takes longer than a small run.
    """
    f_low, f_high = f(low), f(high)
    step = 0
    width = math.inf
    last_side = 0
    while high - low > rtol * high and (point := middle(low, high)) > low:
        step += 1
        stalled = step % 4 == 0 and high - low > width / 4
        if step % 4 == 0:
            width = high - low
        if not stalled and high < 4 * low and 0 < f_low - f_high < math.inf:
            margin = rtol * high / 2
            guess = low + (high - low) * (f_low / (f_low - f_high))
            guess = min(max(guess, low + margin), high - margin)
            point = guess if low < guess < high else point
        value = f(point)
        if value >= 0:
            low = point
            f_low = value
            f_high = f_high / (2 if last_side > 0 else 1)
            last_side = 1
        else:
            high = point
            f_high = value
            f_low = f_low / (2 if last_side < 0 else 1)
            last_side = -1
    return low, high


def nearest_below(margin: Callable[[float], float], start: float, rtol: float) -> float:
    """Return a point up to start, and near the last one, where margin >= 0; or 0 if none is found."""
    high = start
    low = start
    factor = 2.0
    while margin(low) < 0:
        if low <= SMALLEST:
            return 0.0
        high = low
        low = max(low / factor, SMALLEST)
        factor = factor * factor
    return narrow(margin, low, high, rtol)[0]


def nearest_above(margin: Callable[[float], float], start: float, rtol: float) -> float:
    """Return a point from start on, and near the first one, where margin > 0; or inf if none is found."""
    low = start
    high = start
    factor = 2.0
    while margin(high) <= 0:
        if high >= LARGEST:
            return math.inf
        low = high
        high = min(high * factor, LARGEST)
        factor = factor * factor
    return narrow(lambda m: -margin(m), low, high, rtol)[1]


def first_survivor(
    ruled_out: Callable[[float, float], bool],
    low: float,
    high: float,
    rtol: float,
    *,
    from_above: bool = False,
) -> float | None:
    """Return a point before which all of [low, high] is ruled out, cell by cell; None if all of it is."""
    cells = [(low, high)]
    for _ in range(1500):
        if not cells:
            return None
        a, b = cells.pop()
        if ruled_out(a, b):
            continue
        point = middle(a, b)
        if b <= a * (1 + rtol) or point <= a:
            return b if from_above else a
        cells += [(a, point), (point, b)] if from_above else [(point, b), (a, point)]
    return cells[-1][from_above] if cells else None
