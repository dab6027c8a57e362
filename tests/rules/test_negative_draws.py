"""Draws below 0 under c: a positive mean keeps its guarantee, and a negative one is refused soon."""

import numpy as np
import pytest
from laws import discrete, holds, many_runs

from rasampler import SamplerError, approximate
from rasampler._estimator.draws import Draws
from rasampler._estimator.summary import exact_summary
from rasampler._rules.base import Goal
from rasampler._rules.fixed import FixedRule


@pytest.mark.parametrize("eps", [0.1, 0.05])
def test_a_second_root_that_the_draws_rule_out_is_no_alarm(eps):
    law = discrete([0.01, -1, 10], [0.55, 0.3, 0.15])
    assert all(r.guaranteed and holds(r, law.mean) for r in many_runs(4, law.draw, eps, 0.01, law.c))


def test_a_second_root_that_nothing_rules_out_ends_the_guarantee():
    draws = Draws(np.random.default_rng(1).permutation([1e-3] * 300 + [-1.0] * 250 + [1e3] * 100))
    rule = FixedRule(Goal("psi", 0.1, 0.2, 3.0, max_draws=len(draws)))
    assert "exactly once" in rule.verdict_on(exact_summary(draws), draws[:0]).doubts[0]
    assert not rule.verdict_on(exact_summary(draws), draws).doubts


def test_a_budget_that_misses_the_rare_value_is_no_negative_mean():
    law = discrete([-0.01, 100], [0.999, 0.001])
    results = many_runs(20, law.draw, 0.1, 0.9, law.c, method="mean", max_draws=1500)
    missed = [result for result in results if result.estimate < 0]
    assert missed and not any(result.guaranteed for result in missed)


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean"])
@pytest.mark.parametrize(("mean", "c"), [(-1, 1), (-0.2, 5), (-1, 10), (-0.2, "estimate")])
def test_a_negative_mean_is_refused_within_a_few_thousand_draws(method, mean, c):
    sizes = []

    def sampler(rng, size):
        sizes.append(size)
        return rng.normal(mean, 1, size)

    with pytest.raises(SamplerError, match=r"mean is negative: [\d,]{3,5} draws.*sd or kurtosis"):
        approximate(sampler, 1e-4, 0.01, c, method=method, seed=1, n_jobs=1)
    assert np.sum(sizes) < 100_000
