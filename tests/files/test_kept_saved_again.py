"""A kept file that another program has saved reads the same, or is refused with the cause."""

import csv
import json
import math
import re

import pandas as pd
import pytest
from processes import command_line

from rasampler import CheckpointError, approximate


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def day(rng):
    return {"wait": rng.random(), "cost": 3000 * rng.random(), "count": int(rng.integers(900, 1100))}


def run(path, sampler=day, outputs=("wait",)):
    return approximate(sampler, delta=0.1, upper=1, n_draws=40, outputs=outputs, seed=1, n_jobs=1, keep=path)


def estimate(path, column="wait"):
    return command_line("estimate", path, "--column", column, "--delta=0.1", "--upper=1", "--seed=1", "--json")


def save_again(path, edit, delimiter=","):
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(edit(rows))


def with_cells(column, edit, draws=range(40)):
    def edited(rows):
        place = rows[0].index(column)
        for draw in draws:
            rows[draw + 1][place] = edit(rows[draw + 1][place])
        return rows

    return edited


def without(column):
    return lambda rows: [[cell for cell, name in zip(row, rows[0], strict=True) if name != column] for row in rows]


def last_bit(cell):
    return repr(math.nextafter(float(cell), 2))


@pytest.mark.parametrize("marks", [",.", ".,", "\u00a0,", "'."])
def test_thousands_separators(marks, path):
    def grouped(cell):
        return format(float(cell), ",").removesuffix(".0").translate(str.maketrans(",.", marks))

    expected = run(path)["wait"]
    save_again(path, lambda rows: [rows[0], *(map(grouped, row) for row in rows[1:])], ";")
    assert run(path)["wait"].notes == () and json.loads(estimate(path).stdout)["n_draws"] == expected.n_draws


def test_the_seconds_are_not_needed_and_a_row_of_totals_is_no_gap(path):
    run(path)
    save_again(path, lambda rows: [*without("seconds")(rows), ["Total", "", 1, 2, 3, 4]])
    done = estimate(path)
    assert json.loads(done.stdout)["n_draws"] == 40 and "gap" not in done.stderr


CAUSES = {
    "a word": (with_cells("wait", lambda cell: "n/a", [0]), "draw 0 has no plain, finite number under 'wait'"),
    "a later word": (with_cells("wait", lambda cell: "inf", [7]), "draw 7 has no plain, finite number under 'wait'"),
    "units": (with_cells("cost", "${}".format), "40 of the 40 rows.*number under 'cost'"),
    "no checksums": (with_cells("check", lambda cell: ""), "number under 'check'"),
    "no indices": (with_cells("index", lambda cell: ""), "number under 'index'"),
    "no check column": (without("check"), "lost the column 'check'"),
    "no value column": (without("cost"), "lost the column 'cost'"),
    "no rows": (lambda rows: rows[:1], "has no rows of draws"),
    "nothing": (lambda rows: [], "has no rows of draws"),
    "a deleted row": (lambda rows: rows[:1] + rows[2:], "lacks draw 0"),
    "many last bits": (with_cells("wait", last_bit), "pandas before 3.1.*dtype=str"),
    "one last bit": (with_cells("wait", last_bit, [3]), "draw 3 does not match.*pandas before 3.1"),
}


@pytest.mark.parametrize("name", CAUSES)
def test_the_cause_is_named(name, path):
    edit, cause = CAUSES[name]
    run(path)
    save_again(path, edit)
    assert re.search(cause, estimate(path).stderr)


def test_a_run_names_pandas_whether_it_goes_on_or_not(path):
    run(path)
    save_again(path, with_cells("wait", last_bit, range(10)))
    assert any("made again" in note and "dtype=str" in note for note in run(path)["wait"].notes)
    save_again(path, with_cells("wait", last_bit))
    with pytest.raises(CheckpointError, match="dtype=str"):
        run(path)


def test_the_way_that_the_refusal_shows_is_exact(path):
    run(path)
    pd.read_csv(path, dtype=str).to_csv(path)
    assert run(path)["wait"].notes == ()


@pytest.mark.parametrize("names", [["a", "'a"], ["'a", "a"], ["'index", "'seconds", "'check"], ["=b", "'=b"]])
@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows,
        lambda rows: [row[::-1] for row in rows],
        lambda rows: [[name.removeprefix("'") for name in rows[0]], *rows[1:]],
    ],
    ids=["as it was", "reversed", "without apostrophes"],
)
def test_headings_that_differ_by_an_apostrophe(names, edit, path):
    def sampler(rng):
        return {name: rng.random() for name in names}

    first = run(path, sampler, names)
    save_again(path, edit)
    for name, again in run(path, sampler, names).items():
        assert again.notes == () and again.draws.tolist() == first[name].draws.tolist()
    assert len({json.loads(estimate(path, name).stdout)["estimate"] for name in names}) == len(names)
