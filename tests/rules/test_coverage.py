"""The promise, on laws that sit on the assumptions. Each kind of test has a control that must fail it."""

import functools
import math

import numpy as np
import pytest
from laws import Law, discrete, holds, keeps_promise, lognormal, many_runs, rare, two_point
from rules_by_hand import finished, goal_of

import rasampler
from rasampler._estimator.draws import Draws, Scaled
from rasampler._estimator.kurtosis import Ladder
from rasampler._rules import bernoulli, book, sizes
from rasampler._rules.base import Goal
from rasampler._rules.methods import rule_for

EPS, DELTA, RUNS = 0.2, 0.2, 150


def sde(rng, size):
    return (1 / 20 + math.sqrt(1 / 20) * rng.standard_normal((size, 20))).sum(axis=1)


TIGHT = {
    "two-point": two_point(1, 0.5),
    "spike": two_point(1, 0.01),
    "lognormal": lognormal(2),
    "rare event": rare(0.02),
    "sde": Law(sde, 1.0, 1.0),
    "negative two-point": discrete([-1 / 3, 4], [9 / 13, 4 / 13]),
}
HOSTILE = {
    "a rare value carries a third of the mean": discrete([2 / 3 / 0.99, 100 / 3], [0.99, 0.01]),
    "mass at 0 and at the bound": rare(0.15),
    "nearly always at the bound": rare(0.85),
    "spike": two_point(1, 0.02),
}


@pytest.mark.parametrize("name", TIGHT)
@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean"])
@pytest.mark.slow
def test_fixed_size_methods(name, method):
    law = TIGHT[name]
    results = many_runs(RUNS if method == "psi" else 60, law.draw, EPS, DELTA, law.c, method=method)
    assert keeps_promise((holds(result, law.mean) for result in results), DELTA)
    assert all(result.guaranteed and result.eps == EPS for result in results)


