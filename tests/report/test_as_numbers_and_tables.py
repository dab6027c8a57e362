"""Results as numbers, tables and curves, and those from counts and groups."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from laws import holds
from made_results import made
from matplotlib.figure import Figure
from processes import command_line
from scipy import stats

from rasampler import Results, approximate, approximate_many, from_counts, from_draws


def test_a_result_formats_rounds_adds_and_subtracts():
    a, b = made(2.345, 2.0, 3.0, delta=0.01), made(1.0, 0.5, 1.25, delta=0.02)
    assert (f"{a:.1f}", f"{a}", round(a, 1), round(a)) == ("2.3", str(a), 2.3, 2)
    assert [each.interval for each in (a + b, a - b, 1 - a, -a, sum([a, b]))] == [
        (2.5, 4.25),
        (0.75, 2.5),
        (-2, -1),
        (-3, -2),
        (2.5, 4.25),
    ]
    assert (a - b).delta == pytest.approx(0.03) and (a - b).n_draws == a.n_draws + b.n_draws


def test_draws_that_results_share_count_once():
    a, b = approximate(lambda rng: rng.random(2), [0.1, 0.2], 0.01, outputs=[0, 1], upper=1, seed=1).values()
    assert (pickle.loads(pickle.dumps(a)) / b - a).n_draws == a.n_draws > b.n_draws and (a - b).delta == 0.02


def test_a_sweep_with_outputs_is_one_table():
    models = {n: lambda rng, n=n: {"wait": rng.random() / n, "$busy": rng.random()} for n in (2, 1, 4)}
    sweep = approximate_many(models, 0.2, 0.05, outputs=["wait", "$busy"], upper=1, seed=1)
    frame = sweep.to_frame()
    assert (
        isinstance(sweep, dict) and isinstance(sweep[2], Results) and "2 $busy" in str(sweep) and "{" not in str(sweep)
    )
    assert list(frame) == ["key", "output", "estimate", "low", "high", "n_draws", "guaranteed", "status"]
    assert frame.iloc[2].tolist()[:4] == [1, "wait", sweep[1]["wait"].estimate, sweep[1]["wait"].interval[0]]
    assert sweep[4].to_frame()["key"].tolist() == ["wait", "$busy"] and json.dumps(sweep.to_dict())
    wait, busy = sweep.plot((figure := Figure()).subplots(2))
    figure.draw_without_rendering()
    assert busy.get_title("left") == "$busy" and wait.lines[0].get_xdata().tolist() == [1, 2, 4]


def test_counts_give_the_exact_interval_and_a_curve_on_a_log_axis():
    rates = from_counts(pd.Series({1: 90_000, 2: 800, 3: 9, 4: 0}), 10**6, 0.05, threshold=1e-4)
    low, high = rates[3].interval
    assert (stats.binom.sf(8, 10**6, low), stats.binom.cdf(9, 10**6, high)) == pytest.approx((0.025, 0.025), rel=1e-5)
    assert [each.side for each in rates.values()] == ["above", "above", "below", "below"]
    ax = rates.plot(Figure().subplots())
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log") and ax.lines[1].get_ydata() == rates[4].interval[1]
    assert (
        from_counts({1: 5, 10: 6, 100: 7}, {1: 9, 10: 9, 100: 8}, 0.3, joint=True)
        .plot(Figure().subplots())
        .get_xscale()
        == "log"
    )
    with pytest.raises(ValueError, match="successes must be a whole number from 0 to 5"):
        from_counts(6, 5, 0.05)


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    design = rng.choice(["a, b", "007", "=c"], 900)
    return pd.DataFrame({"design": design, "wait": rng.exponential(1 + (design == "007")), "busy": rng.random(900)})


def test_from_draws_takes_a_table_and_a_threshold(table):
    for values in (table, table.to_dict("list")):
        results = from_draws(
            values,
            0.02,
            outputs=["wait", "busy"],
            kurtosis={"wait": 20},
            upper={"busy": 1},
            threshold=0.9,
            joint=True,
            seed=1,
        )
        assert [(each.side, each.delta) for each in results.values()] == [("above", 0.01), ("below", 0.01)]
        assert holds(results["wait"], 4 / 3) and (results["wait"] / results["busy"]).n_draws == 900
    with pytest.raises(ValueError, match="Output 'cost': There is no such column"):
        from_draws(table, 0.05, outputs=["cost"], upper=1)


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_groups_by_two_columns(kind, table, tmp_path):
    table["shift"] = np.where(table["busy"] > table["busy"].median(), "day", "night")
    table.to_csv(tmp_path / "csv", index=False), table.to_json(tmp_path / "json", orient="records", lines=True)
    words = ["estimate", kind, "--by=design", "--by=shift", "--column=wait", "--delta=0.1", "--sd=9", "--plot=p.png"]
    found = json.loads(command_line(*words, "--json", cwd=tmp_path).stdout)
    means = {" ".join(key): mean for key, mean in table.groupby(["design", "shift"])["wait"].mean().items()}
    assert {key: each["estimate"] for key, each in found.items()} == pytest.approx(means) and len(means) == 6


def test_groups_whose_labels_join_alike_stay_apart_in_json(tmp_path):
    (tmp_path / "csv").write_text("a,b,x\n" + "p q,r,0.25\np,q r,0.75\n" * 2)
    words = ["estimate", "csv", "--by=a", "--by=b", "--column=x", "--delta=0.1", "--upper=1", "--json"]
    found = json.loads(command_line(*words, cwd=tmp_path).stdout)
    assert {key: each["estimate"] for key, each in found.items()} == {'["p q", "r"]': 0.25, '["p", "q r"]': 0.75}


def test_a_label_is_one_group_however_its_accent_was_saved(tmp_path):
    (tmp_path / "csv").write_text("site,x\ncaf\u00e9,0.25\ncafe\u0301,0.75\n", "utf-8")
    words = ["estimate", "csv", "--by=site", "--column=x", "--delta=0.1", "--upper=1", "--json"]
    assert json.loads(command_line(*words, cwd=tmp_path).stdout)["caf\u00e9"]["n_draws"] == 2


def test_a_table_of_groups_is_headed_by_their_column_and_a_plain_header_needs_no_note(table, tmp_path):
    table.to_csv(tmp_path / "csv", index=False)
    done = command_line("estimate", "csv", "--by=design", "--column=wait", "--delta=0.1", "--sd=9", cwd=tmp_path)
    assert done.stdout.split()[:2] == ["design", "Estimate"] and not done.stderr


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_estimate_by_group(kind, table, tmp_path):
    table.to_csv(tmp_path / "csv", index=False), table.to_json(tmp_path / "json", orient="records", lines=True)
    words = ["estimate", kind, kind, "--by=design", "--column=wait", "--delta=0.01", "--json", "--plot=p.png"]
    found = json.loads(
        command_line(*words[:2], *words[3:], "--kurtosis=10", "--threshold=1.5", "--seed=1", cwd=tmp_path).stdout
    )
    assert {group: each["n_draws"] for group, each in found.items()} == table["design"].value_counts().to_dict()
    assert (found["007"]["side"], found["a, b"]["side"]) == ("above", "below")
    assert found["=c"]["estimate"] == pytest.approx(table["wait"][table["design"] == "=c"].mean())
    twice = json.loads(command_line(*words, "--column=busy", "--quantile=0.5", cwd=tmp_path).stdout)["007"]["busy"]
    assert twice["n_draws"] == 2 * found["007"]["n_draws"] and not twice["guaranteed"]
