"""A number means the same whether it comes alone, in a batch or in from_draws."""

import collections
import dataclasses

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.utils.masked import Masked

from rasampler import SamplerError, approximate, from_draws
from rasampler._sampling.values import BadDraw, as_batch, as_scaled

NUMBERS = np.array([0.0, 1.0, 2.0, 3.0])
MASK = [False, False, True, False]
Pair = collections.namedtuple("Pair", ["wait", "load"])


@dataclasses.dataclass
class Day:
    wait: float
    load: float


@pytest.mark.parametrize("wrap", [lambda x: x, list], ids=["array", "list"])
@pytest.mark.parametrize(("unit", "factor"), [(u.km / u.m, 1000), (u.percent, 0.01), (u.one, 1)])
def test_a_unit_that_cancels_is_converted(unit, factor, wrap):
    draws, problem = as_batch(wrap(NUMBERS * unit), 4)
    assert problem is None
    assert draws.values.tolist() == [as_scaled(x * unit).value for x in NUMBERS] == pytest.approx(NUMBERS * factor)
    assert from_draws(wrap(NUMBERS * unit), 0.1, method="clt").estimate == pytest.approx(1.5 * factor)


@pytest.mark.parametrize("values", [NUMBERS * u.km, list(NUMBERS * u.km), np.zeros(4) * u.km])
def test_any_other_unit_is_refused(values):
    assert "unit that you want" in str(as_batch(values, 4)[1])
    with pytest.raises(ValueError, match=r"values\[0\].*unit that you want"):
        from_draws(values, 0.1, 1)


@pytest.mark.parametrize("wrap", [lambda x: x, list], ids=["array", "list"])
@pytest.mark.parametrize(
    "values", [np.ma.array(NUMBERS, mask=MASK), Masked(NUMBERS, MASK), Masked(NUMBERS * u.one, MASK)]
)
def test_a_masked_value_is_located(values, wrap):
    draws, problem = as_batch(wrap(values), 4)
    assert (len(draws), problem.position) == (2, 2) and "is masked" in str(problem)
    with pytest.raises(ValueError, match=r"values\[2\] is masked"):
        from_draws(wrap(values), 0.1, 1)


@pytest.mark.parametrize("values", [np.ma.array(NUMBERS), Masked(NUMBERS), pd.Series(NUMBERS, index=list("abcd"))])
def test_an_array_with_nothing_masked_is_read(values):
    assert as_batch(values, 4)[0].values.tolist() == NUMBERS.tolist()


@pytest.mark.parametrize("draw", [{"wait": 1, "load": 2}, Pair(1, 2), Day(1, 2), pd.Series({"wait": 1, "load": 2})])
def test_a_draw_with_named_parts_is_told_of_outputs(draw):
    with pytest.raises(BadDraw, match=r"outputs=\['wait', 'load'\]"):
        as_scaled(draw)


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (lambda rng: rng.random(3), r"outputs=range\(3\)"),
        (lambda rng: (1.0, 2.0), r"outputs=range\(2\)"),
        (lambda rng, size: rng.random((size, 3)), r"outputs=range\(3\)"),
        (lambda rng, size: {"wait": rng.random(size)}, r"outputs=\['wait'\]"),
        (lambda rng, size: pd.DataFrame({"wait": rng.random(size)}), r"outputs=\['wait'\]"),
        (lambda rng, size: rng.random((size, 1)), r"shape \(64,\).*ravel"),
        (lambda rng, size: rng.random((size, 1)).tolist(), r"shape \(64,\).*ravel"),
        (lambda rng, size: [rng.random(1) for _ in range(size)], r"shape \(64,\).*ravel"),
    ],
)
def test_the_wrong_shape_is_told_the_right_one(sampler, message):
    with pytest.raises(SamplerError, match=message):
        approximate(sampler, 0.1, 0.1, 1, n_jobs=1)


@pytest.mark.parametrize("values", [[[1, 2], [3, 4]], [{"wait": 1}, {"wait": 2}]])
def test_existing_rows_are_told_to_pick_a_column(values):
    with pytest.raises(ValueError, match="Pick one"):
        from_draws(values, 0.1, 1)
