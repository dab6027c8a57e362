"""What is reported holds what was proved, to the last bit."""

import math
import operator
from fractions import Fraction

import mpmath
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from made_results import made

from rasampler import from_counts
from rasampler._estimator.tolerance import Tolerance
from rasampler._rules.base import point_within

NUMBERS = st.floats(-1e6, 1e6) | st.integers(-20, 20).map(float)
SHARES = st.floats(1e-6, 0.99) | st.integers(1, 99).map(lambda k: k / 100)
TOLERANCES = st.builds(Tolerance, SHARES | st.just(0.0), SHARES) | st.builds(Tolerance, SHARES, st.just(0.0))


@settings(max_examples=400)
@given(TOLERANCES, NUMBERS, NUMBERS, st.floats(0, 1))
@example(Tolerance(0.08, 0.0), 0.0, 10.0, 0.3)
def test_an_estimates_interval_holds_the_proven_one(tolerance, wanted, high, width):
    low = high - width * tolerance.at(high)
    estimate = tolerance.nearest(wanted, low, high)
    assert tolerance.least_served(estimate) <= low and high <= tolerance.most_served(estimate)


@settings(max_examples=400)
@given(TOLERANCES, NUMBERS, NUMBERS)
def test_an_estimate_is_found_even_if_only_one_float_serves(tolerance, wanted, only):
    low, high = float(tolerance.least_served(only)), float(tolerance.most_served(only))
    assert tolerance.serves(tolerance.nearest(wanted, low, high), low, high)


@given(st.floats(1e-300, 1e300), SHARES)
def test_a_relative_error(estimate, eps):
    point = point_within(1, estimate, eps, 0)
    assert point.low <= Fraction(estimate) / (1 + Fraction(eps))
    assert Fraction(estimate) / (1 - Fraction(eps)) <= point.high


@settings(max_examples=300)
@given(st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv]), *[NUMBERS] * 4, st.booleans())
def test_arithmetic(operation, a, b, c, d, by_a_fraction):
    first, second = (made(min(ends), *sorted(ends), atol=1.0) for ends in ((a, b), (c, d)))
    others = [Fraction(c) / 3] if by_a_fraction else [Fraction(c), Fraction(d)]
    low, high = operation(first, others[0] if by_a_fraction else second).interval
    for x, y in ((Fraction(x), y) for x in (a, b) for y in others if y or operation is not operator.truediv):
        assert low <= operation(x, y) <= high


def test_exact_arithmetic_rounds_nothing():
    result = made(0.2, 0.1, 0.3)
    assert (result * 2).interval == (0.2, 0.6) and (-result).interval == (-0.3, -0.1)


@given(st.floats(0.5, 2), st.integers(-3000, 3000))
def test_ends_and_logarithms_at_any_magnitude(value, exponent):
    result, exact = made(value, value, value, exponent=exponent), Fraction(value) * Fraction(2) ** exponent
    assert result.interval[0] <= exact <= result.interval[1]
    with mpmath.workdps(50):
        assert result.log_interval[0] <= mpmath.log(mpmath.ldexp(value, exponent)) <= result.log_interval[1]


@pytest.mark.parametrize("trials", [10, 3000, 10**9, 10**12, 10**15, 2**53])
def test_the_upper_end_for_no_successes(trials):
    assert -math.expm1(math.log(0.025) / trials) <= from_counts(0, trials, 0.05).interval[1]
