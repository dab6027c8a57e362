"""max_rate and retry_on. A slow machine can only make calls later, so no test here depends on its speed."""

import asyncio
import contextlib
import functools
import itertools
import threading
import time
import urllib.error
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from flaky_server import ask, ask_async, undisturbed
from laws import essence
from limited_server import limited_server
from processes import append, words_in

from rasampler import SamplerError, approximate, approximate_many, approximate_sum
from rasampler._sampling import turns

GOAL = {"n_draws": 40, "delta": 0.05, "upper": 1, "seed": 1}


@contextlib.contextmanager
def workers(kind):
    if kind == "threads":
        with ThreadPoolExecutor(8) as executor:
            yield {"executor": executor, "n_jobs": 8}
    elif kind == "dask":
        from distributed import Client

        settings = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
        with Client(**settings), joblib.parallel_config("dask"):
            yield {}
    else:
        yield {"n_jobs": {"here": 1, "processes": 3, "coroutines": 16}[kind]}


KINDS = [
    "threads",
    "coroutines",
    *(pytest.param(each, marks=pytest.mark.slow) for each in ("here", "processes", "dask")),
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_server_with_a_limit_refuses_nothing(kind):
    """Its window is short of a second, since requests take different times to arrive."""
    with limited_server(20, window=0.6) as server, workers(kind) as options:
        sampler = functools.partial(ask_async if kind == "coroutines" else ask, server.server_port)
        result = approximate(sampler, max_rate=20, **GOAL, **options)
    assert not server.refusals and essence(result) == essence(approximate(undisturbed, **GOAL))


def test_without_a_rate_that_server_ends_the_run():
    with limited_server(20, window=600) as server, pytest.raises(SamplerError, match="429"):
        approximate(functools.partial(ask, server.server_port), n_jobs=1, **GOAL)


def logged(path, rng):
    """Some of its calls fail the first time."""
    append(path, f"{time.time()!r}:{(x := rng.random())}")
    if x < 0.2 and path.read_text().count(f":{x}") == 1:
        raise ConnectionError
    return x


@pytest.mark.parametrize("kind", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
@pytest.mark.parametrize("function", [approximate_many, approximate_sum])
def test_the_rate_is_for_all_samplers_with_their_retries(kind, function, tmp_path):
    samplers = [functools.partial(logged, tmp_path / "log")] * 2
    goal = GOAL if function is approximate_many else {"atol": 0.6, "delta": 0.05, "upper": 1, "seed": 1}
    with workers(kind) as options:
        function(samplers, max_rate=60, retries=1, retry_on=lambda error: 0, **goal, **options)
    starts = np.sort([float(word.partition(":")[0]) for word in words_in(tmp_path / "log")])
    assert len(starts) > 30 and starts[-1] - starts[0] > (len(starts) - 1) / 60 - 0.4


def test_no_second_has_a_call_too_many_however_late_the_callers_wake(monkeypatch, tmp_path):
    """On a simulated clock, eight callers oversleep by up to a fifth of a second."""
    rng, wakes, starts, turn = np.random.default_rng(1), {}, [], threading.Condition()
    now = [0.0]

    def sleep(seconds):
        with turn:
            wakes[(me := object())] = now[0] + seconds + rng.choice([0, 0.039, 0.07, 0.2])
            turn.notify_all()
            turn.wait_for(lambda: len(wakes) == len(callers) and min(wakes, key=wakes.get) is me)
            now[0] = wakes.pop(me)

    def call(caller):
        for _ in range(20):
            missed = 0
            while queue.wait(missed) < now[0]:
                missed += 1
            starts.append(now[0])
        with turn:
            callers.remove(caller)
            turn.notify_all()

    monkeypatch.setattr(turns, "sleep", sleep)
    monkeypatch.setattr(turns, "time", type("Clock", (), dict.fromkeys(("time", "monotonic"), lambda: now[0])))
    callers = list(range(8))
    with turns.turns_in_file(5) as queue, ThreadPoolExecutor(8) as executor:
        list(executor.map(call, range(8)))
    assert len(starts) == 160 and (np.subtract(starts[5:], starts[:-5]) >= 1 - 1e-9).all()


def test_coroutines_that_waited_for_a_blocked_loop_take_new_turns():
    starts = []

    async def blocks_once(rng):
        starts.append(time.monotonic())
        time.sleep(0.8 * (len(starts) == 2))
        return rng.random()

    goal = GOAL | {"n_draws": 16}
    assert essence(approximate(blocks_once, max_rate=10, n_jobs=16, **goal)) == essence(
        approximate(lambda rng: rng.random(), **goal)
    )
    assert len(starts) == 16 and np.subtract(starts[5:], starts[:-5]).min() > 0.2


def test_a_worker_that_cannot_reach_the_queue_says_so(monkeypatch, tmp_path):
    unreachable = contextlib.nullcontext(turns.TurnsInFile(5, str(tmp_path / "elsewhere")))
    monkeypatch.setattr("rasampler._driver.placement.turns_in_file", lambda rate: unreachable)
    with pytest.raises(SamplerError, match="max_rate needs a file that all workers share"):
        approximate(undisturbed, max_rate=5, retries=3, **GOAL)


def retry_after(error):
    return isinstance(error, urllib.error.HTTPError) and error.code == 429 and float(error.headers["Retry-After"])


def test_retry_on_honours_retry_after():
    with limited_server(15, window=0.5) as server:
        sampler = functools.partial(ask, server.server_port)
        result = approximate(sampler, retries=1, retry_on=retry_after, n_jobs=1, **GOAL)
    assert essence(result) == essence(approximate(undisturbed, **GOAL))
    for back_at, path in server.refusals:
        assert max(at for at, each in server.arrivals if each == path) >= back_at


def failing(*errors):
    left = list(errors)

    def sampler(rng):
        if left:
            raise left.pop(0)
        return rng.random()

    return sampler, left


@pytest.mark.parametrize(
    "retry_on",
    [ConnectionError, (KeyError, OSError), [OSError], lambda error: np.bool_(isinstance(error, OSError)) or None],
)
def test_only_the_chosen_errors_are_retried(retry_on):
    sampler, left = failing(ConnectionResetError(), ZeroDivisionError(), ConnectionError())
    with pytest.raises(SamplerError, match=r"ZeroDivisionError\nretry_on does not take this error"):
        approximate(sampler, retries=5, retry_on=retry_on, n_jobs=1, **GOAL)
    assert len(left) == 1


def test_the_seconds_that_retry_on_returns_are_waited(monkeypatch):
    monkeypatch.setattr("rasampler._sampling.retries.sleep", (waits := []).append)
    answers = iter([7.5, 0, True, -1])
    approximate(failing(*[OSError()] * 4)[0], retries=4, retry_on=lambda error: next(answers), n_jobs=1, **GOAL)
    assert waits == [7.5, 0, pytest.approx(0.45, abs=0.05), 0]
    with pytest.raises(SamplerError, match=r"returned '3'.*float\(\)"):
        approximate(failing(OSError())[0], retries=1, retry_on=lambda error: "3", n_jobs=1, **GOAL)


@pytest.mark.parametrize(("retry_on", "is_retried"), [(TimeoutError, True), (KeyError, False)])
def test_a_call_that_overruns_is_a_timeout_error(retry_on, is_retried):
    calls = itertools.count()

    async def hangs_once(rng):
        return await asyncio.sleep(600 * (next(calls) == 0), rng.random())

    with contextlib.nullcontext() if is_retried else pytest.raises(SamplerError, match="retry_on does not take"):
        assert approximate(hangs_once, retries=3, retry_on=retry_on, draw_timeout=1, **GOAL).guaranteed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"retry_on": OSError}, "retry_on chooses the errors that retries is for"),
        ({"retry_on": OSError(), "retries": 1}, "a class of errors"),
        ({"retry_on": (OSError, int), "retries": 1}, "a class of errors"),
        ({"max_rate": 0}, "max_rate must be a finite number above 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        approximate(undisturbed, **GOAL, **options)
