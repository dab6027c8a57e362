"""Which draws of a run are kept for the tests of order. It depends on the index alone, and checkpoints rely on it.

The first 2,048 are kept, and then 512 evenly spaced ones from each doubling of the run.
"""

from __future__ import annotations

import numpy as np

from .._estimator.draws import Draws, Floats, Ints, joined

_ALL_BELOW, _PER_DOUBLING = 2048, 512


def count_below(index: int) -> int:
    """Return how many of the draws before this one are kept."""
    if index <= _ALL_BELOW:
        return index
    doublings = index.bit_length() - _ALL_BELOW.bit_length()
    start = _ALL_BELOW << doublings
    return _ALL_BELOW + doublings * _PER_DOUBLING - (start - index) // (start // _PER_DOUBLING)


def indices(first: int, stop: int) -> Ints:
    """Return the indices of the kept draws from the first to before the stop-th."""
    places = np.arange(first, stop, dtype=np.int64)
    doublings, steps = np.divmod(np.maximum(places - _ALL_BELOW, 0), _PER_DOUBLING)
    return np.where(places < _ALL_BELOW, places, (_PER_DOUBLING + steps) * (_ALL_BELOW // _PER_DOUBLING) << doublings)


def thinned(draws: Draws, start: int) -> Floats:
    """Return the kept ones among draws that begin at this index, each as one float."""
    stop = start + len(draws)
    parts = []
    if stop <= _ALL_BELOW:
        return as_floats(draws)
    for bits in range(max(start.bit_length(), _ALL_BELOW.bit_length() - 1), (stop - 1).bit_length() + 1):
        first, step = (0, 1) if 1 << bits <= _ALL_BELOW else (1 << bits - 1, (1 << bits - 1) // _PER_DOUBLING)
        first = max(first, start + -start % step)
        parts.append(draws[first - start : (1 << bits) - start : step])
    return as_floats(joined(parts))


def as_floats(draws: Draws) -> Floats:
    """A draw beyond the range of floats becomes its logarithm, roughly. Any fixed rule leaves a test of order valid."""
    if draws.exponents is None:
        return draws.values.copy()
    fractions, powers = np.frexp(draws.values)
    powers = np.where(fractions == 0, 0, powers + draws.exponents)
    fits = (powers > -1074) & (powers <= 1024)
    plain = np.ldexp(fractions, np.where(fits, powers, 0).astype(np.int32))
    return np.where(fits, plain, np.sign(fractions) * (powers + np.abs(fractions)))
