"""The best of several: the steps of the proof, its misses, and every way of running it."""

import copy
import functools
import itertools
import json
import math
import pickle

import joblib
import numpy as np
import pytest
from laws import essence, holds, keeps_promise, quietly
from processes import command_line
from rules_by_hand import goal_of

import rasampler
from rasampler import best_of
from rasampler._audit.audit import Audit
from rasampler._driver.run import Run
from rasampler._rules.race import Bettors, Race, RaceTerms

BOUNDS = {"range": {"upper": 1}, "sd": {"sd": 0.5}, "kurtosis": {"kurtosis": 1.1}}


def terms_of(name, k, delta, *, paired=False):
    return RaceTerms.of([goal_of(max_draws=9, **BOUNDS[name])] * k, 0.1, delta, 10**6, is_paired=paired)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("before", [2, 8, 90])
@pytest.mark.parametrize("name", BOUNDS)
def test_a_sampler_that_trails_by_atol_expects_no_gain(name, before, paired):
    # Coins of 0.45 and 0.55. If paired, one is the opposite of the other.
    steps, chances = ([-9.0, 11], [0.55, 0.45]) if paired else ([-9.0, 1, 11], [0.55**2, 2 * 0.45 * 0.55, 0.45**2])
    sd, rival = np.sqrt([np.dot(chances, np.square(steps))]), np.array([1])
    bettors = Bettors(terms_of(name, 2, 0.01, paired=paired), 0)
    bettors.play(rival, 0, np.random.default_rng(1).choice(steps, (1, before), p=chances))
    wealths = {}
    for places in itertools.product(range(len(steps)), repeat=2):
        (after := copy.deepcopy(bettors)).play(rival, before, np.take(steps, [places]))
        wealths[places] = math.exp(after.log_wealth(rival, sd)[0] - bettors.log_wealth(rival, sd)[0])
    expected = sum(np.take(chances, places).prod() * wealth for places, wealth in wealths.items())
    assert 0.9 < expected <= 1 + 1e-12 and (before == 2 or max(wealths.values()) > 1.01)


@pytest.mark.parametrize("name", BOUNDS)
def test_the_chances_of_all_who_could_beat_the_best_add_up_to_delta(name):
    bettors = Bettors(terms_of(name, 7, 0.05), 0)
    assert 6 * (
        math.exp(-bettors.level) + (math.exp(bettors.ladder.log_alpha) if bettors.ladder else 0)
    ) == pytest.approx(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDS)
def test_misses_when_the_best_leads_by_just_over_atol(name):
    def pick(seed):
        draws = np.random.default_rng(seed).random((4, 30_000)) < np.array([[0.5], [0.5], [0.5], [0.601]])
        race = Race(terms_of(name, 4, 0.3), lambda i, start, stop: 1.0 * draws[i, start:stop])
        while len(race.drawing):
            race.advance()
        return race.is_won and race.leader == 3

    assert keeps_promise(map(pick, range(200)), 0.3)


def design(mean, rng):
    print(end=".")
    return rng.uniform(mean - 0.2, mean + 0.2)


DESIGNS = {name: functools.partial(design, mean) for name, mean in {"a": 0.3, "_b$": 0.6, "c": 0.55, "d": 0.25}.items()}


def run(samplers=DESIGNS, **options):
    return best_of(samplers, **{"atol": 0.02, "delta": 0.01, "seed": 1, "n_jobs": 1, "upper": 1, **options})


def bits(choice):
    return choice.key, choice.n_draws, choice.status, list(map(essence, choice.results.values()))


@pytest.mark.parametrize("bound", [{}, {"sd": 0.12}, {"kurtosis": 2}, {"method": "clt"}], ids=str)
def test_it_picks_the_best_and_draws_little_from_the_poor(bound):
    choice = run(**{"upper": None if bound else 1, **bound})
    assert (choice.key, choice.status, choice.guaranteed) == ("_b$", "complete", "method" not in bound)
    assert all(map(holds, choice.results.values(), [0.3, 0.6, 0.55, 0.25])) and "_b$" in choice.contenders
    assert choice.results["d"].n_draws <= choice.results["c"].n_draws <= choice.results["_b$"].n_draws < 800
    assert run(minimize=True, **{"upper": None if bound else 1, **bound}).key == "d"


def test_the_same_bits_on_workers_and_across_a_stop(tmp_path, capsys):
    expected = run()
    assert capsys.readouterr().out.count(".") == expected.n_draws
    with joblib.parallel_config("threading"):
        assert bits(run(n_jobs=7)) == bits(expected)
    for name in ("checkpoint", "keep"):
        with pytest.warns(rasampler.GuaranteeWarning, match="max_draws ended the race"):
            early = run(max_draws=20, **{name: tmp_path / name})
        assert (early.status, early.guaranteed) == ("max_draws", False) and "Leader" in str(early)
        capsys.readouterr()
        assert bits(run(seed=None, **{name: tmp_path / name})) == bits(expected)
        assert capsys.readouterr().out.count(".") <= expected.n_draws - early.n_draws + 24


@pytest.mark.slow
def test_the_same_bits_in_processes():
    assert bits(run(n_jobs=2)) == bits(run())