@pytest.mark.parametrize("name", TIGHT)
@pytest.mark.slow
def test_control_a_tenth_of_the_draws_breaks_the_promise(name, monkeypatch):
    law, needed = TIGHT[name], sizes.draws_needed
    monkeypatch.setattr(sizes, "draws_needed", lambda *args: needed(*args) // 10)
    eps = 0.05 if name == "spike" else EPS
    results = many_runs(RUNS, law.draw, eps, DELTA, law.c)
    assert not keeps_promise((abs(result.estimate / law.mean - 1) <= eps for result in results), DELTA)


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize(
    "given",
    [("upper",), *(pytest.param(given, marks=pytest.mark.slow) for given in [("c",), ("c", "upper")])],
    ids="+".join,
)
@pytest.mark.slow
def test_sequential(name, given):
    law = HOSTILE[name]
    results = many_runs(60, law.draw, EPS, DELTA, method="sequential", **{key: getattr(law, key) for key in given})
    assert keeps_promise((holds(result, law.mean) for result in results), DELTA)
    assert all(result.guaranteed and result.status == "complete" for result in results)


@pytest.mark.slow
def test_sequential_with_c():
    test_sequential("spike", ("c",))


def shifted(law, by):
    return Law(lambda rng, size: law.draw(rng, size) + by, law.mean + by, math.nan)


EDGES = {
    "a rare dip is the kurtosis": (rare(0.97), {"atol": 0.02, "kurtosis": 1 / (0.97 * 0.03) - 3}),
    "kurtosis hides behind a small spread": (
        discrete([1, 1.02, 2], [0.49, 0.49, 0.02]),
        {"atol": 0.01, "kurtosis": 48},
    ),
    "kurtosis is the bound": (rare(0.1), {"eps": 0.1, "kurtosis": 1 / 0.09 - 3}),
    "the mean is 0": (shifted(two_point(1, 0.1), -1), {"atol": 0.1, "sd": 1}),
    "the mean is the threshold": (rare(0.5), {"eps": EPS, "upper": 1, "threshold": 0.5}),
    "atol and eps cross": (shifted(two_point(1, 0.5), -2), {"eps": 0.1, "atol": 0.1, "lower": -2, "upper": 0}),
}


def hits_on_edge(name, runs):
    law, given = EDGES[name]
    goal = goal_of(delta=DELTA, **given)
    points = (finished(law.draw, goal, seed).verdict().point for seed in range(runs))
    return [point.low <= law.mean <= point.high for point in points]


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.slow
def test_sequential_on_the_edge_of_an_assumption(name):
    assert keeps_promise(hits_on_edge(name, 40), DELTA)


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.slow
def test_control_bettors_that_stop_long_before_their_threshold_break_the_promise(name, monkeypatch):
    monkeypatch.setattr(book, "log_wealth_needed", lambda share, goal: 0.02)
    monkeypatch.setattr(book.Book, "may_end", lambda self: True)
    # Waiting for a bound on σ would hide the break.
    monkeypatch.setattr(Ladder, "first", 4)
    monkeypatch.setattr(Ladder, "inflation", lambda self, n: 1.0 if n >= 4 else math.inf)
    assert not keeps_promise(hits_on_edge(name, 30), DELTA)


def test_control_a_kurtosis_that_is_far_too_low_breaks_the_promise():
    law, goal = discrete([1, 2, 400], [0.499, 0.499, 0.002]), goal_of(eps=EPS, delta=DELTA, kurtosis=2)
    points = (finished(law.draw, goal, seed).verdict().point for seed in range(15))
    assert not keeps_promise((point.low <= law.mean <= point.high for point in points), DELTA)


@pytest.mark.parametrize("chance", [0.05, 0.22, 0.4, 1.0])
@pytest.mark.slow
def test_bernoulli(chance):
    results = many_runs(RUNS, rare(chance).draw, EPS, DELTA, method="bernoulli")
    assert keeps_promise((holds(result, chance) for result in results), DELTA)
    assert max(result.estimate for result in results) <= 1


def test_control_bernoulli_with_a_quarter_of_its_successes_breaks_the_promise(monkeypatch):
    needed = bernoulli.successes_needed
    monkeypatch.setattr(bernoulli, "successes_needed", lambda *args: needed(*args) // 4)
    results = many_runs(RUNS, rare(0.05).draw, EPS, DELTA, method="bernoulli")
    assert not keeps_promise((holds(result, 0.05) for result in results), DELTA)


def always_holds(goal, law, seed, shrink=1.0):
    """Tell whether the live interval holds the mean at every look, as it must for a stop at any moment."""
    rule, rng = rule_for(goal, lambda name: np.random.default_rng([seed, 1])), np.random.default_rng(seed)
    while (room := rule.wanted() - rule.n) > 0:
        rule.tell(Draws(law.draw(rng, min(room, 4 + rule.n // 3))))
        point = rule.point()
        low, high = (point.estimate + (end - point.estimate) * shrink for end in (point.low, min(point.high, 1e300)))
        if not low <= law.mean / 2.0**point.exponent <= high:
            return False
    return True


@pytest.mark.parametrize(
    ("method", "law"),
    [
        ("psi", two_point(1, 0.5)),
        ("psi", two_point(1, 0.02)),
        ("psi", TIGHT["sde"]),
        ("catoni-giulini", two_point(1, 0.5)),
        ("mean", two_point(1, 0.5)),
        pytest.param("sequential", rare(0.3), marks=pytest.mark.slow),
        ("bernoulli", rare(0.3)),
    ],
)
@pytest.mark.slow
def test_the_live_interval_holds_at_every_look(method, law):
    goal = Goal(method, EPS, DELTA, law.c, Scaled(1.0) if method == "sequential" else None)
    trial = functools.partial(always_holds, goal, law)
    assert keeps_promise(map(trial, range(40)), DELTA)
    assert not keeps_promise((trial(seed, shrink=0.05) for seed in range(40)), DELTA)


@pytest.mark.slow
def test_stopping_by_max_draws_keeps_the_promise():
    law = rare(0.3)
    for options in ({"c": law.c}, {"upper": 1}, {"method": "bernoulli"}):
        results = many_runs(60, law.draw, 0.01, DELTA, max_draws=300, **options)
        assert keeps_promise((holds(result, law.mean) for result in results), DELTA)
        assert all(result.status == "max_draws" and result.eps < 1 for result in results)


def test_a_sequential_run_far_from_its_end_earns_a_useful_interval():
    results = many_runs(10, rare(0.3).draw, 0.001, 0.05, upper=1, max_draws=3000)
    assert max(result.eps for result in results) < 0.15


def test_a_long_run_with_negative_draws_is_guaranteed():
    for law in (Law(lambda rng, size: rng.normal(1, 1, size), 1, 1), TIGHT["negative two-point"]):
        result = rasampler.approximate(law.draw, 0.005, 1e-6, law.c, seed=1, n_jobs=1)
        assert result.guaranteed and holds(result, law.mean) and result.n_draws > 10**6


def test_a_negative_mean_is_an_error():
    with pytest.raises(rasampler.SamplerError, match="mean is negative"):
        rasampler.approximate(lambda rng: rng.normal(-1), 0.1, 0.1, 1, seed=1)


def test_a_few_draws_that_miss_a_rare_value_are_no_negative_mean():
    law = discrete([-0.01, 100], [0.99, 0.01])
    assert all(holds(result, law.mean) for result in many_runs(20, law.draw, 0.1, 0.05, law.c, max_draws=100))
