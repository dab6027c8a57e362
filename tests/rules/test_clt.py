"""The normal approximation: what it costs, when it may stop, and that it never claims a proof."""

import functools
import math
import pickle

import numpy as np
import pytest
from laws import holds, keeps_promise, quietly
from scipy import stats

from rasampler import approximate
from rasampler._checkpoint.codec import decode, encode
from rasampler._estimator.draws import Draws
from rasampler._estimator.summary import BLOCK, summarise_block
from rasampler._rules import clt
from rasampler._rules.base import Goal

run = functools.partial(approximate, delta=0.05, method="clt", n_jobs=1)


def finished(goal, draw, seed, piece=10**9, state=None):
    rule, rng = clt.CltRule(goal, state), np.random.default_rng(seed)
    while (room := rule.wanted() - rule.n) > 0:
        rule.tell(Draws(draw(rng, min(room, piece))))
    return rule


@pytest.mark.parametrize(
    ("draw", "mean", "sd", "eps", "atol"),
    [
        (lambda rng, n: rng.random(n), 0.5, 12**-0.5, 0.05, 0),
        (lambda rng, n: -rng.exponential(1, n), -1, 1, 0.05, 0),
        (lambda rng, n: rng.normal(0, 1, n), 0, 1, 0, 0.1),
        (lambda rng, n: 1.0 * (rng.random(n) < 0.1), 0.1, 0.3, 0.1, 0),
    ],
)
def test_it_takes_about_the_floor_and_misses_about_delta(draw, mean, sd, eps, atol):
    points = [finished(Goal("clt", eps, 0.05, atol=atol), draw, seed).verdict().point for seed in range(100)]
    floor = (1.96 * sd / max(atol, eps * abs(mean))) ** 2
    assert 0.9 * floor < np.mean([point.n for point in points]) <= 1.2 * floor
    assert keeps_promise((point.low <= mean <= point.high for point in points), 0.06)


def test_it_can_end_at_20_draws_with_a_note_and_no_warning():
    result = run(lambda rng: rng.uniform(9.9, 10.1), 0.05, seed=1)
    assert (result.n_draws, result.status, result.guaranteed) == (20, "complete", False)
    assert holds(result, 10) and "Not guaranteed" in result.notes[0]


def test_it_waits_for_lopsided_draws_and_for_ten_that_differ():
    lopsided = 100 + np.tile([0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 9.0], 30)
    stream = iter(lopsided)
    rule = finished(Goal("clt", 0.5, 0.05), lambda rng, n: np.fromiter(stream, float, n), 1)
    assert 150 < rule.n < 200 and rule.n >= 25 * stats.skew(lopsided[: rule.n]) ** 2
    goal = Goal("clt", 0.5, 0.05)
    rule = finished(goal, lambda rng, n: 100 + rng.choice([-1.0, 0, 1], n, p=[0.01, 0.98, 0.01]), 1)
    assert np.count_nonzero(rule.first_draws().values != 100) >= 10


@pytest.mark.parametrize(("value", "status"), [(0.1, "complete"), (0.0, "max_draws")])
def test_equal_draws_end_at_the_limit(value, status):
    result = quietly(run, lambda rng, size: value + 0 * rng.random(size), 0.05, seed=1)
    assert (result.estimate, result.n_draws, result.status) == (value, clt.EQUAL_DRAWS_LIMIT, status)
    assert any("All 100,000 draws were" in note for note in result.notes)


def test_a_budget_gives_students_interval():
    values = np.random.default_rng(1).normal(-3, 1, 50)
    point = finished(Goal("clt", 1e-3, 0.05, max_draws=50), lambda rng, n: rng.normal(-3, 1, n), 1).verdict().point
    assert (point.low, point.high) == pytest.approx(stats.t.interval(0.95, 49, values.mean(), stats.sem(values)))


@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e100), (0, 1e-100), (0, 1e300)])
def test_the_cost_does_not_depend_on_place_or_scale(shift, scale):
    plain = finished(Goal("clt", 0, 0.05, atol=0.05), lambda rng, n: rng.normal(0, 1, n), 1)
    assert finished(Goal("clt", 0, 0.05, atol=0.05 * scale), lambda rng, n: rng.normal(shift, scale, n), 1).n == plain.n


def test_logarithms_beyond_the_range_of_a_float():
    result = run(lambda rng, size: rng.normal(-5000, 0.5, size), 0.02, log=True, seed=1)
    assert abs(result.log_estimate + 5000 - 0.125) < 0.04 and result.eps == 0.02


def test_the_bits_do_not_depend_on_how_the_draws_arrive(monkeypatch):
    monkeypatch.setattr(clt, "_SUMMARIES_FROM", BLOCK)
    goal, values = Goal("clt", 0.003, 0.05), np.random.default_rng(1).exponential(1, 10 * BLOCK)
    verdicts = []
    for piece, summarised in [(BLOCK, False), (1001, False), (BLOCK, True)]:
        rule = clt.CltRule(goal)
        while (n := rule.n) < rule.wanted():
            draws = Draws(values[n : min(n + piece - n % piece, rule.wanted())])
            whole = summarised and n >= BLOCK and len(draws) == BLOCK
            rule.tell(summarise_block(draws, n + BLOCK) if whole else draws)
            rule = clt.CltRule(goal, decode(encode(rule.state))) if summarised else rule
        verdicts.append(rule.verdict())
    assert verdicts[0] == verdicts[1] == verdicts[2] and verdicts[0].point.n > 4 * BLOCK


def test_a_resume_ends_as_a_fresh_run_does_and_can_go_further(checkpoint):
    def sampler(rng):
        return rng.normal(2, 1)

    quietly(run, sampler, 0.05, seed=1, max_draws=77, checkpoint=checkpoint)
    resumed, fresh = run(sampler, 0.05, checkpoint=checkpoint), run(sampler, 0.05, seed=1)
    assert (resumed.estimate, resumed.n_draws) == (fresh.estimate, fresh.n_draws)
    assert 3 * fresh.n_draws < run(sampler, 0.025, checkpoint=checkpoint).n_draws < 5 * fresh.n_draws


def test_the_state_stays_small():
    rule = finished(Goal("clt", 0.002, 0.05), lambda rng, n: rng.exponential(1, n), 1, piece=5000)
    assert rule.n > 900_000 and len(pickle.dumps(rule.state)) < 64_000


@pytest.mark.parametrize(("mean", "atol", "stuck"), [(0, 0, True), (0.1, 0, False), (0, 1e-4, False)])
def test_it_knows_when_eps_alone_cannot_end_it(mean, atol, stuck):
    goal = Goal("clt", 1e-3, 0.05, atol=atol, max_draws=50_000)
    rule = finished(goal, lambda rng, n: rng.normal(mean, 1, n), 1)
    assert rule.is_stuck_near_zero() == stuck and math.isfinite(rule.point().low)
