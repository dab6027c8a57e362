import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rasampler._estimator.tolerance import Tolerance

TOLERANCES = st.sampled_from([Tolerance(0.1, 0), Tolerance(0, 0.3), Tolerance(0.1, 0.3), Tolerance(0.9, 0.01)])


@given(TOLERANCES, st.floats(-10, 10, allow_subnormal=False))
def test_an_estimate_serves_exactly_the_means_whose_tolerance_it_meets(tolerance, estimate):
    low, high = tolerance.least_served(estimate), tolerance.most_served(estimate)
    assert (estimate - low, high - estimate) == pytest.approx((tolerance.at(low), tolerance.at(high)))
    assert tolerance.serving(low, high) == pytest.approx((estimate, estimate))


@given(TOLERANCES, st.floats(0.5, 10), st.sampled_from([-1, 1]), st.floats(0, 0.4))
def test_the_grid_does_not_depend_on_which_part_is_asked_for(tolerance, size, sign, reach):
    centre = sign * size
    reach *= tolerance.at(centre)
    part, more = tolerance.grid(centre, centre), tolerance.grid(centre - reach, centre + reach)
    assert part[0] < centre < part[-1] and np.diff(part).max() <= tolerance.at(centre) / 25
    assert np.array_equal(more[(more >= part[0]) & (more <= part[-1])], part)


def test_with_eps_alone_no_part_of_the_grid_holds_zero():
    assert Tolerance(0.1, 0).grid(-1, 1) is None and Tolerance(0.1, 0).grid(0, 1) is None
    assert 0 in Tolerance(0.1, 0.3).grid(-1, 1)
