"""Differences from a baseline, and common random numbers in a sweep."""

import collections
import copy
import functools
import itertools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from laws import essence, holds, keeps_promise, quietly

import rasampler
from rasampler import Command, Mean, Probability, Quantile, Ratio, Sd, approximate_many, from_draws
from rasampler._audit.audit import Audit
from rasampler._driver.run import Run
from rasampler._estimator.draws import Scaled
from rasampler._rules.base import Goal
from rasampler._targets.versus import bounds_of_difference


def design(width, rng):
    return width * rng.random()


def day(width, rng):
    return {"wait": width * rng.random(), "cost": rng.random()}


WIDTHS = {"new": 0.8, "today": 1.0, "_$far$": 0.3}
DESIGNS = {key: functools.partial(design, width) for key, width in WIDTHS.items()}
DAYS = {key: functools.partial(day, width) for key, width in WIDTHS.items()}


def run(samplers=DESIGNS, **options):
    given = {"atol": 0.05, "delta": 0.01, "upper": 1, "baseline": "today", "seed": 1, "n_jobs": 1}
    return approximate_many(samplers, **given | options)


def essences(results):
    return {key: (*essence(each), each.guaranteed, each.seed) for key, each in results.items()}


def counted(calls):
    def sampler(key, rng):
        calls[key] += 1
        return DESIGNS[key](rng)

    return {key: functools.partial(sampler, key) for key in DESIGNS}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    "bounds",
    [{}, {"upper": None, "sd": 0.3}, {"upper": None, "kurtosis": 2}, {"upper": None, "method": "clt"}],
    ids=str,
)
def test_each_result_is_a_difference(bounds, paired):
    results = run(paired=paired, **bounds)
    assert list(results) == ["new", "_$far$"]
    for key, result in results.items():
        assert holds(result, (WIDTHS[key] - 1) / 2) and result.status == "complete"
        assert result.guaranteed == ("method" not in bounds) and result.draws is None


def test_the_baseline_is_drawn_once_and_pairing_saves_draws():
    calls = collections.Counter()
    apart = run(counted(calls), audit=False)
    assert calls == {key: each.n_draws for key, each in apart.items()} | {"today": max(calls["new"], calls["_$far$"])}
    assert run(paired=True)["new"].n_draws < 0.5 * apart["new"].n_draws


def test_the_draws_are_the_differences():
    result = run(paired=True, keep=True)["new"]
    own = approximate_many(DESIGNS, delta=0.1, upper=1, n_draws=result.n_draws, paired=True, keep=True, seed=1)
    assert np.array_equal(result.draws, own["new"].draws - own["today"].draws)
    assert np.allclose(own["new"].draws, 0.8 * own["today"].draws)
    assert holds(from_draws(result.draws, 0.05, lower=-1, upper=1), -0.1)


def test_a_paired_sweep_is_smooth_and_keeps_its_batches():
    sizes = []

    def scaled(width, rng, size):
        sizes.append(size)
        return width * rng.random(size)

    samplers = [functools.partial(scaled, width) for width in (1, 2)]
    one, two = approximate_many(samplers, delta=0.1, c=1, n_draws=640, paired=True, seed=1)
    assert two.estimate == pytest.approx(2 * one.estimate, rel=1e-9) and min(sizes) > 1


def goal(lower=None, upper=None, **bounds):
    ends = {"lower": None if lower is None else Scaled(lower), "upper": None if upper is None else Scaled(upper)}
    return Goal("sequential", 0.0, 0.05, **ends, **bounds)


