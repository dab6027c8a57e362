"""`rasampler estimate` with --per and --out-of, and its check of a table's other columns."""

import json

import numpy as np
import pandas as pd
import pytest

from rasampler import from_counts
from rasampler._files import text

SCORE = "--column score --delta 0.05 --upper 1"
COUNTS = "shots,errors,lost,label\n1000,21,0,a\n3000,59,1,a\n2000,9,2,b\n0,0,0,b\n6000,31,3,b\n"
RATE = "--column errors --out-of shots --delta 0.05"


def scores(seed=1, questions=60, shape=0.3):
    rng = np.random.default_rng(seed)
    ids = rng.permutation(np.repeat(np.arange(questions), 5))
    score = rng.random(len(ids)) < rng.beta(shape, shape, questions)[ids]
    return pd.DataFrame({"question": [f"q{each}" for each in ids], "score": score.astype(int)})


@pytest.fixture
def estimate(cli):
    def run(flags, table):
        done = cli(f"estimate {flags} --json", input=table if isinstance(table, str) else table.to_csv(index=False))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.mark.parametrize("combine", ["mean", "sum", "last"])
@pytest.mark.parametrize("more", ["", "--baseline a", "--baseline a --paired-on question"])
def test_per_within_groups(estimate, combine, more):
    table = pd.concat([scores(1).assign(model="a"), scores(2).assign(model="b")])
    table = table.sort_values(["model", "question"], kind="stable")
    flags = f"--column score --delta 0.05 --upper 5 --by model --seed 1 {more}"
    found = estimate(f"{flags} --per question --combine {combine}", table)["b"]
    by_hand = estimate(flags, table.groupby(["model", "question"], sort=False).agg(combine).reset_index())["b"]
    assert found["interval"] == pytest.approx(by_hand["interval"]) and found["n_draws"] == 60 and found["guaranteed"]
    assert f"Each draw is the {combine} of the rows that share a value of 'question'." in found["notes"]


@pytest.mark.parametrize("as_json", [False, True])
def test_rows_is_the_size_unless_the_file_has_it(estimate, as_json):
    for table, size in ((scores(), 5), (scores().assign(rows=2), 10)):
        given = table.to_json(orient="records", lines=True) if as_json else table
        assert (
            estimate("--target 'quantile(0.5, rows)' --per question --combine sum --delta 0.05", given)["estimate"]
            == size
        )


def test_a_setting_called_rows_is_no_column(estimate):
    given = "rows,300\n\n" + scores().assign(other=1.5).to_csv(index=False)
    assert estimate("--column rows --quantile 0.5 --per question --delta 0.05", given)["estimate"] == 5


@pytest.mark.parametrize(
    "written",
    [
        lambda table: table.to_csv(index=False),
        lambda table: table.to_csv(index=False, sep=" "),
        lambda table: table.assign(answer='Yes,\n"no"').iloc[:, ::-1].to_csv(index=False),
        lambda table: table.to_csv(index=False).replace("\nq1,", "\n\n# resumed\nq1,"),
        lambda table: table.assign(tags=[[1]] * len(table)).to_json(orient="records", lines=True),
    ],
)
def test_the_note_names_the_column_and_the_flags(cli, monkeypatch, written):
    monkeypatch.setattr(text, "_CHUNK", 1000)
    done = cli(f"estimate {SCORE}", input=written(scores()))
    assert "NONE" in done.stdout and "--per 'question'" in done.stderr and "--by 'question'" in done.stderr


def test_nested_keys_and_columns_without_names_are_named_as_they_are_chosen(cli):
    nested = "".join(json.dumps({"doc": {"id": q}, "score": x}) + "\n" for q, x in scores().values.tolist())
    assert "--per 'doc.id'" in cli(f"estimate {SCORE}", input=nested).stderr
    bare = scores().to_csv(index=False, header=False)
    assert "--per '1'" in cli("estimate --column 2 --no-header --delta 0.05 --upper 1", input=bare).stderr


def test_each_group_is_checked_however_late_it_comes(estimate):
    sound = scores(questions=4000, shape=1e9).assign(model="a", more=1, again=2, further=3)
    table = pd.concat([sound, scores().assign(model="b")]).fillna(0)
    found = estimate("--column score --delta 0.05 --method bernoulli --by model", table)
    assert found["a"]["guaranteed"] and not found["b"]["guaranteed"]


