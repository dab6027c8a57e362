"""Kept draws are a sample of fixed size only if nothing could have stopped them elsewhere."""

import json
import random
import shutil
from pathlib import Path

import pytest
from processes import command_line

from rasampler import Study, approximate, from_draws

DATA = Path(__file__).parent.parent / "data"
# The threshold is the true mean and the time is ample, so each of these runs makes all its draws.
COULD_STOP = {"threshold": {"threshold": 0.5}, "max_time": {"max_time": 1e6}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def model(seed):
    return random.Random(seed).random()


def run(keep, sampler=model, **options):
    return approximate(sampler, **{"delta": 0.01, "upper": 1, "seed": 1, "n_jobs": 1, "keep": keep, **options})


def draws_are_fixed(result):
    """Only a sample of fixed size is shuffled, and so has a seed."""
    return from_draws(result.draws, 0.1, upper=1).seed is not None


def estimate(*words):
    done = command_line("estimate", *words, "--delta=0.1", "--upper=1", "--json")
    return json.loads(done.stdout), done.stderr


def files_are_fixed(*paths):
    return estimate(*paths)[0]["seed"] is not None


def finished(study):
    while trials := study.pending or study.ask(20):
        for trial in trials:
            study.tell(trial.index, model(trial.seed))
    return study.result()


@pytest.mark.parametrize("name", COULD_STOP)
def test_a_run_that_could_have_stopped_early(name, path, tmp_path):
    for keep in (True, path):
        result = run(keep, n_draws=60, **COULD_STOP[name])
        assert result.n_draws == 60 and not draws_are_fixed(result)
    assert draws_are_fixed(run(other := tmp_path / "other.csv", n_draws=60, seed=2))
    assert files_are_fixed(other) and not files_are_fixed(path) and not files_are_fixed(other, path)


def test_a_threshold_on_another_output(path):
    results = run(path, lambda rng: rng.random(2), outputs=[0, 1], threshold={1: 0.5}, n_draws=60)
    assert results[1].n_draws == 60 and not draws_are_fixed(results[0]) and not files_are_fixed(path, "--column=0")


@pytest.mark.parametrize("first", [{"atol": 0.3}, {"n_draws": 200, "threshold": 0.95}])
def test_a_file_that_a_stopped_run_began(first, path):
    assert run(path, **first).n_draws < 200
    assert not draws_are_fixed(run(path, n_draws=200)) and not files_are_fixed(path)


def test_a_later_question_that_the_file_answers(path):
    run(path, n_draws=200)
    rows = path.read_bytes()
    assert draws_are_fixed(run(path, n_draws=100)) and files_are_fixed(path)
    run(path, atol=0.3)
    assert path.read_bytes() == rows and not files_are_fixed(path) and estimate(path)[0]["n_draws"] == 200


def test_fixed_runs_that_are_resumed_or_made_longer_stay_fixed(path):
    study = Study(delta=0.01, upper=1, n_draws=60, seed=1, keep=path)
    for trial in study.ask(10):
        study.tell(trial.index, model(trial.seed))
    assert not files_are_fixed(path)
    for n_draws in (60, 90):
        assert draws_are_fixed(run(path, n_draws=n_draws)) and files_are_fixed(path)


@pytest.mark.parametrize("cause", [None, "threshold", "look"])
@pytest.mark.parametrize("has_file", [False, True])
def test_a_study(cause, has_file, path):
    threshold = 0.5 if cause == "threshold" else None
    study = Study(delta=0.01, upper=1, n_draws=60, seed=1, threshold=threshold, keep=path if has_file else True)
    for trial in study.ask(10):
        study.tell(trial.index, model(trial.seed))
    if cause == "look":
        study.result()
    assert draws_are_fixed(finished(study)) == (cause is None)
    assert not has_file or files_are_fixed(path) == (cause is None)


def test_an_open_ended_study_that_the_file_answers(path):
    run(path, n_draws=200)
    assert Study(delta=0.01, atol=0.3, upper=1, keep=path).done and not files_are_fixed(path)


def test_a_file_of_version_1_is_read_whole_and_is_not_taken_at_its_word(tmp_path):
    path = shutil.copytree(DATA / "kept-1", tmp_path / "copy") / "runs.csv"
    result, notes = estimate(path, "--column==A1")
    assert (result["n_draws"], result["guaranteed"], result["seed"]) == (40, True, None) and "earlier release" in notes


def test_the_released_sample_of_version_2_is_of_fixed_size_and_resumes(tmp_path):
    """Never rewrite it."""
    path = shutil.copytree(DATA / "kept-2", tmp_path / "copy") / "runs.csv"
    assert files_are_fixed(path)
    assert run(path, n_draws=50, checkpoint_key="model").interval == run(None, n_draws=50).interval


def test_a_method_for_a_fixed_size_gives_way_on_draws_that_have_none():
    stopped = approximate(lambda rng: rng.exponential(), 0.2, 0.05, 1.0, keep=True, seed=1, n_jobs=1).draws
    result = from_draws(stopped, 0.05, 1.0, method="psi")
    assert result.method == "sequential" and "fixed in advance" in result.notes[-1]
    assert result.interval == from_draws(stopped, 0.05, 1.0).interval
