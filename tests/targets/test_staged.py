"""The capped mean, the standard deviation and the shortfall, at their edges."""

import math
import re

import numpy as np
import pytest
from laws import essence, exponentials, holds, keeps_promise, quietly
from scipy import stats

import rasampler
from rasampler import CappedMean, GuaranteeWarning, Results, Sd, Shortfall, approximate, from_draws


def run(sampler, target, **given):
    return approximate(sampler, target=target, **{"delta": 0.05, "seed": 1, "n_jobs": 1, **given})


def constant(value):
    return lambda rng, size: value + 0 * rng.random(size)


def seldom(chance):
    return lambda rng, size: (rng.random(size) < chance) * rng.exponential(1, size)


def capped_loss(rng, size):
    return np.minimum(rng.exponential(1, size), 2.0)


def pareto(rng, size):
    return rng.pareto(1.5, size)


def capped_pareto_mean(result):
    low, high = result.caps
    assert low <= 0.5
    start = max(low, 0.0)
    return start + 2 * ((1 + start) ** -0.5 - (1 + high) ** -0.5)


def test_a_call_with_no_bound_is_offered_three_ways():
    with pytest.raises(ValueError, match=r"(?s)kurtosis=.*target=CappedMean\(\) you get a proof.*no guarantee.*clt"):
        approximate(exponentials, 0.1, 0.05)


def test_a_capped_mean_is_never_shown_as_the_mean():
    result = run(exponentials, CappedMean(), eps=0.1, threshold=100)
    low, high = result.caps
    assert low < 0 and high > 10 and math.exp(-high / 2) < result.beyond < 1
    assert f"capped at {low:.4g} and {high:.4g}" in str(result) and "The true mean may differ" in str(result)
    assert "the capped mean is below 100" in str(result)
    assert (result.to_dict()["caps"], result.to_dict()["beyond"]) == ([low, high], result.beyond)
    plain = run(exponentials, rasampler.Mean(), eps=0.1, c=1)
    assert plain.caps is plain.beyond is None and "capped" not in str(2 * plain)
    for each in (result, 2 * result, 1 + (plain - result)):
        table = Results(a=each)
        shown = [str(each).splitlines()[0], str(table).splitlines()[1], table.to_frame()["target"][0]]
        axes = table.plot()
        assert all(
            "capped" in text for text in [*shown, each.to_dict()["target"], axes.get_xlabel() + axes.get_ylabel()]
        )


def test_caps_that_matter_bring_a_warning_with_the_uncapped_average():
    values = np.random.default_rng(1).normal(1, 1, 2000)
    values[:3] = 1e4
    with pytest.warns(GuaranteeWarning, match=f"with no caps the draws average {values.mean():.4g}"):
        result = from_draws(values, 0.05, target=CappedMean(), seed=1)
    assert result.guaranteed and holds(result, 1)


def test_caps_from_a_handful_of_draws_bring_a_warning():
    with pytest.warns(GuaranteeWarning) as caught:
        run(exponentials, CappedMean(), n_draws=20)
    assert "from only 5 of the draws" in str(caught[-1].message)


@pytest.mark.parametrize("size", [1, 3, 9, 17, 203])
@pytest.mark.parametrize("value", [None, 0.0, 3.0])
def test_a_fixed_size_takes_every_draw(size, value):
    sampler = exponentials if value is None else constant(value)
    bounds = [{"kurtosis": 9}, {"lower": 0, "upper": 99}, {"method": "clt"}]
    cases = [(target, given) for target in (Sd(), Shortfall(0.5)) for given in bounds]
    cases += [(Sd(), {"kurtosis": 9, "method": "psi"}), (CappedMean(), {}), (CappedMean(), {"method": "clt"})]
    assert {quietly(run, sampler, target, n_draws=size, **given).n_draws for target, given in cases} == {size}


def test_a_first_stage_of_zeros_goes_on():
    result = quietly(run, seldom(0.001), CappedMean(), eps=0.3)
    assert result.caps[1] > 1 and holds(result, 0.001) and result.status == "complete"


