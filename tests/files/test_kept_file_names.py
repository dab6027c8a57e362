"""Messages about kept draws do not call them a checkpoint."""

import re

import numpy as np
import pytest

from rasampler import CheckpointError, Study, approximate, approximate_many, approximate_sum

COMMON = {"delta": 0.1, "upper": 1, "n_jobs": 1, "n_draws": 30}
TABLE = np.ones(3)


def plain(rng):
    return rng.random() * TABLE[0]


def run(path, sampler=plain, seed=1):
    return approximate(sampler, keep=path, seed=seed, **COMMON)


def with_record(change):
    def again(path):
        record = path.with_suffix(".csv.json")
        record.write_bytes(change(record.read_bytes()))
        run(path)

    return again


MISTAKES = {
    "seed": (lambda path: run(path, seed=2), "The file of kept draws PATH is from another run"),
    "sampler": (lambda path: run(path, lambda rng: rng.random() / 2), "kept draws PATH is from a different sampler"),
    "sum": (
        lambda path: approximate_sum([plain] * 2, 0.1, 0.1, kurtosis=3, keep=path),
        "kept draws PATH is from no sum",
    ),
    "empty": (with_record(lambda text: b""), "record of kept draws PATH.json is empty.*both it and runs.csv"),
    "cut": (with_record(lambda text: text[:200]), "record of kept draws PATH.json is truncated"),
    "edited": (with_record(lambda text: text.replace(b'"used": 30', b'"used": 9')), "PATH.json is truncated or dam"),
    "foreign": (with_record(lambda text: b"[1]"), "PATH.json is not a rasampler record of kept draws"),
    "later": (with_record(lambda text: text.replace(b'"version": 3', b'"version": 99')), "Upgrade"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_refusal(name, tmp_path):
    mistake, expected = MISTAKES[name]
    run(path := tmp_path / "runs.csv")
    with pytest.raises(CheckpointError) as caught:
        mistake(path)
    said = str(caught.value).replace(str(path), "PATH")
    assert re.search(expected, said) and not re.search(r"\bcheckpoint\b", said)


@pytest.mark.parametrize("kind", ["file", "study", "folder"])
def test_a_lock_in_use(kind, tmp_path):
    path, said = tmp_path / "runs", []
    calls = {
        "file": lambda sampler: run(path, sampler),
        "study": lambda sampler: Study(0.1, 0.1, upper=1, keep=path),
        "folder": lambda sampler: approximate_many([sampler], keep=path, **COMMON),
    }

    def intruder(rng):
        with pytest.raises(CheckpointError) as caught:
            calls[kind](plain)
        said.append(str(caught.value))
        return rng.random()

    calls["folder" if kind == "folder" else "file"](intruder)
    assert f"of kept draws {path} is in use" in said[0]


def test_a_note_on_changed_data(tmp_path, monkeypatch):
    run(path := tmp_path / "runs.csv")
    monkeypatch.setitem(globals(), "TABLE", np.array([1.0, 2, 3]))
    assert "since the file of kept draws was made" in run(path).notes[0]
