"""Thousands of coroutines in flight, and what crosses between a run and its event loop."""

import asyncio
import concurrent.futures
import itertools
import threading
import traceback

import numpy as np
import pytest
from laws import essence, quietly, uniform

from rasampler import Interrupted, SamplerError, approximate, approximate_many, approximate_sum, best_of
from rasampler._sampling import coroutines, retries

OPTIONS = {"n_draws": 40, "delta": 0.1, "upper": 1, "seed": 1}


async def awaited_uniform(rng):
    return await asyncio.sleep(0, rng.random())


class Crowd:
    """After the first `free` calls, none returns until `size` are in flight."""

    def __init__(self, size, free=0):
        self.size, self.free = size, free
        self.calls = 0
        self.full = asyncio.Event()
        self.threads = None

    async def __call__(self, rng):
        self.calls += 1
        if self.calls == self.free + self.size:
            self.threads = threading.active_count()
            self.full.set()
        if self.calls > self.free:
            await self.full.wait()
        return rng.random()


CALLS = {
    "open-ended": lambda f, **options: approximate(f, atol=0.05, **options),
    "kept": lambda f, **options: approximate(f, n_draws=400, keep=True, **options),
    "sweep": lambda f, **options: approximate_many([f, f], n_draws=200, **options)[1],
    "race": lambda f, **options: best_of([f, f], atol=0.2, **options).results[0],
    "sum": lambda f, **options: approximate_sum([f, f], atol=0.2, **options),
}


@pytest.mark.parametrize(
    ("name", "size"), [*((name, 300) for name in CALLS), pytest.param("open-ended", 5000, marks=pytest.mark.slow)]
)
def test_calls_in_flight_take_no_threads(name, size):
    options = {"delta": 0.1, "upper": 1, "seed": 1, "retries": 1, "draw_timeout": 100}
    crowd = Crowd(size, free=256 if name == "sum" else 0)  # those of the pilot
    before = threading.active_count()
    result = CALLS[name](crowd, n_jobs=size, **options)
    assert crowd.threads <= before + 2
    assert essence(result) == essence(CALLS[name](uniform, n_jobs=1, **options))


def test_a_pause_before_a_retry_holds_up_no_other_call(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_WAIT", 1000.0)
    calls = itertools.count()

    async def sampler(rng):
        if (number := next(calls)) == 0:
            raise ConnectionError
        if number == 20:
            raise KeyboardInterrupt
        return rng.random()

    with pytest.raises(Interrupted):
        approximate(sampler, retries=1, n_jobs=2, **OPTIONS)
    assert "rasampler draws" not in [thread.name for thread in threading.enumerate()]


def test_a_sampler_that_failed_in_a_sweep_gives_up_its_calls():
    calls, given_up = itertools.count(), asyncio.Event()

    async def fails(rng):
        if next(calls) == 0:
            await asyncio.sleep(0.05)
            raise ValueError
        try:
            await asyncio.Event().wait()
        finally:
            given_up.set()

    async def waits(rng):
        await given_up.wait()
        return rng.random()

    with pytest.raises(SamplerError) as caught:
        approximate_many([fails, waits], n_jobs=80, **OPTIONS)
    assert list(caught.value.results) == [1]


def test_a_coroutine_that_blocks_its_loop_is_still_timed_out():
    released = threading.Event()

    async def blocks(rng):
        released.wait()

    try:
        with pytest.raises(SamplerError, match="draw_timeout"):
            approximate(blocks, draw_timeout=0.05, **OPTIONS)
    finally:
        released.set()


@pytest.mark.parametrize("is_awaited", [True, False])
@pytest.mark.parametrize(("kind", "ending"), [(SystemExit, SamplerError), (KeyboardInterrupt, Interrupted)])
def test_an_exit_in_a_sub_task_ends_only_that_run(kind, ending, is_awaited, monkeypatch):
    monkeypatch.setattr(coroutines, "_EXIT_GRACE", 0.05)

    async def leaves():
        raise kind

    async def sampler(rng):
        task = asyncio.create_task(leaves())
        await (task if is_awaited else asyncio.Event().wait())

    with pytest.raises(ending):
        quietly(approximate, sampler, max_time=20, **OPTIONS)
    assert essence(approximate(awaited_uniform, **OPTIONS)) == essence(approximate(uniform, **OPTIONS))


def test_a_timeout_error_keeps_its_traceback():
    async def impatient(rng):
        raise concurrent.futures.TimeoutError  # the builtin one from Python 3.11

    with pytest.raises(SamplerError) as caught:
        approximate(impatient, **OPTIONS)
    assert "impatient" in [frame.name for frame in traceback.extract_tb(caught.value.__cause__.__traceback__)]


def divides(rng):
    return min(np.float64(1) / np.float64(0), rng.random())


async def divides_later(rng):
    return divides(await asyncio.sleep(0.001, rng))


async def divides_in_a_task(rng):
    return await asyncio.create_task(divides_later(rng))


async def divides_in_a_thread(rng):
    return await asyncio.to_thread(divides, rng)


@pytest.mark.parametrize("n_jobs", [1, 4])
@pytest.mark.parametrize("sampler", [divides, divides_later, divides_in_a_task, divides_in_a_thread])
def test_errstate_reaches_every_call(sampler, n_jobs):
    """Only NumPy 1 can lose it."""
    options = OPTIONS | {"draw_timeout": 100, "n_jobs": 1 if sampler is divides else n_jobs}
    with np.errstate(divide="raise"), pytest.raises(SamplerError, match="FloatingPointError"):
        approximate(sampler, **options)
    with np.errstate(divide="ignore"):
        approximate(sampler, **options)
    with pytest.raises(SamplerError, match="RuntimeWarning"):
        approximate(sampler, **options)


def test_the_idle_loop_does_not_keep_global_generators_from_being_seeded():
    approximate(awaited_uniform, **OPTIONS)
    first, second = (approximate(lambda: np.random.random(), n_jobs=1, **OPTIONS) for _ in range(2))
    assert essence(first) == essence(second)