def test_paired_samplers_get_the_same_numbers_and_need_fewer(tmp_path):
    options = {"upper": None, "kurtosis": 3, "atol": 0.005}
    apart, paired = run(**options), run(paired=True, keep=tmp_path, **options)
    assert paired.key == "_b$" and paired.n_draws < 0.6 * apart.n_draws
    assert np.allclose(paired.results["a"].draws[:9] + 0.3, paired.results["_b$"].draws[:9])
    with pytest.raises(rasampler.CheckpointError, match="share a seed"):
        run(keep=tmp_path, batch_size=1, **options | {"seed": None})


def test_a_stop_and_a_failure():
    calls = itertools.count()

    def stopped(rng):
        if (x := design(0.6, rng)) and next(calls) == 30:
            raise KeyboardInterrupt
        return x

    with pytest.raises(rasampler.Interrupted) as caught:
        run({**DESIGNS, "e": stopped})
    assert caught.value.result.status == "interrupted" and not caught.value.result.guaranteed
    assert quietly(run, atol=1e-9, max_time=0.1, samplers=[DESIGNS["a"]] * 2).status == "max_time"
    with pytest.raises(rasampler.SamplerError, match="Sampler 'e'"):
        run({**DESIGNS, "e": lambda rng: 1 / 0})


def test_a_choice_is_plain_data_and_plots_its_names_as_text():
    choice = pickle.loads(pickle.dumps(run()))
    assert json.loads(json.dumps(choice.to_dict()))["key"] == "_b$" and "<table>" in choice._repr_html_()
    axes = choice.plot()
    axes.figure.canvas.draw()
    assert axes.get_legend().get_texts()[0].get_text() == "_b$" and choice.seed == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"atol": None}, "Give atol"),
        ({"samplers": [print]}, "from 2 to 10,000"),
        ({"samplers": [print] * 10_001}, "from 2 to 10,000"),
        ({"c": 1}, "takes no c"),
        ({"upper": None}, "one kind of bound"),
        ({"upper": {"a": 1}, "sd": {"c": 1, "d": 1}, "kurtosis": {"_b$": 3}}, "one kind of bound"),
        ({"paired": True, "batch_size": 8}, "paired.*batch_size"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_the_command_line(tmp_path):
    (tmp_path / "m.py").write_text(
        "a, b = (lambda rng, p=p: rng.random() < p for p in (0.2, 0.6))\nall = dict(x=a, y=b)"
    )
    for names, more, key in [(["m.py:a", "m.py:b"], "--plot=race.png", "b"), (["m.py:all"], "--minimize", "x")]:
        done = command_line(
            "best", *names, more, "--atol=0.1", "--delta=0.01", "--method=bernoulli", "--json", "--seed=1", cwd=tmp_path
        )
        assert done.returncode == 0 and json.loads(done.stdout)["key"] == key
    assert (tmp_path / "race.png").exists()


def test_a_last_check_that_discards_draws_starts_the_race_again(monkeypatch):
    sound, start, discarded = run(n_jobs=1), Audit.start_experiment, []

    def remember(self, force):
        self._before_workers = self._before_workers or copy.deepcopy(self._record_now())
        self.audit.run = self
        return next_task(self, force)

    def object_once(self, *, last_chance):
        if last_chance and not discarded:
            discarded.append(self.run.discard_workers_draws())
        start(self, last_chance=last_chance)

    next_task = Run.next_task
    monkeypatch.setattr(Run, "next_task", remember)
    monkeypatch.setattr(Audit, "start_experiment", object_once)
    again = run(n_jobs=1, max_time=20)
    assert discarded and (again.key, again.status, again.n_draws) == (sound.key, "complete", sound.n_draws)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_false_sd_ends_the_race_with_no_guarantee(seed):
    samplers = [lambda rng, size: rng.normal(0, 2, size)] * 2
    choice = quietly(best_of, samplers, atol=0.2, delta=0.05, sd=1, max_draws=100_000, seed=seed)
    assert (choice.status, choice.guaranteed) == ("complete", False) and choice.n_draws < 40_000


def test_a_tiny_atol_works_or_is_refused():
    samplers = [lambda rng, size, mean=mean: rng.normal(mean, 1, size) for mean in (0, 0.3)]
    options = {"delta": 0.05, "kurtosis": 3, "max_draws": 20_000, "seed": 1}
    assert best_of(samplers, atol=1e-55, **options).status == "complete"
    with pytest.raises(ValueError, match="atol=1e-300 is too small"):
        best_of(samplers, atol=1e-300, **options)


def test_a_choice_says_which_way_it_chose_and_what_pairing_assumes():
    designs, goal = [lambda rng: rng.random(), lambda rng: rng.random() / 2], {"atol": 0.2, "delta": 0.1, "seed": 1}
    plain, paired = best_of(designs, upper=1, **goal), best_of(designs, kurtosis=3, minimize=True, paired=True, **goal)
    assert "of the greatest mean" in str(plain) and "each difference" not in str(plain)
    assert "of the least mean" in str(paired) and "each difference" in str(paired)
