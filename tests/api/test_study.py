"""Ask and tell."""

import math
import random

import pytest
from laws import essence, holds

from rasampler import GuaranteeWarning, SamplerError, Study, approximate


def model(seed):
    return random.Random(seed).random()


def coin(seed):
    return model(seed) < 0.3


def driven(study, sampler, n=50):
    order = random.Random(0)
    while not study.done:
        study.ask(n)
        for trial in order.sample(study.pending, (len(study.pending) + 1) // 2):
            study.tell(trial.index, sampler(trial.seed))
    return study.result()


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (model, {"eps": 0.02, "c": 0.6}),
        (model, {"eps": 0.05, "kurtosis": 3}),
        (model, {"atol": 0.01, "upper": 1, "threshold": 0.4}),
        (model, {"eps": 0.05, "method": "clt"}),
        (model, {"eps": 0.1, "c": "estimate"}),
        (coin, {"eps": 0.1, "method": "bernoulli", "max_seed": 10**6}),
        (lambda seed: model(seed) - 5000, {"eps": 0.1, "c": 1, "log": True}),
    ],
)
@pytest.mark.slow_after_first
def test_the_result_is_that_of_approximate(sampler, options):
    result = driven(Study(delta=0.05, seed=1, **options), sampler)
    assert essence(result) == essence(approximate(sampler, delta=0.05, seed=1, n_jobs=1, **options))


def test_outputs():
    def both(seed):
        return {"x": model(seed), "over": coin(seed)}

    options = {"outputs": ["x", "over"], "upper": 1, "joint": True, "seed": 1}
    told, run = driven(Study(0.1, 0.05, **options), both), approximate(both, 0.1, 0.05, n_jobs=1, **options)
    assert list(map(essence, told.values())) == list(map(essence, run.values()))


def test_trials_are_not_asked_for_twice_or_beyond_need():
    study = Study(0.5, 0.1, 0.6, seed=1)
    trials = study.ask(5) + study.ask(1000)
    assert [trial.index for trial in trials] == list(range(20)) and study.pending == trials
    assert study.ask(5) == [] and not study.done
    for trial in trials:
        study.tell(trial.index, model(trial.seed))
    assert study.done and study.ask(5) == study.pending == []


def test_a_result_before_the_end_uses_the_values_up_to_the_first_gap():
    study = Study(0.01, 0.01, upper=1, seed=1)
    assert study.result().status == "running" and math.isnan(study.result().estimate)
    for trial in study.ask(300):
        if trial.index != 200:
            study.tell(trial.index, model(trial.seed))
    result = study.result()
    assert (result.status, result.n_draws, result.notes) == ("running", 200, ()) and "still running" in str(result)
    assert result.guaranteed and holds(result, 0.5) and result.eps < 0.3


@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        (0, 0.25, "another value"),
        (1, math.nan, "trial 1 is nan"),
        (1, 2, "above upper"),
        (1, "a", "text"),
        (99, 0.5, "asked for"),
    ],
)
def test_a_bad_value_changes_nothing(index, value, message):
    study = Study(0.1, 0.05, upper=1, seed=1)
    first, _ = study.ask(2)
    for _ in range(2):
        study.tell(0, model(first.seed))
    with pytest.raises(ValueError, match=message):
        study.tell(index, value)
    assert essence(driven(study, model)) == essence(approximate(model, 0.1, 0.05, upper=1, seed=1, n_jobs=1))


def test_a_value_told_after_the_end_changes_nothing():
    study = Study(0.1, 0.05, upper=1, seed=1)
    result = driven(study, model, 500)
    assert study.pending
    for trial in study.pending:
        study.tell(trial.index, 0.0)
    assert essence(study.result()) == essence(result) and not study.pending


def test_budgets_and_checks_hold_as_in_a_run():
    with pytest.warns(GuaranteeWarning, match="max_draws=100 ended"):
        assert driven(Study(0.01, 0.05, upper=1, max_draws=100, seed=1), model).status == "max_draws"
    with pytest.warns(GuaranteeWarning, match="max_seed"):
        assert not driven(Study(0.05, 0.05, upper=1, seed=1), lambda seed: model(min(seed, 10**9))).guaranteed
    with pytest.raises(SamplerError, match="more seeds"):
        driven(Study(0.01, 0.05, upper=1, max_seed=1000, seed=1), model)
    with pytest.raises(SamplerError, match="mean is negative"):
        driven(Study(0.05, 0.05, 1, seed=1), lambda seed: model(seed) - 5)
    with pytest.raises(TypeError, match="takes no n_jobs"):
        Study(0.1, 0.05, 1, n_jobs=2)


def test_too_many_trials_are_refused_at_once_unless_the_study_needs_fewer(monkeypatch):
    monkeypatch.setattr("rasampler._api.study.MOST_TRIALS", 500)
    study = Study(0.1, 0.05, upper=1, seed=1)
    with pytest.raises(ValueError, match="at most 500 trials"):
        study.ask(10**12)
    assert len(study.ask(500)) == 500
    for limit in ("max_draws", "max_seed"):
        assert len(Study(0.1, 0.05, upper=1, **{limit: 400}).ask(10**12)) == 400
    assert len(Study(0.5, 0.1, 0.6).ask(10**12)) == 20
