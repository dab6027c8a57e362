"""The groups of `estimate --by`, and nested keys in JSON lines."""

import csv
import json
import random

import pytest
from processes import command_line

from rasampler import approximate_many, from_draws

DRAWS = [random.Random(seed).random() for seed in range(200)]


def estimate(path, *words):
    return command_line("estimate", path, "--delta=0.1", "--upper=1", *words)


def table(path, labels):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("x", "group"), *((x, label) for label in labels for x in DRAWS)])
    return path


def test_each_group_is_shuffled_by_the_seed_that_a_sweep_would_give_it(tmp_path):
    path = table(tmp_path / "runs.csv", "AB")
    found = json.loads(estimate(path, "--column=x", "--by=group", "--seed=7", "--json").stdout)
    sweep = approximate_many(dict.fromkeys("AB", lambda rng: rng.random()), delta=0.1, n_draws=5, upper=1, seed=7)
    assert found["A"]["interval"] != found["B"]["interval"]
    for label, each in sweep.items():
        assert tuple(found[label]["interval"]) == from_draws(DRAWS, 0.1, upper=1, seed=each.seed).interval


@pytest.mark.parametrize("labels", ["A", "AB"])
def test_the_seed_that_is_shown_repeats_the_table(labels, tmp_path):
    words = [table(tmp_path / "runs.csv", labels), "--column=x", "--by=group"]
    first = json.loads(estimate(*words, "--json").stdout)
    seed = first["A"]["seed"]
    again = json.loads(estimate(*words, "--json", f"--seed={seed}").stdout)
    assert [each["interval"] for each in first.values()] == [each["interval"] for each in again.values()]
    assert f"Seed: {seed}," in estimate(*words, f"--seed={seed}").stdout


def test_labels_are_as_they_were_before_they_were_quoted(tmp_path):
    labels = ['{"d": 3, "p": 0.1}', '"', '""', '5" pipe', 'a,"b"']
    found = json.loads(estimate(table(tmp_path / "runs.csv", labels), "--column=x", "--by=group", "--json").stdout)
    assert list(found) == labels


def json_lines(path, record):
    path.write_text("".join(json.dumps(record(number)) + "\n" for number in range(40)))
    return path


@pytest.mark.parametrize(
    ("record", "key"),
    [
        ({"id": 0, "m": {"acc": 1}}, "m.acc"),
        ({"m": {"acc": 0}, "m.acc": 1}, "m.acc"),
        ({"a": {"b": {"d": 0}, "b.c": {"top.1": 1}}, "a.b": 0}, "a.b.c.top.1"),
        ({"m": {"acc": 1}}, None),
    ],
)
def test_a_nested_key(record, key, tmp_path):
    done = estimate(
        json_lines(tmp_path / "runs.jsonl", lambda _: record), "--json", *([f"--column={key}"] if key else [])
    )
    assert json.loads(done.stdout)["estimate"] > 0.9


def test_groups_under_a_nested_key_and_the_choices_in_an_error(tmp_path):
    path = json_lines(tmp_path / "runs.jsonl", lambda n: {"run": {"model": "ab"[n % 2]}, "m": {"acc": n % 2}})
    found = json.loads(estimate(path, "--column=m.acc", "--by=run.model", "--json").stdout)
    assert found["a"]["estimate"] < 0.1 and found["b"]["estimate"] > 0.9
    for words in ([], ["--column=acc"], ["--column=m.acc.x"]):
        assert "'run.model', 'm.acc'" in estimate(path, *words).stderr
    assert "'m.acc'" in estimate(path, "--column=m").stderr
