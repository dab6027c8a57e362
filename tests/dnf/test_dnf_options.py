from concurrent.futures import ThreadPoolExecutor

import pytest
from laws import essence, holds

from rasampler import dnf

FORMULA = dnf.Formula(20, [[1, 2, 3], [1, -5]])  # with 327,680 solutions
NEVER, ALWAYS = dnf.Formula(20, []), dnf.Formula(20, [[]])


@pytest.mark.parametrize("name", ["c", "lower", "upper", "sd", "kurtosis", "atol", "outputs", "joint", "log"])
@pytest.mark.parametrize("formula", [FORMULA, NEVER])
def test_what_the_formula_decides_is_refused(name, formula):
    for estimate in (dnf.count, dnf.probability):
        with pytest.raises(ValueError, match=f"^{name} "):
            estimate(formula, 0.1, 0.1, **{name: 1})


def test_an_executor_and_no_audit_change_no_bit():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments, **options):
            self.tasks += 1
            return super().submit(*arguments, **options)

    expected = essence(dnf.count(FORMULA, 0.05, 0.05, seed=1, n_jobs=1))
    for audit in (True, False):
        with Counting(2) as pool:
            result = dnf.count(FORMULA, 0.05, 0.05, seed=1, executor=pool, n_jobs=2, audit=audit)
        assert pool.tasks and essence(result) == expected and result.guaranteed


@pytest.mark.parametrize(("threshold", "side"), [(250_000, "above"), (400_000, "below")])
def test_a_threshold_is_a_count_or_a_probability(threshold, side):
    result = dnf.count(FORMULA, 0.001, 0.01, threshold=threshold, seed=1)
    assert (result.status, result.side, result.threshold) == ("decided", side, threshold) and holds(result, 327_680)
    assert dnf.probability(FORMULA, 0.001, 0.01, threshold=threshold / 2**20, seed=1).side == side


def test_a_threshold_beyond_the_range_of_a_float():
    assert dnf.count(dnf.Formula(5000, FORMULA.terms), 0.01, 0.01, threshold=2**4998, seed=1).side == "above"


def test_a_threshold_for_an_exact_answer():
    sides = [dnf.count(ALWAYS, 0.1, 0.1, threshold=2**20 + step).side for step in (-1, 0, 1)]
    assert sides == ["above", None, "below"] and dnf.count(NEVER, 0.1, 0.1, threshold=1).side == "below"
