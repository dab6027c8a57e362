"""The quartic factor, and what bins say of it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_bins import SHAPES, WAYS

from rasampler._estimator.aimed_bets import KnownSize
from rasampler._estimator.betting import ABOVE, BELOW, Limits, quartic_winnings
from rasampler._estimator.bins import bins_of
from rasampler._estimator.draws import Draws
from rasampler._estimator.mean_score import MEAN
from rasampler._estimator.plain_bets import Bets, Bettor
from rasampler._estimator.score import Past


def q(u):
    held = np.maximum(u, -(0.44 ** (-1 / 3)))
    return 1 + held + 0.11 * held**4


def test_the_factor_is_positive_never_falls_and_stays_below_its_polynomial():
    u = np.linspace(-6, 6, 2401)
    with np.errstate(all="ignore"):
        factors = np.exp(quartic_winnings(MEAN.at(np.array([[1.0], [0], [0], [0], [0]]), -u[:, None]), 1.0))
    assert factors == pytest.approx(q(u)) and factors.min() > 0.01
    assert (np.diff(factors) >= 0).all() and (factors <= 1 + u + 0.11 * u**4 + 1e-12).all()


@settings(max_examples=300)
@given(
    shape=st.sampled_from(SHAPES),
    way=st.sampled_from(WAYS),
    n=st.sampled_from([3, 13, 100, 2000]),
    m=st.floats(-3, 3),
    size=st.floats(-3, 2).map(lambda power: 10.0**power),
    side=st.sampled_from([ABOVE, BELOW]),
)
def test_bins_never_overstate_what_it_won(shape, way, n, m, size, side):
    values = shape(np.random.default_rng(n), n)
    exact = math.fsum(np.log(q(side * size * (values - m))))
    with np.errstate(all="ignore"):
        assert quartic_winnings(MEAN.at(way(values).in_units(0), m), side * size) <= exact + 1e-9 * (n + abs(exact))


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("chance", [0.02, 0.2, 0.5])
def test_on_a_law_that_sits_on_the_bound_a_bet_gains_nothing_and_its_divisor_takes_no_more(chance, early):
    values, chances = np.array([-chance, 1 - chance]), np.array([1 - chance, chance])
    sd, kurtosis = math.sqrt(chance * (1 - chance)), 1 / (chance * (1 - chance)) - 3
    limits, no, yes = Limits(kurtosis=kurtosis, early_until=100 * early), np.array([False]), np.array([True])
    tables = [bins_of(Draws(np.array([x]))).table for x in values]
    bets = Bets(np.array([0.9]), no, no, np.array([math.inf]), yes, yes & early)
    for side in (ABOVE, BELOW):
        wealths = [
            math.exp(Bettor(side, bets, 0.0, [table], limits, 1.0, sd, limits).log_wealth(0.0)) for table in tables
        ]
        assert chances @ wealths == pytest.approx(1, abs=1e-12)
    wealths = []
    for table in tables:
        aimed = KnownSize(np.zeros((2, 1)), limits, -5.0, 12)
        aimed.play(Past(10, 0.0, 10 * sd * sd, sd_guess=sd, inflation=1.0), 1, table)
        wealths.append(np.exp(aimed.log_p(sd) + 5).ravel())
    assert (chances @ wealths <= 1).all() and (chances @ wealths > 0.8).all() and np.ptp(wealths) > 0.05
