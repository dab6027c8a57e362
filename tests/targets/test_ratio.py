"""Ratios at their edges, and the errors that only they have."""

import math

import numpy as np
import pytest
from laws import essence, holds, keeps_promise, quietly
from rules_by_hand import question_of

import rasampler
from rasampler import GuaranteeWarning, Ratio, SamplerError, Study, approximate, from_draws
from rasampler._estimator.draws import PairedDraws

PLAIN, AT_MOST_1 = Ratio(0, 1), Ratio(0, 1, max_denominator=1)


def run(sampler, target=PLAIN, **options):
    return approximate(sampler, **{"delta": 0.05, "seed": 1, "n_jobs": 1, "target": target, **options})


def money(rng, size):
    items = rng.geometric(0.25, size) * 1.0
    return rng.gamma(4 * items, 2.5), items


def mostly_zero(rng, size):
    happened = (rng.random(size) < 0.04) * 1.0
    return happened * (rng.random(size) < 0.5), happened


def negative(rng, size):
    y = rng.exponential(size=size)
    return -3 * y + rng.normal(0, 2, size), y


def on_its_bound(rng, size):
    """x − y is 2 with chance 0.2, and else −0.5, and the large one comes with the large y."""
    is_large = rng.random(size) < 0.2
    y = np.where(is_large, 4.0, 1.0)
    return y + np.where(is_large, 2.0, -0.5), y


def rarely_off_the_line(rng, size):
    """Most short samples have x = y exactly. The kurtosis of x − θy is 23.04."""
    is_off = rng.random(size) < 0.04
    return np.where(is_off, 6.0, 1.0), np.ones(size)


EDGES = {
    "a denominator that is mostly 0, with a range": (mostly_zero, AT_MOST_1, {"upper": 1}, 0.5),
    "the same, with its kurtosis": (mostly_zero, PLAIN, {"kurtosis": 25}, 0.5),
    "a negative ratio": (negative, PLAIN, {"kurtosis": 3}, -3),
    "a kurtosis right at its bound": (on_its_bound, PLAIN, {"kurtosis": 3.25}, 1),
    "an sd right at its bound": (on_its_bound, PLAIN, {"sd": 1}, 1),
    "x = y in most short samples": (rarely_off_the_line, PLAIN, {"kurtosis": 23.05}, 1.2),
}


@pytest.mark.slow
@pytest.mark.parametrize("stop", [{"eps": 0.12}, {"n_draws": 1500}], ids=repr)
@pytest.mark.parametrize("name", EDGES)
def test_misses_at_the_edges(name, stop):
    sampler, target, bounds, truth = EDGES[name]
    results = [quietly(run, sampler, target, delta=0.2, seed=seed, **bounds, **stop) for seed in range(100)]
    assert keeps_promise((holds(result, truth) for result in results), 0.2)
    assert sum(not result.guaranteed for result in results) <= 1


@pytest.mark.parametrize("ratio", [0.1, -7 / 3, 0.0])
@pytest.mark.parametrize("bounds", [{"kurtosis": 3}, {"sd": 0.01}, {"lower": -3, "upper": 1}], ids=repr)
def test_a_numerator_that_is_an_exact_multiple(ratio, bounds):
    def sampler(rng, size):
        y = rng.uniform(0.5, 1, size)
        return ratio * y, y

    live = run(sampler, AT_MOST_1, atol=0.01, **bounds)
    stored = from_draws(
        np.column_stack(sampler(np.random.default_rng(1), 400)), 0.05, target=AT_MOST_1, seed=1, **bounds
    )
    for result in (live, stored):
        assert result.guaranteed and holds(result, ratio) and result.estimate == pytest.approx(ratio)
    assert live.n_draws < 3000 and np.ptp(stored.interval) < 0.2


def test_it_takes_about_the_draws_of_its_own_variance():
    floor = (1.96 * math.sqrt(100) / 4 / 0.1) ** 2  # x − 10y has the variance 25·E y
    assert np.mean([run(money, eps=0.01, kurtosis=10, seed=seed).n_draws for seed in range(5)]) < 1.5 * floor


@pytest.mark.parametrize(("x_unit", "y_unit"), [(2.0**-900, 2.0**-950), (2.0**800, 2.0**-100), (1.0, 2.0**700)])
@pytest.mark.parametrize("given", [{"kurtosis": 10}, {"method": "clt"}], ids=repr)
def test_the_units_of_the_two_outputs_do_not_matter(x_unit, y_unit, given):
    def scaled(rng, size):
        x, y = money(rng, size)
        return x * x_unit, y * y_unit

    plain, result = run(money, eps=0.05, **given), run(scaled, eps=0.05, **given)
    assert result.n_draws == plain.n_draws and result.estimate * y_unit / x_unit == pytest.approx(plain.estimate)


