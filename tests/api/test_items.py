"""A fixed set of items, from a user's side."""

import asyncio
import dataclasses
import pickle
import shutil
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import essence, holds, keeps_promise, quietly

import rasampler
from rasampler import Command, Mean, Probability, Quantile, Study, approximate, approximate_many, from_draws

SCORES = [0] * 150 + [1] * 450  # sorted, so that any order but a random one would show
QUESTIONS = [{"id": place, "right": score} for place, score in enumerate(SCORES)]
DATA = Path(__file__).parent.parent / "data" / "items-1"


def grade(question):
    return question["right"]


def run(sampler=grade, **options):
    given = {"atol": 0.05, "delta": 0.05, "items": QUESTIONS, "upper": 1, "seed": 1, "n_jobs": 1}
    return approximate(sampler, **given | options)


def test_no_item_is_scored_twice_and_the_text_says_what_it_is_about():
    asked = []
    result = run(lambda question: asked.append(question["id"]) or grade(question))
    assert result.guaranteed and holds(result, 0.75) and len(set(asked)) == len(asked) == result.n_draws < 300
    assert "of the mean over the 600 items" in str(result) and "tells nothing about others" in str(result)
    assert rasampler.replay(lambda question: question["id"], 1, 7, items=QUESTIONS) == asked[7]


@pytest.mark.parametrize("goal", [{"atol": 1e-6}, {"atol": None, "n_draws": 10**6}, {"atol": 1e-6, "threshold": 0.75}])
def test_when_the_items_run_out_the_answer_is_exact(goal):
    result = run(**goal)
    assert (result.interval, result.n_draws, result.status, result.side) == ((0.75, 0.75), 600, "complete", None)
    assert "Guarantee: exact" in str(result) and "exact" in str(rasampler.Results(a=result))


@pytest.mark.parametrize("items", [[0.5], [0] * 40, [0.2, 0.2, 0.7, 0.7] * 10, np.arange(30) / 29, range(2)], ids=len)
def test_small_sets_and_repeated_scores(items, quick_workers):
    result = run(lambda x, seed: x, items=items, atol=None, eps=1e-6, n_jobs=2)
    assert result.guaranteed and result.estimate == pytest.approx(np.mean(items), abs=1e-15)


@pytest.mark.parametrize(
    "options",
    [
        {"upper": None, "method": "bernoulli"},
        {"upper": None, "method": "bernoulli", "atol": None, "eps": 0.1},
        {"upper": None, "target": Probability(above=0.5)},
        {"atol": None, "n_draws": 300},
        {"atol": None, "n_draws": 300, "one_sided": "lower"},
        {"atol": 0.001, "threshold": 0.5},
        {"atol": None, "max_draws": 123},
        {"lower": -1e6, "upper": 1e6, "atol": 1e5},
    ],
    ids=str,
)
@pytest.mark.slow_after_first
def test_each_way_to_ask_gives_one_result_however_it_is_run(options, tmp_path):
    alone = run(**options)
    assert alone.guaranteed and holds(alone, 0.75) and alone.n_draws < 600 and alone.plot()
    with ThreadPoolExecutor(5) as executor:
        assert essence(run(executor=executor, n_jobs=5, **options)) == essence(alone)
    study = Study(**{"atol": 0.05, "delta": 0.05, "upper": 1, "seed": 1} | options, items=600)
    while not study.done:
        for trial in reversed((study := pickle.loads(pickle.dumps(study))).ask(100)):
            study.tell(trial.index, SCORES[trial.item])
    assert essence(study.result()) == essence(alone)
    for stored in ({"checkpoint": tmp_path / "run.json"}, {"keep": tmp_path / "runs.csv"}):
        if "n_draws" not in options:
            quietly(run, **options | stored | {"max_draws": 17})
        resumed = run(**options, **stored)
        assert essence(resumed) == essence(alone) and resumed.guaranteed


def test_half_of_the_items_prove_more_than_as_many_independent_draws():
    of_items = run(atol=None, n_draws=450, keep=True)
    independent = from_draws(np.array(of_items.draws), 0.05, upper=1, seed=1)
    assert np.ptp(of_items.interval) < 0.65 * np.ptp(independent.interval)


