"""approximate_async, and the plain call's advice to use it."""

import asyncio
import functools
import inspect
import itertools
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from laws import essence, quietly, uniform
from processes import posix_only

from rasampler import GuaranteeWarning, SamplerError, approximate, approximate_async, approximate_sum
from rasampler._driver import blocked_loop

OPTIONS = {"n_draws": 60, "delta": 0.1, "upper": 1, "seed": 1}
EXPECTED = essence(approximate(uniform, n_jobs=1, **OPTIONS))


def on_a_loop(test):
    @functools.wraps(test)
    def run(*arguments, **options):
        asyncio.run(test(*arguments, **options))

    return run


class Client:
    """A task of the loop on which it is made answers its calls."""

    def __init__(self):
        self.questions = asyncio.Queue()
        self.server = asyncio.create_task(self.serve())

    async def serve(self):
        while True:
            question, reply = await self.questions.get()
            if not reply.done():
                reply.set_result(question)

    async def __call__(self, rng):
        reply = asyncio.get_running_loop().create_future()
        self.questions.put_nowait((rng.random(), reply))
        return await reply


def test_it_has_the_signature_of_approximate():
    assert inspect.signature(approximate_async) == inspect.signature(approximate)
    assert inspect.iscoroutinefunction(approximate_async)


@pytest.mark.parametrize("place", ["auto", "one", "executor", "lambda"])
@on_a_loop
async def test_a_client_of_the_callers_loop_gives_the_same_bits(place):
    client = Client()
    sampler = (lambda rng: client(rng)) if place == "lambda" else client
    with ThreadPoolExecutor(2) as executor:
        options = {"auto": {}, "executor": {"executor": executor, "n_jobs": 2}}.get(place, {"n_jobs": 1})
        assert essence(await approximate_async(sampler, draw_timeout=20, **options, **OPTIONS)) == EXPECTED


@on_a_loop
async def test_a_plain_sampler_leaves_the_loop_free():
    client, loop = Client(), asyncio.get_running_loop()

    def plain(rng):
        return asyncio.run_coroutine_threadsafe(client(rng), loop).result(20)

    assert essence(await approximate_async(plain, n_jobs=1, **OPTIONS)) == EXPECTED


@pytest.mark.parametrize(("is_plain", "n_jobs"), [(False, 1), (False, 2), (True, 1)])
@on_a_loop
async def test_cancelling_gives_up_a_hung_call_and_saves(is_plain, n_jobs, checkpoint):
    calls, hung, released = itertools.count(), threading.Event(), threading.Event()
    in_flight = set()

    def plain(rng):
        if next(calls) == 30:
            hung.set()
            released.wait()
        return rng.random()

    async def remote(rng):
        if next(calls) >= 30:
            in_flight.add(asyncio.current_task())
            hung.set()
            await asyncio.Event().wait()
        return rng.random()

    options = OPTIONS | {"checkpoint": checkpoint, "checkpoint_key": "k", "n_jobs": n_jobs}
    earned = []

    async def estimate():
        try:
            await approximate_async(plain if is_plain else remote, **options)
        except asyncio.CancelledError as cancelled:
            earned.append(cancelled.result)
            raise

    task = asyncio.create_task(estimate())
    await asyncio.to_thread(hung.wait)
    try:
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(task, 0.01)
    finally:
        released.set()
    await asyncio.gather(*in_flight, return_exceptions=True)
    assert task.cancelled() and earned[0].status == "interrupted" and earned[0].n_draws > 0
    resumed = await approximate_async(uniform, **options | {"n_jobs": 1})
    assert essence(resumed) == EXPECTED and f"Resumed from {earned[0].n_draws} draws" in resumed.notes[-1]


@pytest.mark.skipif(not hasattr(asyncio, "timeout"), reason="new in Python 3.11")
@on_a_loop
async def test_asyncio_timeout_knows_its_own_cancellation():
    with pytest.raises(TimeoutError) as caught:
        async with asyncio.timeout(0.05):
            await approximate_async(Client(), atol=1e-6, delta=0.1, upper=1)
    assert caught.value.__cause__.result.status == "interrupted"


@on_a_loop
async def test_warnings_and_errors_reach_the_caller():
    with pytest.warns(GuaranteeWarning, match="max_draws") as caught:
        line = inspect.currentframe().f_lineno + 1
        await approximate_async(uniform, atol=1e-3, delta=0.1, upper=1, max_draws=9)
    assert (caught[0].filename, caught[0].lineno) == (__file__, line)
    with pytest.raises(TypeError, match="Did you mean 'eps'"):
        await approximate_async(uniform, rtol=0.1)
    with np.errstate(divide="raise"), pytest.raises(SamplerError, match="FloatingPointError"):
        await approximate_async(lambda rng: np.float64(1) / 0, **OPTIONS)


@posix_only
@on_a_loop
async def test_parallel_config_applies_and_a_forked_worker_has_a_loop_of_its_own():
    async def is_elsewhere(rng, caller=os.getpid()):  # noqa: B008
        return float(os.getpid() != caller)

    with joblib.parallel_config("multiprocessing", n_jobs=2):
        result = await approximate_async(is_elsewhere, audit=False, max_time=60, **OPTIONS)
    assert result.estimate > 0.9


@pytest.mark.parametrize("call", [approximate, lambda f, **options: approximate_sum([f], **options)])
@on_a_loop
async def test_the_error_of_a_plain_call_points_to_it(call):
    turn = asyncio.Lock()

    async def sampler(rng):
        async with turn:
            return await asyncio.sleep(0.01, rng.random())

    await asyncio.gather(*(sampler(np.random.default_rng(0)) for _ in range(2)))
    with pytest.raises(SamplerError, match=r"(?s)different event loop.*approximate_async"):
        call(sampler, atol=0.1, delta=0.1, upper=1, seed=1)


@pytest.mark.parametrize(("n_jobs", "has_started"), [(1, True), (2, True), (2, False)])
@on_a_loop
async def test_a_plain_call_that_hangs_points_to_it(n_jobs, has_started, monkeypatch):
    monkeypatch.setattr(blocked_loop, "_STALL", 0.0)
    client = Client()
    if has_started:
        await asyncio.sleep(0)
    with pytest.warns(GuaranteeWarning) as caught:
        result = approximate(client, max_time=0.2, n_jobs=n_jobs, **OPTIONS)
    assert "approximate_async" in str(caught[0].message) and "approximate_async" in " ".join(result.notes)
    with pytest.raises(SamplerError, match=r"(?s)draw_timeout.*approximate_async"):
        quietly(approximate, client, draw_timeout=0.05, n_jobs=n_jobs, **OPTIONS)


@on_a_loop
async def test_a_client_made_inside_the_sampler_works_in_silence(monkeypatch):
    monkeypatch.setattr(blocked_loop, "_STALL", 0.0)
    unrelated, made = Client(), []

    async def sampler(rng):
        if not made:
            made.append(Client())
        return await made[0](rng)

    async def fails(rng):
        made[0].server.cancel()
        raise RuntimeError("of its own")

    for _ in range(2):
        result = approximate(sampler, **OPTIONS)
        assert essence(result) == EXPECTED and not result.notes
    with pytest.raises(SamplerError) as caught:
        approximate(fails, **OPTIONS)
    assert "approximate_async" not in str(caught.value) and not unrelated.server.done()
