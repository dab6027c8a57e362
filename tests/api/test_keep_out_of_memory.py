"""Kept draws that do not fit in memory."""

import sys

import numpy as np
import pytest
from laws import essence
from processes import python

from rasampler import SamplerError, approximate, best_of
from rasampler._kept.store import Store


def uniforms(rng, size):
    return rng.random(size)


def run(keep):
    return approximate(uniforms, delta=0.1, upper=1, n_draws=5000, batch_size=100, seed=1, n_jobs=1, keep=keep)


@pytest.fixture
def little_memory(monkeypatch):
    put = Store.put

    def limited(store, indices, seconds, values):
        if indices.max(initial=0) >= 200:
            raise MemoryError
        put(store, indices, seconds, values)

    monkeypatch.setattr(Store, "put", limited)


def test_the_run_goes_on_with_a_note(little_memory):
    result = run(True)
    assert essence(result) == essence(run(None)) and result.draws is None and "memory ran out" in result.notes[0]


def test_a_file_still_gets_every_draw(little_memory, monkeypatch, tmp_path):
    result = run(path := tmp_path / "runs.csv")
    assert result.draws is None and f"{path} has" in result.notes[0]
    monkeypatch.undo()
    assert np.loadtxt(path, delimiter=",", skiprows=1)[:, 2].tolist() == run(True).draws.tolist()


def test_a_race_cannot_go_on(little_memory):
    with pytest.raises(SamplerError, match=r"memory ran out.*larger atol"):
        best_of([uniforms] * 2, atol=0.01, delta=0.1, upper=1, seed=1, n_jobs=1)


PROGRAM = """
import resource, psutil, rasampler

def run(n_draws):
    samplers = [lambda rng, size: rng.random(size)] * 8
    return rasampler.approximate_many(samplers, delta=0.1, c=1, n_draws=n_draws // 8, seed=1, n_jobs=1, keep=True)[7]

run(10**4)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 70 * 2**20,) * 2)
result = run(2 * 10**7)
print(result.n_draws, result.draws, result.notes)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_under_a_real_limit():
    done = python("-c", PROGRAM)
    assert done.stdout.startswith("2500000 None") and "memory ran out" in done.stdout, done.stderr
