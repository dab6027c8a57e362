"""Bins against the draws that they stand for, at any centre and any scale."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rasampler._estimator.betting import ABOVE, BELOW, log_winnings
from rasampler._estimator.bins import bins_of, bins_of_summary, moments_of, regrouped, side_by_side, unit_for
from rasampler._estimator.draws import Draws
from rasampler._estimator.mean_score import MEAN
from rasampler._estimator.summary import exact_summary

SHAPES = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.choice([-1.0, 1.0], n),
    lambda rng, n: rng.lognormal(0, 2, n),
    lambda rng, n: -rng.exponential(size=n),
    lambda rng, n: np.where(rng.random(n) < 0.01, 1e6, rng.random(n)),
]
WAYS = [
    lambda values: bins_of(Draws(values)),
    lambda values: regrouped(side_by_side([bins_of(Draws(part)) for part in np.array_split(values, 3)])),
    lambda values: bins_of_summary(exact_summary(Draws(values)).trimmed(2)),
]


def exact_winnings(offsets, stake, curved, sd):
    u = stake * offsets
    if not curved:
        return math.fsum(np.log1p(u))
    u = np.maximum(u, -1 / 0.54)
    return math.fsum(np.log1p(u + 0.27 * u * u) - math.log1p(0.27 * (stake * sd) ** 2))


@settings(max_examples=300)
@given(
    shape=st.sampled_from(SHAPES),
    way=st.sampled_from(WAYS),
    n=st.sampled_from([3, 13, 100, 5000]),
    centre=st.sampled_from([0, 1, -1e3, 1e9, -1e12]),
    scale=st.integers(-280, 280).map(lambda power: 10.0**power),
    gap=st.floats(-3, 3),
    size=st.floats(-4, 1).map(lambda power: 10.0**power),
    side=st.sampled_from([ABOVE, BELOW]),
    curved=st.booleans(),
)
def test_bins_never_overstate_what_a_bet_won(shape, way, n, centre, scale, gap, size, side, curved):
    values = (centre + shape(np.random.default_rng(n), n)) * scale
    bins = way(values)
    exponent = unit_for(bins.top_exponent() or 0)
    table = bins.in_units(exponent)
    values, m, scale = (np.ldexp(x, -exponent) for x in (values, (centre + gap) * scale, scale))
    worst = max((side * (m - values)).max(), 1e-9 * scale)
    stake = side * (size / scale if curved else min(size / scale, 0.95 / worst))
    exact = exact_winnings(values - m, stake, curved, scale)
    with np.errstate(all="ignore"):
        bound = log_winnings(MEAN.at(table, m), stake, curved, scale)
    # A bin's mean is a float, so it is known only to its last bits.
    assert bound <= exact + n * (4 * abs(stake) * math.ulp(m) + 1e-12) + 1e-12 * abs(exact)
    whole = moments_of(table)
    assert (whole.count, whole.low, whole.high) == (n, values.min(), values.max())
    assert whole.sd / scale == pytest.approx(np.std((values - m) / scale), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("centre", [0, 1e9])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("side", [ABOVE, BELOW])
def test_bins_lose_little_of_what_a_bet_won(centre, curved, side):
    offsets = np.random.default_rng(3).exponential(size=5000) - 1
    stake, m = side * 0.05, -side * 0.05
    with np.errstate(all="ignore"):
        bound = log_winnings(MEAN.at(bins_of(Draws(centre + offsets)).table, centre + m), stake, curved, 1.0)
    assert bound == pytest.approx(exact_winnings(offsets - m, stake, curved, 1.0), abs=0.05)
