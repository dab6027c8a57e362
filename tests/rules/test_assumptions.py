"""The check of c, an estimated c, and samplers that only return 0."""

import math

import numpy as np
import pytest
from laws import exponentials, holds, keeps_promise, lognormal, many_runs, quietly, rare, two_point

import rasampler
from rasampler import GuaranteeWarning, approximate, approximate_many
from rasampler._estimator.draws import Draws
from rasampler._estimator.spread import refutes
from rasampler._estimator.summary import exact_summary


def zeros(rng, size):
    return np.zeros(size) * rng.random()


@pytest.mark.slow
def test_a_tight_correct_c_is_not_refuted():
    rng, laws = np.random.default_rng(1), [two_point(1, 0.5), two_point(1, 0.002), two_point(3, 0.05), lognormal(3)]
    trials = [(law, exact_summary(Draws(law.draw(rng, 500)))) for law in laws for _ in range(1000)]
    assert keeps_promise((not refutes(summary, law.c) for law, summary in trials), 0.001)
    # The control: an alarm at the observed sd/mean.
    assert not keeps_promise((s.kept.std() <= law.c * s.kept.mean() for law, s in trials), 0.001)


@pytest.mark.parametrize(("sampler", "c"), [(exponentials, 0.5), (lognormal(3).draw, 1)])
@pytest.mark.slow_after_first
def test_a_wrong_c_is_nearly_always_refuted(sampler, c):
    assert sum(result.guaranteed for result in many_runs(50, sampler, 0.05, 0.05, c)) <= 1


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean", "sequential", "from_draws"])
def test_a_refuted_c_gives_a_warning_and_a_c_that_fits(method):
    with pytest.warns(GuaranteeWarning, match="contradict c=0.4") as caught:
        if method == "from_draws":
            result = rasampler.from_draws(exponentials(np.random.default_rng(1), 3000), 0.05, 0.4)
        else:
            result = approximate(exponentials, 0.02, 0.05, 0.4, method=method, seed=1)
    assert not result.guaranteed
    assert 1 < float(result.notes[0].split(" c=")[2].split()[0]) < 1.5
    assert caught[0].filename == __file__


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean", "sequential"])
def test_an_estimated_c_is_never_guaranteed(method):
    result = approximate(exponentials, 0.05, 0.01, "estimate", method=method, seed=1)
    assert holds(result, 2) and result.status == "complete"
    assert not result.guaranteed and "was estimated" in result.notes[0]


@pytest.mark.slow
def test_an_estimated_c_grows_when_fresh_draws_show_more_spread():
    law = two_point(1, 0.001)
    results = many_runs(20, lambda rng, size: law.draw(rng, size) * rng.uniform(0.5, 1.5, size), 0.02, 0.05, "estimate")
    assert all(result.n_draws >= rasampler.required_draws(0.02, 0.05, result.observed_c) for result in results)
    assert max(result.observed_c for result in results) > 0.9


def test_an_estimated_c_finds_a_rare_event():
    assert holds(approximate(rare(1e-4).draw, 0.2, 0.01, "estimate", seed=1), 1e-4)


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean", "sequential"])
def test_all_zeros_with_c(method):
    with pytest.warns(GuaranteeWarning, match="were 0"):
        result = approximate(zeros, 0.1, 0.1, 1, method=method)
    assert (result.estimate, result.guaranteed, result.eps) == (0, False, math.inf)


@pytest.mark.parametrize("options", [{"upper": 1}, {"method": "bernoulli"}])
def test_all_zeros_earn_an_upper_bound(options):
    result = quietly(approximate, zeros, 0.1, 0.05, max_draws=10_000, **options)
    assert (result.estimate, result.status, result.guaranteed) == (0, "max_draws", True)
    # No valid bound can be below the first, which a single look at 10,000 draws earns.
    assert 1 - 0.05 ** (1 / 10_000) < result.interval[1] < 0.0012
    assert result.notes[0].startswith("All 10,000 draws were 0")


@pytest.mark.parametrize("options", [{"upper": 1}, {"method": "bernoulli"}, {"c": "estimate"}])
@pytest.mark.slow_after_first
def test_all_zeros_with_no_budget_stop_at_the_limit(options):
    result = quietly(approximate, zeros, 0.1, 0.05, n_jobs=1, **options)
    assert (result.n_draws, result.status) == (10**8, "max_draws")
    assert any("set max_draws to go further" in note for note in result.notes)


def test_all_zeros_are_reported_during_the_run(capsys, caplog, monkeypatch):
    quietly(approximate, zeros, 0.1, 0.05, upper=1, max_draws=1000, progress=True)
    assert "only zeros so far: cannot certify, mean <" in capsys.readouterr().err
    monkeypatch.setattr("rasampler._driver.progress._DELAY", 0)
    monkeypatch.setattr("rasampler._driver.progress._ZEROS_DELAY", 0)
    monkeypatch.setattr("rasampler._driver.progress._REFRESH", 0)
    quietly(approximate, zeros, 0.1, 0.05, upper=1, max_draws=1000)
    assert caplog.text.count("No relative error can be certified") == 1
    quietly(approximate_many, {"dry": zeros}, 0.1, 0.05, upper=1, max_draws=1000)
    assert caplog.messages[-1].startswith("Sampler 'dry': All ")


@pytest.mark.parametrize("value", [0.5, 1.0])
def test_a_constant_stops_early(value):
    result = approximate(lambda rng: value, 0.05, 0.05, upper=1, seed=1)
    assert result.estimate == value and result.n_draws <= 170


def test_sequential_with_c_alone_ends_with_psi_at_the_latest(monkeypatch):
    monkeypatch.setattr("rasampler._rules.book.log_wealth_needed", lambda share, goal: 700.0)  # so that no bet wins
    results = many_runs(3, lognormal(1).draw, 0.1, 0.2, 1, method="sequential")
    assert max(result.n_draws for result in results) == rasampler.required_draws(0.1, 0.02, 1)
    assert {result.delta for result in results} == {0.2}
    by_psi = many_runs(3, lognormal(1).draw, 0.1, 0.02, 1)
    assert [result.estimate for result in results] == pytest.approx([result.estimate for result in by_psi])


@pytest.mark.parametrize("goal", [{"eps": 0.1, "max_draws": 3000}, {"atol": 0.01}])
@pytest.mark.parametrize("bound", [{"method": "bernoulli"}, {"upper": 1}])
def test_no_failure_in_many_trials_is_a_guaranteed_bound_on_the_rate(goal, bound):
    result = quietly(approximate, zeros, delta=0.05, seed=1, **goal, **bound)
    assert result.guaranteed and 0 == result.interval[0] < result.interval[1] <= 0.01


@pytest.mark.parametrize("chance", [0.002, 0.998])
@pytest.mark.parametrize(
    "options",
    [
        {"eps": 0.3, "method": "bernoulli"},
        {"atol": 0.05, "method": "bernoulli"},
        {"eps": 0.3, "c": 30, "upper": 1, "method": "psi"},
        {"atol": 0.05, "upper": 1},
        {"atol": 0.05, "upper": 1, "method": "clt"},
    ],
)
def test_every_interval_lies_within_the_bounds(chance, options):
    result = approximate(rare(chance).draw, delta=0.01, seed=1, **options)
    assert 0 <= result.interval[0] <= chance <= result.interval[1] <= 1
    assert all(0 <= point.low <= point.high <= 1 for point in result._details.history.points())
