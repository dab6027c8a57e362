"""What the plots say, beyond one run of a positive mean."""

import math
from dataclasses import replace

import numpy as np
import pytest
from laws import coin
from made_results import made
from matplotlib.figure import Figure

from rasampler import Mean, Probability, Quantile, Ratio, Results, approximate, approximate_many, from_draws


def drawn(result):
    figure = Figure()
    ax = result.plot(figure.subplots())
    figure.draw_without_rendering()
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_band_of_bernoulli_does_not_snap_in_at_the_end():
    outline = drawn(approximate(coin, 0.05, 0.05, method="bernoulli", seed=1)).collections[0].get_paths()[0].vertices
    before, last = (np.ptp(outline[outline[:, 0] == n, 1]) for n in np.unique(outline[:, 0])[-2:])
    assert last > 0.9 * before


def test_a_negative_mean_and_its_threshold_are_in_the_picture():
    result = approximate(lambda rng, size: rng.normal(-1, 1, size), atol=0.01, delta=0.05, sd=1, threshold=0, seed=1)
    ax = drawn(result)
    bottom, top = ax.get_ylim()
    assert bottom < result.interval[0] and top > 0 and "threshold 0" in legend(ax) and "below 0" in ax.get_title()


def test_clt_is_called_unproven():
    assert "unproven" in drawn(made(1.0, 0.9, 1.1, method="clt")).get_title()
    results = Results(a=made(1.0, 0.9, 1.1, method="clt"), b=made(1.0, 0.9, 1.1), c=made(1.0, 0.9, 1.1, proven=False))
    assert legend(drawn(results)) == ["guaranteed", "unproven (clt)", "not guaranteed"]


def test_a_row_for_each_result_under_its_own_name():
    ax = drawn(Results({r"$\cost$": made(-1.0, -2.0, 0.5, atol=1.5), 2: made(1.0, -math.inf, math.inf, atol=1.0)}))
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"$\cost$", "2"]
    first, second = ax.collections[0].get_segments()
    assert list(first[:, 0]) == [-2, 0.5] and second[0, 0] < ax.get_xlim()[0] < -2


def test_results_beyond_the_range_of_a_float():
    ax = drawn(Results({power: made(1.0, 0.5, 2.0, exponent=power, log=True) for power in (-9000, 9000)}))
    assert ax.get_xlabel() == "logarithm of the mean"
    assert list(ax.lines[0].get_xdata()) == pytest.approx([-9000 * math.log(2), 9000 * math.log(2)])


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0.001, 0.02, 0.16, 0.5, 0.84, 0.98], "linear"),  # a CDF
        ([1e-5, 1e-3, 0.02, 0.16, 0.5, 0.84], "linear"),  # most of one
        ([0.24, 0.13, 0.04, 2e-3, 4e-6], "log"),  # error rates
        ([0.98, 0.5, 0.16, 0.02, 0.001], "log"),  # a tail
        ([1e-7, 1e-5, 1e-3, 0.1, 0.9], "log"),  # error rates that rise, most of which a linear axis would hide
        ([0.01, 1, 20, 60, 100], "log"),
    ],
)
def test_the_scale_of_a_curve(values, scale):
    assert drawn(Results({key: made(x, 0.99 * x, 1.01 * x) for key, x in enumerate(values)})).get_yscale() == scale


def texts(ax):
    return " ".join([ax.get_legend().get_title().get_text(), *legend(ax)]).replace("\n", " ")


@pytest.mark.parametrize("keys", [range(4), "abcd"])
def test_several_intervals_show_the_delta_at_which_all_hold(keys):
    def label(deltas, unproven=()):
        each = (replace(made(1.0, 0.9, 1.1, proven=n not in unproven), delta=delta) for n, delta in enumerate(deltas))
        return texts(drawn(Results(zip(keys, each, strict=False))))

    assert "delta = 0.0125 for each, 0.05 for all 4 at once" in label([0.0125] * 4)
    assert "delta = up to 0.02 for each, 0.03 for both at once" in label([0.01, 0.02])
    assert "0.03 for all 3 guaranteed ones at once" in label([0.01] * 4, unproven=[1])
    assert "at once" not in label([0.3] * 4) + label([0.1])


def day(rng, size):
    return {"$x^$": rng.exponential(2.0, size), "n": rng.poisson(2, size), "tiny": 1e-7 * rng.random(size)}


DAYS = day(np.random.default_rng(1), 500)
RATIO = Ratio("$x^$", "n")
NAME = 'ratio "$x^$" / n'  # which mathtext would refuse


def test_one_result_and_its_draws_name_the_target():
    result = approximate(day, delta=0.05, n_draws=500, target=RATIO, kurtosis=20, keep=True, seed=1)
    assert drawn(result).get_ylabel() == NAME
    ax = result.plot_draws((figure := Figure()).subplots())
    figure.draw_without_rendering()
    assert ax.get_xlabel() == f"{NAME}, from each draw alone" and legend(ax)[0].endswith("of 500 draws")


def test_rows_and_curves_name_the_target():
    def results(targets, **options):
        return from_draws(DAYS, 0.05, target=targets, seed=1, method="clt", **options)

    assert drawn(results({"a": RATIO, "b": RATIO})).get_xlabel() == NAME
    assert drawn(results({1: RATIO, 2: RATIO})).get_ylabel() == NAME
    assert drawn(results({t: Probability("n", above=t) for t in (1, 2, 3)})).get_ylabel() == "probability"
    assert drawn(results({"a": RATIO, "b": Ratio("tiny", "n")})).get_xlabel() == "log10 of the ratio"
    mixed = drawn(results({1: RATIO, 2: Mean("tiny")}))
    assert mixed.get_xlabel() == "log10 of the estimate"
    assert [label.get_text() for label in mixed.get_yticklabels()] == [f"1: {NAME}", "2: mean of tiny"]


def test_a_sweep_names_each_panel():
    targets = {"r": RATIO, "p": Probability("n", above=1)}
    sweep = approximate_many({"a": day, "b": day}, delta=0.05, n_draws=200, target=targets, method="clt", seed=1)
    panels = sweep.plot((figure := Figure()).subplots(2))
    figure.draw_without_rendering()
    assert [ax.get_xlabel() for ax in panels] == [NAME, "probability that n > 1"]


@pytest.mark.parametrize(("side", "words", "arrow"), [("upper", "at most", "<"), ("lower", "at least", ">")])
def test_one_end(side, words, arrow):
    options = {"target": Quantile(0.5, "$x^$"), "n_draws": 200, "one_sided": side, "keep": True, "seed": 1}
    result = approximate(day, delta=0.05, **options)
    end = result.interval[side == "upper"]
    ax = drawn(result)
    assert ax.get_ylim()[0] < end < ax.get_ylim()[1] and any(text.startswith(words) for text in legend(ax))
    assert legend(result.plot_draws(Figure().subplots()))[1].startswith(words)
    assert arrow in [line.get_marker() for line in drawn(Results(a=result, b=result)).lines]
    curve = drawn(Results({1: result, 2: result}))
    assert f"the {side} bound" in legend(curve)[0] and np.isfinite(curve.get_ylim()).all()
