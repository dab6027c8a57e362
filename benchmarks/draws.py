"""Mean draws and miss rates at eps = delta = 0.05, beside the floor for normal draws and QMCPy's CubMCG."""

import statistics
import time
import warnings

import joblib
import numpy as np
from scipy import stats

import rasampler

from .measure import header, row

EPS = DELTA = 0.05
# CubMCG holds every draw, so its default limit of 2**30 would not fit in memory.
_CUBMCG_LIMIT = 2**24
_UPPER, _SEQUENTIAL = {"upper": 1}, {"method": "sequential"}
LAWS = [
    ("uniform(0, 1)", stats.uniform(), _UPPER),
    ("beta(2, 18)", stats.beta(2, 18), _UPPER),
    ("beta(50, 50)", stats.beta(50, 50), _UPPER),
    ("beta(0.5, 24.5)", stats.beta(0.5, 24.5), _UPPER),
    ("Bernoulli(0.05)", stats.bernoulli(0.05), _UPPER),
    ("Bernoulli(0.05)", stats.bernoulli(0.05), {"method": "bernoulli"}),
    ("Bernoulli(0.9)", stats.bernoulli(0.9), _UPPER),
    ("the constant 0.5", stats.rv_discrete(values=([0.5], [1]))(), _UPPER),
    ("the constant 1", stats.bernoulli(1), _UPPER),
    ("exponential", stats.expon(), {"c": 1, **_SEQUENTIAL}),
    ("exponential", stats.expon(), {"c": 2, **_SEQUENTIAL}),
    ("exponential", stats.expon(), {"c": 5, **_SEQUENTIAL}),
    ("Bernoulli(0.001)", stats.bernoulli(0.001), {"method": "bernoulli"}),
]


def ours(law, given, seed):
    def sampler(rng, size):
        return law.ppf(rng.random(size)) if law.dist.name == "Distribution" else law.rvs(size, random_state=rng)

    result = rasampler.approximate(sampler, EPS, DELTA, seed=seed, n_jobs=1, progress=False, **given)
    return result.n_draws, result.estimate, result.elapsed


def cubmcg(law, _, seed):
    import qmcpy

    began = time.perf_counter()
    integrand = qmcpy.CustomFun(qmcpy.Uniform(qmcpy.IIDStdUniform(1, seed=seed)), lambda x: law.ppf(x[..., 0]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rule = qmcpy.CubMCG(integrand, abs_tol=0, rel_tol=EPS, alpha=DELTA, n_limit=_CUBMCG_LIMIT)
        try:
            estimate, data = rule.integrate()
        except ValueError:  # its root finder fails on some rare events
            return None
    return int(data.n_total), float(np.squeeze(estimate)), time.perf_counter() - began


def _measured(method, law, given, runs):
    results = joblib.Parallel(-1)(joblib.delayed(method)(law, given, seed) for seed in range(runs))
    n, estimates, times = np.array([result for result in results if result]).reshape(-1, 3).T
    misses = f"{np.sum(~(np.abs(estimates / law.mean() - 1) <= EPS)) / runs:.1%}"
    if len(n) < runs:
        misses += f", and {1 - len(n) / runs:.1%} raise an error"
    return n.mean(), [f"{n.mean():,.0f}", misses, f"{1000 * np.median(times):.0f}"]


def run(options):
    header("Law", "Given", "Floor", "Draws", "Misses", "ms", "CubMCG draws", "Misses", "ms")
    for name, law, given in LAWS:
        floor = (law.std() / law.mean() * statistics.NormalDist().inv_cdf(1 - DELTA / 2) / EPS) ** 2
        n, cells = _measured(ours, law, given, options.runs)
        if "c" in given:
            cells[0] += f" ({n / rasampler.required_draws(EPS, DELTA, given['c']):.2f} × psi)"
        key, value = next(iter(given.items()))
        shown = value if key == "method" else f"{key} = {value}"
        row(name, shown, f"{floor:,.0f}", *cells, *_measured(cubmcg, law, given, options.runs)[1])
