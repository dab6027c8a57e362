"""The draws that are made twice, and what follows when they differ."""

import itertools
import os
import platform
import random
import time

import joblib
import numpy as np
import pytest
from laws import essence, exponential, holds, quietly
from processes import append, posix_only, words_in

from rasampler import Command, GuaranteeWarning, approximate, replay

pytestmark = pytest.mark.usefixtures("quick_workers")
HERE = os.getpid()
AUTO = {"max_time": 200}  # a deadline makes "auto" use workers at once


def lacking_a_setting(rng):
    return rng.exponential(2.0) * (1.0 if os.getpid() == HERE else 0.8)


def batches_lacking_a_setting(rng, size):
    return rng.exponential(2.0, size) * (1.0 if os.getpid() == HERE else 0.8)


def event_lacking_a_setting(rng):
    return rng.random() < 0.02 if os.getpid() == HERE else rng.random() > 0.97


LACKING = {
    "scalar": (lacking_a_setting, {"c": 1}),
    "batches": (batches_lacking_a_setting, {"c": 1}),
    "rare event": (event_lacking_a_setting, {"method": "bernoulli"}),
}


@pytest.mark.parametrize("name", LACKING)
@pytest.mark.slow_after_first
def test_auto_discards_the_draws_of_workers_that_lack_a_setting(name, checkpoint):
    sampler, options = LACKING[name]
    options = {"eps": 0.1, "delta": 0.05, "seed": 2, **AUTO, **options}
    result, alone = (
        approximate(sampler, checkpoint=checkpoint, **options),
        approximate(sampler, n_jobs=1, **options),
    )
    assert essence(result) == essence(alone) and result.guaranteed
    assert "draws were discarded" in result.notes[0]
    assert essence(approximate(sampler, checkpoint=checkpoint, n_jobs=1, **options)) == essence(alone)


@pytest.mark.parametrize("name", LACKING)
@pytest.mark.slow_after_first
def test_demanded_workers_that_lack_a_setting_void_the_guarantee(name):
    sampler, options = LACKING[name]
    with pytest.warns(GuaranteeWarning, match=r"Draw \d+ is \S+ when made alone.*but was \S+ with.*setting.*n_jobs=1"):
        assert not approximate(sampler, 0.1, 0.05, seed=2, n_jobs=2, **options).guaranteed


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
def test_a_draw_too_slow_to_repeat_here_is_checked_against_the_first_that_auto_made(monkeypatch):
    monkeypatch.setattr("rasampler._audit.worker_repeats._SLOWEST_HERE", 0.0)
    monkeypatch.setattr("rasampler._workers.choice.WorkerChoice.start_seconds", 0.0)
    first = replay(lacking_a_setting, 1, 0)
    result = approximate(
        lambda rng: time.sleep(0.06 * ((x := lacking_a_setting(rng)) == first)) or x, 0.3, 0.1, 1, seed=1
    )
    assert "Draw 0 is" in result.notes[0] and "discarded" in result.notes[0]


def test_the_doubt_stays_with_the_checkpoint(checkpoint):
    options = {"seed": 1, "checkpoint": checkpoint, "checkpoint_key": "v1"}
    quietly(approximate, lacking_a_setting, 0.1, 0.05, 1, n_jobs=2, **options)
    assert not quietly(approximate, lacking_a_setting, 0.09, 0.05, 1, n_jobs=1, **options).guaranteed


def test_one_output_that_differs_is_named():
    def sampler(rng):
        return {"fine": rng.random(), "wait": lacking_a_setting(rng)}

    with pytest.warns(GuaranteeWarning, match="of output 'wait'"):
        approximate(sampler, 0.1, 0.05, 1, outputs=["fine", "wait"], seed=1, n_jobs=2)


def test_on_another_machine_a_difference_is_a_note(monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "here" if os.getpid() == HERE else "there")
    result = approximate(lacking_a_setting, 0.1, 0.05, 1, seed=1, n_jobs=2)
    assert result.guaranteed and "Another machine's arithmetic" in result.notes[0]


def test_a_difference_within_a_part_in_a_million_of_the_spread_is_none():
    def sampler(rng):
        return (rng.random() < 0.5) + (1e-12 if os.getpid() == HERE else 3e-7)

    assert not approximate(sampler, 0.1, 0.05, 1.1, seed=1, n_jobs=2).notes