@pytest.mark.slow
@pytest.mark.parametrize("goal", [{"atol": 0.04}, {"atol": None, "n_draws": 100}, {"atol": 0.04, "max_draws": 60}])
@pytest.mark.parametrize("ones", [100, 190])
def test_misses_at_a_large_delta(ones, goal):
    items = [1] * ones + [0] * (200 - ones)
    results = [quietly(run, float, items=items, delta=0.2, seed=seed, **goal) for seed in range(200)]
    assert keeps_promise((holds(result, ones / 200) for result in results), 0.2)
    assert not keeps_promise((holds(result, ones / 200 - 0.25) for result in results), 0.2)


def test_a_data_frame_a_coroutine_retries_and_several_targets():
    failed = set()

    async def flaky(row, rng):
        if row["id"] % 50 == 0 and row["id"] not in failed:
            failed.add(row["id"])
            raise ConnectionError
        return await asyncio.sleep(0, row | {"noise": rng.random()})

    table = pd.DataFrame(QUESTIONS, index=range(1000, 1600))
    targets = {"right": Mean("right"), "late": Probability("id", above=299.5)}
    results = run(flaky, items=table, target=targets, retries=1, n_jobs="auto")
    assert essence(results["right"]) == essence(run()) and holds(results["late"], 0.5) and failed


class Recording(Executor):
    """It pickles each call, as a pool of processes does."""

    def __init__(self):
        self.sent = []

    def submit(self, call):
        self.sent.append(pickle.dumps(call))
        (future := Future()).set_result(pickle.loads(self.sent[-1])())
        return future


def test_a_worker_is_sent_only_its_own_items():
    items = [{"text": f"<question {place}>", "right": score} for place, score in enumerate(SCORES * 100)]
    result = run(items=items, executor=(executor := Recording()), n_jobs=2)
    assert result.n_draws <= sum(sent.count(b"<question") for sent in executor.sent) < 1.5 * result.n_draws


def test_items_that_cannot_be_pickled_are_named():
    with pytest.raises(TypeError, match="its items cannot be pickled"):
        run(items=[{"right": 1, "lock": threading.Lock()}] * 50, n_jobs=2)


def test_a_kept_file_has_the_position_of_each_item(tmp_path):
    def scored(question, seed):
        return {"item": question["id"], "right": question["right"]}

    options = {"target": Mean("right"), "keep": tmp_path / "runs.csv"}
    first = run(scored, **options)
    table = pd.read_csv(options["keep"])
    assert list(table) == ["index", "item", "seed", "seconds", "right", "item_", "check"]
    assert table["item"].tolist() == table["item_"].tolist() and len(table) == first.n_draws
    table.drop(columns="item").to_csv(options["keep"], sep=";", index=False)
    assert essence(run(scored, **options)) == essence(first)


def test_a_kept_table_of_one_number_can_be_read_as_independent_draws(tmp_path):
    result = run(keep=tmp_path / "runs.csv")
    assert from_draws(pd.read_csv(tmp_path / "runs.csv"), 0.05, upper=1).n_draws == result.n_draws


@pytest.mark.parametrize("stored", ["checkpoint", "keep"])
@pytest.mark.parametrize("convert", [list, pd.DataFrame, lambda rows: [row | {"tags": {"a", "b"}} for row in rows]])
def test_changed_items_are_refused(stored, convert, tmp_path):
    options = {stored: tmp_path / "run"}
    first = run(items=convert(QUESTIONS), **options)
    assert essence(run(items=convert(QUESTIONS), **options)) == essence(first)
    with pytest.raises(rasampler.CheckpointError, match="had 600 items, not 599 items"):
        run(items=convert(QUESTIONS[1:]), **options)
    changed = convert([QUESTIONS[0] | {"id": -1}, *QUESTIONS[1:]])
    with pytest.raises(rasampler.CheckpointError, match="its items have changed") as refused:
        run(items=changed, **options)
    assert run(items=changed, checkpoint_key=str(refused.value).split("'")[-2], **options).guaranteed


