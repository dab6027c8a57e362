"""`from_draws` on rows that belong together."""

import numpy as np
import pandas as pd
import pytest

import rasampler
from rasampler import GuaranteeWarning, Mean, Ratio, from_draws
from rasampler._report.kept_draws import StoppedDraws


def scores(questions=60, seed=1):
    rng = np.random.default_rng(seed)
    ids = rng.permutation(np.repeat(np.arange(questions), 5))
    score = rng.random(len(ids)) < rng.beta(0.3, 0.3, questions)[ids]
    return pd.DataFrame({"question": [f"q{each}" for each in ids], "score": score * 1.0, "cost": rng.random(len(ids))})


def together(table):
    return table.sort_values("question", kind="stable")


FORMS = [lambda table: table, lambda table: table.to_dict("list"), lambda table: table.to_dict("records")]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("combine", ["mean", "sum", "last"])
def test_a_draw_is_made_of_the_rows_of_an_id(form, combine):
    table, options = together(scores()), {"delta": 0.05, "upper": 5, "outputs": ["score", "cost"], "seed": 1}
    found = from_draws(form(table), per="question", combine=combine, **options)
    by_hand = from_draws(table.groupby("question", sort=False).agg(combine), **options)
    for name, result in found.items():
        assert result.interval == pytest.approx(by_hand[name].interval) and result.n_draws == 60 and result.guaranteed
        assert f"Each draw is the {combine} of the rows that share a value of 'question'." in result.notes
        assert "one draw per 'question'" in str(result)


@pytest.mark.parametrize(
    ("target", "bounds"),
    [
        (Ratio("score", "rows"), {"kurtosis": 5}),
        (Mean("rows"), {"upper": 5}),
        (rasampler.Quantile(0.5, "cost"), {}),
        (rasampler.Probability("score", above=2), {}),
        (rasampler.Difference("score", "cost"), {"lower": -5, "upper": 5}),
        (rasampler.Sd("cost"), {"upper": 5}),
        (rasampler.Shortfall(0.8, "cost"), {"upper": 5}),
        (rasampler.CappedMean("cost"), {}),
    ],
)
def test_every_target(target, bounds):
    table, options = together(scores(400).iloc[:1600]), {"delta": 0.05, "target": target, "seed": 1, **bounds}
    found = from_draws(table, per="question", combine="sum", **options)
    by_hand = from_draws(table.assign(rows=1).groupby("question", sort=False).sum(), **options)
    assert found.interval == pytest.approx(by_hand.interval)


@pytest.mark.parametrize("order", ["cost", "score", None])
def test_the_order_of_the_rows_makes_no_drift(order):
    table = scores(1500).iloc[:6000]
    table = table.sort_values(order) if order else table
    found = from_draws(table, 0.05, upper=5, outputs=["score", "cost", "rows"], per="question", combine="sum")
    assert all(result.guaranteed for result in found.values())


def test_groups_that_drift_are_still_seen():
    with pytest.warns(GuaranteeWarning, match="not independent"):
        from_draws({"id": np.arange(900) // 3, "x": np.sin(np.arange(900) / 50)}, 0.05, sd=1, per="id")


def test_a_column_called_rows_is_read():
    result = from_draws(scores().assign(rows=2), 0.05, upper=10, target=Mean("rows"), per="question", combine="sum")
    assert result.estimate > 9


def test_the_only_other_column_needs_no_name():
    assert from_draws(scores()[["question", "score"]], 0.05, upper=1, per="question").n_draws == 60
    with pytest.raises(ValueError, match="Name that of the draws"):
        from_draws(scores(), 0.05, upper=1, per="question")


@pytest.mark.parametrize("value", [0.1, 1e308])
def test_a_mean_stays_within_the_bound_of_its_rows(value):
    table = {"id": np.arange(90) // 3, "x": [value] * 90}
    assert from_draws(table, 0.05, quantile=0.5, per="id").estimate == value


@pytest.mark.parametrize("combine", ["mean", "sum"])
def test_logarithms_are_combined_as_their_numbers(combine):
    table, options = scores()[["question", "cost"]], {"delta": 0.05, "c": 1, "per": "question", "combine": combine}
    found = from_draws(table.assign(cost=np.log(table.cost)), log=True, **options)
    assert found.estimate == pytest.approx(from_draws(table, **options).estimate)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, pd.NaT, " "])
def test_a_missing_id_is_refused(missing):
    with pytest.raises(ValueError, match="Row 2, counting from 0, has no id"):
        from_draws({"id": ["a", "a", missing], "x": [1, 0, 1]}, 0.05, upper=1, per="id")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([1, 2], {"per": "id"}, "must be a table"),
        ({"id": [1, 2], "x": [1, 0]}, {"per": "name"}, "no such column as 'name'"),
        ({"id": [1, 2], "x": [1, 0]}, {"per": ["id"]}, "must name one column"),
        ({"id": [[1], [2]], "x": [1, 0]}, {"per": "id"}, "cannot hold ids"),
        ({"id": [1, 2], "x": [1, 0, 1]}, {"per": "id"}, "2 ids and 3 values"),
        ({"id": [], "x": []}, {"per": "id"}, "is empty"),
        ({"id": [1, 1], "x": [np.nan, 0]}, {"per": "id", "combine": "last"}, "Column 'x' at position 0 is nan"),
        ({"id": [1, 1], "x": [1, 0]}, {"per": "id", "combine": "max"}, "combine must be one of"),
        ({"id": [1, 1], "x": [1, 0]}, {"per": "id", "method": "bernoulli"}, "Each draw is the mean of the rows"),
        ({"id": [1, 2], "x": np.ones(2).view(StoppedDraws)}, {"per": "id"}, "not for kept draws"),
        ([1, 0], {"combine": "sum"}, "Give per"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        from_draws(table, 0.05, **({} if "method" in options else {"upper": 1}), **options)


@pytest.mark.parametrize("form", FORMS)
def test_without_per_the_guarantee_is_withdrawn_where_rows_agree(form):
    with pytest.warns(GuaranteeWarning, match="share a value of 'question'.*per='question'"):
        found = from_draws(form(scores()), 0.05, upper=1, outputs=["score", "cost"])
    assert not found["score"].guaranteed and found["cost"].guaranteed


def test_entries_that_are_no_columns_are_passed_over():
    table = {"x": [0, 1] * 3, "name": "run", "seed": 3, "lists": [[1]] * 6, "long": np.arange(500) // 5, "none": []}
    assert from_draws(table, 0.05, upper=1, target=Mean("x")).guaranteed
