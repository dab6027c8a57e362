"""The search for the first sampler that meets a limit."""

import collections
import functools
import itertools
import json
import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from laws import essence, keeps_promise, quietly

import rasampler
from rasampler import CappedMean, Probability, Quantile, Ratio, Sd, Shortfall, first_to_meet


def share(mean, rng):
    return mean + 0.1 * (rng.random() - 0.5)


def coins(chance, rng, size):
    return rng.random(size) < chance


def with_means(*means):
    return [functools.partial(share, mean) for mean in means]


SIZES = {size: functools.partial(share, 1 - size / 12) for size in range(1, 12)}


def run(samplers=SIZES, **options):
    given = {"at_most": 0.3, "atol": 0.01, "delta": 0.05, "sd": 0.03, "seed": 1, "n_jobs": 1}
    return first_to_meet(samplers, **given | options)


def essences(choice):
    return choice.key, choice.status, choice.seed, {key: essence(each) for key, each in choice.results.items()}


@pytest.mark.parametrize("k", [1, 2, 3, 4, 7, 8])
def test_every_path_of_the_search_is_right_and_spends_at_most_delta(k):
    spent = []
    for first in range(k + 1):
        choice = run(with_means(*[0.8] * first, *[0.1] * (k - first)))
        assert choice.guaranteed and choice.key == (first if first < k else None) and choice.contenders == [choice.key]
        assert len(choice.results) <= math.ceil(math.log2(k + 1))
        assert len({each.seed for each in choice.results.values()}) == len(choice.results)
        spent.append(sum(each.delta for each in choice.results.values()))
    assert max(spent) == pytest.approx(0.05)


def test_at_least_is_the_mirror():
    choice = run(dict(reversed(SIZES.items())), at_most=None, at_least=0.7)
    assert choice.key == 3 and "the mean is at least 0.69 for 3 and at most 0.71 for 4" in str(choice)


@pytest.mark.slow
@pytest.mark.parametrize(
    "chances", [[0.601] * 3 + [0.399] * 4, [0.601] * 7, [0.399] * 7, [0.9, 0.601, 0.599, 0.5, 0.401, 0.399, 0.1]]
)
def test_wrong_choices_with_designs_just_inside_and_outside_atol(chances):
    samplers = [functools.partial(coins, chance) for chance in chances]
    options = {"at_most": 0.5, "atol": 0.1, "delta": 0.2, "sd": None, "method": "bernoulli"}
    keys = [quietly(run, samplers, seed=seed, **options).key for seed in range(120)]
    padded = [1, *chances, 0]
    places = [len(chances) if key is None else key for key in keys]
    assert keeps_promise((padded[place + 1] <= 0.6 and padded[place] >= 0.4 for place in places), 0.2)


def test_a_step_that_ends_by_its_tolerance_goes_by_its_estimate():
    sides = set()
    for seed in range(8):
        choice = run(with_means(0.3), seed=seed)
        assert choice.guaranteed and choice.contenders == [0, None]
        assert (choice.key == 0) == (choice.results[0].estimate <= 0.3)
        sides.add(choice.key)
    assert sides == {0, None}


def day(size, rng):
    return {"wait": rng.random() * 12 / size, "two": 2}