@pytest.mark.parametrize(("option", "name"), [("checkpoint", "run.json"), ("keep", "runs.csv")])
def test_stored_runs_keep_opening(option, name, tmp_path):
    """They are from `run(max_draws=100)`, which stopped inside a round."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    asked = []
    result = run(lambda each: asked.append(each) or grade(each), checkpoint_key="v1", **{option: tmp_path / name})
    assert essence(result) == essence(run()) and len(asked) == result.n_draws - 100


def test_an_interrupt_inside_a_round_loses_nothing(checkpoint):
    calls = []

    def interrupted(question):
        calls.append(question)
        if len(calls) == 90:
            raise KeyboardInterrupt
        return grade(question)

    with pytest.raises(rasampler.Interrupted) as stop:
        run(interrupted, checkpoint=checkpoint)
    assert stop.value.result.n_draws == 89 and holds(stop.value.result, 0.75)
    resumed = run(interrupted, checkpoint=checkpoint)
    assert essence(resumed) == essence(run()) and resumed.guaranteed


def test_paired_samplers_get_the_same_items_in_the_same_order():
    models = {"old": grade, "new": lambda question: not 30 <= question["id"] < 150}
    options = {"atol": 0.02, "delta": 0.05, "items": QUESTIONS, "method": "bernoulli", "seed": 1, "n_jobs": 1}
    paired, apart = (approximate_many(models, baseline="old", paired=p, **options)["new"] for p in (True, False))
    assert holds(paired, 0.05) and holds(apart, 0.05) and paired.n_draws < 0.8 * apart.n_draws
    assert paired.guaranteed and "over the 600 items" in str(paired)
    both = approximate_many([grade, grade], paired=True, keep=True, **options)
    assert np.array_equal(both[0].draws, both[1].draws)
    assert approximate_many(models, baseline="old", **options | {"atol": 1e-6})["new"].interval == (0.05, 0.05)
    assert rasampler.first_to_meet(models, at_least=0.78, **options).key == "new"


def test_the_rounding_of_differences_breaks_no_tie():
    rows = [{"a": a, "b": b} for a, b in [(0.1, 0.3), (0.3, 0.9), (0.9, 0.1)]]
    goal = {"items": rows, "atol": 1e-6, "delta": 0.05, "upper": 1, "threshold": 0, "seed": 1}
    models = {name: lambda row, name=name: row[name] for name in "ab"}
    ties = [approximate_many(models, baseline="b", paired=True, **goal)["a"]]
    ties.append(approximate(dict.copy, target=rasampler.Difference("a", "b"), lower=-1, **goal))
    assert all(tie.side is None and 0 in tie and np.ptp(tie.interval) < 1e-14 for tie in ties)


def test_a_program_gets_its_item_as_one_argument():
    items = ["{seed} $(false) 'x'", {"a": "é"}]
    lengths = Command([sys.executable, "-c", "import sys; print(len(sys.argv[1]))", "{item}"])
    assert run(lengths, items=items, upper=99).estimate == (len(items[0]) + len('{"a": "é"}')) / 2


def test_a_failure_names_its_item():
    with pytest.raises(rasampler.SamplerError, match=r"for items\[2\], raised ZeroDivisionError(?s:.*)items=items\)"):
        run(lambda x: 1 / x, items=[1, 1, 0])


def test_a_plain_trial_is_as_it_was():
    (trial,) = Study(0.1, 0.1, upper=1, seed=1).ask()
    assert trial.item is None and dataclasses.asdict(trial).keys() == {"index", "seed"}
    with pytest.raises(TypeError, match=r"items=len\(items\)"):
        Study(0.1, 0.1, upper=1, items=QUESTIONS)


def never(item):
    raise AssertionError("no call may be made")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": []}, "items is empty"),
        ({"items": pd.DataFrame({"a": []})}, "items is empty"),
        ({"items": iter([1])}, r"Give list\(items\)"),
        ({"items": {1: 2}}, "a sequence or a DataFrame"),
        ({"items": "questions.csv"}, "a sequence or a DataFrame"),
        ({"items": 5}, "a sequence or a DataFrame"),
        ({"sd": 1}, "items takes no sd"),
        ({"kurtosis": 3}, "items takes no kurtosis"),
        ({"c": 1}, "items takes no c"),
        ({"upper": None}, "without a range"),
        ({"upper": 1e300}, "Rescale"),
        ({"method": "clt"}, 'items takes no method="clt"'),
        ({"target": Quantile(0.5)}, "not for the 0.5-quantile"),
        ({"batch_size": 8}, "one in each call"),
        ({"sampler": lambda rng: 0}, r"its first parameter is rng.*f\(item, rng\)"),
        ({"sampler": lambda: 0}, r"f\(item\)"),
        ({"sampler": Command(["false", "{seed}"])}, "Give it {item}"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**{"sampler": never} | options)


def test_functions_that_take_no_items():
    with pytest.raises(ValueError, match="best_of takes no items"):
        rasampler.best_of([never, never], 0.1, 0.1, upper=1, items=[1])
    with pytest.raises(ValueError, match="takes no items"):
        rasampler.approximate_sum([never, never], 0.1, 0.1, upper=1, items=[1])
