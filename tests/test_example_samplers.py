"""The samplers of some examples have the means that those examples work out."""

import runpy
from pathlib import Path

import pytest

from rasampler.testing import assert_close


def example(name):
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"{name}.py"))


def test_the_pathwise_delta_is_black_and_scholes():
    option = example("option_delta")
    assert_close(option["pathwise_delta"], option["black_scholes_delta"](), atol=0.005, lower=-1, upper=0, seed=1)


@pytest.mark.slow
def test_the_weights_count_the_solutions():
    formula = example("two_sat")
    assert_close(formula["weight"], formula["count_by_enumeration"](), eps=0.2, kurtosis=30, seed=1, n_jobs=1)
