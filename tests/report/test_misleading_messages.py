"""Results and errors that must not mislead."""

import math
import re

import numpy as np
import pytest
from laws import exponential, quietly, uniform
from made_results import made

from rasampler import GuaranteeWarning, Results, approximate, best_of, from_draws


def run(sampler=exponential, **options):
    return approximate(sampler, **{"delta": 0.05, "seed": 1, "n_jobs": 1, **options})


def test_arithmetic_gives_neither_a_mean_nor_a_quantile():
    latency = run(eps=0.1, quantile=0.95)
    for result in (latency * 1000, -latency, latency / run(eps=0.1, c=1)):
        assert "of the true value" in str(result) and "mean" not in str(result)


@pytest.mark.parametrize("budget", ["max_draws", "n_draws"])
@pytest.mark.parametrize(
    ("question", "n"),
    [({"kurtosis": 30}, 30), ({"sd": 2}, 1), ({"c": 2}, 5), ({"quantile": 0.5}, 5), ({"quantile": 0.99}, 100)],
)
def test_an_infinite_interval_names_a_number_of_draws_that_does(question, n, budget):
    few = run(**question, **{budget: n})
    enough = re.search(r"([\d,]+) would do|takes at least ([\d,]+)", " ".join(few.notes))
    assert math.isinf(np.ptp(few.interval)) and enough
    assert math.isfinite(np.ptp(run(**question, **{budget: int((enough[1] or enough[2]).replace(",", ""))}).interval))


def test_max_draws_in_place_of_n_draws_is_pointed_out():
    wide, narrow = run(uniform, upper=1, max_draws=1000), run(uniform, upper=1, n_draws=1000)
    assert "n_draws=1000" in wide.notes[0] and not narrow.notes
    assert 1.3 < np.ptp(wide.interval) / np.ptp(narrow.interval) < 2
    assert not run(uniform, upper=1, max_draws=1000, max_time=100).notes


def test_a_constant_column_is_called_constant():
    result = from_draws([500.0] * 300, 0.05, kurtosis=10, seed=1)
    assert result.guaranteed and len(result.notes) == 1 and "were equal" in result.notes[0]


def test_a_budget_stop_is_printed_once_beside_its_warning():
    with pytest.warns(GuaranteeWarning, match="max_draws=500 ended"):
        result = run(eps=0.01, kurtosis=10, max_draws=500)
    assert str(result).count("max_draws") == str(Results(a=result)).count("max_draws") == 1
    assert "max_draws=500 ended" in result.notes[0]


def test_whole_numbers_of_a_few_digits_have_no_exponent():
    assert "Estimate:  1049\nInterval:  870 to 2391" in str(made(1049.2, 870.5, 2390.1))
    assert "Estimate:  1.0e+09" in str(made(1.049e9, 0.8e9, 2e9))


def test_a_race_tells_its_errors_as_distances():
    choice = quietly(best_of, [uniform, lambda rng: rng.random() / 2], atol=0.01, delta=0.05, upper=1, seed=1)
    assert not re.search("%|eps|relative", str(choice))


def test_a_key_cannot_break_a_line_or_reach_the_terminal():
    designs = {"two\ndesks\x1b[2J": uniform, "other": lambda rng: rng.random() / 2}
    choice = best_of(designs, atol=0.1, delta=0.05, upper=1, seed=1)
    noted = Results({"a\nb": made(1.0, 0.9, 1.1, notes=("Hm.",)), "c": made(1.0, 0.9, 1.1)})
    assert str(choice).count("two\\ndesks\\x1b[2J") == 2 and str(noted).count("a\\nb") == 2


@pytest.mark.parametrize("bound", [{"sd": 0.2}, {"c": 0.2}, {"kurtosis": 1.1}])
def test_a_contradicted_bound_asks_for_a_new_seed(bound):
    with pytest.warns(GuaranteeWarning, match="contradict.*new seed"):
        run(n_draws=5000, **bound)


def test_the_advice_on_weights_says_which_question_it_is_for():
    with pytest.raises(TypeError, match=r"For a mean, multiply.*For a quantile that gives a wrong answer"):
        run(eps=0.1, quantile=0.9, weights=abs)
