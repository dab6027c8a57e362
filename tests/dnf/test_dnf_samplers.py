"""The steps of the proof for formulas, checked exactly, and the runs that must repeat those of release 0.1."""

import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import essence, holds, quietly

from rasampler import dnf, required_draws
from rasampler.dnf._choice import cheapest_sampler
from rasampler.dnf._cover import cover_of
from rasampler.dnf._sampler import CoverSampler, sampler_for
from rasampler.dnf._terms import reduced

SAVED = Path(__file__).parent.parent / "data" / "dnf-0.1"
PAIRS = [[a * i, b * j] for i, j in itertools.combinations(range(1, 15), 2) for a in (1, -1) for b in (1, -1)]
# Every assignment satisfies 91 of the pairs, so the solutions are those of the common literals.
ONE_GROUP = dnf.Formula(30, [[*pair, *range(15, 25)] for pair in PAIRS])
TWO_GROUPS = dnf.Formula(30, [[*pair, *common] for pair in PAIRS for common in ([15, 16, 17], [-15, 18, 19, 20])])
OVERLAPPING = [[1, 2, 3], [1, 2, -4], [1, 2, 6], [1, 2, 3], [1, 2, 5], [2, 5], [-1, 3, 4, 5, 6]]


class Scripted:
    """Stands in for a Generator, and gives assignment i the uniform number and the fair bits that are listed for it."""

    def __init__(self, uniforms, bits):
        self.uniforms, self.bits, self.bit_generator = np.array(uniforms), np.array(bits, np.uint8), self

    def random(self, size):
        return self.uniforms[:size]

    def random_raw(self, shape):
        padded = np.pad(self.bits.T, ((0, 0), (0, 64 * shape[1] - len(self.bits))))
        return np.packbits(padded.copy(), axis=1, bitorder="little").view("<u8")


def as_lists(terms):
    return [terms.literals[start:end].tolist() for start, end in itertools.pairwise(terms.starts)]