def test_rounding_that_depends_on_the_number_of_threads_is_no_fault(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def chaotic(rng):
        return rng.random(2)[int("OMP_NUM_THREADS" in os.environ)]

    with joblib.parallel_config("loky"):
        result = approximate(chaotic, 0.1, 0.05, 1, seed=1, n_jobs=2)
    assert result.guaranteed and not result.notes


@posix_only
@pytest.mark.parametrize("scratch", [False, True])
def test_programs_that_share_a_file(scratch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = 'echo $(($1 % 1000)) > value; sleep 0.01; read x < value; echo "${x:-0}"'
    command = Command(["sh", "-c", script, "sh", "{seed}"], scratch=scratch)
    with joblib.parallel_config("threading"):
        result = quietly(approximate, command, 0.15, 0.1, 0.6, seed=1, n_jobs=4)
    assert result.guaranteed == scratch and (scratch or "scratch=True" in " ".join(result.notes))


@pytest.mark.parametrize(
    "sampler",
    [
        lambda rng: rng.random() + random.SystemRandom().random(),
        lambda rng: rng.random() * 0 + (random.SystemRandom().random() < 0.5) * 2,
        lambda seed: (random.SystemRandom().random() < 0.05) * 20,
    ],
)
@pytest.mark.slow_after_first
def test_randomness_of_its_own_is_no_fault(sampler):
    result = approximate(sampler, 0.2, 1e-6, upper=20, seed=1, n_jobs=2)
    assert result.guaranteed and holds(result, 1)
    assert all("the seed does not reproduce this run" in note for note in result.notes)


def test_a_draw_that_only_workers_can_make_is_a_note():
    def licensed(rng):
        assert os.getpid() != HERE, "no licence"
        return rng.random()

    result = approximate(licensed, 0.1, 0.05, 1, seed=1, n_jobs=2)
    assert result.guaranteed and len(result.notes) == 1 and "AssertionError: no licence" in result.notes[0]


@posix_only
def test_a_repeat_that_hangs_here_does_not_hold_up_the_deadline():
    def sampler(rng):
        time.sleep(3600 if os.getpid() == HERE else 0.001)
        return rng.random()

    assert quietly(approximate, sampler, 1e-4, 0.05, 1, n_jobs=2, max_time=2).status == "max_time"


@pytest.mark.parametrize(("eps", "most"), [(0.4, 1), (0.2, 4), (0.02, 8)])
@pytest.mark.parametrize("audit", [True, False])
@pytest.mark.slow_after_first
def test_how_many_calls_are_made_twice(eps, most, audit, tmp_path):
    log = tmp_path / "calls"
    result = approximate(lambda seed: append(log, seed) or seed / 2**31, eps, 0.05, 1, seed=1, n_jobs=2, audit=audit)
    calls = words_in(log)
    assert len(set(calls)) == result.n_draws
    assert (
        (1 <= len(calls) - result.n_draws <= min(most, max(0.02 * result.n_draws, 1)))
        if audit
        else len(calls) == result.n_draws
    )


def test_audit_false_vouches_for_the_workers():
    assert not approximate(lacking_a_setting, 0.1, 0.05, 1, seed=1, n_jobs=2, audit=False).notes


class Reseeded:
    def __init__(self):
        self.generator, self.numbers = random.Random(), itertools.count()

    def __call__(self, seed):
        self.generator.seed(seed)
        return self.generator.expovariate(0.5) + 0 * next(self.numbers)


def test_a_counter_and_a_generator_that_each_call_seeds_are_no_obstacle():
    here, there = (approximate(Reseeded(), 0.1, 0.05, 1, seed=1, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert essence(here) == essence(there) and not here.notes and not there.notes


def test_a_counter_that_seeds_a_generator_beside_rng_is_found_by_experiment():
    numbers = itertools.count()
    with pytest.raises(ValueError, match="the iterator `numbers`, which every worker copies"):
        approximate(
            lambda rng: exponential(rng) + np.random.default_rng(next(numbers)).random(), 0.1, 0.05, 1, n_jobs=2
        )


@posix_only
def test_a_program_gets_no_note_when_this_process_uses_its_global_generators(monkeypatch):
    monkeypatch.setattr("rasampler._sampling.drawing.global_mark", object)
    with joblib.parallel_config("threading"):
        result = approximate(Command(["sh", "-c", "echo $(($1 % 7))", "sh", "{seed}"]), 0.4, 0.2, 1, seed=1, n_jobs=2)
    assert not result.notes
