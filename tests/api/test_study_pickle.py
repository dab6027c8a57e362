"""A Study is stored as plain data, and goes on with the same bits."""

import copy
import io
import pickle
import random
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from laws import essence, quietly

from rasampler import Study, approximate


def model(seed):
    return random.Random(seed).random()


def pair(seed):
    return {"x": model(seed), "y": model(seed + 1), "other": 1}


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("rasampler", "Study")
        return Study


def through_pickle(study):
    return PlainUnpickler(io.BytesIO(pickle.dumps(study))).load()


def begun(study, sampler):
    for trial in reversed(study.ask(30)):
        if trial.index % 7 != 5:
            study.tell(trial.index, sampler(trial.seed))
    return study


def finished(study, sampler):
    while trials := study.pending or study.ask(40):
        for trial in trials:
            study.tell(trial.index, sampler(trial.seed))
    result = quietly(study.result)
    return [
        (essence(each), each.notes, each.guaranteed, type(each.draws), np.asarray(each.draws).tolist())
        for each in (result.values() if isinstance(result, dict) else [result])
    ]


CASES = {
    "one": (model, lambda: {"eps": np.float64(0.2), "upper": 1}),
    "outputs": (pair, lambda: {"eps": iter([0.2, 0.3]), "upper": np.ones(2), "outputs": iter("xy"), "joint": True}),
    "levels": (pair, lambda: {"n_draws": 70, "outputs": ["x", "y"], "quantile": {"x": np.array([0.2, 0.5]), "y": 0.5}}),
    "positions": (lambda seed: [model(seed), 2], lambda: {"eps": 0.2, "upper": 1, "outputs": range(1)}),
    "beyond floats": (lambda seed: Fraction(model(seed)) * 10**400, lambda: {"eps": 0.2, "c": 1}),
    "doubted": (lambda seed: model(min(seed, 10**9)), lambda: {"eps": 0.1, "upper": 1}),
}


@pytest.mark.parametrize("keep", [None, True, "runs.csv"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow_after_first
def test_a_stored_study_goes_on_with_the_same_bits(name, keep, tmp_path):
    sampler, options = CASES[name]

    def study(folder):
        (tmp_path / folder).mkdir()
        where = tmp_path / folder / keep if isinstance(keep, str) else keep
        return begun(Study(delta=0.1, seed=3, keep=where, **options()), sampler)

    expected = finished(study("plain"), sampler)
    for store in (through_pickle, copy.deepcopy):
        stored = store(store(original := study(store.__name__)))
        assert stored.pending == original.pending and finished(stored, sampler) == expected
        assert finished(store(stored), sampler) == expected


def test_a_copy_has_the_seed_and_the_arguments_as_they_were_and_is_on_its_own():
    upper = {"x": 1, "y": 1}
    study = begun(Study(0.2, 0.1, upper=upper, outputs=["x", "y"]), pair)
    upper["x"] = 5
    stored, pending = through_pickle(study), study.pending
    found = finished(stored, pair)
    assert study.pending == pending and not study.done and finished(study, pair) == found


def test_a_copy_remembers_the_width_and_an_early_look():
    study = begun(Study(delta=0.1, upper=1, n_draws=40, outputs=[0], keep=True), lambda seed: [model(seed), 0])
    study.result()
    stored = through_pickle(study)
    with pytest.raises(ValueError, match="another draw had 2"):
        stored.tell(5, [0.5, 0, 0])
    assert finished(stored, lambda seed: [model(seed), 0])[0][3] is not np.ndarray


@pytest.mark.parametrize("is_file_lost", [False, True])
def test_a_file_that_has_gone_on_or_is_lost(is_file_lost, tmp_path):
    (folder := tmp_path / "kept").mkdir()
    study = begun(Study(0.2, 0.1, upper=1, keep=folder / "runs.csv"), model)
    stored, expected = pickle.dumps(study), finished(study, model)
    if is_file_lost:
        shutil.rmtree(folder)
        folder.mkdir()
    again = pickle.loads(stored)
    assert again.done != is_file_lost and bool(again.pending) == is_file_lost and finished(again, model) == expected


def test_the_released_sample_opens():
    """Never rewrite it."""
    study = pickle.loads((Path(__file__).parent.parent / "data" / "study-1.pickle").read_bytes())
    assert [trial.index for trial in study.pending] == [5, 12, 19, 26]
    expected = approximate(pair, 0.2, 0.1, upper={"x": 1, "y": 2}, outputs=["x", "y"], seed=3, n_jobs=1)
    assert [each[0] for each in finished(study, pair)] == list(map(essence, expected.values()))


def test_a_later_version_is_refused():
    state = Study(0.2, 0.1, upper=1).__getstate__()
    with pytest.raises(ValueError, match="Upgrade rasampler"):
        Study.__new__(Study).__setstate__({**state, "version": 2})