def test_a_difference_is_as_sound_as_its_baseline(estimate):
    table = pd.concat([scores().assign(model="a"), scores(2, shape=1e9).assign(model="b")])
    found = estimate(f"{SCORE} --by model --baseline a", table)["b"]
    assert not found["guaranteed"] and any(note.startswith("The baseline: The rows are not") for note in found["notes"])


def test_rows_that_a_second_file_repeats(cli, tmp_path):
    table = pd.DataFrame({"run": range(1000), "score": np.random.default_rng(1).random(1000)})
    table[:600].to_csv(tmp_path / "a.csv", index=False)
    table[580:].iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False)
    assert "--per 'run'" in cli(f"estimate a.csv b.csv {SCORE}").stderr
    assert "Draws:     1,000" in cli(f"estimate a.csv b.csv {SCORE} --per run --combine last").stdout


def test_counts_are_added_up(estimate):
    assert estimate(RATE, COUNTS)["interval"] == list(from_counts(120, 12_000, 0.05).interval)
    found = estimate(f"{RATE} --column lost --by label --joint --threshold errors=0.01 --one-sided upper", COUNTS)
    assert found["b"]["errors"]["interval"] == list(from_counts(40, 8000, 0.0125, one_sided="upper").interval)
    assert found["b"]["errors"]["side"] == "below" and found["a"]["lost"]["threshold"] is None


@pytest.mark.parametrize(
    ("flags", "given", "message"),
    [
        (RATE, "shots,errors\n10,1\n10,0.5\n", "row 2 of the table, 'errors' is 0.5, which is not a whole number"),
        (RATE, "shots,errors\n10.5,1\n10,0\n", "'shots' is 10.5, which is not a whole number"),
        (RATE, "shots,errors\n10,3\n10,-1\n", "'errors' is -1, which is negative"),
        (RATE, "shots,errors\n100,1\n10,11\n", "'errors' is 11, which is more than its 10 of 'shots'"),
        (f"{RATE} --by label", "shots,errors,label\n10,1,a\n0,0,b\n", "adds up to 0 in the group 'b'"),
        (f"{RATE} --upper 1", COUNTS, "cannot be used with --upper"),
        (f"{RATE} --per label", COUNTS, "cannot be used with --per"),
        (f"{RATE} --method clt", COUNTS, "Leave --method out"),
        (f"{RATE} --joint", COUNTS, "drop --joint"),
        ("--out-of shots --delta 0.05", COUNTS, "with --column"),
        ("--column errors --out-of shots", COUNTS, "needs --delta"),
        ("--column errors --out-of shots --lam 1", COUNTS, "--lam takes each row"),
        (f"{SCORE} --combine sum", "score\n1\n", "Give --per"),
        (f"{SCORE} --per score", "score\n1\n", "--per names the column of ids"),
        (f"{SCORE} --per id --by id", "id,score\na,1\n", "each result would have one draw"),
        (f"{SCORE} --per id", "id,score\na,1\n,0\nb,1\n", "Row 2 of the table has no id"),
        (f"{SCORE} --per id", "id,score\n1,1\nNaN,0\n2,1\n", "its 'id' is 'NaN'"),
        (f"{SCORE} --per id", '{"id": 1, "score": 1}\n{"id": null, "score": 1}\n', "line 2: there is no label"),
        (f"{SCORE} --per id --by m --baseline a --paired-on s", "m,id,s,score\na,q,1,1\na,q,2,0\n", "differ in s"),
    ],
)
def test_bad_input(cli, flags, given, message):
    done = cli(f"estimate {flags}", input=given)
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize("flag", ["--per", "--out-of"])
def test_kept_draws_are_refused(cli, flag):
    assert cli("run plain.py:sampler --n-draws 20 --delta 0.05 --kurtosis 9 --keep k.csv --jobs 1").returncode != 2
    done = cli(f"estimate k.csv --column value {flag} seed --delta 0.05 --method bernoulli")
    assert done.returncode == 2 and f"{flag} is for files of your own" in done.stderr