def test_a_ratio_far_from_0_is_not_lost_to_cancellation():
    def sampler(rng, size):
        y = rng.integers(1, 9, size) * 1.0
        return y * (1e9 + rng.normal(size=size)), y

    result = run(sampler, atol=0.1, kurtosis=8)
    assert result.guaranteed and holds(result, 1e9) and result.n_draws < 1500


@pytest.mark.parametrize("given", [{"kurtosis": 10}, {"method": "clt"}], ids=repr)
def test_the_pieces_change_no_bit_and_the_state_stays_small(given):
    x, y = money(np.random.default_rng(1), 500_000)
    question, rules = question_of(PLAIN, eps=1e-4, max_draws=len(x), **given), []
    for piece in (10**6, 7001):
        rules.append(rule := question.rule(lambda name: np.random.default_rng(1)))
        while (stop := min(rule.wanted(), rule.n + piece)) > rule.n:
            rule.tell(PairedDraws(x[rule.n : stop], None, y[rule.n : stop]))
    first, second = (rule.verdict().point for rule in rules)
    assert (
        first == second
        and first.estimate == pytest.approx(x.sum() / y.sum(), rel=1e-12)
        and first.low < 10 < first.high
    )


def bayes_factor(rng):
    t = rng.random()
    return math.exp(-2 * t * t), math.exp(-800 * t * t)


def posterior(rng):
    t = rng.uniform(0.2, 0.8)
    return t * (weight := math.exp(-5000 * (t - 0.3) ** 2)), weight


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_denominators_that_span_the_whole_range_of_floats(seed):
    factor = run(bayes_factor, eps=0.2, sd=3, seed=seed)
    mean = run(posterior, AT_MOST_1, atol=0.01, lower=0.2, upper=0.8, seed=seed)
    assert factor.guaranteed and holds(factor, 20 * math.erf(math.sqrt(2))) and mean.guaranteed and holds(mean, 0.3)


def test_a_denominator_of_minus_zero_is_zero():
    z = np.random.default_rng(1).normal(size=3000)
    masked, plain = (
        from_draws(np.column_stack([z <= 0, y]), 0.05, target=PLAIN, kurtosis=30, seed=1)
        for y in (z * (z > 0), np.maximum(z, 0) + 0.0)
    )
    assert masked.interval == plain.interval


@pytest.mark.parametrize("stop", [{"max_draws": 3000}, {"n_draws": 3000}], ids=repr)
def test_an_exact_multiple_under_a_budget(stop):
    result = run(lambda rng, size: (0.3 * (y := rng.uniform(1, 2, size)), y), kurtosis=5, **stop)
    assert result.interval == pytest.approx((0.3, 0.3)) and holds(result, 0.3)
    assert sum("had the same ratio" in note for note in result.notes) == 1


def test_the_delta_method():
    x, y = money(np.random.default_rng(1), 300)
    result = from_draws({"x": x, "y": y}, 0.05, target=Ratio("x", "y"), method="clt")
    half = 1.968 * (x - result.estimate * y).std(ddof=1) / y.mean() / math.sqrt(300)
    assert result.interval == pytest.approx((x.sum() / y.sum() - half, x.sum() / y.sum() + half), rel=1e-4)
    assert not result.guaranteed


@pytest.mark.parametrize(
    ("bad", "options", "message"),
    [
        ((1, -1), {"kurtosis": 9}, "Output 1 of draw 40 is -1.0, but the denominator of a ratio cannot be negative"),
        ((1, -1), {"upper": 1}, "Output 1 of draw 40 is -1.0, but the denominator"),
        ((1, 2), {"upper": 1}, "Output 1 of draw 40 is 2.0, above max_denominator=1"),
        ((0.5, 0), {"upper": 1}, "ratio 0 / 1 of draw 40 is 0.5 / 0. With a range, the numerator must be 0"),
        ((1, 0.5), {"upper": 1}, "draw 40 is 1.0 / 0.5, above upper=1"),
        ((-1, 0.5), {"upper": 1}, "below lower=0.0, which is the default"),
        ((10**400, 1), {"sd": 1}, "beyond the range of a float"),
        ((None, 1), {"upper": 1}, "needs the output 0, which is None"),
    ],
)
def test_a_bad_draw_is_named_and_the_earlier_ones_are_kept(bad, options, message, tmp_path):
    calls = []

    def sampler(rng):
        calls.append(None)
        return bad if len(calls) == 41 else (rng.random(), 1)

    with pytest.raises(SamplerError, match=message) as error:
        run(sampler, AT_MOST_1, eps=0.01, keep=tmp_path / "runs.csv", **options)
    assert error.value.index == 40 and len((tmp_path / "runs.csv").read_text().splitlines()) == 41
    study = Study(0.01, 0.05, target=AT_MOST_1, **options)
    with pytest.raises(ValueError, match="of trial 0"):
        study.tell(study.ask()[0].index, bad)
    assert study.pending and not study.result().n_draws


