"""The test of order: independent draws have no trend, and no correlation at any lag.

Each draw is replaced by its rank, less the mean rank. A pattern gives each place a weight that depends only on the
place or on earlier draws. The weighted sum of the ranks is then near 0, and Bennett's inequality, in Freedman's
form, bounds how far it strays. All the patterns share one chance in a million, and the test of ties has its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._estimator.draws import Floats, Ints
from .close_ties import ties_lie_close

_ODDS = 1e6
_LEAST_GROUP = 5
_BITS = 36  # the last bits of a draw can depend on the machine that made it


def levels(values: Floats) -> Ints:
    """Number the different values from the least, taking those that differ only by rounding as equal."""
    fractions, powers = np.frexp(values)
    return np.unique(np.ldexp(np.trunc(fractions * 2**_BITS), powers - _BITS), return_inverse=True)[1]


def pattern_in(values: Floats, tests: int = 1) -> str | None:
    """Describe a pattern that is beyond chance. The chance is shared among this many `tests`."""
    n, level = len(values), levels(values)
    counts = np.bincount(level)
    if len(counts) < 2:
        return None
    ranks = (np.cumsum(counts) - counts / 2)[level] / n - 0.5
    variance = float(np.mean(ranks**2))
    largest = float(np.abs(ranks).max())

    def surprise(total: Floats, squares: Floats, heaviest: Floats | float) -> Floats:
        spread = np.maximum(variance * squares, 1e-300)
        step = heaviest * largest
        u = step * np.abs(total) / spread
        return np.asarray(spread / step**2 * ((1 + u) * np.log1p(u) - u))

    # The chance is shared among settling, the lags and the weights. The last two can show with either sign.
    needed = math.log(5 * _ODDS * tests)
    others = np.flatnonzero(level != level[-1])
    if _log_choose(n, len(others)) - _log_choose(int(others[-1]) + 1, len(others)) > needed + math.log(len(counts)):
        return "they settle at one value"
    texts, *sums = zip(*((text, w @ ranks, w @ w, np.abs(w).max()) for text, w in _weights(ranks)), strict=True)
    found = surprise(*map(np.array, sums)) - math.log(len(texts))
    spectrum = np.fft.rfft(ranks, size := 1 << (2 * n - 1).bit_length())
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[1:n]
    squares = np.maximum(np.cumsum(ranks**2)[-2::-1], variance * np.arange(n - 1, 0, -1))
    at_lags = surprise(products, squares, largest) - math.log(n)
    if max(found.max(), at_lags.max()) <= needed:
        return "equal ones lie close together" if ties_lie_close(level, tests) else None
    if found.max() > at_lags.max():
        return str(texts[found.argmax()])
    lag = int(at_lags.argmax()) + 1
    return "each is correlated with the one " + ("before it" if lag == 1 else f"{lag:,} places before it")


def unsorted(values: Floats) -> Iterator[Floats]:
    """If the values look sorted, wholly or within groups, yield them with each group shuffled."""
    steps = np.diff(values)
    grid = np.gcd.reduce(np.flatnonzero(steps) + 1)  # of equal values that come in blocks, which is no sorting
    for onward, back in ((steps > 0, steps < 0), (steps < 0, steps > 0)):
        starts = np.flatnonzero(back) + 1
        size = np.gcd.reduce([*starts, len(values)] if len(starts) < 2 else starts)
        # A chain of few states also has long level stretches, but their lengths have no common divisor.
        if not len(starts) or size >= _LEAST_GROUP > grid:
            groups = np.arange(len(values)) // size
        elif np.count_nonzero(onward) >= _LEAST_GROUP * len(starts):
            groups = np.concatenate([[0], np.cumsum(back)])
        else:
            continue
        yield values[np.argsort(groups + np.random.default_rng(0).random(len(values)))]


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _weights(ranks: Floats) -> Iterator[tuple[str, np.ndarray]]:
    n = len(ranks)
    drift = "they drift from first to last"
    places = np.arange(n)
    totals = np.concatenate([[0], np.cumsum(ranks)])
    yield drift, places - (n - 1) / 2
    for length in (1 << power for power in range(2, n.bit_length() - 1)):
        yield drift, (places < length) - length / n
        yield drift, (places >= n - length) - length / n
        yield "neighbouring ones are alike", totals[:-1] - totals[np.maximum(places - length, 0)]
