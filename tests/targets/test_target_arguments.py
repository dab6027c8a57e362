"""Targets that make a mean of something else, one-sided bounds, and what a call with `target` refuses."""

import math
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from laws import holds
from scipy import stats

from rasampler import (
    Difference,
    Mean,
    Probability,
    Quantile,
    Ratio,
    SamplerError,
    approximate,
    approximate_sum,
    best_of,
    from_counts,
    from_draws,
)


def run(sampler, **options):
    return approximate(sampler, **{"delta": 0.05, "seed": 1, "n_jobs": 1, **options})


def test_the_short_forms_have_their_targets_and_their_results():
    def sampler(rng):
        return {"a": rng.random()}

    assert run(lambda rng: rng.random(), eps=0.1, upper=1).target == Mean()
    assert run(lambda rng: rng.random(), eps=0.1, quantile=0.5).target == Quantile(0.5)
    short = run(sampler, eps=0.1, outputs=["a"], quantile=0.5)["a"]
    assert short.target == Quantile(0.5, "a") and short.interval == run(sampler, eps=0.1, target=short.target).interval


@pytest.mark.parametrize(
    ("limits", "share"),
    [({"above": 1}, 0.6), ({"below": 1}, 0.2), ({"above": 0, "below": 3}, 0.4), ({"above": 1e300}, 0.4)],
)
def test_a_probability_is_strict_and_takes_any_number(limits, share):
    values = [[0, 1, 2, math.inf, 10**400][i] for i in np.random.default_rng(1).permutation(np.arange(50) % 5)]
    assert from_draws(values, 0.05, target=Probability(**limits)).estimate == share


def test_a_difference_beyond_the_range_of_a_float():
    def sampler(rng):
        return Fraction(int(rng.integers(2, 5)), 10**400), Fraction(int(rng.integers(0, 3)), 10**400)

    low, high = run(sampler, eps=0.1, c=1, target=Difference(0, 1)).log_interval
    assert low < math.log(2) - 400 * math.log(10) < high


def test_the_bounds_of_a_difference_are_about_the_difference():
    def sampler(rng):
        return {"old": (level := 100 * rng.random()) + rng.random(), "new": level}

    result = run(sampler, atol=0.05, upper=1, target=Difference("old", "new"))
    assert holds(result, 0.5) and "0 <= old - new <= 1" in str(result)
    with pytest.raises(SamplerError, match=r"The difference old - new of draw \d+ is .* above upper=0.5"):
        run(sampler, atol=0.05, upper=0.5, target=Difference("old", "new"))


def test_a_bound_for_all_goes_to_the_targets_that_take_it():
    targets = {"mean": Mean(0), "late": Probability(0, above=0.5), "median": Quantile(0.5, 1)}
    results = run(lambda rng: rng.random(2), eps=0.2, target=targets, kurtosis=3)
    assert all(holds(result, 0.5) for result in results.values())
    with pytest.raises(ValueError, match="Target 'late': kurtosis means nothing for the probability"):
        run(lambda rng: rng.random(2), eps=0.2, target=targets, kurtosis={"mean": 3, "late": 3})


@pytest.mark.parametrize(
    "table",
    [{"x": [1, 2], "y": [2, 2]}, [{"x": 1, "y": 2}, {"x": 2, "y": 2}], iter([{"x": 1, "y": 2}, {"x": 2, "y": 2}])],
)
def test_existing_draws_as_columns_or_as_rows(table):
    assert from_draws(table, 0.05, target=Ratio("x", "y"), sd=1).estimate == 0.75


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="2 and 3 values"):
        from_draws({"x": [1, 2, 3], "y": [2, 2]}, 0.05, target=Ratio("x", "y"), sd=1)


def test_59_draws_bound_the_95th_percentile_and_58_do_not():
    draws = np.random.default_rng(1).normal(size=59)
    enough, few = (from_draws(draws[:n], 0.05, quantile=0.95, one_sided="upper") for n in (59, 58))
    assert enough.interval == (-math.inf, draws.max()) and not enough.notes
    assert few.interval[1] == math.inf and "59 would do" in few.notes[0]
    assert math.isfinite(run(lambda rng: rng.normal(), n_draws=59, quantile=0.95, one_sided="upper").interval[1])


