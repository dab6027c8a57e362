"""What sums and products cost, the bounds that they work out, and their rounding."""

import numpy as np
import pytest
from laws import holds, uniform

from rasampler import Command, SamplerError, approximate, approximate_many, approximate_product, approximate_sum
from rasampler._api import compound_run

QUIET = {"delta": 0.05, "seed": 1, "n_jobs": 1, "audit": False}


def exponential(rng, size):
    return rng.exponential(1.0, size).clip(max=300)


@pytest.mark.parametrize(
    ("other", "bounds", "of_the_total"),
    [
        (exponential, {"eps": 0.05, "upper": 300}, {"upper": 600}),
        (exponential, {"atol": 0.2, "upper": 300}, {"upper": 600}),
        (lambda rng, size: rng.random(size) < 0.002, {"eps": 0.05, "kurtosis": 500}, {}),
        (lambda rng, size: rng.normal(1, 1e-4, size), {"eps": 0.05, "kurtosis": 400}, {}),
        (lambda rng, size: np.ones(size), {"eps": 0.05, "kurtosis": 10}, {}),
    ],
)
@pytest.mark.slow
def test_a_sum_costs_at_most_twice_what_one_sampler_of_the_total_does(other, bounds, of_the_total):
    split = approximate_sum([exponential, other], **bounds, **QUIET)
    whole = approximate(lambda rng, size: exponential(rng, size) + other(rng, size), **bounds | of_the_total, **QUIET)
    assert split.guaranteed and split.n_draws <= 2 * (2 * whole.n_draws)


@pytest.mark.parametrize(("big", "atol"), [(1e12, 1e-5), (1e16, 0.01), (1e12 / 3, 1e-7)])
def test_large_terms_cancel(big, atol):
    terms = [lambda rng, size: np.full(size, big), lambda rng: rng.normal(0.4, atol), lambda rng: -big]
    result = approximate_sum(terms, atol=atol, sd=[3 * atol, atol, atol], **QUIET)
    assert result.guaranteed and holds(result, 0.4)


def test_lower_bounds_that_cancel_admit_every_legal_draw():
    terms = [
        lambda rng, size: np.where(rng.random(size) < 0.01, 1.0, 0.1),
        lambda rng, size: np.where(rng.random(size) < 0.01, 0.0, -0.1),
    ]
    assert holds(approximate_sum(terms, atol=0.005, lower=[0.1, -0.1], upper=[1, 0], **QUIET), 0.01)


def test_a_product_far_from_its_threshold_is_cheap_at_any_eps():
    coarse, fine = (approximate_product([exponential] * 10, eps, c=1, threshold=0.1, **QUIET) for eps in (0.1, 0.001))
    assert coarse.side == fine.side == "above" and fine.n_draws <= 2 * coarse.n_draws


@pytest.mark.parametrize(
    ("bounds", "name", "expected"),
    [
        ({"sd": [3, 4]}, "sd", (9 / 4 + 16 / 2) ** 0.5),
        ({"sd": [3, None], "upper": [None, 8]}, "sd", (9 / 4 + 16 / 2) ** 0.5),  # half the width bounds an sd
        ({"kurtosis": [43, 13]}, "kurtosis", 3 + 40 / 4),
        ({"kurtosis": [2, 2]}, "kurtosis", 3),
        ({"lower": [-1, -2], "upper": [3, 4]}, "lower", -3),
        ({"lower": [-1, -2], "upper": [3, 4]}, "upper", 7),
    ],
)
def test_the_bounds_that_reach_the_rule(bounds, name, expected, monkeypatch):
    calls, execute = [], compound_run.execute
    monkeypatch.setattr(compound_run, "cheapest_counts", lambda *_: [4, 2])
    monkeypatch.setattr(compound_run, "execute", lambda call: calls.append(call) or execute(call))
    approximate_sum([uniform] * 2, atol=1, **bounds, **QUIET)
    assert float(getattr(calls[0].requests[None].questions[0].goal, name)) == pytest.approx(expected)


def test_a_value_for_each_sampler_has_the_same_forms_everywhere():
    for c in ([1, 2], (1, 2), np.array([1, 2]), {0: 1, 1: 2}):
        first, second = approximate_many([exponential] * 2, 0.2, c=c, **QUIET)
        assert (
            second.n_draws > 3 * first.n_draws and approximate_product([exponential] * 2, 0.2, c=c, **QUIET).guaranteed
        )
    for function in (approximate_many, approximate_product):
        with pytest.raises(ValueError, match="3 values for 2 samplers"):
            function([exponential] * 2, 0.2, c=[1, 1, 1], **QUIET)


def test_a_term_keeps_the_notes_that_it_has_alone():
    program, options = Command(["echo", "0.5"]), {"atol": 0.4, "delta": 0.05, "upper": 1, "n_jobs": 1}
    alone, total = approximate(program, **options), approximate_sum({"a": program, "b": uniform}, **options)
    assert len(alone.notes) == 2 and total.notes == tuple(f"Sampler 'a': {note}" for note in alone.notes)


def test_a_term_that_caps_its_seed_is_refused():
    with pytest.raises(SamplerError, match=r"Sampler 1: .*max_seed"):
        terms = [uniform, lambda seed: np.random.default_rng(min(seed, 9 * 10**8)).random()]
        approximate_sum(terms, 0.1, 0.05, upper=1, seed=1, n_jobs=1)
    with pytest.raises(SamplerError, match=r"Sampler 1: .*max_seed"):
        approximate_product(terms, 0.1, 0.05, 1, seed=1, n_jobs=1)