@pytest.mark.parametrize(
    ("sampler", "target", "given", "truth"),
    [
        (constant(3), CappedMean(), {"eps": 0.1}, 3),
        (constant(0), CappedMean(), {"atol": 0.1, "lower": 0, "upper": 1}, 0),
        (constant(3), CappedMean(), {"n_draws": 500}, 3),
        (constant(3), Sd(), {"eps": 0.1, "kurtosis": 9}, 0),
        (constant(3), Sd(), {"eps": 0.1, "kurtosis": 9, "method": "psi"}, 0),
        (constant(3), Sd(), {"atol": 0.1, "upper": 4}, 0),
        (exponentials, Sd(), {"eps": 0.1, "kurtosis": 9, "method": "psi"}, 2),
        (lambda rng, size: 1e200 * rng.normal(size=size), Sd(), {"eps": 0.1, "kurtosis": 3}, 1e200),
        (lambda rng, size: 1e-200 * rng.normal(size=size), Sd(), {"eps": 0.1, "kurtosis": 3}, 1e-200),
        (constant(3), Shortfall(0.9), {"eps": 0.1, "upper": 4}, 3),
        (capped_loss, Shortfall(0.95), {"eps": 0.001, "upper": 2}, 2),
        (seldom(0.001), Shortfall(0.95), {"eps": 0.2, "kurtosis": 6}, 0.02),
        (lambda rng, size: rng.integers(0, 10, size), Shortfall(0.85), {"eps": 0.01, "upper": 9}, 26 / 3),
        (lambda rng, size: rng.integers(0, 10, size), Shortfall(0.8), {"eps": 0.02, "kurtosis": 3}, 8.5),
        (lambda rng, size: rng.random(size), Shortfall(0.1, tail="lower"), {"eps": 0.05, "lower": 0}, 0.05),
        (lambda rng, size: -rng.random(size), Shortfall(0.9), {"eps": 0.05, "kurtosis": 2}, -0.05),
    ],
)
@pytest.mark.filterwarnings("ignore:.* draws (were equal|so far show no spread):rasampler.GuaranteeWarning")
def test_edges_with_a_right_answer(sampler, target, given, truth):
    result = run(sampler, target, **given)
    assert result.status == "complete" and result.guaranteed and holds(result, truth)
    assert "n_draws" in given or abs(result.estimate - truth) <= given.get("atol", given.get("eps", 0) * abs(truth))


@pytest.mark.parametrize(
    ("sampler", "target", "given", "words"),
    [
        (constant(0), CappedMean(), {}, "show no spread.*lower and upper with atol"),
        (constant(3), Sd(), {"upper": 4}, "show no spread.*Give atol"),
        (capped_loss, Shortfall(0.95), {"kurtosis": 6}, "lies above the quantile.*give it as upper"),
        (constant(0), Shortfall(0.95), {"upper": 1}, "lies above the quantile.*with atol"),
    ],
)
def test_edges_that_end_with_a_message(sampler, target, given, words):
    with pytest.warns(GuaranteeWarning) as caught:
        result = run(sampler, target, eps=0.1, **given)
    assert result.status == "max_draws" and 100_000 <= result.n_draws < 110_000
    assert "show too little" in str(caught[-1].message)
    study = rasampler.Study(eps=0.1, delta=0.05, target=target, seed=1, **given)
    for trial in study.ask(1000):
        study.tell(trial.index, sampler(np.random.default_rng(trial.seed), 1)[0])
    for each in (result, study.result()):
        assert re.search(words, " ".join(each.notes))


@pytest.mark.parametrize("size", [1, 2, 7, 30])
@pytest.mark.parametrize(
    ("target", "given"), [(CappedMean(), {}), (Sd(), {"kurtosis": 9}), (Shortfall(0.95), {"kurtosis": 6})], ids=repr
)
def test_too_few_draws_say_so(target, given, size):
    result = quietly(from_draws, exponentials(np.random.default_rng(1), size), 0.05, target=target, seed=1, **given)
    assert result.n_draws == size and result.eps > 0.5
    assert any("too few" in note for note in result.notes) or (result.caps and size > 1)


