"""Retries, timeouts and coroutines. test_pools.py runs them on every pool."""

import asyncio
import copy
import functools
import itertools
import json
import os
import random
import re
import shutil
import sys
import threading
import time

import numpy as np
import pytest
from flaky_server import answer, ask, ask_async, flaky_server, undisturbed
from laws import essence, quietly, uniform
from processes import command_line, posix_only, python

import rasampler
from rasampler import Command, SamplerError, approximate, approximate_many, approximate_sum, replay
from rasampler._sampling import retries

OPTIONS = {"eps": 0.2, "delta": 0.1, "c": 1, "seed": 1, "n_jobs": 1}


@pytest.fixture
def no_waits(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_WAIT", 0.0)


def failing(sampler, every, fault=lambda: 1 / 0):
    """Fail after the randomness has been used."""
    calls = itertools.count(1)

    @functools.wraps(sampler)
    def flaky(*args):
        value = sampler(*args)
        return fault() if next(calls) % every == 0 else value

    return flaky


def hang():
    time.sleep(30)


SAMPLERS = {
    "rng": uniform,
    "seed": lambda seed: seed % 1009 / 1009,
    "globals": lambda: np.random.standard_normal() ** 2 / 9 + random.random(),
    "batches": lambda rng, size: rng.random(size),
    "spawn": lambda rng: np.random.default_rng(rng.bit_generator._seed_seq.spawn(1)[0]).random(),
    "copy": lambda rng: copy.deepcopy(rng).random(),
    "half words": lambda rng: float(rng.random(dtype=np.float32)),
}


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.slow_after_first
def test_a_retry_gets_the_same_random_numbers_even_inside_a_stream(name, no_waits):
    options = OPTIONS | {"eps": 0.036}
    result = approximate(failing(SAMPLERS[name], 7), retries=1, **options)
    assert result.n_draws > 4200 and essence(result) == essence(approximate(SAMPLERS[name], **options))
    assert result.guaranteed and re.match(r"[\d,]+ calls failed", result.notes[0])


def test_the_note_counts_the_calls_across_a_resume(no_waits, checkpoint):
    sampler, options = failing(uniform, 10), {"checkpoint": checkpoint, "checkpoint_key": "k", "retries": 1, **OPTIONS}
    quietly(approximate, sampler, max_draws=50, **options)
    result = approximate(sampler, **options)
    assert result.notes[0].startswith(f"{(result.n_draws - 1) // 9} calls failed")


def test_waits_grow_and_then_the_run_fails(monkeypatch):
    waits = []
    monkeypatch.setattr(retries, "sleep", waits.append)
    with pytest.raises(SamplerError, match=r"(?s)Draw 0 raised ZeroDivisionError.*retries=3") as caught:
        approximate(lambda rng: 1 / 0, retries=3, **OPTIONS)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert all(0.1 * 2**k <= wait <= 0.13 * 2**k for k, wait in enumerate(waits)) and len(waits) == 3


@pytest.mark.parametrize("bad", [np.nan, 2.0])
def test_a_bad_value_is_not_retried(bad):
    calls = []
    with pytest.raises(SamplerError, match="Draw 0 is"):
        approximate(lambda rng: calls.append(0) or bad, upper=1, retries=3, **OPTIONS)
    assert len(calls) == 1


def test_a_draw_that_always_hangs_is_never_dropped():
    with pytest.raises(SamplerError, match=r"Draw 0 .*draw_timeout=0\.05"):
        approximate(lambda rng: hang(), retries=1, draw_timeout=0.05, **OPTIONS)


def test_a_busy_call_is_ended():
    ended = threading.Event()

    def spin(rng):
        try:
            while True:
                pass
        finally:
            ended.set()

    with pytest.raises(SamplerError, match="draw_timeout"):
        approximate(spin, draw_timeout=0.05, **OPTIONS)
    assert ended.wait(30)


OWN_RANDOMNESS = {
    "wholly": lambda own, rng: own(),
    "partly": lambda own, rng: rng.random() + own(),
    "in a coin": lambda own, rng: rng.random() + own() < 1.1,
}


@pytest.mark.parametrize("name", OWN_RANDOMNESS)
def test_with_randomness_of_its_own_a_timeout_ends_the_guarantee_and_an_error_does_not(name, no_waits):
    calls, options = itertools.count(), OPTIONS | {"retries": 2, "draw_timeout": 0.2, "c": 1.2}
    sampler = functools.partial(OWN_RANDOMNESS[name], lambda: answer(next(calls)))
    result = approximate(failing(sampler, 100), **options)
    assert result.guaranteed and "unrelated to values" in result.notes[0]
    with pytest.warns(rasampler.GuaranteeWarning, match="quick draws"):
        assert not approximate(failing(sampler, 100, hang), **options).guaranteed


@pytest.mark.parametrize("name", ["rng", "globals"])
def test_a_timeout_costs_a_seeded_sampler_nothing(name, no_waits):
    result = approximate(failing(SAMPLERS[name], 100, hang), retries=2, draw_timeout=0.2, **OPTIONS)
    assert result.guaranteed and essence(result) == essence(approximate(SAMPLERS[name], **OPTIONS))


def test_a_run_that_ends_before_the_seed_was_tried_is_not_guaranteed(no_waits):
    options = OPTIONS | {"eps": 0.001, "max_time": 1, "retries": 2, "draw_timeout": 0.2}
    result = quietly(approximate, failing(lambda rng: time.sleep(0.02) or rng.random(), 3, hang), **options)
    assert not result.guaranteed and "could not show" in result.notes[0]


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_worker_that_is_killed_for_a_timeout_costs_only_time(backend, tmp_path):
    import joblib

    fatal = {replay(uniform, 1, index) for index in (3, 4, 5, 6, 7)}

    def stuck_once(rng):
        if (x := rng.random()) in fatal and not (marker := tmp_path / str(x)).exists():
            marker.touch()
            sum(itertools.repeat(0))  # compiled, and never looks at signals
        return x

    with joblib.parallel_config(backend):
        result = approximate(stuck_once, retries=1, draw_timeout=0.2, **OPTIONS | {"n_jobs": 2})
        assert result.guaranteed and essence(result) == essence(approximate(uniform, **OPTIONS))
        with pytest.raises(SamplerError, match=r"Draw \d .*draw_timeout"):
            approximate(lambda rng: sum(itertools.repeat(0)), retries=1, draw_timeout=0.2, **OPTIONS | {"n_jobs": 2})


@pytest.mark.slow
@pytest.mark.parametrize(
    "definition",
    [
        "def hang(rng): time.sleep(999)",
        "async def hang(rng): time.sleep(999)",
        "async def hang(rng): await asyncio.to_thread(time.sleep, 999)",
        "async def hang(rng):\n    while True:\n        with suppress(BaseException): await asyncio.sleep(9)",
    ],
)
def test_a_hung_call_holds_up_neither_the_result_nor_the_exit(definition):
    program = f"""import asyncio, concurrent.futures, time, rasampler; from contextlib import suppress
{definition}
with concurrent.futures.ThreadPoolExecutor(2) as executor, suppress(rasampler.SamplerError):
    rasampler.approximate(hang, 0.1, 0.1, 1, draw_timeout=0.2, executor=executor, n_jobs=2)
print("ended")"""
    assert python("-c", program, timeout=60).stdout == "ended\n"


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_a_program_and_the_flags():
    script = 'exec 3<>/dev/tcp/127.0.0.1/$0; printf "GET /$1 HTTP/1.0\\r\\n\\r\\n" >&3; tail -n 1 <&3'
    flags = ["--eps=0.4", "--delta=0.1", "--c=1", "--seed=1", "--jobs=2", "--retries=3", "--draw-timeout=1", "--json"]
    flags.append("--no-audit")  # a fault that fell on a repeat would not be counted
    with flaky_server() as port:
        done = command_line("run", *flags, "--", "bash", "-c", script, port, "{seed}")
    result, expected = json.loads(done.stdout), approximate(lambda seed: answer(seed), **OPTIONS | {"eps": 0.4})
    assert result["guaranteed"] and result["estimate"] == expected.estimate and "4 calls failed" in done.stderr


@posix_only
def test_a_program_that_hangs_is_killed(tmp_path):
    with pytest.raises(SamplerError, match="draw_timeout"):
        approximate(Command(["sh", "-c", f"echo $$ > {tmp_path}/pid; exec sleep 99"]), draw_timeout=0.5, **OPTIONS)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.parametrize("client", [ask_async, pytest.param(ask, marks=pytest.mark.slow)])
def test_a_sweep_and_a_sum(client):
    for call, options in [(approximate_many, {"c": 1}), (approximate_sum, {"sd": 0.3})]:
        options |= {"eps": 0.3, "delta": 0.1, "seed": 1}
        with flaky_server() as port:
            found = call([functools.partial(client, port)] * 2, retries=3, draw_timeout=0.5, **options)
        expected = call([undisturbed] * 2, n_jobs=1, **options)
        for ours, theirs in zip(found, expected, strict=True) if isinstance(found, list) else [(found, expected)]:
            assert ours.guaranteed and essence(ours) == essence(theirs)


@pytest.mark.parametrize(("n_jobs", "at_once"), [("auto", 8), (20, 20)])
def test_coroutines_share_one_loop_even_beside_a_running_one(n_jobs, at_once):
    in_flight, most, loops, full = [0], [0], set(), asyncio.Event()

    async def remote(rng):
        loops.add(asyncio.get_running_loop())
        in_flight[0] += 1
        most[0] = max(most[0], in_flight[0])
        if in_flight[0] == at_once:
            full.set()
        await full.wait()
        await asyncio.sleep(0)
        in_flight[0] -= 1
        return rng.random()

    async def notebook():
        return approximate(remote, **OPTIONS | {"n_jobs": n_jobs})

    assert essence(asyncio.run(notebook())) == essence(approximate(uniform, **OPTIONS))
    assert most == [at_once] and len(loops) == 1


def test_any_form_may_be_a_coroutine():
    async def batches(seed, size):
        return np.random.default_rng(seed).random(size)

    class Named:
        async def __call__(self, rng):
            return {"x": rng.random()}

    expected = essence(approximate(uniform, **OPTIONS))
    assert essence(approximate(Named(), outputs=["x"], **OPTIONS)["x"]) == expected
    assert essence(approximate(lambda rng: asyncio.sleep(0, rng.random()), **OPTIONS)) == expected
    plain = approximate(lambda seed, size: np.random.default_rng(seed).random(size), **OPTIONS)
    assert essence(approximate(batches, **OPTIONS)) == essence(plain)
    assert replay(Named(), 1, 3) == {"x": replay(uniform, 1, 3)}


def test_an_exit_in_a_coroutine_leaves_the_loop_running():
    async def leaves(rng):
        sys.exit(3)

    for _ in range(2):
        with pytest.raises(SamplerError, match="SystemExit"):
            approximate(leaves, **OPTIONS)


@pytest.mark.parametrize("bad", [{"retries": -1}, {"retries": 1.5}, {"retries": "2"}, {"draw_timeout": 0}])
def test_bad_options(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        approximate(uniform, **OPTIONS, **bad)
