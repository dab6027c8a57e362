"""Draws in a few bins, each with its true range and centred moments, at any centre and any scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .draws import Draws, Floats, Ints, Scaled, shifted_array
from .summary import Body, Summary

FEW = 12  # this many draws keep a bin each
# Bins end this many standard deviations from the mean of the draws that they share out.
_DISTANCES = np.concatenate([[0.5, 1.0, 1.5], 2.0 ** (np.arange(2, 66) / 2)])
_EDGES = np.concatenate([[-math.inf], -_DISTANCES[::-1], [0.0], _DISTANCES])


@dataclass(frozen=True)
class Bins:
    """A column for each bin. The rows are its count, and its low, high, mean and sd in units of 2**exponent."""

    table: Floats = field(default_factory=lambda: np.empty((5, 0)))
    exponent: int = 0

    def __len__(self) -> int:
        return int(self.table[0].sum())

    def top_exponent(self) -> int | None:
        """Return the binary exponent of the draw that is furthest from 0, or None if all are 0."""
        top = float(np.abs(self.table[1:3]).max(initial=0.0))
        return math.frexp(top)[1] + self.exponent if top else None

    def in_units(self, exponent: int) -> Floats:
        if exponent == self.exponent:
            return self.table
        return np.vstack([self.table[:1], shifted_array(self.table[1:], self.exponent - exponent)])


def unit_for(top_exponent: int) -> int:
    """Return the exponent of a unit that seldom changes, and in which squares of the draws do not overflow."""
    return (top_exponent + 64) // 128 * 128


def top_exponents(*numbers: Scaled) -> list[int]:
    """Return the binary exponent of each number that is not 0."""
    return [number.exponent + math.frexp(number.value)[1] for number in numbers if number.value]


def bins_of(draws: Draws) -> Bins:
    values, exponent = draws.on_one_scale()
    values = np.sort(values)
    if shift := unit_for(math.frexp(max(-values[0], values[-1]))[1]):
        values = shifted_array(values, -shift)
    if len(values) <= FEW:
        return Bins(_one_each(values), exponent + shift)
    with np.errstate(under="ignore"):
        # Every 16th draw is enough to place the edges, which affect only how tight the bounds are.
        sample = values[8::16] if len(values) > 4096 else values
        starts, ends = bin_ends(values, float(sample.mean()), float(sample.std()) or float(values.std()))
        count = ends - starts
        low = values[starts]
        high = values[ends - 1]
        offsets = values - np.repeat(low, count)
        rise = np.add.reduceat(offsets, starts) / count
        offsets -= np.repeat(rise, count)
        sd = np.sqrt(np.add.reduceat(np.square(offsets, out=offsets), starts) / count)
    return Bins(np.array([count, low, high, np.minimum(low + rise, high), sd]), exponent + shift)


def bins_of_summary(summary: Summary) -> Bins:
    body = summary.body
    table = np.array([[body.count], [body.low], [body.high], [body.mean], [body.sd]])[:, : min(body.count, 1)]
    return Bins(np.hstack([table, _one_each(summary.kept)]) if len(summary.kept) else table, summary.exponent)


def side_by_side(parts: Sequence[Bins]) -> Bins:
    if len({part.exponent for part in parts}) == 1:
        return Bins(np.hstack([part.table for part in parts]), parts[0].exponent)
    exponent = _common_unit(parts)
    return Bins(np.hstack([part.in_units(exponent) for part in parts]), exponent)


def regrouped(bins: Bins) -> Bins:
    """Join bins whose means are close."""
    exponent = _common_unit([bins])
    table = bins.in_units(exponent)
    whole = moments_of(table)
    count, low, high, mean, sd = table[:, np.argsort(table[3], kind="stable")]
    starts, ends = bin_ends(mean, whole.mean, whole.sd)
    total = np.add.reduceat(count, starts)
    with np.errstate(under="ignore"):
        offsets = mean - np.repeat(mean[starts], ends - starts)
        rise = np.add.reduceat(count * offsets, starts) / total
        offsets -= np.repeat(rise, ends - starts)
        spread = np.sqrt(np.add.reduceat(count * (sd * sd + offsets * offsets), starts) / total)
    least, most = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    return Bins(np.array([total, least, most, np.minimum(mean[starts] + rise, most), spread]), exponent)


def moments_of(table: Floats) -> Body:
    """Return the count, range, mean and sd of all the draws in a table of bins."""
    count, low, high, mean, sd = table
    total = float(count.sum())
    centre = float(mean[count.argmax()])
    with np.errstate(under="ignore"):
        centre += float((count * (mean - centre)).sum()) / total
        variance = float((count * (sd * sd + np.square(mean - centre))).sum()) / total
    return Body(int(total), float(low.min()), float(high.max()), centre, math.sqrt(variance))


def _one_each(values: Floats) -> Floats:
    return np.array([np.ones(len(values)), values, values, values, np.zeros(len(values))])


def bin_ends(ordered: Floats, centre: float, sd: float) -> tuple[Ints, Ints]:
    """Return where each bin that is not empty starts and ends."""
    cuts = np.append(np.searchsorted(ordered, centre + (sd or 1.0) * _EDGES), len(ordered))
    used = cuts[1:] > cuts[:-1]
    return cuts[:-1][used], cuts[1:][used]


def _common_unit(parts: Sequence[Bins]) -> int:
    return unit_for(max((top for part in parts if (top := part.top_exponent()) is not None), default=0))