@pytest.mark.parametrize(
    ("own", "baseline", "paired", "expected"),
    [
        (goal(1.0, 3.0), goal(0.0, 10.0), False, {"lower": -9, "upper": 3}),
        (goal(sd=3), goal(sd=4), False, {"sd": 5}),
        (goal(sd=3), goal(sd=4), True, {"sd": 7}),
        (goal(sd=3), goal(0.0, 8.0), False, {"sd": 5}),
        (goal(kurtosis=1), goal(kurtosis=1), False, {"kurtosis": 3}),
        (goal(kurtosis=4), goal(kurtosis=9), True, {"kurtosis": 9}),
        (goal(upper=1.0, sd=3), goal(0.0, sd=4), False, {"sd": 5}),
    ],
)
def test_the_bounds_of_a_difference(own, baseline, paired, expected):
    bounds = bounds_of_difference(own, baseline, is_paired=paired)
    assert {name: bound for name, bound in bounds.items() if bound is not None} == expected | {"method": "sequential"}


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
def test_misses_with_an_sd_that_is_at_its_bound(paired):
    """Paired, the two move against each other, so that their standard deviations do add."""
    samplers = {"today": lambda rng: rng.normal(), "new": lambda rng: 0.3 - rng.normal()}
    options = {"upper": None, "sd": 1, "atol": 0.3, "delta": 0.2, "paired": paired}
    results = [quietly(run, samplers, seed=seed, **options)["new"] for seed in range(300)]
    assert keeps_promise((holds(each, 0.3) for each in results), 0.2)
    assert not keeps_promise((holds(each, 0.55) for each in results), 0.2)


def test_joint_splits_delta_among_the_differences():
    assert [each.delta for each in run(joint=True).values()] == [0.005, 0.005]
    table = run(DAYS, outputs=["wait", "cost"], joint=True, atol=0.2)
    assert [each.delta for results in table.values() for each in results.values()] == [0.0025] * 4


def test_targets_thresholds_and_fixed_sizes():
    targets = {"wait": Mean("wait"), "late": Probability("wait", above=0.5)}
    found = run(DAYS, target=targets, upper={"wait": 1}, threshold=0, paired=True)["new"]
    assert holds(found["wait"], -0.1) and holds(found["late"], 0.375 - 0.5) and found["late"].side == "below"
    assert "difference from today in the probability that wait > 0.5" in str(found["late"])
    bound = run(atol=None, n_draws=200, one_sided="upper")["_$far$"]
    assert (bound.n_draws, bound.status, bound.interval[0]) == (200, "complete", -1) and -0.35 < bound.interval[
        1
    ] < -0.2


def test_a_list_gives_results_by_position():
    assert list(run(list(DESIGNS.values()), baseline=1, atol=0.2)) == [0, 2]


@pytest.mark.parametrize("paired", [False, True])
def test_the_same_bits_on_workers_and_after_a_resume(paired, tmp_path):
    whole = essences(run(paired=paired))
    with ThreadPoolExecutor(5) as executor:
        assert essences(run(paired=paired, executor=executor, n_jobs=5)) == whole
    calls = collections.Counter()
    options = {"paired": paired, "checkpoint": tmp_path, "checkpoint_key": "v1", "audit": False}
    with pytest.warns(rasampler.GuaranteeWarning, match="max_draws=60"):
        assert run(counted(calls), max_draws=60, **options)["new"].status == "max_draws"
    assert essences(run(counted(calls), **options)) == whole
    assert calls["new"] == whole["new"][3]


def test_a_design_that_joins_paired_ones_takes_their_seed(tmp_path):
    options = {"paired": True, "keep": tmp_path, "seed": None, "atol": 0.1}
    first = run({key: DESIGNS[key] for key in ("today", "_$far$")}, **options)
    later = run(**options)
    assert later["new"].seed == first["_$far$"].seed is not None
    assert np.allclose(3.5 * later["new"].draws[:20], later["_$far$"].draws[:20])
    with pytest.raises(rasampler.CheckpointError, match="share a seed"):
        run(keep=tmp_path, seed=None, batch_size=1)


@pytest.mark.parametrize("faulty", ["today", "new"])
def test_a_false_bound_of_either_sampler_ends_the_guarantee(faulty):
    """The noise that they share cancels, so the differences alone would not show it."""
    samplers = {"today": lambda rng: rng.normal(0, 3), "new": lambda rng: rng.normal(0.1, 3)}
    sd = {"today": 3, "new": 3} | {faulty: 1}
    with pytest.warns(rasampler.GuaranteeWarning, match=f"Sampler '{faulty}': The draws contradict sd=1"):
        result = run(samplers, upper=None, sd=sd, paired=True, atol=0.5)["new"]
    assert not result.guaranteed and result.notes[0].startswith("The baseline") == (faulty == "today")


