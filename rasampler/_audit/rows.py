"""Signs that draws which exist already are not independent. Chance gives each in under one run in a million."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._estimator.draws import Draws, Floats
from .._notes import Note
from .._sampling.repeats import values_repeat
from .._sampling.thinning import as_floats
from .order import pattern_in, unsorted

_BEYOND_CHANCE = 16.0  # nats
_STARTS = 16  # places from which a stretch of rows is looked for elsewhere
_LONGEST_STRETCH = 2**16
_SAMPLE = 2**14
_MOST_IN_ORDER = 2**17


def row_findings(draws: Draws) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return notes, and the doubts that end the guarantee."""
    values = np.ascontiguousarray(draws.values)
    hashes = _hashes(values)
    remedy = "Copies add no information, so the result is not guaranteed. Remove them, and give each run its own seed."
    if copy := _copied_stretch(values, hashes):
        first, second, length = copy
        return (), (
            f"The draws repeat: the {length:,} from position {first:,} come again from position {second:,}, counting "
            f"from 0, as when a file is joined to itself or two runs share a seed. {remedy}",
        )
    # Choosing by value keeps all the copies of a chosen draw together.
    sample = values[hashes < min(2**16 * _SAMPLE // len(values) + 1, 2**16 - 1)]
    if 0 < len(sample) < 4 * _SAMPLE and values_repeat(Draws(sample)):
        return (), (f"Many values occur exactly the same number of times, as when runs share a seed. {remedy}",)
    return _order_findings(as_floats(draws) if draws.exponents is not None else values)


def _order_findings(values: Floats) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if not (pattern := _pattern(values)):
        return (), ()
    if not all(map(_pattern, unsorted(values))):
        return (
            "The draws are in sorted order. If you sorted them, that does no harm, but it hides whether they were "
            "independent. If they came in this order, they are not, and the interval does not hold.",
        ), ()
    doubt = (
        f"The draws are not independent: {pattern}, as happens with successive states of one simulation, "
        f"runs that were seeded from the clock, or repeated passes over one test set. The result is not guaranteed. "
        f"Give one value for each independent replication or test case. For a mean, though not for a quantile, the "
        f"means of long batches will do. If the rows are of several designs, take each apart"
    )
    return (), (Note(f"{doubt}.", in_flags=f"{doubt}, with --by."),)


def _pattern(values: Floats) -> str | None:
    """A long file is judged by its beginning, and by evenly spaced draws from all of it."""
    if len(values) <= _MOST_IN_ORDER:
        return pattern_in(values)
    return pattern_in(values[:_MOST_IN_ORDER], 2) or pattern_in(values[:: 1 + 4 * len(values) // _MOST_IN_ORDER], 2)


def _hashes(values: Floats) -> NDArray[np.uint16]:
    hashes = np.empty(len(values), np.uint16)
    for start in range(0, len(values), 2**16):
        bits = values[start : start + 2**16].view(np.uint64)
        hashes[start : start + 2**16] = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48)
    return hashes


def _copied_stretch(values: Floats, hashes: NDArray[np.uint16]) -> tuple[int, int, int] | None:
    """Return where a stretch of draws starts, where it starts again, and its length."""
    n = len(values)
    text = hashes.astype(np.uint8).tobytes()
    for start in sorted({i * n // _STARTS for i in range(_STARTS)}):
        length = _telling_length(values[start : start + _LONGEST_STRETCH], _BEYOND_CHANCE + math.log(_STARTS * n))
        if length is None:
            continue
        stretch = text[start : start + length]
        for found in (text.find(stretch, 0, start), text.find(stretch, start + length)):
            if found >= 0 and np.array_equal(values[start : start + length], values[found : found + length]):
                first, second = sorted((start, found))
                same = values[first : first + n - second][: second - first] == values[second:][: second - first]
                return first, second, len(same) if same.all() else int(same.argmin())
    return None


def _telling_length(values: Floats, nats: float) -> int | None:
    """Return a length at which independent draws would repeat the first of these with a chance below e^−nats."""
    length = 16
    while length <= len(values):
        stretch = values[:length]
        counts = np.unique(stretch, return_counts=True)[1].tolist()
        # Every order of the same values is as likely. Ties that were sorted within groups have fewer
        # orders than this counts, so ties get a wide margin, and a sorted stretch never tells.
        orders = math.lgamma(length + 1) - sum(math.lgamma(count + 1) for count in counts)
        turns = min(np.count_nonzero(stretch[1:] > stretch[:-1]), np.count_nonzero(stretch[1:] < stretch[:-1]))
        if turns >= 4 and orders >= (nats if len(counts) == length else 4 * nats):
            return length
        length += length // 4 if len(counts) == length else length // 2
    return None
