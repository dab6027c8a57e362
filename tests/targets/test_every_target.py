"""What must hold for every target and method. A new row of the table of targets fails here until it has a case."""

import dataclasses
import json
import math
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from laws import essence, holds, keeps_promise, quietly

import rasampler
from rasampler import (
    CappedMean,
    Difference,
    Mean,
    Probability,
    Quantile,
    Ratio,
    Sd,
    Shortfall,
    Study,
    approximate,
    approximate_many,
    from_draws,
)
from rasampler._targets.table import TARGETS


def days(rng, size):
    orders = rng.integers(0, 4, size)
    return {"orders": orders, "cost": orders * rng.uniform(1, 3, size), "wait": rng.exponential(2.0, size)}


def day(seed):
    return {name: float(column[0]) for name, column in days(np.random.default_rng(seed), 1).items()} | {"name": "text"}


@dataclasses.dataclass(frozen=True)
class Case:
    target: object
    bounds: dict
    truth: float
    words: str


CASES = {
    "mean, c": Case(Mean("wait"), {"c": 1}, 2, "mean of wait"),
    "mean, sd": Case(Mean("wait"), {"sd": 2}, 2, "mean of wait"),
    "mean, kurtosis": Case(Mean("wait"), {"kurtosis": 9}, 2, "mean of wait"),
    "mean, range": Case(Mean("orders"), {"upper": 3}, 1.5, "mean of orders"),
    "quantile": Case(Quantile(0.8, "wait"), {}, 2 * math.log(5), "0.8-quantile of wait"),
    "probability": Case(Probability("orders", above=0, below=3), {}, 0.5, "probability that 0 < orders < 3"),
    "difference": Case(Difference("cost", "orders"), {"upper": 6}, 1.5, "mean difference cost - orders"),
    "ratio, range": Case(
        Ratio("cost", "orders", max_denominator=3), {"lower": 1, "upper": 3}, 2, "ratio cost / orders"
    ),
    "ratio, sd": Case(Ratio("cost", "orders"), {"sd": 1.1}, 2, "ratio cost / orders"),
    "ratio, kurtosis": Case(Ratio("wait", "orders"), {"kurtosis": 6}, 4 / 3, "ratio wait / orders"),
    "sd, range": Case(Sd("orders"), {"upper": 3}, 1.25**0.5, "standard deviation of orders"),
    "sd, kurtosis": Case(Sd("orders"), {"kurtosis": 1.7}, 1.25**0.5, "standard deviation of orders"),
    "shortfall, kurtosis": Case(
        Shortfall(0.55, "orders"), {"kurtosis": 1.5}, 23 / 9, "expected shortfall above the 0.55-quantile of orders"
    ),
    "shortfall, range": Case(
        Shortfall(0.4, "orders"), {"upper": 3}, 2.25, "expected shortfall above the 0.4-quantile of orders"
    ),
    # No draw is beyond any caps that these could get, so the capped mean is the mean.
    "capped mean": Case(CappedMean("orders"), {}, 1.5, "capped mean of orders"),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
each_kind = pytest.mark.parametrize("case", {type(case.target): case for case in CASES.values()}.values(), ids=TARGETS)
STOPS = {"eps": {"eps": 0.2}, "n_draws": {"n_draws": 150}}


def options_of(case, **given):
    return {"target": case.target, "delta": 0.05, "seed": 1, **({} if "method" in given else case.bounds), **given}


def run(case, sampler=day, **given):
    return approximate(sampler, **{"n_jobs": 1, **options_of(case, **given)})


def same(result):
    return [repr(field) for field in essence(result)]  # as text, since a NaN differs from itself


def test_every_target_has_a_case_and_is_public():
    assert {type(case.target) for case in CASES.values()} == set(TARGETS.values())
    assert all(getattr(rasampler, kind.__name__) is kind for kind in TARGETS.values())


@each_case
@pytest.mark.parametrize("stop", [{"eps": 0.2}, {"n_draws": 150}, {"eps": 0.2, "method": "clt"}], ids=repr)
@pytest.mark.slow_after_first
def test_one_seed_gives_one_result_however_the_draws_are_made(case, stop, tmp_path):
    alone = run(case, **stop)
    with joblib.parallel_config("threading"):
        assert same(run(case, n_jobs=3, **stop)) == same(alone)
    study = Study(**options_of(case, **stop))
    while not study.done:
        study = pickle.loads(pickle.dumps(study)) if study.result().n_draws == 30 else study
        for trial in reversed(study.ask(30)):
            study.tell(trial.index, day(trial.seed))
    assert same(study.result()) == same(alone)
    for saved in ({"checkpoint": tmp_path / "run.json"}, {"keep": tmp_path / "runs.csv"}):
        if "eps" in stop:
            assert quietly(run, case, max_draws=13, **stop, **saved).status == "max_draws"
        assert same(run(case, **stop, **saved)) == same(run(case, **stop, **saved)) == same(alone)


@each_kind
def test_processes_give_the_same_result(case, quick_workers):
    assert same(run(case, days, eps=0.1, n_jobs=2)) == same(run(case, days, eps=0.1))


@each_kind
def test_a_file_that_was_kept_for_one_target_serves_another(case, tmp_path):
    calls = []

    def counted(seed):
        calls.append(seed)
        return day(seed)

    saved = {"keep": tmp_path / "runs.csv", "checkpoint_key": "v1"}
    approximate(counted, n_draws=1000, delta=0.05, target=Quantile(0.5, "cost"), seed=1, n_jobs=1, **saved)
    calls.clear()
    result = run(case, counted, eps=0.2, **saved)
    assert not calls and same(result) == same(run(case, eps=0.2))
    assert len(result.draws) == result.n_draws and result.plot_draws()
    table = from_draws(pd.read_csv(saved["keep"]), **options_of(case))
    assert table.n_draws == 1000 and holds(table, case.truth)


@each_kind
def test_a_checkpoint_of_another_target_is_refused(case, checkpoint):
    run(case, n_draws=100, checkpoint=checkpoint)
    other = dataclasses.replace(
        case.target, **{case.target.output_fields[0]: "cost" if "wait" in case.words else "wait"}
    )
    with pytest.raises(rasampler.CheckpointError, match="another run"):
        run(case, n_draws=100, checkpoint=checkpoint, target=other)


@each_case
def test_a_result_says_what_it_is(case):
    result = run(case, days, eps=0.1, threshold=10 * case.truth)
    table = rasampler.Results(a=result)
    assert result.target == pickle.loads(pickle.dumps(result)).target == case.target and (2 * result).target is None
    assert f"the {case.words} is below" in str(result) and case.words in str(table)
    assert case.words == table.to_frame()["target"][0] and case.words in result.plot().get_ylabel()
    assert json.loads(json.dumps(result.to_dict()))["target"] == case.target.text
    assert "mean" in case.words or "mean" not in str(result) + str(table)


@each_case
def test_each_way_to_stop(case):
    close = run(case, days, atol=0.05 * case.truth)
    assert close.guaranteed and abs(close.estimate - case.truth) <= 0.05 * case.truth
    assert len(close.notes) == (close.caps is not None)
    decided = run(case, days, eps=0.001, threshold=0.7 * case.truth)
    assert (decided.status, decided.side) == ("decided", "above")
    timed = run(case, days, max_time=100, max_draws=500)
    assert timed.n_draws == 500 and holds(timed, case.truth)


@each_kind
def test_an_interrupt_leaves_an_interval_and_a_checkpoint(case, checkpoint):
    calls = []

    def interrupted(seed):
        calls.append(seed)
        if len(calls) == 120:
            raise KeyboardInterrupt
        return day(seed)

    saved = {"checkpoint": checkpoint, "checkpoint_key": "v1"}
    with pytest.raises(rasampler.Interrupted) as stop:
        run(case, interrupted, eps=0.1, **saved)
    assert stop.value.result.n_draws == 119 and holds(stop.value.result, case.truth)
    assert same(run(case, interrupted, eps=0.1, **saved)) == same(run(case, eps=0.1))


@each_case
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_one_side_is_tighter_and_the_other_claims_nothing(case, side):
    place, sign = (0, 1) if side == "lower" else (1, -1)
    table = days(np.random.default_rng(1), 3000)
    method = {"method": "sequential", **case.bounds} if "c" in case.bounds else {}
    for ask in (
        lambda **more: from_draws(table, **options_of(case, **more)),
        lambda **more: run(case, days, n_draws=3000, **more),
    ):
        both, one = ask(**method), ask(one_sided=side)
        assert sign * one.interval[place] > sign * both.interval[place]
        assert one.interval[1 - place] in (math.inf, -math.inf, 0, 1, 3 / 2, *case.bounds.values())  # 3/2 is for Sd
        assert f"the {case.words} is at {'least' if side == 'lower' else 'most'}" in str(one)


def test_all_targets_share_one_set_of_draws_and_a_sweep():
    targets = {name: case.target for name, case in CASES.items()}
    bounds = {bound: {} for case in CASES.values() for bound in case.bounds}
    for name, case in CASES.items():
        for bound, value in case.bounds.items():
            bounds[bound][name] = value
    options = {"eps": 0.1, "target": targets, "seed": 1, "n_jobs": 1, **bounds}
    results = approximate(days, delta=0.05, **options)
    assert [same(each) for each in results.values()] == [same(run(case, days, eps=0.1)) for case in CASES.values()]
    sweep = approximate_many({"a": days, "b": days}, delta=0.2, joint=True, **options)
    for each in sweep.values():
        assert all(
            holds(each[name], case.truth) and each[name].delta == 0.2 / (2 * len(CASES)) for name, case in CASES.items()
        )


@each_kind
def test_a_missing_output_is_named(case):
    with pytest.raises(rasampler.SamplerError, match=r"is missing: the sampler returned 'other'") as error:
        run(case, lambda rng: {"other": 1}, eps=0.1)
    assert repr(case.target.picks[0]) in str(error.value)


@each_kind
def test_a_nan_is_never_passed_over(case):
    spoiled = days(np.random.default_rng(1), 50) | {case.target.picks[-1]: np.where(np.arange(50) == 7, np.nan, 1.0)}
    with pytest.raises(ValueError, match=r"7\]? .*is nan"):
        from_draws({**spoiled, "cost": np.where(np.isnan(spoiled["cost"]), np.nan, 2.0)}, **options_of(case))


@pytest.mark.slow
@each_case
@pytest.mark.parametrize("stop", [{"eps": 0.1}, {"n_draws": 300}, {"n_draws": 300, "one_sided": "upper"}], ids=repr)
def test_misses_at_a_large_delta(case, stop):
    results = [quietly(run, case, days, delta=0.2, seed=seed, **stop) for seed in range(120)]
    assert keeps_promise((holds(result, case.truth) for result in results), 0.2)
    assert not keeps_promise((holds(result, 0.75 * case.truth) for result in results), 0.2) or "one_sided" in stop