@pytest.mark.parametrize("target", [CappedMean(), Sd(), Shortfall(0.5)], ids=repr)
def test_sorted_draws_are_shuffled_for_every_method(target):
    values = np.sort(np.random.default_rng(1).random(4000))
    truth = {"capped_mean": 0.5, "sd": 12**-0.5, "shortfall": 0.75}[target.name]
    for given in ({"upper": 1}, {"method": "clt"}):
        assert holds(from_draws(values, 0.01, target=target, seed=1, **given), truth)


@pytest.mark.parametrize("target", [Sd(), Shortfall(0.9)], ids=repr)
def test_a_false_kurtosis_is_named_as_it_was_given(target):
    with pytest.warns(GuaranteeWarning, match=r"contradict kurtosis=1\.5,"):
        assert not run(lambda rng, size: rng.lognormal(0, 1.5, size), target, n_draws=200_000, kurtosis=1.5).guaranteed


@pytest.mark.parametrize("target", [Sd(), Shortfall(0.9)], ids=repr)
def test_a_missing_bound_is_refused(target):
    with pytest.raises(ValueError, match=r"(?i)give .*kurtosis.*clt"):
        run(exponentials, target, eps=0.1)


@pytest.mark.parametrize(
    ("target", "given"), [(CappedMean(), {}), (Sd(), {"kurtosis": 9}), (Shortfall(0.8), {"kurtosis": 6})], ids=repr
)
def test_a_resume_in_either_stage_gives_the_same_bits(target, given, checkpoint):
    def sampler(rng):
        return rng.exponential(2.0)

    whole = run(sampler, target, eps=0.07, **given)
    for most in (61, 100, 205, whole.n_draws - 301, whole.n_draws - 100):
        quietly(run, sampler, target, eps=0.07, max_draws=most, checkpoint=checkpoint, **given)
    resumed = run(sampler, target, eps=0.07, checkpoint=checkpoint, **given)
    assert repr((essence(resumed), resumed.caps, resumed.beyond)) == repr((essence(whole), whole.caps, whole.beyond))


def test_a_shortfall_refuses_to_resume_with_another_tolerance(checkpoint):
    run(exponentials, Shortfall(0.9), eps=0.1, kurtosis=6, checkpoint=checkpoint)
    with pytest.raises(rasampler.CheckpointError, match=r"eps=0\.1.*eps=0\.05"):
        run(exponentials, Shortfall(0.9), eps=0.05, kurtosis=6, checkpoint=checkpoint)


@pytest.mark.slow
def test_a_first_stage_that_misleads_never_claims_the_tolerance():
    study = rasampler.Study(eps=0.05, delta=0.05, target=Shortfall(0.5), upper=0, seed=1)
    while not study.done:
        for trial in study.ask(20):
            # The early draws put the shortfall near -1.25, and the later ones far nearer to 0.
            noise = np.random.default_rng(trial.seed).random()
            study.tell(trial.index, -(1 + noise if trial.index < 400 else 0.5 + noise / 10))
    result = quietly(study.result)
    assert result.status == "gap" and result.eps > 0.05 and "wider than was asked" in str(result)


@pytest.mark.parametrize("spread", [100, 300])
def test_a_spread_that_floats_cannot_hold_is_not_guaranteed(spread):
    result = run(lambda rng, size: 2**60 + rng.integers(0, spread, size), Sd(), eps=0.1, kurtosis=3)
    assert not result.guaranteed and "Subtract a constant" in result.notes[0]


def test_draws_that_fill_no_group_are_kept_for_a_resume(checkpoint):
    given = {"kurtosis": 10, "checkpoint": checkpoint}
    assert run(exponentials, Sd(), n_draws=1001, threshold=2, **given).n_draws == 1001
    assert run(exponentials, Sd(), n_draws=1003, **given).n_draws == 1003
    resumed = run(exponentials, Sd(), eps=0.05, **given)
    assert resumed.status == "complete" and holds(resumed, 2) and resumed.n_draws % 8 == 0


@pytest.mark.parametrize(("target", "given"), [(CappedMean(), {}), (Shortfall(0.9), {"kurtosis": 6})], ids=repr)
def test_a_far_threshold_shortens_the_first_stage(target, given):
    result = run(exponentials, target, eps=1e-5, threshold=100, max_draws=20_000, **given)
    assert (result.status, result.side) == ("decided", "below")


