"""Equal draws that lie close together, as from a program that seeds itself from the clock."""

import itertools

import numpy as np
import pytest

from rasampler import GuaranteeWarning, approximate, from_draws
from rasampler._audit.close_ties import factors, ties_lie_close
from rasampler._audit.order import levels

LAWS = {
    "uniform": lambda rng, size=None: rng.random(size),
    "rounded": lambda rng, size=None: np.round(rng.random(size), 2),
    "counts": lambda rng, size=None: rng.binomial(20, 0.5, size) / 20,
    "mostly zeros": lambda rng, size=None: rng.random(size) * (rng.random(size) < 0.2),
    "rare": lambda rng, size=None: (rng.random(size) < 0.02) * 1.0,
}


@pytest.mark.parametrize("window", [1, 2, 16])
@pytest.mark.parametrize("values", [(0, 0, 0, 1, 1, 2), (0, 1, 2, 3, 3, 3), (0, 0, 0, 0, 0, 1)])
def test_the_wealth_is_a_martingale_over_all_orders(values, window):
    orders = set(itertools.permutations(values))
    wealths = np.array([np.cumprod(factors(np.array(order), window), axis=1) for order in orders])
    assert wealths.mean(axis=0) == pytest.approx(1.0) and wealths.min() > 0 and wealths.max() > 1.1


@pytest.mark.parametrize("name", LAWS)
def test_independent_draws_raise_no_alarm(name):
    rng = np.random.default_rng(1)
    assert not any(ties_lie_close(levels(LAWS[name](rng, n))) for n in (2, 20, 100, 2000) for _ in range(25))


@pytest.mark.parametrize(("name", "tied_calls"), [("uniform", 8), ("rounded", 8), ("counts", 10**9)])
def test_calls_that_share_the_clocks_second_end_the_guarantee(name, tied_calls):
    calls = itertools.count()

    def program():
        call = next(calls)
        return LAWS[name](np.random.default_rng(call // 8 if call < tied_calls else call))

    with pytest.warns(GuaranteeWarning, match="not independent.*clock"):
        assert not approximate(program, atol=0.04, delta=0.05, upper=1, n_jobs=1, seed=1).guaranteed


def test_one_wave_in_the_middle_of_a_file_whose_rows_are_not_side_by_side():
    values = np.random.default_rng(1).random(1000)
    values[500:524:3] = values[500]
    with pytest.warns(GuaranteeWarning, match="equal ones lie close together"):
        assert not from_draws(values, 0.05, upper=1, seed=1).guaranteed
