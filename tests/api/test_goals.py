import math

import numpy as np
import pytest

from rasampler._api.asked import asked_of
from rasampler._api.goals import question_for_run
from rasampler._estimator.draws import Draws, Scaled
from rasampler._sampling.layout import Layout


def checked(**given):
    return question_for_run(asked_of({"eps": 0.1, "delta": 0.1, **given})[0], timed=False, layout=Layout(False))


@pytest.mark.parametrize(
    ("given", "method", "lower", "kind"),
    [
        ({"c": 1}, "psi", None, "a fixed-size method with c"),
        ({"c": "estimate"}, "psi", None, 'a fixed-size method with c="estimate"'),
        ({"c": 1, "upper": 2, "method": "mean"}, "mean", 0, "a fixed-size method with c"),
        ({"c": 1, "lower": -1, "method": "psi"}, "psi", -1, "a fixed-size method with c"),
        ({"upper": 1}, "sequential", 0, "the method sequential with upper"),
        ({"upper": 1, "lower": 0}, "sequential", 0, "the method sequential with upper"),
        ({"c": 1, "upper": 2}, "sequential", 0, "the method sequential with c and upper"),
        ({"c": 1, "atol": 1}, "sequential", 0, "the method sequential with c"),
        ({"c": 1, "threshold": 1}, "sequential", 0, "the method sequential with c"),
        ({"lower": -2, "upper": -1}, "sequential", -2, "the method sequential with lower and upper"),
        ({"upper": -1, "sd": 1}, "sequential", None, "the method sequential with upper and sd"),
        ({"kurtosis": 1}, "sequential", None, "the method sequential with kurtosis"),
        ({"kurtosis": 3, "lower": 0}, "sequential", 0, "the method sequential with lower and kurtosis"),
        ({"method": "bernoulli"}, "bernoulli", 0, "the method bernoulli"),
        ({"method": "bernoulli", "atol": 0.1}, "bernoulli", 0, "the method bernoulli with atol or threshold"),
        ({"method": "clt"}, "clt", None, "the method clt"),
    ],
)
def test_defaults_and_the_words_that_checkpoints_store(given, method, lower, kind):
    question = checked(**given)
    goal, support = question.goal, question.columns[0].support
    assert (goal.method, question.family) == (method, kind)
    assert goal.lower == (None if lower is None else Scaled(lower))
    assert support.binary or support.lower == goal.lower


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"eps": None, "sd": 1}, "Give a tolerance"),
        ({"delta": None, "sd": 1}, "Give delta"),
        ({}, "(?s)c=.*upper=.*bernoulli.*sd=.*kurtosis=.*clt"),
        ({"lower": 0}, "lower alone"),
        ({"atol": 0, "sd": 1}, "atol must be"),
        ({"sd": math.inf}, "sd must be"),
        ({"kurtosis": 0}, "add 3"),
        ({"lower": 1, "upper": 1}, "lower must be below upper"),
        ({"lower": -math.inf, "sd": 1}, "lower must be a finite"),
        ({"upper": 0}, "which is 0 unless"),
        ({"c": 1, "lower": -1}, 'method="psi"'),
        ({"c": 1, "atol": 1, "method": "psi"}, 'method="sequential"'),
        ({"c": 1, "threshold": 1, "method": "mean"}, 'method="sequential"'),
        ({"c": 1, "sd": 1, "method": "psi"}, "no use of sd"),
        ({"kurtosis": 3, "method": "psi"}, "needs c"),
        ({"kurtosis": 3, "method": "clt"}, "no use of kurtosis"),
        ({"threshold": 1, "method": "clt"}, "takes no threshold"),
        ({"lower": 0, "method": "bernoulli"}, "takes no c, lower"),
        ({"threshold": 0, "sd": 1}, "needs atol"),
        ({"threshold": math.nan, "sd": 1}, "threshold must be a finite"),
        ({"log": True, "sd": 1}, "Give c or kurtosis"),
        ({"log": True, "atol": 1, "kurtosis": 3}, "Give eps"),
    ],
)
def test_a_combination_with_no_meaning(given, message):
    with pytest.raises(ValueError, match=message):
        checked(**given)


def test_with_log_the_levels_are_logarithms():
    goal = checked(log=True, lower=-2000, upper=-1990, threshold=0).goal
    assert [level.log() for level in (goal.lower, goal.upper, goal.threshold)] == pytest.approx([-2000, -1990, 0])


@pytest.mark.parametrize(
    ("given", "good", "bad", "message"),
    [
        ({"lower": -1, "upper": 1}, -1 - 1e-12, -1.001, "below lower=-1.0"),
        ({"lower": -2, "upper": -1}, -1 + 1e-12, -0.999, "above upper=-1.0"),
        ({"lower": -2, "upper": 0}, 0.0, 1e-300, "above upper=0.0"),
        ({"lower": 1e9, "upper": 1e9 + 1}, 1e9 - 1e-7, 1e9 - 0.01, "below lower"),
        ({"lower": 1e9, "sd": 1}, 1e9 - 1e-7, 1e9 - 0.01, "below lower"),
        ({"upper": 1}, 0.0, -1e-300, "below lower=0"),
        ({"log": True, "lower": -2000, "upper": 0}, -2000.0, -2001.0, "below lower=-2000"),
        ({"log": True, "lower": -5, "upper": 0}, -5.0, -math.inf, "below lower=-5"),
    ],
)
def test_only_rounding_may_put_a_draw_outside_the_range(given, good, bad, message):
    goal, support = (question := checked(**given)).goal, question.columns[0].support
    draws, problem = support.admit(Draws(np.array([good, bad])))
    assert (len(draws), problem.position) == (1, 1)
    assert message in str(problem)
    assert draws.at(0) in (goal.lower, goal.upper)