def test_a_shortfall_with_no_goal_says_when_more_draws_would_not_help():
    result = run(exponentials, Shortfall(0.8), kurtosis=6, max_time=100, max_draws=3_000_000)
    assert holds(result, 2 + 2 * math.log(5)) and "comes from the first stage" in str(result)


def test_a_shortfall_from_its_first_stage_alone_is_no_quantile():
    values = exponentials(np.random.default_rng(1), 200)
    result = from_draws(values, 0.05, target=Shortfall(0.95), kurtosis=6, seed=1)
    assert result.interval[1] == math.inf and result.estimate > np.quantile(values, 0.96)


def coin(rng, size):
    return rng.random(size) < 0.1


EDGES = {
    "sd, a kurtosis right at its bound": (coin, Sd(), {"kurtosis": 1 / 0.09 - 3}, 0.3),
    "sd, a range": (coin, Sd(), {"upper": 1}, 0.3),
    "shortfall, an exponential tail": (exponentials, Shortfall(0.8), {"kurtosis": 6}, 2 + 2 * math.log(5)),
    "shortfall, mostly 0": (seldom(0.02), Shortfall(0.8), {"kurtosis": 6}, 0.1),
    "shortfall, a level in a gap": (coin, Shortfall(0.9), {"upper": 1}, 1.0),
    "shortfall, infinite variance on the other side": (
        pareto,
        Shortfall(0.2, tail="lower"),
        {"lower": 0},
        stats.lomax(1.5).expect(ub=stats.lomax(1.5).ppf(0.2)) / 0.2,
    ),
}
each_stop = pytest.mark.parametrize("stop", [{"eps": 0.2}, {"n_draws": 10_000}], ids=repr)


@pytest.mark.slow
@each_stop
@pytest.mark.parametrize("name", EDGES)
def test_misses_at_the_edges(name, stop):
    sampler, target, given, truth = EDGES[name]
    results = [quietly(run, sampler, target, delta=0.2, seed=seed, **given, **stop) for seed in range(80)]
    assert keeps_promise((holds(result, truth) for result in results), 0.2)
    assert not keeps_promise((holds(result, 1.6 * truth) for result in results), 0.2)


@pytest.mark.slow
@each_stop
def test_misses_of_a_capped_mean_with_infinite_variance(stop):
    results = [quietly(run, pareto, CappedMean(), delta=0.2, seed=seed, **stop) for seed in range(80)]
    assert keeps_promise((holds(result, capped_pareto_mean(result)) for result in results), 0.19)
    assert keeps_promise(((1 + result.caps[1]) ** -1.5 <= result.beyond for result in results), 0.01)
    assert not keeps_promise((holds(result, 1.6 * capped_pareto_mean(result)) for result in results), 0.2)


def test_a_shortfall_that_a_threshold_decides_keeps_the_first_stages_estimate():
    """The few draws of its second stage have hardly any excess, so their mean is about the quantile, 4.6."""
    options = {"target": Shortfall(0.9), "kurtosis": 6, "threshold": 1.2, "seed": 1}
    result = approximate(lambda rng, size: rng.exponential(2, size), 0.05, 0.05, **options)
    assert result.status == "decided" and result.estimate == pytest.approx(2 + 2 * math.log(10), rel=0.1)
    assert not any("too few" in note for note in result.notes)


def test_a_budget_that_ends_the_first_stage_points_to_n_draws():
    options = {"target": CappedMean(), "delta": 0.05, "seed": 1}
    cut = quietly(approximate, lambda rng, size: rng.exponential(2, size), 0.002, max_draws=1000, **options)
    assert cut.interval == (-math.inf, math.inf) and "give n_draws=1000" in str(cut)
    advised = approximate(lambda rng, size: rng.exponential(2, size), n_draws=1000, **options)
    assert 1.5 < advised.interval[0] < 2 < advised.interval[1] < 2.5


def test_a_capped_mean_of_equal_draws_warns_however_quick_the_run():
    with pytest.warns(GuaranteeWarning, match="draws were equal"):
        approximate(lambda rng, size: np.full(size, 3.0), delta=0.05, n_draws=400, target=CappedMean(), seed=1)