def test_one_side_of_a_count_has_all_of_delta_and_no_more():
    (_, high), (low, _) = (from_counts(7, 100, 0.05, one_sided=side).interval for side in ("upper", "lower"))
    assert [stats.binom.cdf(7, 100, high), stats.binom.sf(6, 100, low)] == pytest.approx([0.05, 0.05])


def test_floats_can_be_too_coarse_for_one_side_too():
    draws = 2.0**52 + np.random.default_rng(1).integers(0, 4, 2000)
    assert "too coarse" in from_draws(draws, 0.05, sd=2, one_sided="upper", seed=1).notes[0]


def test_a_threshold_is_decided_only_on_the_side_that_was_asked_for():
    options = {"n_draws": 500, "upper": 1, "threshold": 0.9}
    assert run(lambda rng: rng.random(), one_sided="upper", **options).side == "below"
    other = run(lambda rng: rng.random(), one_sided="lower", **options)
    assert (other.side, other.n_draws, other.interval[1]) == (None, 500, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": Mean(0), "outputs": [0]}, "target and outputs"),
        ({"target": Mean(), "quantile": 0.5}, "target and quantile"),
        ({"target": "mean"}, "target must be one such as"),
        ({"target": Ratio}, "target must be one such as"),
        ({"target": {}}, "target must be one such as"),
        ({"target": {"a": 0}}, "Target 'a' must be"),
        ({"outputs": [Mean(0)]}, "give target a mapping"),
        ({"target": {"a": Mean(), "b": Mean(0)}, "sd": 1}, "Name each output"),
        ({"target": Mean(), "sd": {"a": 1}}, "there is one target"),
        ({"target": {"a": Mean()}, "sd": {"b": 1}}, "which is no target"),
        ({"target": Ratio(0, 1)}, "without some assumption about its numerator"),
        ({"target": Ratio(0, 1), "upper": 1}, "max_denominator"),
        ({"target": Ratio(0, 1), "c": 1}, "c means nothing for the ratio 0 / 1"),
        ({"target": Ratio(0, 1), "method": "psi"}, "is for a mean"),
        ({"target": Ratio(0, 1), "method": "clt", "sd": 1}, "makes no use of sd"),
        ({"target": Ratio(0, 1), "kurtosis": 3, "log": True}, "takes no log=True"),
        ({"target": Probability(above=0), "upper": 1}, "upper means nothing for the probability"),
        ({"target": Difference(0, 1)}, "No method can promise"),
        ({"upper": 1, "one_sided": "upper"}, "one_sided is for a number of draws"),
        ({"eps": None, "n_draws": 9, "upper": 1, "one_sided": True}, "one_sided must be one of"),
        ({"eps": None, "n_draws": 9, "c": 1, "method": "psi", "one_sided": "upper"}, "takes no one_sided"),
    ],
)
def test_refusals_come_before_any_draw(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(lambda rng: 1 / 0, **{"eps": 0.1, **options})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quantile(95), "For 95%, write 0.95"),
        (lambda: Probability("a"), "needs above, below or both"),
        (lambda: Probability(above=2, below=1), "No draw is both"),
        (lambda: Probability(above=math.nan), "finite number"),
        (lambda: Ratio("x", None), "not None"),
        (lambda: Ratio("x", "y", max_denominator=0), "above 0"),
        (lambda: Mean(["a", "b"]), "one output"),
        (lambda: Difference(Mean("a"), "b"), "Work out that number in the sampler"),
        (lambda: best_of([abs, abs], 0.1, 0.1, target=Mean()), "takes no target"),
        (lambda: approximate_sum([abs], 0.1, 0.1, target=Mean()), "takes no target"),
    ],
)
def test_targets_that_make_no_sense(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def released_results():
    return pickle.loads((Path(__file__).parent.parent / "data" / "results-3.pickle").read_bytes())


def test_results_that_the_last_release_pickled_have_a_target_and_a_plot():
    results = released_results()
    assert [each.target for each in results.values()] == [Mean(), Mean(), Quantile(0.5), Mean()]
    assert "0.5-quantile" in str(results["c"]) and all(each.plot().lines for each in results.values())


@pytest.mark.skipif(np.__version__.startswith("1."), reason="their histories hold arrays that NumPy 2 pickled")
def test_results_that_the_last_release_pickled_keep_their_history():
    assert all(len(each.plot().lines[-1].get_xdata()) > 5 for each in released_results().values())
