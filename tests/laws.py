"""Laws with known means, and the test of a probabilistic promise."""

import dataclasses
import math
import warnings
from collections.abc import Callable

import numpy as np

import rasampler


@dataclasses.dataclass(frozen=True)
class Law:
    draw: Callable
    mean: float
    c: float
    upper: float | None = None


def discrete(values, chances):
    values, chances = np.array(values, float), np.array(chances, float)
    mean, edges = float(values @ chances), np.cumsum(chances)[:-1]
    c = math.sqrt((values - mean) ** 2 @ chances) / mean
    return Law(lambda rng, size: values[np.searchsorted(edges, rng.random(size))], mean, c, float(values.max()))


def two_point(c, chance):
    """Mean 1 and sd exactly c, with the larger value at this chance."""
    return discrete(
        [1 - c * math.sqrt(chance / (1 - chance)), 1 + c * math.sqrt((1 - chance) / chance)], [1 - chance, chance]
    )


def lognormal(c):
    sigma = math.sqrt(math.log1p(c * c))
    return Law(lambda rng, size: rng.lognormal(-sigma * sigma / 2, sigma, size), 1.0, c)


def rare(chance):
    return discrete([0, 1], [1 - chance, chance])


def exponentials(rng, size):
    return rng.exponential(2.0, size)


def exponential(rng):
    return rng.exponential(2.0)


def uniform(rng):
    return rng.random()


def coin(rng):
    return rng.random() < 0.3


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasampler.GuaranteeWarning)
        return function(*args, **options)


def many_runs(runs, sampler, *args, **options):
    return [quietly(rasampler.approximate, sampler, *args, seed=seed, n_jobs=1, **options) for seed in range(runs)]


def holds(result, mean):
    return result.interval[0] <= mean <= result.interval[1]


def keeps_promise(hits, delta):
    """False if the misses are too many for a chance of delta, by a binomial test at the level 0.001."""
    from scipy import stats  # here, since workers import this module

    hits = list(hits)
    return stats.binom.sf(hits.count(False) - 1, len(hits), delta) > 1e-3


def essence(result):
    """What one seed must reproduce, bit for bit."""
    return result.estimate, result.log_estimate, result.interval, result.n_draws, result.observed_c, result.status


# The arguments that select each method, with a sampler that suits it.
METHODS = {
    "psi": (exponential, {"c": 1.0}),
    "catoni-giulini": (exponential, {"c": 1.0, "method": "catoni-giulini"}),
    "mean": (exponential, {"c": 1.0, "method": "mean"}),
    "sequential-upper": (uniform, {"upper": 1}),
    "sequential-c": (exponential, {"c": 2.0, "method": "sequential"}),
    "sequential-both": (uniform, {"c": 1.0, "upper": 1}),
    "bernoulli": (coin, {"method": "bernoulli"}),
    "estimate": (exponential, {"c": "estimate"}),
    "estimate-sequential": (exponential, {"c": "estimate", "method": "sequential"}),
}
