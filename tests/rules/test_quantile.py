"""Quantiles: the steps of the proof, the edges, and every way of asking."""

import copy
import itertools
import json
import math
from fractions import Fraction

import joblib
import numpy as np
import pandas as pd
import pytest
from laws import essence, holds, keeps_promise, quietly
from processes import command_line
from rules_by_hand import feed, goal_of
from scipy import stats

import rasampler
from rasampler import Study, approximate, approximate_many, from_draws
from rasampler._estimator.draws import Draws
from rasampler._estimator.quantile_bets import half_line_ends
from rasampler._estimator.ranks import RankRound, Ranks, exact_ranks
from rasampler._rules.quantile import QuantileRule

# The median is 1, on an atom, where < and <= differ.
VALUES, CHANCES = np.array([0.0, 1.0, 2.0]), np.array([0.35, 0.3, 0.35])


def rule_of(seed=0, **given):
    return QuantileRule(goal_of(**{"method": None, "quantile": 0.5, **given}), lambda name: np.random.default_rng(seed))


def run(sampler, **options):
    return approximate(sampler, **{"delta": 0.01, "seed": 1, "n_jobs": 1, **options})


def exponential(rng, size):
    return rng.exponential(size=size)


def test_no_aimed_bettor_that_opposes_an_atom_expects_a_gain():
    def wealths(rounds):
        pairs = rule.book.new_pairs(np.array([0.5, 0.75, 1.0, 1.25, 1.5]))
        for each in rounds:
            pairs.play_ranks(each)
        assert 1.0 in pairs.m[0] and 1.0 in pairs.m[1]
        return np.concatenate([pairs.p()[0][pairs.m[0] >= 1], pairs.p()[1][pairs.m[1] <= 1]])

    rule = feed(rule_of(atol=0.25, delta=1e-6), np.random.default_rng(1).normal(1, 2, 22))
    *closed, current = rule.state.rounds
    expected, seen = 0, set()
    for places in itertools.product(range(3), repeat=3):
        (last := RankRound(3, current.centre, current.density)).add(VALUES[list(places)], -math.inf, math.inf)
        expected += CHANCES[list(places)].prod() * wealths([*closed, last])
        seen.add(wealths([*closed, last])[0])
    assert (expected <= wealths(closed) * (1 + 1e-12)).all() and len(seen) > 2


@pytest.mark.parametrize("p", [0.35 + 1e-9, 0.5, 0.65])
def test_the_exact_chance_that_the_half_line_bettors_pass_an_atom(p):
    missed = np.zeros(2)
    for counts in (each for each in itertools.product(range(25), repeat=3) if sum(each) == 24):
        (only := RankRound()).add(np.repeat(VALUES, counts), -math.inf, math.inf)
        low, high = half_line_ends(Ranks([only]), p, np.array([[0.7]]), 0.0, math.log(10))
        missed += stats.multinomial.pmf(counts, 24, CHANCES) * np.array([low > 1, high < 1])
    assert missed.max() <= 0.1 and (p == 0.5 or missed.max() > 0.005)


@pytest.mark.parametrize(("n", "p"), [(5, 0.5), (6, 0.5), (100, 0.5), (100, 0.95), (400, 0.01)])
def test_the_ranks_for_a_fixed_number_are_the_narrowest_that_hold(n, p):
    low, high = exact_ranks(n, p, 0.05)
    assert stats.binom.cdf(low - 1, n, p) <= 0.025 < stats.binom.cdf(low, n, p)
    assert stats.binom.sf(high - 1, n, p) <= 0.025 < stats.binom.sf(high - 2, n, p)


def test_letting_draws_go_changes_no_count_and_holds_few():
    values = np.random.default_rng(1).random(400_000)
    rule = feed(rule_of(atol=1e-4), values)
    ranks = Ranks(rule.state.rounds)
    assert len(ranks.values) < 12 * math.sqrt(len(values)) and ranks.at(200_000) == np.sort(values)[199_999]
    m = np.array([0.499, 0.501])
    assert sum(each.at_most(m) for each in rule.state.rounds).tolist() == [(values <= x).sum() for x in m]


def test_neither_the_pieces_nor_a_copy_change_a_bit():
    values = np.random.default_rng(2).exponential(size=9000)
    whole = feed(rule_of(eps=0.1, quantile=0.9), values)
    part = feed(rule_of(eps=0.1, quantile=0.9), values[:333], piece=7)
    resumed = feed(QuantileRule(part.goal, part.streams, copy.deepcopy(part.state)), values, piece=50)
    assert whole.complete and resumed.verdict().point == whole.verdict().point
    assert isinstance(whole.first_draws(), Draws) and whole.n < 1.6 * 1.96**2 * 9 / 0.23**2


