"""Signs that draws which exist already are not independent. Chance gives each in under one run in a million."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._estimator.draws import Draws, Floats
from .._sampling.repeats import values_repeat

_BEYOND_CHANCE = 16.0  # nats
_STARTS = 16  # places from which a stretch of rows is looked for elsewhere
_LONGEST_STRETCH = 2**16
_SAMPLE = 2**14
_MOST_GROUPS, _LEAST_PER_GROUP = 64, 8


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
    if ratio := _clustering(draws.on_one_scale()[0]):
        return (
            f"Neighbouring draws are alike (autocorrelation): long stretches of them vary {ratio:,.0f} times as much "
            f"as those of independent draws. If you sorted them, that does no harm. If they are successive states of "
            f"one chain or simulation, the interval is too narrow: use one draw from each independent run.",
        ), ()
    return (), ()


def _hashes(values: Floats) -> NDArray[np.uint16]:
    hashes = np.empty(len(values), np.uint16)
    for start in range(0, len(values), 2**16):
        bits = values[start : start + 2**16].view(np.uint64)
        hashes[start : start + 2**16] = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48)
    return hashes


def _copied_stretch(values: Floats, hashes: NDArray[np.uint16]) -> tuple[int, int, int] | None:
    """Return where a stretch of draws starts, where it starts again, and its length."""
    n, text = len(values), hashes.astype(np.uint8).tobytes()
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


def _clustering(values: Floats) -> float | None:
    """Return how much more the share of high draws varies among stretches than it should, if that is beyond chance."""
    sample = np.sort(values[:: 1 + len(values) // 1024])
    median = sample[len(sample) // 2]
    splits = values > median, values >= median
    high = min(splits, key=lambda split: abs(2 * np.count_nonzero(split) - len(values)))
    count = int(np.count_nonzero(high))
    groups = min(min(count, len(values) - count) // _LEAST_PER_GROUP, _MOST_GROUPS)
    if groups < 2:
        return None
    size = len(values) // groups
    shares = np.count_nonzero(high[: groups * size].reshape(groups, size), axis=1) / size
    variance = shares.mean() * (1 - shares.mean()) / size
    ratio = float(shares.var(ddof=1) / variance) if variance else 0.0
    # Chernoff's bound on the tail of a chi-square.
    return ratio if ratio > 2 and (groups - 1) * (ratio - 1 - math.log(ratio)) / 2 > _BEYOND_CHANCE else None