@pytest.mark.parametrize(
    ("target", "bounds", "at_12", "words"),
    [
        (Quantile(0.5, "wait"), {}, 0.5, "0.5-quantile of wait"),
        (Probability("wait", above=1), {}, None, "probability that wait > 1"),
        (Ratio("wait", "two"), {"kurtosis": 2}, 0.25, "ratio wait / two"),
        (Sd("wait"), {"kurtosis": 2}, 12**-0.5, "standard deviation of wait"),
        (Shortfall(0.5, "wait"), {"upper": 12}, 0.75, "expected shortfall"),
        (CappedMean("wait"), {}, 0.5, "capped mean of wait"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_any_target(target, bounds, at_12, words):
    limit = 0.75 if at_12 is None else 4.2 * at_12
    samplers = {size: functools.partial(day, size) for size in (1, 2, 6)}
    choice = run(samplers, at_most=limit, atol=limit / 20, sd=None, target=target, **bounds)
    assert (choice.key, choice.guaranteed) == (6, True) and f"Guarantee: the {words}" in str(choice)
    assert words in choice.plot().get_ylabel()


def test_clt_searches_with_no_guarantee():
    choice = run(sd=None, method="clt")
    assert (choice.key, choice.status, choice.guaranteed) == (9, "complete", False)


def test_a_quantile_in_a_gap_is_judged_by_its_interval():
    def halves(low, high, rng):
        return low + rng.random() / 100 if rng.random() < 0.5 else high + rng.random() / 100

    choice = quietly(run, [functools.partial(halves, 0, 1)], sd=None, quantile=0.5, max_draws=3000)
    assert not choice.guaranteed and "either side of the limit" in choice.notes[0]


def test_results_that_contradict_the_order_end_the_guarantee():
    with pytest.warns(rasampler.GuaranteeWarning, match="contradict the order: sampler 1 comes after 0"):
        choice = run(with_means(0.06, 0.28, 0.1), sd=None, kurtosis=2)
    assert choice.key == 0 and not choice.guaranteed and "NONE" in str(choice)


class Unsendable:
    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, rng):
        raise AssertionError("it is never tried")


def test_samplers_that_are_not_tried_are_not_called_sent_or_stored(tmp_path, quick_workers):
    serial = run()
    samplers = {key: each if key in serial.results else Unsendable() for key, each in SIZES.items()}
    assert essences(run(samplers, n_jobs=2, keep=tmp_path)) == essences(serial)
    assert len(list(tmp_path.glob("*.csv"))) == len(serial.results) == 3
    with ThreadPoolExecutor(7) as executor:
        assert essences(run(samplers, n_jobs=7, executor=executor)) == essences(serial)


@pytest.mark.parametrize("stored", ["checkpoint", "keep"])
def test_an_interrupted_search_goes_on_to_the_same_answer(stored, tmp_path):
    whole, calls, stops = run(), collections.Counter(), itertools.count()

    def counted(key, rng):
        if key == list(whole.results)[-1] and next(stops) == 3:
            raise KeyboardInterrupt
        calls[key] += 1
        return SIZES[key](rng)

    samplers = {key: functools.partial(counted, key) for key in SIZES}
    options = {stored: tmp_path, "checkpoint_key": "v1", "audit": False}
    with pytest.raises(rasampler.Interrupted) as caught:
        run(samplers, **options)
    so_far = caught.value.result
    assert (so_far.status, so_far.guaranteed, so_far.contenders) == ("interrupted", False, [7, 8, 9, 10, 11, None])
    assert essences(run(samplers, **options)) == essences(whole)
    assert calls == {key: each.n_draws for key, each in whole.results.items()}


def test_budgets_and_failures():
    close = quietly(run, with_means(0.9, 0.3, 0.1), atol=1e-4, max_draws=200)
    assert (close.status, close.guaranteed) == ("max_draws", False) and "Sampler 1 could be" in close.notes[0]
    assert quietly(run, with_means(0.3), atol=1e-9, max_time=0.1).status == "max_time"
    with pytest.raises(rasampler.SamplerError, match="Sampler 9") as failed:
        run(SIZES | {9: lambda rng: 1 / 0})
    assert failed.value.key == 9 and list(failed.value.results) == [6]


def test_a_choice_is_plain_data_and_plots_its_limit():
    choice = pickle.loads(pickle.dumps(run({f"${key}_": each for key, each in SIZES.items()})))
    stored = json.loads(json.dumps(choice.to_dict()))
    assert (stored["key"], stored["at_most"], stored["seed"]) == ("$9_", 0.3, "1") and "<table>" in choice._repr_html_()
    axes = choice.plot()
    axes.figure.canvas.draw()
    assert [label.get_text() for label in axes.get_xticklabels()] == list(choice.results)
    assert [0.3, 0.3] in [list(line.get_ydata()) for line in axes.lines]
    assert "First:     none of them" in str(run(at_most=0.01))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_most": None}, "as at_most or as at_least"),
        ({"at_least": 1}, "at_most and at_least are two limits"),
        ({"at_most": math.nan}, "at_most"),
        ({"atol": None}, "Give atol"),
        ({"delta": None}, "Give delta"),
        ({"eps": 0.1}, "takes no eps"),
        ({"threshold": 1}, "takes no threshold"),
        ({"target": {"a": Quantile(0.5)}}, "one number"),
        ({"quantile": [0.5, 0.9]}, "one number"),
        ({"sd": None}, "Give what you know"),
        ({"samplers": []}, "from 1 to 10,000"),
        ({"samplers": {None: Unsendable()}}, "key None"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        run(**{"samplers": [Unsendable()]} | options)
