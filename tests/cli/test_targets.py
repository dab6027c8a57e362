"""--target and --one-sided give what the same call from Python gives."""

import json
import math
import shlex
import statistics
import sys

import numpy as np
import pandas as pd
import pytest

from rasampler import Difference, Mean, Probability, Quantile, Ratio, approximate, from_draws

MODEL = """
import numpy as np
def day(rng, size):
    n = 1 + rng.poisson(4, size)
    return {"total": rng.gamma(n, 2.0), "n": n, "wait": rng.exponential(2.0, size)}
def pair(rng, size):
    return rng.random((size, 2))
def grouped(rng, size):
    is_in = rng.random(size) < 0.3
    wait = rng.exponential(np.where(is_in, 5.0, 1.0))
    return {"value_in_group": wait * is_in, "in_group": is_in, "wait": wait}
def patchy(rng, size):
    x = rng.random(size)
    return {"x": x, "y": np.where(x < 0.99, 1 + x, np.nan)}
"""
exec(MODEL, SAMPLERS := {})
TABLE = pd.DataFrame(SAMPLERS["day"](np.random.default_rng(1), 600))
RATIO = "--target 'ratio(total, n)'"


@pytest.fixture
def answer(cli, tmp_path):
    (tmp_path / "clinic.py").write_text(MODEL)
    TABLE.assign(design=["a", "b"] * 300).to_csv(tmp_path / "days.csv", index=False)

    def printed(line):
        done = cli(line.replace(" ", " --delta 0.05 --json ", 1))
        assert done.returncode == 0, done.stderr
        return timeless(json.loads(done.stdout))

    return printed


def timeless(fields):
    if "n_draws" in fields and "elapsed" in fields:
        return {**fields, "elapsed": 0}
    return {key: timeless(each) if isinstance(each, dict) else each for key, each in fields.items()}


@pytest.mark.parametrize(
    ("name", "flags", "options"),
    [
        ("day", f"{RATIO} --eps 0.1 --kurtosis 10", {"target": Ratio("total", "n"), "eps": 0.1, "kurtosis": 10}),
        (
            "pair",
            "--target 'd=difference(0, 1)' --atol 0.1 --sd 1",
            {"target": {"d": Difference(0, 1)}, "atol": 0.1, "sd": 1},
        ),
        (
            "day",
            "--target 'w=mean(wait)' --target 'quantile(50%,wait)' --eps 0.2 --eps 'quantile(.5,wait)=0.3' "
            "--kurtosis w=10 --joint",
            {
                "target": {"w": Mean("wait"), "quantile(0.5, wait)": Quantile(0.5, "wait")},
                "eps": [0.2, 0.3],
                "kurtosis": {"w": 10},
                "joint": True,
            },
        ),
        (
            "day",
            "--target 'quantile(0.95, wait)' --n-draws 59 --one-sided upper",
            {"target": Quantile(0.95, "wait"), "n_draws": 59, "one_sided": "upper"},
        ),
    ],
)
def test_run(name, flags, options, answer):
    expected = approximate(SAMPLERS[name], delta=0.05, seed=1, n_jobs=1, **options)
    assert answer(f"run clinic.py:{name} --seed 1 --jobs 1 {flags}") == timeless(expected.to_dict())


def test_the_outputs_of_a_program(answer):
    program = f"{shlex.quote(sys.executable)} -S -c 'print(\"a 3 b 1\")' {{seed}}"
    flags = r"--target 'difference(a, b)' --pattern 'a (?P<a>\S+) b (?P<b>\S+)' --n-draws 3 --upper 5 --jobs 1"
    assert answer(f"run {flags} -- {program}")["estimate"] == 2


