import os
import warnings

import pytest
from processes import python

from rasampler import approximate


def test_tqdm_disable_hides_the_bar():
    program = (
        "import rasampler; print(rasampler.approximate(lambda rng: rng.random(), 0.1, 0.1, 1, progress=True).status)"
    )
    done = python("-c", program, env={**os.environ, "TQDM_DISABLE": "1"})
    assert (done.stdout, done.stderr) == ("complete\n", "")


@pytest.mark.parametrize("options", [{"kurtosis": 4}, {"sd": 1}, {"method": "clt"}])
def test_a_mean_near_zero_gets_one_warning_and_a_word_on_the_bar(options, capsys, monkeypatch):
    monkeypatch.setattr("rasampler._driver.progress._when_affordable", lambda began, pause: began)
    monkeypatch.setattr("rasampler._driver.progress._REFRESH", 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = approximate(
            lambda rng, size: rng.normal(size=size),
            0.1,
            0.01,
            seed=1,
            n_jobs=1,
            max_draws=10**6,
            progress=True,
            **options,
        )
    told = [str(warning.message) for warning in caught if "atol" in str(warning.message)]
    assert len(told) == 1 and "will never end" in told[0] and "Give atol" in " ".join(result.notes)
    assert "mean near 0: give atol" in capsys.readouterr().err