def test_rounding_may_put_a_draws_own_ratio_past_the_range():
    assert run(lambda rng: (y := rng.random()) and (y * 0.1 * 3, y), AT_MOST_1, atol=0.05, upper=0.3).guaranteed


@pytest.mark.parametrize("given", [{"kurtosis": 10}, {"upper": 1}, {"sd": 1}, {"method": "clt"}], ids=repr)
def test_a_denominator_that_is_always_0(given, checkpoint):
    def never(rng, size):
        return np.zeros((size, 2))

    with pytest.raises(SamplerError, match="denominator was 0 in all"):
        quietly(run, never, AT_MOST_1, atol=0.1, checkpoint=checkpoint, **given)
    result = quietly(run, never, AT_MOST_1, atol=0.1, checkpoint=checkpoint, max_draws=200_000, **given)
    assert not result.guaranteed and math.isnan(result.estimate)
    assert "was 0 in all 200,000" in result.notes[0] and "Resumed" in result.notes[-1]
    with pytest.raises(ValueError, match="denominator was 0 in all 50"):
        from_draws(never(None, 50), 0.05, target=AT_MOST_1, **given)


def test_a_resume_may_mend_the_range_but_not_contradict_its_draws(checkpoint):
    def sampler(rng):
        return 2 * rng.random(), 1

    with pytest.raises(SamplerError, match="above upper"):
        run(sampler, AT_MOST_1, eps=0.05, upper=1.95, checkpoint=checkpoint)
    wider = Ratio(0, 1, max_denominator=1.5)
    assert holds(run(sampler, wider, eps=0.05, upper=2, checkpoint=checkpoint), 1)
    with pytest.raises(rasampler.CheckpointError, match="above upper"):
        run(sampler, wider, eps=0.05, upper=1.5, checkpoint=checkpoint)
    with pytest.raises(rasampler.CheckpointError, match="above max_denominator"):
        run(sampler, Ratio(0, 1, max_denominator=0.5), eps=0.05, upper=2, checkpoint=checkpoint)


def test_a_resume_sees_a_change_in_the_denominator_alone(checkpoint):
    run(lambda rng: (rng.random(), rng.random()), eps=0.2, sd=1, checkpoint=checkpoint)
    with pytest.raises(rasampler.CheckpointError, match=r"different sampler.*output 1"):
        run(lambda rng: (rng.random(), 2 * rng.random()), eps=0.1, sd=1, checkpoint=checkpoint)


def test_the_audit_watches_the_denominator_too():
    calls = []

    def drifting(rng):
        calls.append(None)
        return rng.random(), len(calls)

    with pytest.warns(GuaranteeWarning, match="not independent"):
        assert not run(drifting, n_draws=300, sd=10).guaranteed


def test_a_false_bound_ends_the_guarantee():
    with pytest.warns(GuaranteeWarning, match="contradict sd=2"):
        assert not run(money, eps=0.002, sd=2).guaranteed


def test_dividing_two_results_of_one_run_points_to_a_ratio():
    results = approximate(money, 0.1, 0.05, outputs=[0, 1], kurtosis=20, seed=1)
    again = approximate(money, 0.1, 0.05, outputs=[0, 1], kurtosis=20, seed=2)
    assert "Ratio(" in (results[0] / results[1]).notes[0] and holds(results[0] / results[1], 10)
    assert not (results[0] / again[1]).notes and not (results[0] * results[1]).notes


def test_kept_draws_come_as_pairs_and_remember_their_stop():
    result = run(money, eps=0.05, kurtosis=10, keep=True)
    again = from_draws(result.draws, 0.05, target=PLAIN, kurtosis=10)
    assert result.draws.shape == (result.n_draws, 2) and again.seed is None
    assert essence(again)[0] == pytest.approx(result.draws[:, 0].sum() / result.draws[:, 1].sum())