@pytest.mark.parametrize("file", ["days.csv", "days.jsonl", "days.npy"])
def test_estimate_is_from_draws(file, answer, tmp_path):
    (tmp_path / "days.jsonl").write_text("".join(json.dumps(row) + "\n" for row in TABLE.to_dict("records")))
    np.save(tmp_path / "days.npy", TABLE.to_records(index=False))
    flags = "--target 'r=ratio(total, n)' --target 'p=probability(wait, above=5)' --kurtosis r=10 --threshold r=1"
    targets = {"r": Ratio("total", "n"), "p": Probability("wait", above=5)}
    found = answer(f"estimate {file} {flags} --one-sided p=upper --joint")
    options = {"kurtosis": {"r": 10}, "threshold": {"r": 1}, "one_sided": {"p": "upper"}, "joint": True}
    assert found == timeless(from_draws(TABLE, 0.05, target=targets, seed=int(found["p"]["seed"]), **options).to_dict())


def test_groups_keep_their_rows_together(answer, tmp_path):
    found = answer(f"estimate days.csv {RATIO} --target 'mean(3)' --method clt --by design --joint --plot a.png")
    for label, rows in (("a", TABLE[::2]), ("b", TABLE[1::2])):
        expected = from_draws(rows, 0.05 / 4, target=Ratio("total", "n"), method="clt")
        assert found[label]["ratio(total, n)"]["interval"] == pytest.approx(expected.interval)
        assert found[label]['mean("3")']["estimate"] == pytest.approx(rows.wait.mean())
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_infinite_cells(cli):
    text = "t\n" + "inf\n1\n2\n-inf\n" * 5
    for target, estimate in (("probability(above=1.5)", 0.5), ("quantile(0.5, t)", 1)):
        done = cli(f"estimate --target '{target}' --delta 0.1 --json", input=text)
        assert json.loads(done.stdout)["estimate"] == estimate
    for targets in ("'mean(t)'", "'ratio(t, t)'", "'difference(t, t)'", "'mean(t)' --target 'quantile(0.5, t)'"):
        assert cli(f"estimate --target {targets} --sd 1 --delta 0.1", input=text).returncode == 2


def test_files_kept_for_one_target_serve_another(answer, tmp_path):
    for seed in (1, 2):
        answer(f"run clinic.py:day --target 'quantile(0.5, wait)' --eps 0.2 --seed {seed} --keep {seed}.csv --jobs 1")
    pool = answer(f"estimate 1.csv 2.csv {RATIO} --target 'quantile(0.5, wait)' --kurtosis 10")
    alone = answer(f"estimate 1.csv {RATIO} --kurtosis 10")
    expected = from_draws(pd.read_csv(tmp_path / "1.csv"), 0.05, target=Ratio("total", "n"), kurtosis=10)
    assert alone["interval"] == pytest.approx(expected.interval)
    ratio, median = pool.values()
    assert ratio["interval"][0] < 2 < ratio["interval"][1] and ratio["n_draws"] == median["n_draws"] > alone["n_draws"]


def test_a_kept_column_with_holes_is_not_paired(answer, cli):
    answer("run clinic.py:patchy --target 'mean(x)' --n-draws 900 --upper 1 --seed 1 --keep k.csv --jobs 1")
    done = cli("estimate k.csv --target 'ratio(x, y)' --kurtosis 10 --delta 0.05")
    assert done.returncode == 2 and "has no number in the column y" in done.stderr


