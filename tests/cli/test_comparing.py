"""--baseline, --paired, --paired-on and `rasampler first`."""

import json

import numpy as np
import pytest

import rasampler

MODEL = """
def today(rng): return rng.random()
def new(rng): return 0.8 * rng.random()
both = {1: today, 2: new}
sizes = {n: lambda rng, n=n: {"wait": rng.random() / n} for n in range(1, 8)}
"""
ESTIMATE = "estimate runs.csv --column wait --by design --delta 0.01 --upper 1 --seed 1"


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    write(tmp_path, rows())


def rows():
    """Each group is sorted by its values, and in opposite ways, so that no place in the file matches its partner's."""
    shared = np.sort(np.random.default_rng(1).random(400)).tolist()
    today = [("today", f"s{seed}", x) for seed, x in enumerate(shared)]
    return today + [("new", seed, 0.8 * x) for _, seed, x in today[::-1]]


def write(folder, rows, header="design,seed,wait"):
    (folder / "runs.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def answer(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_run_compares_samplers_as_the_library_does(cli):
    scope = {}
    exec(MODEL, scope)
    goal = "--paired --atol 0.05 --delta 0.05 --upper 1 --seed 1 --json"
    expected = rasampler.approximate_many(
        scope["both"], atol=0.05, delta=0.05, upper=1, baseline=1, paired=True, seed=1
    )
    assert answer(cli(f"run m.py:both --baseline 1 {goal}"))["2"]["interval"] == list(expected[2].interval)
    named = answer(cli(f"run m.py:today m.py:new --baseline today --upper new=0.8 {goal} --plot d.png"))
    assert list(named) == ["new"] and named["new"]["n_draws"] <= expected[2].n_draws
    assert list(answer(cli(f"run m.py:both {goal}"))) == ["1", "2"]


def test_first(cli, tmp_path):
    line = "first m.py:sizes --target mean(wait) --atol 0.005 --delta 0.05 --upper 1 --upper 7=0.15 --seed 1 --json"
    assert answer(cli(f"{line} --at-most 0.145 --plot f.png"))["key"] == 4 and (tmp_path / "f.png").exists()
    assert answer(cli(f"{line} --at-most 0.01"))["key"] is None
    assert cli(f"{line} --at-most 0.125 --max-draws 20").returncode == 3


def test_rows_are_paired_by_their_column_and_not_by_their_place(cli):
    paired = answer(cli(f"{ESTIMATE} --baseline today --paired-on seed --json"))
    low, high = paired["new"]["interval"]
    assert list(paired) == ["new"] and low < -0.1 < high < low + 0.05 and paired["new"]["guaranteed"]


def test_unpaired_rows_are_matched_at_random(cli, tmp_path):
    """Sorted alike and matched by place, these groups would seem to differ by a near constant."""
    rng = np.random.default_rng(2)
    write(tmp_path, [(name, 0, x) for name, n in (("today", 500), ("new", 400)) for x in np.sort(rng.random(n))])
    found = answer(cli(f"{ESTIMATE} --baseline today --json"))["new"]
    low, high = found["interval"]
    assert low < 0 < high and high - low > 0.09 and found["n_draws"] == 400 and "only 400" in found["notes"][-1]
    assert "independent groups" in cli(f"{ESTIMATE} --baseline today").stdout


def test_a_doubt_about_the_baseline_reaches_the_difference(cli, tmp_path):
    rng = np.random.default_rng(3)
    write(tmp_path, [("today", 0, x) for x in np.tile(rng.random(200), 2)] + [("new", 0, x) for x in rng.random(400)])
    found = answer(cli(f"{ESTIMATE} --baseline today --json"))["new"]
    assert not found["guaranteed"] and found["notes"][0].startswith("The baseline: The draws repeat")


def test_each_group_is_compared_within_the_other_columns(cli, tmp_path):
    shifts = {("today", "low"): 0, ("new", "low"): 0.5, ("today", "high"): 0.5, ("new", "high"): 0}
    rng = np.random.default_rng(4)
    write(
        tmp_path, [(*key, x / 2 + shift) for key, shift in shifts.items() for x in rng.random(99)], "design,load,wait"
    )
    found = answer(cli(f"{ESTIMATE} --by load --baseline today --joint --json"))
    assert {key: round(2 * each["estimate"]) for key, each in found.items()} == {"new low": 1, "new high": -1}
    assert found["new low"]["delta"] == 0.005


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[1:], "Group 'new' has a row whose seed is 's0', with no partner in 'today'."),
        (lambda rows: rows[:-2], "Group 'today' has a row whose seed is 's0', with no partner in 'new', and 1 more"),
        (lambda rows: [*rows, rows[7]], "Group 'today' has 2 rows whose seed is 's7'"),
    ],
)
def test_a_row_with_no_partner_is_named(cli, tmp_path, change, message):
    write(tmp_path, change(rows()))
    done = cli(f"{ESTIMATE} --baseline today --paired-on seed")
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{ESTIMATE} --baseline toady", "--baseline 'toady' is none of the groups. Choose from ['today', 'new']"),
        (f"{ESTIMATE} --paired-on seed", "Give --by and --baseline"),
        (f"{ESTIMATE} --baseline today --paired-on design", "a column of its own"),
        (f"{ESTIMATE} --baseline today --quantile 0.5", "--baseline compares means"),
        ("estimate runs.csv --column wait --delta 0.1 --upper 1 --baseline today", "Give --by"),
        ("run m.py:today --baseline today --atol 1 --delta 0.1 --upper 1", "--baseline is for several samplers"),
        ("run m.py:both --baseline 3 --atol 1 --delta 0.1 --upper 1", "--baseline '3' is none of the samplers"),
        ("first m.py:both --atol 1 --delta 0.1 --upper 1", "as --at-most or as --at-least"),
        ("first m.py:both --at-most 1 --delta 0.1 --upper 1", "--atol"),
    ],
)
def test_refusals(cli, line, message):
    done = cli(line)
    assert done.returncode == 2 and message in done.stderr