EDGES = {
    "Cauchy": (lambda rng, n: rng.standard_cauchy(n), 0.9, math.tan(0.4 * math.pi), 1.0),
    "an atom": (lambda rng, n: rng.poisson(3, n), 0.5, 3, 0.3),
    "just inside a jump": (lambda rng, n: rng.random(n) < 0.47, 0.5, 0, 0.3),
    "an atom beside a density": (lambda rng, n: np.maximum(rng.normal(size=n), 0), 0.49, 0, 0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EDGES)
def test_misses_at_the_edges(name):
    draw, p, truth, atol = EDGES[name]
    rules = (
        feed(rule_of(s, quantile=p, atol=atol, delta=0.2), draw(np.random.default_rng(s), 60_000)) for s in range(150)
    )
    assert keeps_promise((rule.complete and abs(rule.verdict().point.estimate - truth) <= atol for rule in rules), 0.2)


def test_an_atom_is_found_exactly_even_at_0_or_infinity():
    zero = run(lambda rng: max(rng.normal(-1), 0), eps=0.01, quantile=0.5)
    never = run(lambda rng: math.inf if rng.random() < 0.2 else rng.random(), eps=0.05, quantile=[0.5, 0.95], keep=True)
    assert zero.interval == (0, 0) and zero.guaranteed and "exactly the 0.5-quantile" in str(zero)
    assert never[0.95].interval == (math.inf, math.inf) and never[0.95].guaranteed and holds(never[0.5], 0.625)
    assert "inf" in str(never) and json.dumps(never.to_dict(), allow_nan=False) and never[0.95].plot_draws()


@pytest.mark.parametrize(("eps", "low", "chance"), [(0.08, 9, 0.45), (0.2, 2, 0.45), (0.15, 3, 0.55)])
@pytest.mark.slow_after_first
def test_an_atom_is_never_one_step_outside_its_interval(eps, low, chance):
    median = low + (chance < 0.5)
    for seed in range(12):
        result = run(lambda rng, size: low + (rng.random(size) > chance), eps=eps, quantile=0.5, seed=seed)
        assert holds(result, median)


def test_a_finished_checkpoint_whose_estimate_fell_short_of_its_atom():
    rule = feed(rule_of(eps=0.2), np.random.default_rng(1).choice([2.0, 3.0], 5000, p=[0.4, 0.6]))
    rule.state.final = [math.nextafter(3 * 0.8, 0) - 1e-15, 2.0, 3.0]
    assert rule.book.tolerance.most_served(rule.state.final[0]) < 3 == rule.verdict().point.high


def test_a_quantile_of_a_count_is_a_count_and_is_in_no_gap():
    for seed in range(6):
        rule = rule_of(seed, eps=0.05, delta=0.05, quantile=0.9)
        values = np.random.default_rng(seed).poisson(4, 200_000).astype(float)
        while not rule.complete:
            rule.tell(Draws(values[rule.n : rule.wanted()]))
            assert not rule.warning()
        assert rule.verdict().point.estimate == 7 and not rule.verdict().notes


def test_an_estimate_between_two_counts_is_explained():
    result = run(lambda rng, size: rng.integers(1, 7, size), atol=0.6, quantile=0.5)
    assert 3 < result.estimate < 4 and "between the draws 3 and 4" in result.notes[0]


@pytest.mark.parametrize("unit", [10**400, Fraction(1, 10**400), -(10**400), -Fraction(1, 10**400)], ids="abcd")
def test_a_quantile_beyond_the_range_of_a_float_is_not_guaranteed(unit):
    with pytest.warns(rasampler.GuaranteeWarning, match="beyond the range of a float"):
        live = run(lambda rng: unit * int(rng.integers(1, 4)), eps=0.05, quantile=0.5)
        stored = from_draws([unit * (1 + i * i % 7) for i in range(30)], 0.05, quantile=0.5)
    for result in (live, stored):
        assert not result.guaranteed and result.interval[0] < 2 * unit < result.interval[1]


def test_such_draws_do_no_harm_far_from_the_quantile():
    result = run(lambda rng: 10**400 if rng.random() < 0.2 else rng.random(), eps=0.05, quantile=0.5)
    assert result.guaranteed and holds(result, 0.625)


def test_a_level_in_a_gap_names_its_ends():
    with pytest.warns(rasampler.GuaranteeWarning, match="gap between the draws 3 and 4"):
        result = run(lambda rng, size: rng.integers(1, 7, size), eps=0.05, quantile=0.5)
    assert (result.status, result.interval, result.guaranteed) == ("gap", (3, 4), True)


def day(rng):
    return {"wait": rng.exponential(), "cost": rng.random()}


def test_levels_and_means_share_their_draws_anywhere(tmp_path, checkpoint):
    options = {"eps": 0.1, "outputs": ["wait", "cost"], "kurtosis": 10, "quantile": {"wait": [0.5, 0.9, "mean"]}}
    results = run(day, **options)
    assert list(results) == [("wait", 0.5), ("wait", 0.9), ("wait", "mean"), "cost"]
    assert all(map(holds, results.values(), [math.log(2), math.log(10), 1, 0.5]))
    assert [each.quantile for each in results.values()] == [0.5, 0.9, None, None] and results["wait", 0.9].plot()
    alone = run(lambda rng: day(rng)["wait"], eps=0.1, quantile=0.9)
    assert alone.interval == results["wait", 0.9].interval and run(day, joint=True, **options)["cost"].delta == 0.0025
    for saved in ({"checkpoint": checkpoint}, {"keep": tmp_path / "runs.csv"}):
        quietly(run, day, max_draws=200, **options, **saved)
        with joblib.parallel_config("threading"):
            again = run(day, n_jobs=4, **options, **saved)
        assert [each.interval for each in again.values()] == [each.interval for each in results.values()]
    assert list(pd.read_csv(tmp_path / "runs.csv"))[2:4] == ["wait", "cost"]


def test_a_resume_to_another_goal(checkpoint):
    for eps, delta in [(0.03, 0.05), (0.3, 0.05), (0.015, 1e-6)]:
        result = run(exponential, eps=eps, delta=delta, quantile=0.5, checkpoint=checkpoint)
        assert result.status == "complete" and holds(result, math.log(2)) and result.eps == eps
    with pytest.raises(rasampler.CheckpointError, match=r"quantile 0\.5"):
        run(exponential, eps=0.1, quantile=0.9, checkpoint=checkpoint)


def test_budgets_thresholds_sweeps_and_studies():
    fixed = run(exponential, n_draws=1000, quantile=0.9, keep=True)
    assert fixed.estimate == np.sort(fixed.draws)[899] and holds(fixed, math.log(10)) and fixed.status == "complete"
    assert np.ptp(from_draws(fixed.draws, 0.01, quantile=0.9).interval) <= np.ptp(fixed.interval)
    assert np.ptp(fixed.interval) < np.ptp(run(exponential, max_draws=1000, quantile=0.9).interval) < math.inf
    decided = run(exponential, eps=0.001, quantile=0.9, threshold=3)
    assert (decided.status, decided.side) == ("decided", "below")
    sweep = approximate_many({"a": exponential, "b": exponential}, 0.2, 0.01, quantile=[0.5, 0.9], seed=1)
    assert holds(sweep["b"][0.9], math.log(10))
    study = Study(0.2, 0.01, quantile=0.5, seed=1)
    while not study.done:
        for trial in study.ask(40):
            study.tell(trial.index, trial.seed % 1009)
    assert essence(study.result())[:4] == essence(run(lambda seed: seed % 1009, eps=0.2, quantile=0.5))[:4]


def test_too_few_draws_say_how_many_would_do():
    values = np.random.default_rng(1).random(400)
    few, enough = (from_draws(values[:n], 0.05, quantile=0.99) for n in (367, 368))
    assert few.interval[1] == math.inf > enough.interval[1] and "368 would do" in few.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 95}, "quantile=0.95"),
        ({"quantile": 0}, "between 0 and 1"),
        ({"quantile": 1e-300}, "more than 2..63"),
        ({"quantile": [0.5, 0.5]}, "each once"),
        ({"quantile": 0.5, "kurtosis": 3}, "kurtosis means nothing"),
        ({"quantile": [0.5, 0.9], "c": 1}, "c means nothing"),
        ({"quantile": 0.5, "method": "clt"}, "for a mean"),
        ({"quantile": 0.5, "log": True}, "log=True"),
        ({"method": "quantile"}, "needs a level"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        run(lambda rng: 1 / 0, eps=0.1, **options)


def test_the_command_line(tmp_path):
    (tmp_path / "model.py").write_text("def day(rng): return {'wait': rng.exponential()}")

    def printed(*words):
        return json.loads(command_line(*words, "--delta=0.05", "--json", cwd=tmp_path).stdout)

    ran = printed("run", "model.py:day", "--outputs=wait", "--eps=5%", "--quantile=50%,0.9", "--seed=1", "--keep=k.csv")
    assert list(ran) == ["wait 0.5", "wait 0.9"] and ran["wait 0.9"]["quantile"] == 0.9
    low, high = printed("estimate", "k.csv", "--quantile=0.9")["interval"]
    assert low < math.log(10) < high
    for source in (["k.csv"], ["model.py:day", "--seed=1", "--outputs=wait"]):
        plan = printed("plan", *source, "--eps=5%", "--quantile=0.5")
        assert plan.get("wait", plan)["draws"]["quantile 0.5"] == pytest.approx(ran["wait 0.5"]["n_draws"], rel=0.6)


@pytest.mark.parametrize("n", [100_000, 110_000])
def test_a_drift_is_noted_wherever_the_round_ends(n):
    values = np.random.default_rng(1).normal(size=n) + 5 * (np.arange(n) >= 0.9 * n)
    rule = QuantileRule(goal_of(method=None, quantile=0.5, max_draws=n), None)
    rule.tell(Draws(values))
    assert "has left the range" in rule.verdict().doubts[0]


def test_a_file_may_say_never_for_a_quantile_but_not_for_its_mean(tmp_path):
    (tmp_path / "days.csv").write_text("days\n" + "1\n2\ninf\n3\n4\n" * 40)
    flags = ["estimate", tmp_path / "days.csv", "--delta=0.05", "--json"]
    assert json.loads(command_line(*flags, "--quantile=0.5").stdout)["estimate"] == 3
    for more in (["--kurtosis=9"], ["--kurtosis=9", "--quantile=0.5,mean"]):
        done = command_line(*flags, *more)
        assert done.returncode == 2 and "inf" in done.stderr