def test_the_advice_on_groups_of_kept_draws_works(answer, cli):
    answer("run clinic.py:grouped --outputs wait --n-draws 2000 --kurtosis 50 --seed 1 --keep k.csv --jobs 1")
    advice = cli("estimate k.csv --target 'quantile(0.5, wait)' --by in_group --delta 0.05").stderr
    flag = "--target 'ratio(value_in_group, in_group)'"
    assert flag in advice and "a quantile, run a sampler of that group alone" in advice
    low, high = answer(f"estimate k.csv {flag} --kurtosis 40")["interval"]
    assert 4 < low < 5 < high < 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"run absent.py:f {RATIO} --outputs a", "--target cannot be used with --outputs"),
        (f"plan absent.py:f {RATIO} --quantile 0.5 --eps 0.1", "--target cannot be used with --quantile"),
        (f"estimate absent.csv {RATIO} --column a", "--target cannot be used with --column"),
        (f"estimate absent.csv {RATIO} --lam 1", "--target cannot be used with --lam"),
        ("run absent.py:f --target 'ratio(a)'", "The form is ratio(NUMERATOR, DENOMINATOR"),
        ("run absent.py:f --target 'a=mean(x)' --target 'a=mean(y)'", "has 'a' twice"),
        (f"run plain.py:sampler {RATIO} --one-sided a=upper", "--one-sided has a value for 'a', but --target has only"),
        (f"run plain.py:sampler {RATIO} --joint", "among several targets"),
        (f"estimate absent.csv {RATIO}", "Give --kurtosis or --sd"),
        (f"estimate absent.csv {RATIO} --method clt --threshold 1", "takes no --threshold"),
        ("estimate absent.csv --c estimate", "needs fresh draws"),
        (f"plan absent.py:f {RATIO} --eps 0.1 --c 1", "--c means nothing for the ratio"),
        (f"plan {RATIO} --eps 0.1", "Name a sampler, or a file"),
        ("estimate days.csv --target 'mean(cost)' --sd 1", "no column 'cost'. Choose 'total', 'n'"),
        ("estimate days.csv --target 'quantile(0.5)'", "Choose one with --target 'quantile(0.5, NAME)'"),
        ("plan days.csv --target 'probability(wait, above=99)' --eps 0.1", "too few, or too much alike"),
        ("plan days.csv --target 'probability(wait, below=99)' --eps 0.1", "too few, or too much alike"),
        ("plan days.csv --target 'quantile(0.999, wait)' --eps 0.1", "too few, or too much alike"),
        ("plan days.csv --target 'mean(wait)' --eps 0.1 --upper 3", "above --upper 3"),
    ],
)
def test_a_mistake_gets_one_line(line, message, answer, cli):
    done = cli(f"{line} --delta 0.05")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and message in done.stderr


@pytest.fixture
def planned(answer, monkeypatch):
    monkeypatch.setattr("rasampler._cli.pilot.MOST_DRAWS", 20_000)
    monkeypatch.setattr("rasampler._cli.pilot._ENOUGH", ((20_000, 0.0),))
    monkeypatch.setattr("rasampler._cli.resampling._RUNS", 3)
    return lambda line: answer(f"plan --seed 1 {line}")


@pytest.mark.parametrize(
    ("target", "options"),
    [
        # The run takes several times the pilot's draws, where plain resampling would end on ties.
        (Quantile(0.5, "wait"), {"eps": 0.008}),
        (Ratio("total", "n"), {"eps": 0.02, "kurtosis": 10}),
        (Probability("wait", above=5), {"eps": 0.1}),
        (Difference("total", "wait"), {"atol": 0.2, "sd": 8}),
    ],
)
@pytest.mark.slow_after_first
def test_the_forecast_is_near_the_run(target, options, planned):
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    plan = planned(f"clinic.py:day --target '{target.text}' {flags}")
    runs = [approximate(SAMPLERS["day"], delta=0.05, target=target, seed=s, n_jobs=1, **options) for s in range(3)]
    assert plan["draws"][runs[0].method] == pytest.approx(statistics.mean(run.n_draws for run in runs), rel=0.25)
    assert not plan["notes"] and 0 < plan["seconds"][runs[0].method] < math.inf


def test_a_plan_with_no_bound_or_a_false_one(planned, cli):
    draws = planned(f"days.csv {RATIO} --eps 0.05")["draws"]
    assert list(draws) == ["sequential", "clt"] and draws["clt"] < draws["sequential"]
    assert "contradict" in planned(f"days.csv {RATIO} --eps 0.05 --sd 1")["notes"][0]
    heavy = cli("plan clinic.py:grouped --target 'mean(value_in_group)' --eps 0.1 --delta 0.05 --seed 1")
    assert "if you can give --kurtosis 30" in heavy.stdout


def test_a_plan_for_quantiles_has_a_row_for_each_level(planned):
    plan = planned("days.csv --column wait --quantile 0.5,0.9 --eps 0.1")
    assert list(plan["wait"]) == ["draws"] and list(plan["wait"]["draws"]) == ["quantile 0.5", "quantile 0.9"]
