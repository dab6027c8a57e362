import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import exponentials

from rasampler import GuaranteeWarning, approximate, from_draws, psi_estimate, required_draws
from rasampler._rules.bernoulli import miss_probability, successes_needed
from rasampler._rules.sizes import SIZES


def test_the_published_sizes():
    assert required_draws(0.05, 0.05, 1) == 2966
    assert required_draws(0.1, 0.1, 1, method="mean") == 1000
    ratio = required_draws(0.1, 1e-300, 2) / required_draws(0.1, 1e-300, 2, method="catoni-giulini")
    assert round(ratio, 4) == 0.8369


def test_catoni_giulini_is_refused_where_it_is_not_proven():
    with pytest.raises(ValueError, match='Use method="psi"'):
        required_draws(0.1, 1e-6, 0.05, method="catoni-giulini")


@given(
    st.floats(1e-4, 0.3), st.floats(1e-12, 0.5), st.floats(1, 100), st.sampled_from(["psi", "catoni-giulini", "mean"])
)
def test_the_eps_bought_inverts_the_size(eps, delta, c, method):
    delta = max(delta, 1e-3) if method == "mean" else delta
    n = required_draws(eps, delta, c, method=method)
    eps_bought = SIZES[method].eps_bought
    assert eps_bought(n, delta, c) <= eps * (1 + 1e-14) < eps_bought(n - 1, delta, c) * (1 + 1e-13)


@pytest.mark.parametrize(("eps", "delta", "k"), [(0.05, 0.05, 1537), (0.1, 1e-6, 2561), (0.2, 0.3, 27)])
def test_successes_of_the_bernoulli_scheme(eps, delta, k):
    assert successes_needed(eps, delta) == k


@pytest.mark.parametrize(("k", "eps"), [(500, 0.1), (200_000, 0.012), (10**7, 0.002)])
def test_the_gamma_tails_are_never_understated(k, eps):
    with mpmath.workdps(40):

        def density(x):
            return mpmath.exp((k - 1) * mpmath.log(x) - x - mpmath.loggamma(k))

        exact = 1 - mpmath.quad(density, mpmath.linspace((k - 1) / (1 + eps), (k - 1) / (1 - eps), 20))
    assert 1 - 1e-6 <= miss_probability(k, eps) / exact < 1.1


def test_psi_is_the_papers_algorithm():
    made = []
    result = approximate(lambda rng: made.append(rng.exponential()) or made[-1], 0.05, 0.05, 1.0, seed=1, n_jobs=1)
    assert len(made) == result.n_draws == 2966
    assert result.estimate == pytest.approx(psi_estimate(made, 0.05 * (1 - 0.05**2) / (1 + 0.05**2)), rel=1e-13)
    assert result.interval == pytest.approx((result.estimate / 1.05, result.estimate / 0.95), rel=1e-15)


def test_catoni_giulini_uses_its_own_weight():
    made = []
    sampler = lambda rng: made.append(rng.choice([1, 300], p=[0.995, 0.005])) or made[-1]  # noqa: E731
    result = approximate(sampler, 0.5, 0.05, 9, method="catoni-giulini", seed=1, n_jobs=1)
    u = np.clip(0.5 / (1.5 * 81) * (np.array(made) / result.estimate - 1), -math.sqrt(2), math.sqrt(2))
    assert abs((u - u**3 / 6).sum()) < 1e-10


def test_from_draws_reports_the_eps_that_they_buy():
    result = from_draws(exponentials(np.random.default_rng(1), 10_000), 0.01, 1)
    assert required_draws(result.eps * 1.00001, 0.01, 1) <= 10_000 < required_draws(result.eps * 0.9999, 0.01, 1)
    assert (result.guaranteed, result.seed, result.status) == (True, None, "complete")


def test_too_few_draws_buy_no_eps():
    result = from_draws([1, 2, 3], 0.01, 1)
    assert (result.eps, result.interval) == (math.inf, (0, math.inf))
    assert "at least 62" in result.notes[0]


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean"])
def test_max_draws_gives_the_eps_that_they_buy(method):
    with pytest.warns(GuaranteeWarning, match="max_draws=5000"):
        result = approximate(exponentials, 0.01, 0.05, 1, method=method, max_draws=5000, seed=1)
    assert (result.status, result.n_draws, result.guaranteed) == ("max_draws", 5000, True)
    assert required_draws(result.eps * 1.00001, 0.05, 1, method=method) == 5000


def test_a_tiny_c_with_exactly_the_least_number_of_draws():
    assert from_draws([1] * 4, 2 * math.exp(-2), 1e-20).estimate == 1
