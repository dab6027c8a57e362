"""The constant-size summary against the same quantities from all the draws."""

import numpy as np
import pytest
from laws import quietly

import rasampler
from rasampler._estimator.draws import Draws
from rasampler._estimator.psi_score import PsiScore
from rasampler._estimator.summary import exact_summary

LAWS = {
    "exponential": (lambda rng, n: rng.exponential(size=n), 1),
    "lognormal": (lambda rng, n: rng.lognormal(0, 2, n), 7.4),
    "pareto": (lambda rng, n: 1 + rng.pareto(2.1, n), 2.2),
    "outliers": (lambda rng, n: np.where(rng.random(n) < 1e-4, 1e200, rng.random(n)), 1),
    "rare": (lambda rng, n: rng.random(n) < 0.001, 32),
    "nearly constant": (lambda rng, n: 1e9 + rng.random(n), 1e-9),
    "tiny": (lambda rng, n: 1e-300 * rng.exponential(size=n), 1),
    "huge": (lambda rng, n: 1e300 * rng.exponential(size=n), 1),
    "with negatives": (lambda rng, n: rng.normal(1, 1, n), 1),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.slow_after_first
def test_the_root_equals_that_of_all_the_draws(name):
    draw, c = LAWS[name]
    values = draw(np.random.default_rng(1), 400_000)
    result = quietly(rasampler.from_draws, values, 1e-6, c)
    lam = result.eps * (1 - result.eps**2) / (c**2 + result.eps**2)
    assert result.estimate == pytest.approx(rasampler.psi_estimate(values, lam, solver="bisection"), rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["exponential", "lognormal", "pareto", "outliers"])
@pytest.mark.slow_after_first
def test_the_root_of_a_long_run_equals_that_of_all_its_draws(name):
    draw, c = LAWS[name]
    made, eps = [], c * 0.0023
    result = quietly(
        rasampler.approximate,
        lambda rng, size: made.append(draw(rng, size)) or made[-1],
        eps,
        1e-6,
        c,
        seed=1,
        n_jobs=1,
    )
    assert result.n_draws > 5e6
    expected = rasampler.psi_estimate(np.concatenate(made)[: result.n_draws], eps * (1 - eps**2) / (c**2 + eps**2))
    assert result.estimate == pytest.approx(expected, rel=1e-12)


def test_a_root_that_the_summary_cannot_fix_is_not_passed_off_as_exact():
    result = quietly(rasampler.approximate, lambda rng, size: rng.lognormal(0, 3, size), 1e-4, 0.05, 0.02, seed=1)
    assert not result.guaranteed
    assert any("approximate root" in note for note in result.notes)


@pytest.mark.parametrize("name", ["exponential", "lognormal", "with negatives"])
@pytest.mark.parametrize("lam", [0.01, 0.7, 3.0])
def test_bounds_on_the_score_hold_where_the_summary_does_not_fix_it(name, lam):
    values = LAWS[name][0](np.random.default_rng(2), 5000)
    summary = exact_summary(Draws(values)).trimmed(50)
    exact, bounded = PsiScore(values, lam), PsiScore(summary.kept, lam, body=summary.body)
    for m in np.geomspace(1e-4, 1e4, 40):
        low, high = bounded.cell_bounds(m, 1.3 * m)
        assert all(low - 1e-8 <= exact(factor * m) <= high + 1e-8 for factor in (1, 1.1, 1.3))
