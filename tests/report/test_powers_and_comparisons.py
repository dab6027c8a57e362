"""abs, powers, `in`, and what other libraries read from a result."""

import dataclasses
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rasampler import Result, from_counts

CHANCE = from_counts(250, 1000, 0.05)


def spanning(low, estimate, high):
    logs = {"log_estimate": math.nan, "log_interval": (math.nan, math.nan)}
    return dataclasses.replace(CHANCE, estimate=estimate, interval=(low, high), **logs)


@given(st.lists(st.floats(-100, 100), min_size=3, max_size=3).map(sorted), st.sampled_from([-2, -1, 0, 1, 2, 3]))
def test_a_whole_power_and_abs_hold_every_value_of_the_interval(numbers, exponent):
    result = spanning(*numbers)
    for x in map(Fraction, [*numbers, *[0] * (numbers[0] <= 0 <= numbers[2])]):
        assert abs(x) in abs(result)
        if x or exponent >= 0:
            assert x**exponent in result**exponent


def test_a_root():
    root = CHANCE**0.5
    assert (root.estimate, root.delta, root.guaranteed, root.target) == (0.5, 0.05, True, None)
    assert root.interval == pytest.approx(np.sqrt(CHANCE.interval))
    assert all(
        Fraction(end) ** 2 not in spanning(*np.nextafter(CHANCE.interval, 0.25)[[0, 0, 1]]) for end in root.interval
    )
    assert (spanning(-1, 1, 4) ** 0.5).interval == pytest.approx((0, 2)) and (spanning(-1, 1, 4) ** 0.5).notes
    assert (spanning(0, 1, 4) ** -0.5).interval == pytest.approx((0.5, math.inf))
    assert abs(spanning(-3, -2, -1)).interval == (1, 3)
    with pytest.raises(ValueError, match="no real power"):
        spanning(-3, -2, -1) ** 0.5


def test_in_asks_the_interval():
    assert 0.26 in CHANCE and np.float32(0.26) in CHANCE and 0.3 not in CHANCE and math.nan not in CHANCE
    with pytest.raises(TypeError, match="Only a number"):
        operator.contains(CHANCE, "0.25")


def test_test_libraries_read_the_estimate():
    assert pytest.approx(0.25) == CHANCE and pytest.approx(CHANCE) == 0.25 and pytest.approx(0.26) != CHANCE
    np.testing.assert_allclose(CHANCE, 0.25)
    np.testing.assert_allclose([0.25, 0.5], [CHANCE, 2 * CHANCE])
    with pytest.raises(AssertionError):
        np.testing.assert_allclose(CHANCE, 0.26)


def test_the_rest_of_numpy_keeps_the_intervals():
    combined = [np.sum([CHANCE, CHANCE]), np.float64(2) * CHANCE, (np.array([2.0]) * CHANCE)[0], np.dot([2], [CHANCE])]
    assert all(isinstance(each, Result) and each.interval == (2 * CHANCE).interval for each in combined)
    assert np.array([CHANCE], float).tolist() == [0.25] == [np.asarray(CHANCE, float)]


@pytest.mark.parametrize("compare", [operator.lt, operator.le, operator.gt, operator.ge])
def test_an_order_is_refused_with_advice(compare):
    for pair in ((CHANCE, 0.3), (0.3, CHANCE), (CHANCE, CHANCE)):
        with pytest.raises(TypeError, match=r"\.estimate.*\.interval.*threshold="):
            compare(*pair)
