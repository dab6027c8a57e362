"""The capped mean, the standard deviation and the shortfall, against their floors."""

import math
import warnings

import numpy as np
from scipy import stats

import rasampler
from rasampler import CappedMean, Sd, Shortfall

from .measure import header, median_seconds_and_peak, row

DELTA = 0.05
Z = stats.norm.isf(DELTA / 2)
LAWS = {
    "normal(1, 1)": stats.norm(1, 1),
    "normal(0, 1)": stats.norm(),
    "exponential": stats.expon(),
    "lognormal(σ = 0.5)": stats.lognorm(0.5),
    "lognormal(σ = 1)": stats.lognorm(1),
    "lognormal(σ = 1.5)": stats.lognorm(1.5),
    "Lomax(3)": stats.lomax(3),
}
CAPPED = [("normal(1, 1)", 0.05), ("exponential", 0.05), ("exponential", 0.1), ("lognormal(σ = 1)", 0.05)]
CAPPED += [("lognormal(σ = 1.5)", 0.1), ("Lomax(3)", 0.05)]
SHORTFALLS = [("exponential", 0.95, 0.02, 10), ("normal(0, 1)", 0.975, 0.02, 10)]
SHORTFALLS += [("lognormal(σ = 0.5)", 0.99, 0.03, 20)]
_LOAD = 0.5


def _sampler(name):
    return lambda rng, size: LAWS[name].rvs(size, random_state=rng)


def _cycle_waits(rng):
    """Return the total wait in one busy period of an M/M/1 queue whose service takes 1 on average."""
    total = wait = 0.0
    while (wait := wait + rng.exponential(1) - rng.exponential(1 / _LOAD)) > 0:
        total += wait
    return total


def _draws_and_misses(sampler, eps, truth, runs, **given):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasampler.GuaranteeWarning)
        results = [
            rasampler.approximate(sampler, eps, DELTA, seed=seed, n_jobs=1, progress=False, **given)
            for seed in range(runs)
        ]
    misses = np.mean([abs(result.estimate - truth) > eps * truth for result in results])
    return np.mean([result.n_draws for result in results]), f"{misses:.0%}"


def capped(runs):
    header("Law", "ε", "Floor", "Draws", "Over the floor", "Misses of the uncapped mean", "clt's draws", "Its misses")
    rows = [(name, eps, _sampler(name), LAWS[name].mean(), LAWS[name].std()) for name, eps in CAPPED]
    rng = np.random.default_rng(0)
    sd = np.std([_cycle_waits(rng) for _ in range(10**6)])
    rows.append(("a queue's waits", 0.2, _cycle_waits, _LOAD / (1 - _LOAD) ** 2, sd))
    for name, eps, sampler, mean, sd in rows:
        floor = (Z * sd / (eps * mean)) ** 2
        draws, misses = _draws_and_misses(sampler, eps, mean, runs, target=CappedMean())
        normal, its_misses = _draws_and_misses(sampler, eps, mean, runs, method="clt")
        row(name, eps, f"{floor:,.0f}", f"{draws:,.0f}", f"{draws / floor:.2f}", misses, f"{normal:,.0f}", its_misses)


def spread_and_shortfall(runs):
    header("Target", "Law", "Given", "ε", "Floor", "Draws", "Over the floor", "Misses")
    rows = [("Sd()", Sd(), "normal(1, 1)", 0.02, 6, 1.0, math.sqrt(0.5))]
    for name, level, eps, kurtosis in SHORTFALLS:
        law, tail = LAWS[name], 1 - level
        start = law.ppf(level)
        first, second, fourth = (law.expect(lambda x, k=k, q=start: (x - q) ** k, lb=start) for k in (1, 2, 4))
        assert fourth * tail / second**2 <= kurtosis, name
        truth, sd = start + first / tail, math.sqrt(second - first**2) / tail
        rows.append((f"Shortfall({level})", Shortfall(level), name, eps, kurtosis, truth, sd))
    for label, target, name, eps, kurtosis, truth, sd in rows:
        floor = (Z * sd / (eps * truth)) ** 2
        draws, misses = _draws_and_misses(_sampler(name), eps, truth, runs, target=target, kurtosis=kurtosis)
        figures = f"{floor:,.0f}", f"{draws:,.0f}", f"{draws / floor:.2f}", misses
        row(f"`{label}`", name, f"`kurtosis={kurtosis}`", eps, *figures)


_LONG_RUN = """
from rasampler import *

result = approximate(
    lambda rng, size: rng.exponential(1, size), {eps}, 0.05, max_draws=10**8, seed=1, n_jobs=1, target={target}
)
assert result.n_draws == 10**8 and result.eps < 0.01
"""


def memory(_):
    header("Target, on 10⁸ vectorised draws", "Peak memory")
    for target, bound, eps in [
        ("CappedMean()", "", 1e-4),
        ("Sd()", ", kurtosis=9", 1e-4),
        ("Shortfall(0.95)", ", kurtosis=10", 1e-4),
    ]:
        program = _LONG_RUN.format(eps=eps, target=target + bound)
        row(f"`{target}`", f"{median_seconds_and_peak(1, '-W', 'ignore', '-c', program)[1]:.0f} MB")


def run(options):
    for case in (capped, spread_and_shortfall, memory):
        if options.only in case.__name__:
            case(max(options.runs // 4, 1))
            print()
