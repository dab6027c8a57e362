"""The proof for a number of draws that is fixed in advance, step by step, and then its misses."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from laws import discrete, holds, keeps_promise, quietly, rare
from rules_by_hand import goal_of

from rasampler import approximate, from_draws
from rasampler._estimator.bins import bins_of
from rasampler._estimator.draws import Draws
from rasampler._estimator.kurtosis import inflation_from
from rasampler._rules import known_size
from rasampler._rules.rounds import Round
from rasampler._rules.shares import known_size_shares, shares_of
from rasampler._targets.bounds import checked_bounds
from rasampler._targets.target import Setting

# The draws are 3 with chance 0.2, or else 0.5. So the mean and the sd are 1, and every bound is tight.
LOW, HIGH, CHANCE = 0.5, 3.0, 0.2
BOUNDS = {"range": {"lower": LOW, "upper": HIGH}, "sd": {"sd": 1}, "c": {"c": 1}, "kurtosis": {"kurtosis": 3.25}}


def bets_on(values, name, delta=0.3):
    goal = checked_bounds({"delta": delta, "method": "sequential", **BOUNDS[name]}, Setting())[0]
    return known_size._bets_on(goal, [Round(1, bins_of(Draws(np.array([x])))) for x in values])


def draws_of(seed, size):
    return np.where(np.random.default_rng(seed).random(size) < CHANCE, HIGH, LOW)


def wealths(bets):
    """Return those of the plain and the aimed bettors against the true mean, with the true σ in the divisors."""
    bets.sd_bound = 1.0
    plain = [math.exp(bettor.log_wealth(1.0)) for bettor in bets.plain_bettors(bets.size)]
    aimed = bets.aimed_bettors(np.ones((2, 1)), 0).p().ravel() / (bets.shares.aimed * bets.rounds.goal.delta / 2)
    return np.array([*plain, *aimed])


@pytest.mark.parametrize("name", ["range", "sd", "c"])
def test_no_bettor_expects_a_gain_over_all_sequences(name):
    expected = sum(
        CHANCE ** values.count(HIGH) * (1 - CHANCE) ** values.count(LOW) * wealths(bets_on(values, name))
        for values in itertools.product([LOW, HIGH], repeat=6)
    )
    assert (expected <= 1 + 1e-12).all() and (expected > 0.7).all()


@pytest.mark.parametrize("place", [8, 25, 39])
def test_no_quartic_stake_sees_its_own_draw_or_a_later_one(place):
    def stakes(value):
        bets = bets_on([*draws_of(1, place), value, *np.full(39 - place, value)], "kurtosis")
        aimed = bets.aimed_bettors(np.ones((2, 1)), 0)
        aimed = type(aimed)(aimed.m, aimed.limits, -2.0, aimed.size)
        with np.errstate(all="ignore"):
            own = aimed._bets(bets.pasts[place], 1)[0].ravel()
        return [*own, *(bettor._quartic[place < 10][1][0, 0] for bettor in bets.plain_bettors(place + 1))]

    assert stakes(LOW) == stakes(HIGH) and all(stakes(LOW))


def test_the_last_quartic_bet_expects_no_gain():
    outcomes = [wealths(bets_on([*draws_of(2, 39), x], "kurtosis")) for x in (LOW, HIGH)]
    before = bets_on([*draws_of(2, 39), LOW], "kurtosis")
    before.sd_bound, before.pasts, before.rounds.tables = 1.0, before.pasts[:-1], before.rounds.tables[:-1]
    assert ((1 - CHANCE) * outcomes[0] + CHANCE * outcomes[1] <= wealths(before) * (1 + 1e-12)).all()
    assert (outcomes[0] != outcomes[1]).all()


def test_the_divisors_use_the_bound_from_all_the_draws_at_a_fifth_of_delta():
    values = draws_of(3, 60)
    bets, bound = bets_on(values, "kurtosis", 0.05), values.std(ddof=1) * inflation_from(60, 3.25, math.log(0.01))
    assert bets.sd_bound == pytest.approx(bound) and bets.aimed_bettors(np.ones((2, 1)), 0).sd_bound == bets.sd_bound
    for bettor in bets.plain_bettors(60):
        table, signed, divisors = bettor._quartic[0]
        assert divisors[0] == pytest.approx((table[0] * np.log1p(0.11 * 3.25 * (signed * bound) ** 4)).sum())


@pytest.mark.parametrize("name", BOUNDS)
def test_the_grid_is_set_by_draws_that_are_not_bet_on(name):
    values = draws_of(4, 5000)
    first, step = bets_on(values[:60], name).grid()
    assert bets_on([*values[:first], *np.full(60 - first, HIGH)], name).grid() == (first, step) and first < 15


@pytest.mark.parametrize("more", [{}, {"threshold": 2}], ids=str)
@pytest.mark.parametrize("name", BOUNDS)
def test_the_shares_add_up_to_delta(name, more):
    fixed, free = (goal_of(**{limit: 100}, **BOUNDS[name], **more) for limit in ("n_draws", "max_draws"))
    totals = [
        sum(dataclasses.astuple(shares)) for shares in (shares_of(fixed), known_size_shares(fixed), shares_of(free))
    ]
    assert [totals[0] + totals[1], totals[2]] == pytest.approx([1, 1])
    bets = bets_on(draws_of(1, 40), name)
    taken = sum(math.exp(-bettor.level) for bettor in bets.plain_bettors(40)) + 0.3 * bets.shares.kurtosis
    assert taken + known_size.KnownSize.p(bets.aimed_bettors(np.ones((2, 1)), 40)).sum() == pytest.approx(0.3)


def test_over_u_a_mean_is_excluded_no_more_often_than_its_bettor_has_paid_for():
    bets = bets_on(draws_of(5, 60), "range")
    points, step = [bets.point(lambda u=u: u) for u in (np.arange(20) + 0.5) / 20], bets.grid()[1]
    m = np.arange(round(0.6 / step), round(1.5 / step), 7) * step
    above, below = bets.aimed_bettors(np.array([m, m]), 0).p()
    plain = bets.plain_point(60)
    for each, p, q in zip(m, above, below, strict=True):
        assert np.mean([point.low >= each for point in points]) <= p + 0.025 or each <= plain.low
        assert np.mean([point.high <= each for point in points]) <= q + 0.025 or each >= plain.high


ON_THE_BOUND = {
    "range": (rare(0.3), 30, {"upper": 1}),
    "sd": (rare(0.5), 60, {"sd": 0.5}),
    "kurtosis": (rare(0.1), 150, {"kurtosis": 1 / 0.09 - 3}),
    "hidden kurtosis": (discrete([1, 1.02, 2], [0.49, 0.49, 0.02]), 400, {"kurtosis": 48}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_THE_BOUND)
def test_misses(name):
    (law, n, bounds), seeds = ON_THE_BOUND[name], range(40 if "hidden" in name else 200)
    existing = [quietly(from_draws, law.draw(np.random.default_rng(s), n), 0.2, seed=s, **bounds) for s in seeds]
    assert keeps_promise((holds(result, law.mean) for result in existing), 0.2)
    for limit in ("n_draws", "max_draws"):
        runs = [quietly(approximate, law.draw, delta=0.2, seed=s, n_jobs=1, **{limit: n}, **bounds) for s in seeds[::4]]
        assert keeps_promise((holds(result, law.mean) for result in runs), 0.2)
    # Aimed bets waste little, so the count could tell a wrong share.
    assert name != "range" or not keeps_promise((holds(result, law.mean) for result in existing), 0.07)


@pytest.mark.parametrize("name", BOUNDS)
def test_a_bettor_is_the_same_whichever_others_are_worked_out(name):
    """Which they are depends on all the draws."""
    bets = bets_on(draws_of(6, 60), name)
    above = {bets.aimed_bettors(np.array([[0.6], [m]]), 0).p()[0, 0] for m in (0.61, 1.2, 2.9)}
    below = {bets.aimed_bettors(np.array([[m], [1.2]]), 0).p()[1, 0] for m in (0.51, 0.8, 1.1)}
    assert len(above) == len(below) == 1
