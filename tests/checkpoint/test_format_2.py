"""Checkpoints of formats 2 and 3, one of each kind. Each was stopped by max_draws, with seed 1. Never rewrite them."""

import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import holds

from rasampler import (
    CappedMean,
    Difference,
    Probability,
    Ratio,
    Sd,
    Shortfall,
    approximate,
    approximate_many,
    approximate_product,
    approximate_sum,
)
from rasampler._checkpoint.file import CheckpointFile
from rasampler._checkpoint.schema import entries

DATA = Path(__file__).parent.parent / "data"


def pair(rng):
    print(end=".")
    return (y := rng.random()) * rng.random(), y


def uniform(rng):
    print(end=".")
    return rng.random()


def signed(rng):
    return uniform(rng) - 0.75


def coin(rng):
    return uniform(rng) < 0.5


def seldom(rng):
    return uniform(rng) < 0.05


def three(rng):
    return {"share": (share := uniform(rng)), "over": share > 0.5, "rest": 1 - share}


def uniforms(rng, size):
    print(end="." * size)
    return rng.random(size)


def logarithm(rng):
    return math.log(uniform(rng))


def seeded(seed):
    return uniform(np.random.default_rng(seed))


TABLE = pd.Series([1.0])


def from_table(rng):
    return uniform(rng) * TABLE.iat[0]


EPS, ATOL = {"eps": 0.02}, {"atol": 0.02}
OUTPUTS = {"outputs": ["share", "over", "rest"], "c": {"share": 1}, "method": {"over": "bernoulli", "rest": "clt"}}
# For each file: the function, the sampler, its mean, the arguments, and the max_draws that stopped it.
CASES = {
    "psi": (approximate, uniform, 0.5, {**EPS, "c": 0.6}, 500),
    "psi-long": (approximate, uniforms, 0.5, {"eps": 0.004, "c": 0.6}, 131_100),
    "bernoulli": (approximate, coin, 0.5, {"eps": 0.05, "method": "bernoulli"}, 500),
    "bernoulli-atol": (approximate, coin, 0.5, {**ATOL, "method": "bernoulli"}, 500),
    "clt": (approximate, signed, -0.25, {**ATOL, "method": "clt"}, 500),
    "estimate": (approximate, uniform, 0.5, {**EPS, "c": "estimate", "method": "sequential"}, 2500),
    "range": (approximate, signed, -0.25, {**ATOL, "lower": -1, "upper": 1}, 500),
    "sd": (approximate, signed, -0.25, {**ATOL, "sd": 0.3}, 500),
    "kurtosis": (approximate, signed, -0.25, {**ATOL, "kurtosis": 2}, 500),
    "threshold": (approximate, uniform, 0.5, {**EPS, "upper": 1, "threshold": 0.51}, 500),
    "sequential-c": (approximate, uniform, 0.5, {**EPS, "c": 0.6, "method": "sequential"}, 500),
    "sequential-long": (approximate, uniforms, 0.5, {"eps": 0.003, "upper": 1}, 131_100),
    "sequential-finished": (approximate, uniform, 0.5, {"eps": 0.1, "upper": 1}, None),
    "kurtosis-finished": (approximate, signed, -0.25, {"atol": 0.1, "kurtosis": 2}, None),
    "psi-loose-finished": (approximate, uniform, 0.5, {"eps": 0.9, "c": 0.6}, None),
    "bernoulli-rare": (approximate, seldom, 0.05, {"eps": 0.3, "method": "bernoulli"}, 500),
    "quantile": (approximate, uniform, 0.9, {"eps": 0.02, "quantile": 0.9}, 500),
    "outputs": (approximate, three, 0.5, {"eps": 0.05, **OUTPUTS}, 300),
    "product": (approximate_product, [uniform, uniform], 0.25, {"eps": 0.1, "c": 0.6}, 500),
    "sum": (approximate_sum, [uniform, signed], 0.25, {"atol": 0.05, "sd": 0.3}, 500),
    "sum-kurtosis": (approximate_sum, [uniform, signed], 0.25, {"eps": 0.1, "kurtosis": 2}, 1500),
    "sum-range": (
        approximate_sum,
        [uniform, signed],
        0.25,
        {"atol": 0.04, "lower": [0, -0.75], "upper": [1, 0.25]},
        1500,
    ),
    "product-threshold": (
        approximate_product,
        [uniform, uniform],
        0.25,
        {"eps": 0.05, "c": 0.6, "threshold": 0.251},
        1000,
    ),
    "catoni-giulini": (approximate, uniform, 0.5, {"eps": 0.05, "c": 0.6, "method": "catoni-giulini"}, 500),
    "mean": (approximate, uniform, 0.5, {"eps": 0.3, "c": 0.6, "method": "mean"}, 500),
    "log": (approximate, logarithm, 0.5, {"eps": 0.05, "c": 0.6, "log": True}, 500),
    "seed-form": (approximate, seeded, 0.5, {"eps": 0.05, "c": 0.6}, 500),
    "table": (approximate, from_table, 0.5, {"eps": 0.05, "c": 0.6}, 500),
    "ratio": (approximate, pair, 0.5, {"eps": 0.05, "kurtosis": 5, "target": Ratio(0, 1)}, 500),
    "ratio-range": (approximate, pair, 0.5, {"eps": 0.05, "upper": 1, "target": Ratio(0, 1, max_denominator=1)}, 500),
    "ratio-clt": (approximate, pair, 0.5, {"eps": 0.03, "method": "clt", "target": Ratio(0, 1)}, 4200),
    "difference": (approximate, pair, 0.25, {"eps": 0.05, "upper": 1, "target": Difference(1, 0)}, 500),
    "probability": (approximate, uniform, 0.5, {"atol": 0.03, "target": Probability(above=0.5)}, 500),
    "capped-mean": (approximate, uniform, 0.5, {"eps": 0.05, "target": CappedMean()}, 500),
    "spread": (approximate, uniform, 12**-0.5, {"eps": 0.05, "kurtosis": 2, "target": Sd()}, 500),
    "shortfall-first-stage": (approximate, uniform, 0.9, {"eps": 0.02, "upper": 1, "target": Shortfall(0.8)}, 300),
    "shortfall": (approximate, uniform, 0.9, {"eps": 0.02, "kurtosis": 2, "target": Shortfall(0.8)}, 2000),
    "sweep": (approximate_many, {"a": uniform, ("b", 2): uniform}, 0.5, {"eps": 0.05, "c": 0.6}, 500),
}


