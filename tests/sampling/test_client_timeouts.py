"""A client's own timeout favours quick draws as draw_timeout does, and other errors are put into a note."""

import asyncio
import concurrent.futures
import importlib
import itertools
import multiprocessing
import re
import subprocess
import sys
import types
import urllib.error

import pytest
from flaky_server import answer
from laws import essence, quietly, uniform

from rasampler import GuaranteeWarning, approximate, approximate_sum
from rasampler._sampling import retries
from rasampler._sampling.client_timeouts import is_timeout

OPTIONS = {"n_draws": 200, "delta": 0.1, "seed": 1, "n_jobs": 1, "retries": 9}


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_WAIT", 0.0)


def wrapped(inner, link):
    outer = ValueError()
    setattr(outer, link, inner)
    return outer


def http_error(status):
    return urllib.error.HTTPError("", status, "", None, None)


TIMEOUTS = [
    TimeoutError(),
    asyncio.TimeoutError(),
    concurrent.futures.TimeoutError(),
    concurrent.futures.CancelledError(),
    multiprocessing.TimeoutError(),
    subprocess.TimeoutExpired("solver", 1),
    urllib.error.URLError(TimeoutError()),
    http_error(504),
    wrapped(TimeoutError(), "__cause__"),
    wrapped(wrapped(TimeoutError(), "__cause__"), "__context__"),
]
if sys.version_info >= (3, 11):
    TIMEOUTS.append(ExceptionGroup("", [KeyError(), ExceptionGroup("", [TimeoutError()])]))  # noqa: F821


@pytest.mark.parametrize("error", TIMEOUTS, ids=lambda error: type(error).__name__)
def test_timeouts_of_the_standard_library(error):
    assert is_timeout(error)


def test_other_errors_are_no_timeouts():
    circular = ValueError()
    circular.__cause__ = wrapped(circular, "__context__")
    assert not any(map(is_timeout, [RuntimeError("timeout"), ConnectionRefusedError(), http_error(429), circular]))


def answered(status):
    return types.SimpleNamespace(status_code=status)


def aws_reply(status):
    return {"ResponseMetadata": {"HTTPStatusCode": status}}


def rpc_error(aio, name):
    return aio.AioRpcError(importlib.import_module("grpc").StatusCode[name], None, None)


REQUEST = types.SimpleNamespace(headers={})
# For each library, some of its timeouts and an error that is none.
LIBRARIES = {
    "requests": lambda m: ([m.ReadTimeout(), m.HTTPError(response=answered(504))], m.ConnectionError()),
    "urllib3.exceptions": lambda m: ([m.ReadTimeoutError(None, "", "")], m.NewConnectionError(None, "")),
    "httpx": lambda m: ([m.ReadTimeout(""), m.PoolTimeout("")], m.ConnectError("")),
    "aiohttp": lambda m: ([m.ServerTimeoutError(), m.ClientResponseError(None, (), status=504)], m.ClientOSError()),
    "openai": lambda m: ([m.APITimeoutError(REQUEST)], m.APIConnectionError(request=REQUEST)),
    "botocore.exceptions": lambda m: (
        [m.ReadTimeoutError(endpoint_url=""), m.ClientError(aws_reply(408), "")],
        m.ClientError(aws_reply(429), ""),
    ),
    "grpc.aio": lambda m: ([rpc_error(m, "DEADLINE_EXCEEDED")], rpc_error(m, "UNAVAILABLE")),
}


@pytest.mark.parametrize("name", LIBRARIES)
def test_the_classes_of_an_installed_library(name):
    timeouts, other = LIBRARIES[name](pytest.importorskip(name))
    assert all(map(is_timeout, timeouts)) and not is_timeout(other)


def service(error):
    """Return a function with randomness of its own, whose low answers are lost to this error."""
    calls = itertools.count()

    def ask():
        if (score := answer(next(calls))) < 0.2:
            raise error()
        return score

    return ask


def every_tenth_fails(sampler, error):
    calls = itertools.count(1)

    def flaky(rng):
        if next(calls) % 10 == 0:
            raise error()
        return sampler(rng)

    return flaky


@pytest.mark.parametrize("uses_rng", [False, True])
def test_a_retried_timeout_ends_the_guarantee_if_the_seed_does_not_decide(uses_rng):
    ask = service(TimeoutError)
    sampler = (lambda rng: ask() * rng.random()) if uses_rng else ask
    with pytest.warns(GuaranteeWarning, match="favours quick draws.*own client"):
        assert not approximate(sampler, upper=1, **OPTIONS).guaranteed


def test_it_does_in_a_sum_too():
    options = {"atol": 0.2, "delta": 0.1, "upper": 1, "seed": 1, "n_jobs": 1, "retries": 9}
    assert not quietly(approximate_sum, [service(TimeoutError), uniform], **options).guaranteed


def test_it_costs_a_seeded_sampler_nothing():
    result = approximate(every_tenth_fails(uniform, TimeoutError), upper=1, **OPTIONS)
    assert result.guaranteed and essence(result) == essence(approximate(uniform, upper=1, **OPTIONS))
    assert result.notes[0].endswith("with the same random numbers.")


def test_a_timeout_that_the_caller_is_handling_is_not_the_samplers():
    try:
        raise TimeoutError
    except TimeoutError:
        assert approximate(service(ConnectionError), upper=1, **OPTIONS).guaranteed


@pytest.mark.parametrize(("bounds", "width"), [({"lower": -1, "upper": 3}, 4), ({"method": "bernoulli"}, 1)])
def test_the_note_on_other_errors_bounds_their_effect(bounds, width):
    ask = service(ConnectionError)
    result = approximate(lambda: ask() > 0.5, **bounds, **OPTIONS)
    failed, shift = re.match(r"(\d+) calls.*assumes.*move the mean by up to ([\d.]+)\.$", result.notes[0]).groups()
    exact = width * int(failed) / 200
    assert result.guaranteed and exact <= float(shift) <= 1.1 * exact


def test_a_failed_call_loses_a_whole_batch():
    calls = itertools.count()

    def batches(size):
        if (number := next(calls)) == 3:
            raise ConnectionError
        return [answer(size * number + place) for place in range(size)]

    assert approximate(batches, upper=1, batch_size=25, **OPTIONS).notes[0].endswith("by up to 0.13.")


@pytest.mark.parametrize("question", [{"quantile": 0.5, "lower": 0, "upper": 1}, {"sd": 1}])
def test_a_quantile_or_a_mean_with_no_range_gets_no_bound(question):
    notes = approximate(service(ConnectionError), **question, **OPTIONS).notes
    assert any(note.endswith("assumes that errors are unrelated to values.") for note in notes)
