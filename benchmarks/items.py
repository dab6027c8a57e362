"""A fixed set of items against its floor, the cost of a large set, and the time of a run under a rate limit."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
from scipy import stats

import rasampler

from .measure import header, medians, row, seconds

DELTA = 0.05
SETS = [(2000, 0.825, 0.02), (2000, 0.825, 0.01), (500, 0.5, 0.04), (14_000, 0.7, 0.01)]  # size, mean and atol
RATE, CALL_SECONDS = 20, 0.2


def _scores(size, mean):
    return [1] * round(size * mean) + [0] * (size - round(size * mean))


def _calls_and_miss(size, mean, atol, seed):
    calls = []
    options = {"atol": atol, "delta": DELTA, "method": "bernoulli", "seed": seed, "n_jobs": 1}
    result = rasampler.approximate(lambda score: calls.append(score) or score, items=_scores(size, mean), **options)
    return len(calls), abs(result.estimate - mean) > atol


def _of_size(size):
    items = [{"right": score} for score in _scores(size, 0.5)]
    options = {"n_draws": 900, "delta": DELTA, "upper": 1, "n_jobs": 1}
    return lambda: rasampler.approximate(lambda item: item["right"], items=items, **options)


def _slow():
    """A function that travels by value, so that workers need not import this module and SciPy."""
    return lambda rng: time.sleep(CALL_SECONDS) or rng.random()


async def _slow_coroutine(rng):
    return await asyncio.sleep(CALL_SECONDS, rng.random())


def _over_ideal(sampler, calls, **options):
    given = {"n_draws": calls, "delta": DELTA, "upper": 1, "max_rate": RATE, "audit": False, "progress": False}
    return f"{seconds(lambda: rasampler.approximate(sampler, **given, **options)) / (calls / RATE):.2f}"


def _floors(options):
    header("Items, and their mean", "atol", "Floor with replacement", "Floor without", "Calls", "Over that", "Misses")
    for size, mean, atol in SETS:
        independent = (stats.norm.isf(DELTA / 2) / atol) ** 2 * mean * (1 - mean)
        floor = independent / (1 + (independent - 1) / size)
        runs = (joblib.delayed(_calls_and_miss)(size, mean, atol, seed) for seed in range(options.runs // 4))
        calls, misses = np.mean(joblib.Parallel(-1)(runs), axis=0)
        figures = f"{independent:,.0f}", f"{floor:,.0f}", f"{calls:,.0f}", f"{calls / floor:.2f}", f"{misses:.0%}"
        row(f"{size:,} at {mean}", atol, *figures)


def _times(options):
    header("Work", "Ratio of times")
    small, large = medians(5 * options.repeats, _of_size(1000), _of_size(10**6))
    row("900 calls among a million items, over as many among a thousand", f"{large / small:.2f}")
    with ThreadPoolExecutor(16) as executor:
        row("`max_rate` on 16 threads", _over_ideal(_slow(), 400, executor=executor, n_jobs=16))
    row("`max_rate` on 16 coroutines", _over_ideal(_slow_coroutine, 400, n_jobs=16))
    row("`max_rate` on 6 processes, with their start", _over_ideal(_slow(), 1200, n_jobs=6))
    from distributed import Client

    cluster = {"n_workers": 2, "threads_per_worker": 4, "host": "127.0.0.1", "dashboard_address": None}
    with Client(**cluster), joblib.parallel_config("dask"):
        row("`max_rate` on Dask, with 8 threads", _over_ideal(_slow(), 1200))


def run(options):
    for name, section in {"floors": _floors, "times": _times}.items():
        if options.only in name:
            section(options)
            print()