def run(name, **options):
    function, sampler, _, arguments, _ = CASES[name]
    return function(sampler, delta=0.001, n_jobs=1, **arguments, **options)


def saved(version, name):
    return DATA / f"format-{version}" / (name if name == "sweep" else f"{name}.json")


def names_in(version):
    return sorted(path.stem for path in (DATA / f"format-{version}").iterdir())


def test_every_case_has_a_file_in_the_newest_format():
    """To make one: run(NAME, seed=1, max_draws=CASES[NAME][4], checkpoint=saved(3, NAME))."""
    assert set(names_in(3)) == CASES.keys() >= set(names_in(2)) and len(names_in(2)) == 28


@pytest.mark.parametrize(("name", "version"), [(name, version) for version in (2, 3) for name in names_in(version)])
def test_a_saved_run_goes_on_from_all_its_draws(name, version, checkpoint, capsys):
    (shutil.copytree if name == "sweep" else shutil.copy)(saved(version, name), checkpoint)
    resumed, (mean, held) = run(name, checkpoint=checkpoint), CASES[name][2::2]
    results = list(resumed.values()) if name in ("outputs", "sweep") else [resumed]
    assert all(result.status in ("complete", "decided") and (result.seed == 1 or name == "sweep") for result in results)
    assert all(
        holds(result, mean) and result.guaranteed == (result.method != "clt" and name != "estimate")
        for result in results
    )
    used = max(result.n_draws for result in results) + 256 * (name == "estimate")
    stored = int(re.match(r"Resumed from ([\d,]+) draws", results[0].notes[-1])[1].replace(",", ""))
    assert 0.9 * (held or used) <= stored <= 1.02 * (held or used)
    # Under another Python the sampler's code looks edited, and then tied draws are made again to check it.
    # So are those of a table that format 2 has no hash of, or that another pandas hashes differently.
    if not any(result.method == "bernoulli" for result in results) and name not in ("table", "sweep"):
        assert capsys.readouterr().out.count(".") <= 1.03 * used - 0.8 * stored


# The draws and the estimate with which the release of format 2 ends each run.
AS_RELEASED = {
    "kurtosis": (3235, -0.25),
    "kurtosis-finished": (358, -0.255859375),
    "psi-loose-finished": (116, 0.4467388016002598),
    "bernoulli": (8659, 0.5131561411732871),
    "sum-kurtosis": (8734, 0.25976562499999994),
    "sequential-finished": (452, 0.48535156249999994),
}


@pytest.mark.parametrize("name", AS_RELEASED)
def test_a_run_of_format_2_ends_as_it_would_have(name, checkpoint):
    """The proof needs that: one run must not get a try under the old bets, and another under the new."""
    result = run(name, checkpoint=shutil.copy(saved(2, name), checkpoint))
    assert (result.n_draws, result.estimate) == pytest.approx(AS_RELEASED[name], rel=1e-12)


def stored_objects(value):
    if isinstance(value, dict) and value["type"] != "mapping":
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from stored_objects(item)


def test_the_schema_is_that_of_the_saved_files():
    """If this fails, the format has changed: raise its version, and add a migration."""
    paths = [*DATA.glob("format-3/**/*.json"), *DATA.glob("kept-1/*.json"), *DATA.glob("items-1/*.json")]
    runs = [json.loads(path.read_text())["run"] for path in paths]
    stored = {found["type"]: found.keys() - {"type"} for found in stored_objects(runs)}
    schema = {entry.tag: set(entry.fields) for entry in entries()}
    assert {tag: fields for tag, fields in stored.items() if tag not in ("floats", "ints")} == schema


@pytest.mark.parametrize("version", [2, 3])
def test_nothing_is_lost_between_loading_and_saving(version, checkpoint):
    for path in DATA.glob(f"format-{version}/**/*.json"):
        CheckpointFile(checkpoint).save(CheckpointFile(path).load())
        before, after = json.loads(path.read_text()), json.loads(checkpoint.read_text())["run"]
        if version == 2:
            del after["layout"]["max_seed"], after["evidence"]["data"]
            del after["evidence"]["retried"], after["evidence"]["unchecked_timeouts"]
            for output in after["outputs"]:
                del output["evidence"]["sample"]
            for state in list(stored_objects(after)):
                assert state["type"] != "sequential" or state.pop("is_legacy")
        assert before["version"] == version and after == before["run"]