def true_count(terms, bits):
    return sum(all(bits[literal // 2] != literal % 2 for literal in term) for term in terms)


@pytest.mark.parametrize("covered", [False, True])
def test_each_lane_draws_by_itself_and_the_mean_is_exact(covered):
    terms = reduced(dnf.Formula(6, OVERLAPPING), {})
    cubes = cover_of(terms) if covered else terms
    assert (len(cubes) < len(terms)) == covered
    sampler = sampler_for(cubes, 0.0, karp_luby=True)
    sampler = CoverSampler(sampler_for(terms, 0.0, karp_luby=False), sampler) if covered else sampler
    # Every outcome of the random choices, each as often as its chance says, and mixed over the lanes.
    tickets = [cube for cube in as_lists(cubes) for _ in range(2 ** (5 - len(cube)))]
    assignments = list(itertools.product((0, 1), repeat=6))
    outcomes = list(itertools.product(range(len(tickets)), assignments))
    np.random.default_rng(1).shuffle(outcomes)
    expected = []
    for ticket, bits in outcomes:
        forced = {literal // 2: 1 - literal % 2 for literal in tickets[ticket]}
        bits = [forced.get(place, bit) for place, bit in enumerate(bits)]
        expected.append(len(tickets) / 32 * bool(true_count(as_lists(terms), bits)) / true_count(as_lists(cubes), bits))

    assert (0 in expected) == covered  # the cubes hold assignments that are no solution

    rng = Scripted([(ticket + 0.5) / len(tickets) for ticket, _ in outcomes], [bits for _, bits in outcomes])
    logs = sampler(rng, len(outcomes))
    assert np.exp(logs) == pytest.approx(expected, rel=1e-12) and logs.max() <= sampler.log_upper
    solutions = sum(bool(true_count(as_lists(terms), bits)) for bits in assignments)
    assert np.exp(logs).mean() == pytest.approx(solutions / 64, rel=1e-12)


@pytest.mark.parametrize("method", ["psi", "catoni-giulini", "mean"])
def test_a_fixed_size_is_enough_where_the_bound_on_c_is_met(method):
    # The union bound is above 1, so a draw is 1 with chance 1/8 and else 0. Its sd/mean is √7.
    result = dnf.probability(dnf.Formula(3, [[1, 2, 3]] * 9), 0.3, 0.1, method=method, seed=1)
    assert result.n_draws == required_draws(0.3, 0.1, math.sqrt(7), method=method)


def test_a_fixed_size_follows_the_union_bound():
    result = dnf.probability(dnf.Formula(6, [[1, 2], [1, 3, 4], [5, 6]]), 0.3, 0.1, method="psi", seed=1)
    assert result.n_draws == required_draws(0.3, 0.1, math.sqrt((5 / 8) / (1 / 4) - 1))


LITERALS = st.lists(st.sampled_from([1, 2, 3, 4, 5, 6, 7, -1, -2, -3]), min_size=1, max_size=6)


@settings(max_examples=150)
@given(st.lists(LITERALS, min_size=1, max_size=25), st.lists(st.sampled_from([0.1, 0.5, 0.9]), min_size=7, max_size=7))
def test_a_cover_holds_every_term_and_knows_its_probabilities(lists, weights):
    formula = dnf.Formula(7, [*lists, [1, 2, 3, 4, 5, 6, 7]], weights)
    terms = reduced(formula, formula.weights)
    cubes = cover_of(terms)
    assert all(any(set(cube) <= set(term) for cube in as_lists(cubes)) for term in as_lists(terms))
    chances = np.stack([terms.rarer, 1 - terms.rarer], axis=1).ravel()
    assert np.exp(cubes.log_probabilities) == pytest.approx([chances[cube].prod() for cube in as_lists(cubes)])
    assert np.exp(cubes.log_probabilities).sum() <= np.exp(terms.log_probabilities).sum() * (1 + 1e-12)


@pytest.mark.parametrize("common", [0, 3, 30])
def test_true_terms_are_counted_right_however_many_survive_their_first_literals(common):
    rng = np.random.default_rng(common)
    own = [rng.choice(20, rng.integers(1, 16), replace=False) + 1 for _ in range(40)]
    terms = reduced(dnf.Formula(50, [[*t, *range(21, 21 + common)] for t in own]), {})
    sampler = sampler_for(terms, 0.0, karp_luby=True)
    table = sampler.assignments(rng, 192)
    bits = np.unpackbits(table[:-1:2].astype("<u8").view(np.uint8), axis=1, bitorder="little").T
    assert sampler.true_terms(table).tolist() == [true_count(as_lists(terms), row) for row in bits]


@pytest.mark.parametrize(("formula", "exact"), [(ONE_GROUP, 2**-10), (TWO_GROUPS, 1 / 8 + 1 / 16)])
def test_common_literals_bring_the_bound_down_to_the_mean(formula, exact):
    assert cheapest_sampler(reduced(formula, {}), 0.0, None).log_upper == pytest.approx(math.log(exact))
    result = dnf.probability(formula, 0.1, 0.05, seed=1)
    assert holds(result, exact) and result.guaranteed and result.n_draws < 200


def test_a_weighted_cover_with_assignments_that_are_no_solution():
    terms = [[15, -16, v] for v in range(1, 4)] * 100 + [[15, 17, 18]]
    formula = dnf.Formula(18, terms, {1: 0.3, 2: 0.4, 3: 0.9, 15: 0.01, 16: 0.8})
    assert isinstance(cheapest_sampler(reduced(formula, formula.weights), 0.0, None), CoverSampler)
    exact = 0.01 * (1 - (1 - 0.2 * (1 - 0.7 * 0.6 * 0.1)) * 0.75)
    assert holds(dnf.probability(formula, 0.01, 1e-6, seed=1), exact)


@pytest.mark.parametrize("key", [None, "v1"])
def test_a_run_with_a_cover_resumes_with_it(key, checkpoint):
    options = {"checkpoint": checkpoint, "checkpoint_key": key}
    assert quietly(dnf.count, TWO_GROUPS, 0.01, 0.05, seed=1, max_draws=100, **options).status == "max_draws"
    resumed = dnf.count(TWO_GROUPS, 0.01, 0.05, **options)
    assert essence(resumed) == essence(dnf.count(TWO_GROUPS, 0.01, 0.05, seed=1))


@pytest.mark.parametrize(
    ("name", "formula", "key", "exact"),
    [("one-group", ONE_GROUP, "v1", 2**20), ("two-groups", TWO_GROUPS, None, 3 * 2**26)],
)
def test_a_released_run_goes_on_with_the_sampler_that_began_it(name, formula, key, exact, checkpoint):
    shutil.copy(SAVED / f"{name}.json", checkpoint)
    assert json.loads(checkpoint.read_text())["version"] == 1
    options = {"checkpoint": checkpoint, "checkpoint_key": key, "n_jobs": 1}
    assert quietly(dnf.count, formula, 0.05, 0.05, max_draws=1, **options).n_draws == 500
    # It is saved again in between, in the present format.
    assert quietly(dnf.count, formula, 0.05, 0.05, max_draws=700, **options).n_draws == 700
    result = dnf.count(formula, 0.05, 0.05, **options)
    assert holds(result, exact) and result.guaranteed and result.n_draws > 2000


def test_psi_keeps_its_bits():
    formula = dnf.Formula(40, [[v, -(v + 1), *range(20, 40)] for v in range(1, 19)], {1: 0.3, 20: 0.9})
    assert dnf.count(formula, 0.1, 0.1, method="psi", seed=1).estimate == pytest.approx(1043708.4006094288, rel=1e-13)
    assert dnf.probability(formula, 0.1, 0.1, method="psi", seed=1).estimate == pytest.approx(
        1.714661562236736e-06, rel=1e-13, abs=0
    )
