"""Products and ratios of results."""

import itertools
import math
import operator

import pytest
from laws import exponentials, holds, keeps_promise, many_runs
from made_results import made

INTERVALS = [(2.0, 3.0), (-3.0, -2.0), (-1.0, 4.0), (0.0, 5.0)]


@pytest.mark.parametrize("operation", [operator.mul, operator.truediv])
def test_the_interval_is_the_range_of_the_operation(operation):
    for first, second in itertools.product(INTERVALS, repeat=2):
        a, b = (made(sum(ends) / 2, *ends, atol=3.0) for ends in (first, second))
        if operation is operator.truediv and second[0] <= 0 <= second[1]:
            expected = (-math.inf, math.inf)
        else:
            corners = [operation(x, y) for x in first for y in second]
            expected = (min(corners), max(corners))
        result = operation(a, b)
        assert result.interval == pytest.approx(expected)
        assert result.estimate == pytest.approx(operation(a.estimate, b.estimate))


def test_what_a_ratio_inherits():
    a, b = made(2.0, 1.0, 3.0, delta=0.01), made(2.0, 1.0, 3.0, delta=0.02, status="max_time", proven=False)
    ratio = a / b
    assert (ratio.delta, ratio.status, ratio.seed, ratio.guaranteed) == (pytest.approx(0.03), "max_time", None, False)
    assert (a * a).guaranteed and ((-2 * a).interval, (-2 * a).delta) == ((-6, -2), 0.01)
    assert (6 / a).interval == (2, 6) and math.isnan((-1 * a).log_estimate)
    with pytest.raises(TypeError):
        a * "2"


def test_beyond_the_range_of_a_float():
    tiny, tinier = made(1.0, 0.5, 2.0, exponent=-9000), made(1.0, 0.5, 2.0, exponent=-9003)
    assert (tiny / tinier).interval == pytest.approx((2, 32))
    assert (tiny * tinier).log_estimate == pytest.approx(-18003 * math.log(2))
    assert (-1 * tiny / tinier).interval == pytest.approx((-32, -2))


def test_a_ratio_keeps_its_promise():
    runs = many_runs(100, exponentials, 0.2, 0.1, 1)
    ratios = [a / b for a, b in zip(runs[::2], runs[1::2], strict=True)]
    assert keeps_promise((holds(ratio, 1) for ratio in ratios), 0.2)
    # The control: a divisor that is taken for exact, and is 20% off, gives intervals that miss.
    assert not keeps_promise((holds(a / 2.4, 1) for a in runs), 0.2)