def test_a_stop_and_a_failure():
    calls = itertools.count()

    def stopped(rng):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return rng.random()

    with pytest.raises(rasampler.Interrupted) as caught:
        run(DESIGNS | {"today": stopped}, audit=False)
    so_far = caught.value.results["new"]
    assert so_far.status == "interrupted" and 100 < so_far.n_draws <= 150 and holds(so_far, -0.1)
    assert quietly(run, atol=1e-9, max_time=0.1)["new"].status == "max_time"
    for key in ("today", "new"):
        with pytest.raises(rasampler.SamplerError, match=f"Sampler '{key}'.*upper") as failed:
            run(DESIGNS | {key: lambda rng: 2.0})
        assert failed.value.key == key and not failed.value.results


def test_discarded_draws_of_the_baseline_start_every_comparison_again(monkeypatch):
    sound, start, next_task, discarded = run(), Audit.start_experiment, Run.next_task, []

    def remember(self, force):
        self._before_workers = self._before_workers or copy.deepcopy(self._record_now())
        self.audit.run = self
        return next_task(self, force)

    def object_once(self, *, last_chance):
        if last_chance and not discarded and "today" in self.run.subject:
            discarded.append(self.run.discard_workers_draws())
        start(self, last_chance=last_chance)

    monkeypatch.setattr(Run, "next_task", remember)
    monkeypatch.setattr(Audit, "start_experiment", object_once)
    assert essences(run(max_time=20)) == essences(sound) and discarded


def test_a_difference_is_named_so_and_plotted_beside_zero(capsys):
    results = pickle.loads(pickle.dumps(run(progress=True)))
    assert "2/2 samplers done" in capsys.readouterr().err
    assert "difference from today in the mean" in str(results) and "difference" in results.to_frame()["target"][0]
    assert json.loads(json.dumps(results.to_dict()))["new"]["target"] == "mean() - mean() of today"
    rows = results.plot()
    assert rows.get_xlim()[1] > 0 and [0, 0] in [list(line.get_xdata()) for line in rows.lines]
    curve = run(dict(enumerate(DESIGNS.values())), baseline=1).plot()
    assert curve.get_ylim()[1] > 0 and [0, 0] in [list(line.get_ydata()) for line in curve.lines]


def never(rng):
    raise AssertionError("no draw may be made")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "toady"}, r"baseline='toady' is none of the samplers. Choose from \['today', 'new'\]"),
        ({"baseline": never}, "the key of one of the samplers"),
        ({"samplers": {"today": never}}, "nothing to be compared with"),
        ({"atol": None}, "Give a tolerance"),
        ({"upper": None, "c": 1}, "baseline takes no c"),
        ({"log": True, "atol": None, "eps": 0.1}, "baseline takes no log"),
        ({"upper": {"today": 1}, "kurtosis": {"new": 5}}, "one kind of bound"),
        ({"upper": None, "quantile": 0.5}, "baseline compares means.*not the 0.5-quantile"),
        ({"upper": None, "target": Quantile(0.5)}, "baseline compares means"),
        ({"target": Sd()}, "baseline compares means"),
        ({"target": rasampler.CappedMean()}, "not the capped mean"),
        ({"upper": None, "target": Ratio(0, 1), "method": "clt"}, "not the ratio"),
        ({"paired": True, "batch_size": 8}, "paired.*batch_size"),
        ({"paired": True, "samplers": {"today": never, "new": lambda: math.nan}}, "'new'.*takes no rng and no seed"),
        ({"paired": True, "baseline": None, "samplers": [Command(["false"])]}, "takes no rng and no seed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        run(**{"samplers": {"today": never, "new": never}} | options)
