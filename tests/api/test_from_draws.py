"""Draws that exist already, under each assumption."""

import pickle

import numpy as np
import pytest
from laws import discrete, holds, keeps_promise
from scipy import stats

from rasampler import from_draws
from rasampler._estimator import psi
from rasampler._estimator.draws import Draws
from rasampler._rules.existing import _random_few

UNIFORM = np.random.default_rng(1).random(1000)
ASSUMPTIONS = [
    {"c": 0.6},
    {"c": 0.6, "method": "mean"},
    {"c": 0.6, "method": "catoni-giulini"},
    {"c": 0.6, "method": "sequential"},
    {"c": 0.6, "upper": 1},
    {"upper": 1},
    {"lower": -1, "upper": 1},
    {"sd": 0.3},
    {"kurtosis": 2},
    {"method": "clt"},
]


def width(result):
    return result.interval[1] - result.interval[0]


@pytest.mark.parametrize("given", ASSUMPTIONS, ids=str)
@pytest.mark.parametrize("order", [np.array, np.sort])
def test_each_assumption_gives_a_useful_interval(given, order):
    result = from_draws(order(UNIFORM), 0.05, seed=3, **given)
    assert holds(result, UNIFORM.mean()) and width(result) < 0.1
    assert (result.n_draws, result.seed, result.guaranteed) == (1000, 3, given.get("method") != "clt")
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("order", [np.array, np.sort])
def test_a_range_costs_at_most_half_as_much_again_as_student(order):
    low, high = stats.t.interval(0.95, 999, UNIFORM.mean(), stats.sem(UNIFORM))
    assert from_draws(order(UNIFORM), 0.05, method="clt").interval == pytest.approx((low, high))
    assert max(width(from_draws(order(UNIFORM), 0.05, upper=1, seed=seed)) for seed in range(5)) <= 1.5 * (high - low)


def test_only_a_shuffle_has_a_seed_and_it_repeats_the_result():
    values = UNIFORM.copy()
    first = from_draws(values, 0.05, upper=1)
    assert from_draws(values, 0.05, upper=1, seed=first.seed).interval == first.interval
    assert from_draws(values, 0.05, upper=1).interval != first.interval
    assert from_draws(values, 0.05, 1).seed is from_draws(values, 0.05, method="clt").seed is None
    assert (values == UNIFORM).all()


def test_sorted_draws_keep_the_promise_only_because_they_are_shuffled(monkeypatch):
    rng = np.random.default_rng(2)
    samples = [np.sort(discrete([0, 1], [0.7, 0.3]).draw(rng, 2000)) for _ in range(25)]

    def kept():
        return keeps_promise((holds(from_draws(x, 0.1, upper=1, seed=i), 0.3) for i, x in enumerate(samples)), 0.1)

    assert kept()
    monkeypatch.setattr("rasampler._estimator.draws.Draws.taken", lambda self, places: self)
    assert not kept()


@pytest.mark.parametrize("n", [3000, 70_000])
def test_the_negative_start_of_sorted_draws_is_no_negative_mean(n):
    result = from_draws(np.sort(np.random.default_rng(3).normal(1, 1, n)), 0.01, 1)
    assert result.guaranteed and holds(result, 1)


def test_psi_rules_out_a_second_root_by_a_random_few_and_not_by_the_first(monkeypatch):
    law, seen, estimate = discrete([0.01, -1, 10], [0.55, 0.3, 0.15]), [], psi.estimate
    monkeypatch.setattr(psi, "estimate", lambda *args: seen.append(args[1].values) or estimate(*args))
    assert from_draws(np.sort(law.draw(np.random.default_rng(4), 5000))[::-1], 0.05, law.c).guaranteed
    assert seen[0][:100].min() == -1


@pytest.mark.parametrize("ones", [0, 7, 50])
def test_zeros_and_ones_get_the_exact_binomial_interval(ones):
    result = from_draws([True] * ones + [False] * (50 - ones), 0.05, method="bernoulli")
    assert result.interval == pytest.approx(tuple(stats.binomtest(ones, 50).proportion_ci(0.95)))
    assert result.guaranteed


def test_logarithms_beyond_the_range_of_a_float():
    low, high = from_draws(np.log(UNIFORM) - 2000, 0.05, upper=-2000, log=True, seed=1).log_interval
    assert -2000.8 < low < np.log(UNIFORM.mean()) - 2000 < high < -2000.6


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, r"(?s)Give what you know.*normal approximation$"),
        ({"c": "estimate"}, 'method="clt"'),
        ({"upper": 2}, r"values\[2\] is 3.0, above upper"),
        ({"lower": 1, "sd": 1}, r"values\[0\] is 0.0, below lower"),
        ({"method": "bernoulli"}, r"values\[2\].*0 or 1"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(ValueError, match=message):
        from_draws([0, 1, 3], 0.05, **given)


def test_the_rows_that_stand_in_for_the_first_draws_are_not_fixed_ranks():
    samples = np.sort(np.random.default_rng(1).normal(1, 1, (40, 1000)))
    firsts = [_random_few(Draws(sample)).values[0] for sample in samples]
    assert 0.7 < np.std(firsts) < 1.3 and _random_few(Draws(samples[0])).values[0] == firsts[0]
