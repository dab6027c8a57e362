"""Slips that leave a sound sampler of another model."""

import functools
import random

import joblib
import numpy as np
import pytest
from laws import quietly

from rasampler import GuaranteeWarning, approximate, approximate_many, approximate_sum, best_of

RATE = 0.5


def run(sampler, **options):
    return approximate(sampler, atol=0.05, delta=0.05, upper=1, seed=1, **{"n_jobs": 1, **options})


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["random", "np.random"])
@pytest.mark.parametrize("most", [5, 3000])
def test_a_fixed_seed_beside_rng(name, most, n_jobs):
    def sampler(rng):
        module = random if name == "random" else np.random
        module.seed(42)
        return rng.random() * max(module.random() for _ in range(rng.integers(1, most)))

    result = run(sampler, n_jobs=n_jobs)
    assert result.guaranteed and [note.split()[3] for note in result.notes] == [name]


def test_seeds_that_differ_and_generators_that_are_left_alone_get_no_note():
    def from_seed(seed):
        random.seed(seed), np.random.seed(seed)
        return random.random()

    def from_rng(rng):
        np.random.seed(rng.integers(10**5))
        return np.random.random()

    assert not run(from_seed).notes and not run(from_rng).notes
    with joblib.parallel_config("threading"):
        assert not run(lambda rng: rng.random(), n_jobs=2).notes


def heads_by_a_global_seed(seed):
    np.random.seed(42)
    return np.random.binomial(1, 0.5)


def heads_by_its_own_generator(seed):
    return random.Random(42).random() < 0.5


def heads_with_its_seed_overwritten(seed):
    seed = 42
    return random.Random(seed).random() < 0.5


@pytest.mark.parametrize(
    "sampler", [lambda seed: heads_by_a_global_seed(seed), heads_by_its_own_generator, heads_with_its_seed_overwritten]
)
@pytest.mark.parametrize("saved", ["checkpoint", "keep"])
def test_a_fixed_seed_that_makes_all_draws_equal_ends_the_guarantee_for_good(sampler, saved, tmp_path):
    for _ in range(2):
        with pytest.warns(GuaranteeWarning, match="all the same.*own fixed seed"):
            result = run(sampler, **{saved: tmp_path / "run"})
        assert not result.guaranteed and sum("all the same" in note for note in result.notes) == 1


class Coin:
    def __call__(self, seed):
        return np.random.RandomState(42).binomial(1, 0.5)

    def toss(self, chance, seed):
        return random.Random(42).random() < chance


@pytest.mark.parametrize(
    "sampler",
    [
        Coin(),
        functools.partial(Coin().toss, 0.5),
        lambda seed: heads_by_its_own_generator(seed),
        lambda seed: heads_with_its_seed_overwritten(seed),
        lambda: np.random.default_rng(seed=42).random() < 0.5 + 1e-9 * np.random.default_rng().random(),
    ],
)
def test_a_fixed_seed_is_found_in_a_method_or_a_helper_and_beside_a_fresh_generator(sampler):
    with pytest.warns(GuaranteeWarning, match="all the same.*own fixed seed"):
        assert not run(sampler).guaranteed


def rare_by_a_helper(seed):
    return np.random.default_rng(seed).random() < 1e-12


@pytest.mark.parametrize(
    "sampler",
    [
        lambda: np.random.default_rng().random() < 1e-12,
        lambda: random.Random().random() < 1e-12,
        lambda rng: np.random.RandomState().random() < 1e-12,
        lambda seed: rare_by_a_helper(seed),
    ],
)
def test_a_rare_event_from_a_fresh_generator_or_a_helper_stays_guaranteed(sampler):
    assert run(sampler).guaranteed


def rare_by_a_global_seed(seed):
    random.seed(seed)
    return random.random() < 1e-9


@pytest.mark.parametrize(
    "sampler",
    [
        lambda seed: 1,
        lambda rng: 0.25,
        lambda: 0,
        rare_by_a_global_seed,
        lambda seed: random.Random(seed).random() < 1e-9,
        lambda seed: max(random.Random(seed + i).random() for i in range(2)) > 1,
    ],
)
def test_a_constant_and_a_rare_event_keep_it(sampler):
    assert run(sampler).guaranteed


def test_functions_that_never_took_their_loop_variable():
    designs = {p: lambda rng: rng.random() < p for p in (0.1, 0.5)}  # noqa: B023
    goal = {"atol": 0.1, "delta": 0.1, "upper": 1, "seed": 1}
    with pytest.warns(GuaranteeWarning, match="one and the same"):
        results = [*approximate_many(designs, **goal).values(), approximate_sum(designs, **goal)]
        choice = best_of(designs, **goal)
    for result in results:
        assert not result.guaranteed and result.notes[0].startswith("The samplers 0.1, 0.5 are one and the same")
    assert not choice.guaranteed and "share their code and the variables p." in str(choice)
    by_global = [lambda rng: rng.random() < RATE for _ in range(2)]
    assert "variables RATE." in quietly(approximate_many, by_global, **goal)[0].notes[0]


@pytest.mark.parametrize(
    "samplers",
    [
        [lambda rng, p=p: rng.random() < p for p in (0.1, 0.5)],
        list(map(lambda p: lambda rng: rng.random() < p, (0.1, 0.5))),
        [lambda rng: rng.random() < RATE] * 2,
        [lambda rng: np.sqrt(rng.random()) for _ in range(2)],
    ],
)
def test_functions_that_differ_or_are_plainly_meant_to_be_alike(samplers):
    assert not any(each.notes for each in approximate_many(samplers, atol=0.1, delta=0.1, upper=1, seed=1))
