"""rasampler.testing."""

import math
import re

import pytest
from laws import keeps_promise
from processes import python

from rasampler import CappedMean, Quantile, approximate
from rasampler.testing import assert_at_least, assert_at_most, assert_close


def coins(chance):
    return lambda rng, size: rng.random(size) < chance


def passes(assertion, *arguments, **options):
    try:
        return assertion(*arguments, **options).guaranteed
    except AssertionError:
        return False


@pytest.mark.parametrize(
    ("assertion", "right", "wrong"),
    [(assert_close, [0.5], [0.39, 0.61]), (assert_at_most, [0.1, 0.5], [0.61]), (assert_at_least, [0.5, 0.9], [0.39])],
)
def test_right_code_passes_and_wrong_code_fails(assertion, right, wrong):
    found = [passes(assertion, coins(chance), 0.5, atol=0.1, method="bernoulli", seed=1) for chance in right + wrong]
    assert found == [True] * len(right) + [False] * len(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("assertion", [assert_close, assert_at_most])
@pytest.mark.parametrize(("chance", "is_right"), [(0.5, True), (0.7001, False)])
def test_errors_at_a_large_delta(assertion, chance, is_right):
    options = {"atol": 0.2, "delta": 0.2, "upper": 1}
    outcomes = (passes(assertion, coins(chance), 0.5, seed=seed, **options) for seed in range(60))
    assert keeps_promise((outcome == is_right for outcome in outcomes), 0.2)


def test_it_stops_as_soon_as_it_knows():
    options = {"delta": 1e-6, "upper": 1, "seed": 1}
    whole = approximate(coins(0.5), atol=0.025, **options).n_draws
    assert assert_close(coins(0.5), 0.5, atol=0.05, **options).n_draws < 0.8 * whole
    assert assert_at_most(coins(0.1), 0.5, atol=0.05, **options).n_draws < 0.05 * whole


def test_a_failure_gives_the_figures_and_a_seed_that_repeats_it():
    def failure(**options):
        with pytest.raises(AssertionError, match=r"Expected that the mean is 0\.5, but it is more") as failed:
            assert_close(coins(0.9), 0.5, eps=0.1, upper=1, **options)
        return re.sub(r"in [\d.]+ s", "", str(failed.value))

    text = failure()
    assert "Estimate:" in text and "Interval:" in text
    assert failure(seed=int(re.search(r"pass seed=(\d+)", text)[1])) == text


def test_no_guarantee_and_a_budget_fail_and_say_why():
    with pytest.raises(AssertionError, match=r"not guaranteed(?s:.*)contradict sd=0\.2"):
        assert_close(lambda rng: rng.normal(), 0, atol=0.1, sd=0.2, seed=1)
    with pytest.raises(AssertionError, match="max_draws ended the run before it could tell"):
        assert_close(coins(0.5), 0.5, atol=0.01, upper=1, max_draws=100, seed=1)
    assert not assert_close(coins(0.5), 0.5, atol=0.1, method="clt", seed=1).guaranteed
    assert not passes(assert_close, coins(0.7), 0.5, atol=0.1, method="clt", seed=1)


def test_targets_and_items():
    assert_close(lambda rng: rng.exponential(), math.log(2), atol=0.2, target=Quantile(0.5), seed=1)
    assert assert_close(float, 0.5, atol=1e-9, items=[0, 1] * 5, upper=1).interval == (0.5, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give atol"),
        ({"eps": 0.1}, "unless the value is 0"),
        ({"atol": 1, "n_draws": 5}, "assert_close takes no n_draws"),
        ({"atol": 1, "target": {"a": Quantile(0.5)}}, "one number"),
        ({"atol": 1, "target": CappedMean()}, "moves with the seed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        assert_close(coins(0), 0, upper=1, **options)


@pytest.mark.slow
def test_it_needs_no_pytest_and_hides_its_frames_from_it(tmp_path):
    assert python("-c", "import sys, rasampler.testing; sys.exit('pytest' in sys.modules)").returncode == 0
    (tmp_path / "test_it.py").write_text(
        "from rasampler.testing import assert_close\ndef test(): assert_close(lambda rng: 1, 0, atol=0.1, upper=1)"
    )
    shown = python("-m", "pytest", "test_it.py", cwd=tmp_path).stdout
    assert "Expected that the mean is 0" in shown and "testing.py" not in shown and "assertions.py" not in shown
