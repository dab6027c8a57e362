"""Differences from a baseline against their floor, and a search for the first size against a sweep of every size."""

import collections
import functools
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
from scipy import stats

import rasampler
from tests.clock import TIMES, ideal_time

from .measure import header, row, seconds

DELTA = 0.05
Z = stats.norm.isf(DELTA / 2)
CUSTOMERS = 50
SIZES = range(1, 41)
LIMIT, ATOL, KURTOSIS = 5.0, 0.25, 30


def mean_wait(service, rng):
    """The mean wait of a day's customers at one desk, who come 4 minutes apart on average."""
    steps = np.cumsum(service * rng.exponential(size=CUSTOMERS) - rng.exponential(4.0, CUSTOMERS))
    return float(np.mean(steps - np.minimum(np.minimum.accumulate(steps), 0)))


def _noisy(mean, rng):
    return mean + rng.normal() + (0.2 + mean) * rng.normal()


def _passed(chance, rng):
    return rng.random() < chance


# A name, the sampler, the baseline's parameter and the others', and the options.
DIFFERENCES = [
    ("normal", _noisy, [0.0, 0.3, 0.5], {"kurtosis": 4, "atol": 0.01}),
    ("a queue's mean wait", mean_wait, [3.0, 2.8, 2.5], {"kurtosis": 30, "atol": 0.03}),
    ("the same, in a short run", mean_wait, [3.0, 2.8, 2.5], {"kurtosis": 30, "atol": 0.1}),
    ("pass or fail", _passed, [0.7, 0.75, 0.8], {"method": "bernoulli", "atol": 0.01}),
]


def _differences(sampler, parameters, options, seed):
    """Return the draws of each comparison, and the calls of the baseline over those of the dearest design."""
    calls = collections.Counter()

    def counted(parameter, rng):
        calls[parameter] += 1
        return sampler(parameter, rng)

    samplers = {each: functools.partial(counted, each) for each in parameters}
    results = rasampler.approximate_many(
        samplers, delta=DELTA, baseline=parameters[0], paired=True, seed=seed, n_jobs=1, **options
    )
    return [*(each.n_draws for each in results.values()), calls[parameters[0]] / max(map(calls.get, results))]


def _paired_draws(sampler, parameters, n=100_000):
    return np.array([[sampler(each, np.random.default_rng(seed)) for each in parameters] for seed in range(n)], float)


def _queue(size, sleep, rng):
    sleep(0.1 * TIMES["uneven"](rng, 1)[0])
    return mean_wait(36 / size, rng)


def _queues(sleep=lambda _: None):
    return {size: functools.partial(_queue, size, sleep) for size in SIZES}


def _search(seed, sleep=lambda _: None, **options):
    return rasampler.first_to_meet(
        _queues(sleep), at_most=LIMIT, atol=ATOL, delta=DELTA, kurtosis=KURTOSIS, seed=seed, progress=False, **options
    )


def _search_and_sweep(seed):
    # With a threshold the sweep too stops as soon as it knows each side. Without one, its slowest queues take days.
    sweep = rasampler.approximate_many(
        _queues(), atol=ATOL, delta=DELTA, kurtosis=KURTOSIS, threshold=LIMIT, joint=True, seed=seed, n_jobs=1
    )
    return _search(seed, n_jobs=1).n_draws, sum(each.n_draws for each in sweep.values())


def _plain_sweep(seed):
    """Leave out the overloaded queues, which alone would take millions of draws."""
    queues = {size: queue for size, queue in _queues().items() if size >= 9}
    delta = DELTA * len(queues) / len(SIZES)
    sweep = rasampler.approximate_many(
        queues, atol=ATOL, delta=delta, kurtosis=KURTOSIS, joint=True, seed=seed, n_jobs=1
    )
    return sum(each.n_draws for each in sweep.values())


def _on_sleeping_workers(seed):
    _search(seed, (durations := []).append, n_jobs=1, audit=False)
    with ThreadPoolExecutor(64) as executor:
        return seconds(lambda: _search(seed, time.sleep, executor=executor, n_jobs=64)) / ideal_time(durations, 64)


def _over_seeds(runs, function, *arguments):
    return np.array(joblib.Parallel(-1)(joblib.delayed(function)(*arguments, seed) for seed in range(runs)))


def _baselines(options):
    runs = max(options.runs // 20, 1)
    header("Draws", "Given", "Floors", "Draws over the floor", "Baseline's calls over the dearest's")
    for name, sampler, parameters, given in DIFFERENCES:
        draws = _paired_draws(sampler, parameters)
        differences = draws[:, 1:] - draws[:, :1]
        assert stats.kurtosis(np.hstack([draws, differences]), fisher=False).max() <= given.get("kurtosis", np.inf)
        floors = (Z / given["atol"]) ** 2 * differences.var(axis=0)
        found = _over_seeds(runs, _differences, sampler, parameters, given)
        row(
            name,
            ", ".join(f"`{option}={value!r}`" for option, value in given.items()),
            "; ".join(f"{floor:,.0f}" for floor in floors),
            "; ".join(f"{ratio:.2f}" for ratio in found[:, :-1].mean(axis=0) / floors),
            f"{found[:, -1].max():.3f}",
        )


def _searches(options):
    runs = max(options.runs // 20, 1)
    header("Among 40 sizes of a queue", "Figure")
    search, sweep = _over_seeds(runs, _search_and_sweep).mean(axis=0)
    row("`first_to_meet`", f"{search:,.0f} draws")
    row(
        "a joint sweep to the same `atol`, of only the 32 that are not overloaded",
        f"{_over_seeds(2, _plain_sweep).mean():,.0f} draws",
    )
    row("a joint sweep of all that also has `threshold`", f"{sweep:,.0f} draws")


def _wall_time(options):
    header("Work", "Time")
    ratio = statistics.median(map(_on_sleeping_workers, range(options.seeds)))
    row("`first_to_meet` on 64 sleeping workers", f"{ratio:.2f} × the ideal")


def run(options):
    for name, section in {"baselines": _baselines, "searches": _searches, "wall time": _wall_time}.items():
        if options.only in name:
            section(options)
            print()
